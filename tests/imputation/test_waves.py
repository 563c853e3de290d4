import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import mitve_core as mt
from mitve_core.imputation.transitions import draw_paths

WAVES = ["smoking1", "smoking2", "smoking3", "smoking4"]
FORBIDDEN = [("former", "never"), ("current", "never")]
DATA = mt.simulation.smoking_registry(600, waves=4, seed=1).incomplete
GAP = np.nan


def impute(data, **options):
    settings = {
        "covariates": ["age", "male", "disease"],
        "forbidden": FORBIDDEN,
        "m": 2,
        "cycles": 3,
        "seed": 1,
    }
    return mt.impute_waves(data, WAVES, **{**settings, "n_jobs": 1, "progress": False, **options})


@pytest.mark.parametrize(
    "seen",
    [[1, 2, GAP, GAP], [GAP, GAP, 2, 1], [0, GAP, GAP, 1], [GAP, 1, GAP, 2], [GAP] * 4],
    ids=["forward", "backward", "between", "mixed", "all"],
)
def test_paths_match_exact_enumeration(seen):
    rng, draws = np.random.default_rng(0), 40_000
    first, moves = rng.dirichlet([3] * 3), rng.dirichlet([3] * 3, (3, 3))
    moves[:, 1:, 0] = 0
    moves /= moves.sum(axis=2, keepdims=True)
    paths = np.array(list(itertools.product(range(3), repeat=4)))
    exact = first[paths[:, 0]] * np.prod([moves[k, paths[:, k], paths[:, k + 1]] for k in range(3)], axis=0)
    exact *= ((paths == seen) | np.isnan(seen)).all(axis=1)
    drawn = draw_paths(
        np.tile(first, (draws, 1)), np.repeat(moves[:, None], draws, axis=1), np.tile(seen, (draws, 1)), rng
    )
    counts = np.bincount(drawn @ [27, 9, 3, 1], minlength=81)
    assert counts[exact == 0].sum() == 0
    assert stats.chisquare(counts[exact > 0], draws * exact[exact > 0] / exact.sum()).pvalue > 1e-3


@pytest.mark.parametrize("homogeneous", [False, True])
@pytest.mark.parametrize("dtype", ["category", object])
def test_gaps_are_filled_without_forbidden_transitions(homogeneous, dtype, tmp_path):
    data = DATA.astype(dict.fromkeys(WAVES, dtype))
    imputed = impute(data, homogeneous=homogeneous)
    for frame in imputed:
        assert frame.notna().all(axis=None)
        assert frame.dtypes.equals(data.dtypes)
        assert (frame.eq(data) | data.isna()).all(axis=None)
        assert (np.diff(frame[WAVES].eq("never").to_numpy(dtype=int)) <= 0).all()
    imputed.save(tmp_path / "waves.mitve")
    assert mt.load(tmp_path / "waves.mitve")[1].equals(imputed[1])


def test_data_that_break_a_rule_name_the_subject_even_across_a_gap():
    data = DATA.assign(patient=[f"P{k}" for k in range(600)])
    data.loc[7, WAVES] = ["never", "current", np.nan, "never"]
    with pytest.raises(
        mt.DataError, match=r"Subject 'P7' .* 'current' at 'smoking2' and then 'never' at 'smoking4'"
    ):
        impute(data, id_col="patient")
    with pytest.raises(mt.ModelError, match="Did you mean 'never'"):
        impute(DATA, forbidden=[("former", "Nevr")])


def test_pooled_log_odds_ratios_recover_the_truth():
    data = mt.simulation.smoking_registry(15_000, waves=4, seed=2).incomplete

    def fit(frame):
        smoking = pd.get_dummies(frame["smoking4"], drop_first=True, dtype=float)
        return sm.Logit(frame["disease"], sm.add_constant(smoking.join(frame[["age", "male"]]))).fit(disp=0)

    summary = mt.pool(map(fit, impute(data, m=6, cycles=8))).summary.drop("const")
    assert ((summary["coef"] - pd.Series(mt.simulation.REGISTRY_TRUTH)).abs() < 3 * summary["se(coef)"]).all()
    assert summary.loc["current", "fmi"] > summary.loc["age", "fmi"]
