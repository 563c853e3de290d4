"""
Bias and coverage of log odds ratios pooled after impute_waves, on the simulated smoking registry.

    python benchmarks/waves_study.py [REPLICATES]
"""

import sys

import numpy as np
import pandas as pd
from statsmodels.discrete.discrete_model import Logit

import mitve_core as mt
from mitve_core.errors import collecting
from mitve_core.simulation.performance import summarise
from mitve_core.simulation.scenario import estimate_rows
from mitve_core.workers import run_tasks

VISITS = ["smoking1", "smoking2", "smoking3", "smoking4"]
RULES = {"covariates": ["age", "male", "disease"], "forbidden": [("former", "never"), ("current", "never")]}


def logistic(frame: pd.DataFrame) -> object:
    smoking = pd.get_dummies(frame[VISITS[-1]], drop_first=True, dtype=float)
    return Logit(frame["disease"], smoking.join(frame[["age", "male"]]).assign(intercept=1.0)).fit(disp=0)


def replicate(_: None, number: int) -> list[dict[str, object]]:
    registry = mt.simulation.smoking_registry(1500, len(VISITS), seed=np.random.default_rng([1, number]))
    with collecting() as caught:
        imputed = mt.impute_waves(
            registry.incomplete, VISITS, **RULES, m=10, cycles=10, seed=number, n_jobs=1, progress=False
        )
    pooled = {
        "Complete data": mt.pool([logistic(registry.complete)] * 2),
        "Imputed": mt.pool(map(logistic, imputed)),
    }
    return [
        {"replicate": number, "method": method, "p": np.nan, "error": None, "warned": bool(caught), **row}
        for method, fit in pooled.items()
        for row in estimate_rows(list(mt.simulation.REGISTRY_TRUTH), fit.summary)
    ]


if __name__ == "__main__":
    finished = dict(run_tasks(replicate, None, range(int(sys.argv[1]) if sys.argv[1:] else 300)))
    results = pd.DataFrame(row for number in sorted(finished) for row in finished[number])
    summary = summarise(results, mt.simulation.REGISTRY_TRUTH)
    print(summary.filter(regex="replicates|warned|truth|bias|SE$|coverage").round(4).to_string())
