"""R's frozen output, and small cohorts that many tests share."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

import mitve_core as mt

FOLDER = Path(__file__).parents[1] / "reference"
ROTTERDAM = "age + size1 + size2 + grade + enodes + hormon + chemo + logpgr"


def frozen(name):
    return pd.read_csv(FOLDER / f"{name}.csv"), json.loads((FOLDER / f"{name}.json").read_text())


def cox(formula, **options):
    return mt.Cox(formula, **{"duration_col": "time", "event_col": "event", **options})


def fine_gray(formula, **options):
    return mt.FineGray(formula, **{"duration_col": "time", "event_col": "event", **options})


def cause_specific(formula, **options):
    return mt.CauseSpecific(formula, **{"duration_col": "time", "event_col": "event", **options})


def impute(data, model, **options):
    return mt.impute(
        data, model, **{"m": 3, "cycles": 3, "seed": 1, "n_jobs": 1, "progress": False, **options}
    )


def cohort(n=300, seed=0, gaps=0.0):
    """Normal x and z and binary b, with constant effects. Gaps fall in x and b."""
    rng = np.random.default_rng(seed)
    z = rng.normal(size=n)
    data = pd.DataFrame({"x": 0.5 * z + rng.normal(size=n), "z": z, "b": 1.0 * (rng.random(n) < 0.4)})
    onset, end = rng.exponential(size=n) / np.exp(data @ [0.5, -0.3, 0.6]), rng.exponential(2, size=n)
    data = data.assign(time=np.minimum(onset, end), event=(onset <= end).astype(int))
    return mt.simulation.make_missing(data, ["x", "b"], gaps, seed=rng)


def assert_close(ours, theirs, tolerance=1e-6):
    np.testing.assert_allclose(np.asarray(ours, dtype=float), theirs, rtol=0, atol=tolerance)
