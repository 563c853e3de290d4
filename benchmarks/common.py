"""Timers and cohorts that the benchmarks share."""

import os
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import mitve_core as mt

OUTCOME = {"duration_col": "time", "event_col": "event"}
ROTTERDAM = "age + size1 + size2 + grade + enodes + hormon + chemo + logpgr"
QUIET = {"seed": 1, "progress": False}


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """The median wall time."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return float(np.median(times))


def run_r(data: pd.DataFrame, setup: str, timed: str, result: str) -> tuple[float, float]:
    """The seconds that R takes on one core over ``timed``, with the data as ``d``; and the value of ``result``."""
    with tempfile.TemporaryDirectory() as folder:
        data.to_csv(Path(folder, "d.csv"), index=False)
        script = f"""suppressMessages(library(survival)); d <- read.csv("d.csv"); {setup}
            took <- system.time(invisible(capture.output({timed})))[["elapsed"]]
            cat(took, format({result}, digits = 15))"""
        Path(folder, "run.R").write_text(script)
        environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
        output = subprocess.check_output(["Rscript", "run.R"], cwd=folder, env=environment, text=True)
    took, value = map(float, output.split()[-2:])
    return took, value


def cohort(n: int, p: int = 8, competing: bool = False) -> pd.DataFrame:
    """Distinct times, about half of them events, and p covariates of which every other is binary."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(n, p))
    x[:, ::2] = x[:, ::2] > 0.3
    onset = rng.weibull(1 + 0.1 * x[:, 0]) / np.exp(x @ np.linspace(-0.8, 0.8, p) / np.sqrt(p))
    times = np.array(
        [rng.exponential(1.2, n), onset, rng.exponential(1.5, n) if competing else np.full(n, np.inf)]
    )
    return pd.DataFrame(x, columns=names(p)).assign(time=times.min(axis=0), event=times.argmin(axis=0))


def names(p: int) -> list[str]:
    """The covariates of `cohort`."""
    return [f"x{k}" for k in range(p)]


def registry(n: int = 3982) -> tuple[pd.DataFrame, mt.FineGray]:
    """A cohort shaped like the transplant registry of Bonneville and others: 18 mixed covariates, up to 58% missing."""
    rng = np.random.default_rng(0)
    latent = 0.5 * rng.normal(size=(n, 1)) + rng.normal(size=(n, 18))
    data = pd.DataFrame(latent, columns=names(18))
    for name in names(18)[6:14]:
        data[name] = 1.0 * (data[name] > 0.3)
    for k, name in enumerate(names(18)[14:]):
        data[name] = pd.cut(data[name], [-np.inf, -0.3, 0.7, np.inf], labels=list("abc"), ordered=k < 3)
    risk = np.exp(latent @ np.linspace(-0.15, 0.2, 18))
    times = np.array([rng.exponential(3, n), rng.exponential(6 / risk), rng.exponential(5, n)])
    data = data.assign(time=times.min(axis=0), event=times.argmin(axis=0), year=rng.integers(11, size=n))
    for name, share in zip(names(18)[3:], rng.permutation(np.linspace(0.02, 0.58, 15))):
        data = mt.simulation.make_missing(data, [name], share, depends_on={"x0": 0.5}, seed=rng)
    return data, mt.FineGray(names(18), **OUTCOME, censoring="km(year)")
