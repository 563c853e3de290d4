"""
Time and peak memory against size, on one core. Each measurement has a fresh process. The sizes take turns for
five rounds, so that all meet the same changes in the machine's speed, and growth is taken within each round.

    python benchmarks/growth.py [fit] [covariates] [fine_gray] [impute] [waves]
"""

import multiprocessing
import resource
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from common import OUTCOME, QUIET, cohort, names, seconds

import mitve_core as mt

Work = Callable[[], object]


def fit(n: int, p: int = 8) -> Work:
    data, model = cohort(n, p), mt.Cox(names(p), **OUTCOME, tve="rcs5")
    return lambda: model.fit(data)


def covariates(p: int) -> Work:
    return fit(20_000, p)


def fine_gray(n: int) -> Work:
    data, model = cohort(n, 5, competing=True), mt.FineGray(names(5), **OUTCOME)
    return lambda: model.fit(data)


def impute(n: int) -> Work:
    data = mt.simulation.make_missing(cohort(n, 4), names(2), 0.3, seed=1)
    model = mt.Cox(names(4), **OUTCOME, tve="rcs5")
    return lambda: mt.impute(data, model, m=2, cycles=3, n_jobs=1, **QUIET)


def waves(n: int) -> Work:
    data, visits = mt.simulation.smoking_registry(n, seed=1).incomplete, [f"smoking{k + 1}" for k in range(5)]
    rules = {
        "covariates": ["age", "male", "disease"],
        "forbidden": [("former", "never"), ("current", "never")],
    }
    return lambda: mt.impute_waves(data, visits, **rules, m=2, cycles=3, n_jobs=1, **QUIET)


ROWS = (10_000, 100_000, 1_000_000)
SIZES = {fit: ROWS, covariates: (2, 4, 8, 16, 32), fine_gray: ROWS, impute: ROWS, waves: ROWS}


def measure(task: Callable[[int], Work], size: int) -> tuple[float, float]:
    """Seconds, and the process's peak memory in GB. The smallest size runs first, to take imports out of the time."""
    task(SIZES[task][0])()
    took = seconds(task(size))
    return took, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e9 if sys.platform == "darwin" else 1e9 / 1024
    )


if __name__ == "__main__":
    for task, sizes in SIZES.items():
        if task.__name__ not in (sys.argv[1:] or [task.__name__]):
            continue
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
            rounds = [[pool.submit(measure, task, size).result() for size in sizes] for _ in range(5)]
        times, memory = np.array(rounds).T
        for k, size in enumerate(sizes):
            line = f"{task.__name__} {size:,}: median {np.median(times[k]):.3g} s, {memory[k].max():.2f} GB"
            if k:
                low, middle, high = np.percentile(times[k] / times[k - 1], [0, 50, 100])
                line += f", {middle:.1f} times the last ({low:.1f} to {high:.1f})"
            print(line, flush=True)
