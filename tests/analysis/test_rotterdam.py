import pytest
from reference import ROTTERDAM, assert_close, cox, impute

import mitve_core as mt

DATA = mt.datasets.load_rotterdam()


def test_forty_coefficients_give_rs_likelihood():
    assert_close(cox(ROTTERDAM, tve="rcs5").fit(DATA).log_likelihood_, -11037.874517569)


def test_the_papers_final_model():
    summary = cox(ROTTERDAM, tve={"size1": "linear", "logpgr": "rcs3"}).fit(DATA).summary
    constant = summary.loc[["age", "size2", "grade", "enodes", "hormon", "chemo"]].round(3)
    assert constant["coef"].tolist() == [-0.013, 0.151, 0.375, -1.697, -0.413, -0.447]
    assert constant["se(coef)"].tolist() == [0.002, 0.081, 0.065, 0.084, 0.085, 0.073]


def test_selection_follows_the_paper_and_then_takes_age():
    selection = mt.select_tve(DATA, cox(ROTTERDAM), n_jobs=1, progress=False)
    first = selection.steps.query("step == 1 and best").set_index("covariate")
    first = first.loc[["age", "size2", "grade", "hormon", "chemo"]]
    assert first["p"].round(3).tolist() == [0.011, 0.003, 0.054, 0.122, 0.007]
    assert first["form"].tolist() == ["rcs4", "linear", "linear", "rcs5", "rcs4"]
    assert list(selection.tve.items()) == [("logpgr", "rcs3"), ("size1", "linear"), ("age", "rcs4")]
    assert selection.steps.query("selected")["p"].round(4).iloc[-1] == 0.0085
    assert selection.fit.summary.equals(cox(ROTTERDAM, tve=selection.tve).fit(DATA).summary)


def test_selection_on_imputations_gives_the_tests_of_full_fits_to_three_digits():
    model = cox("size1 + logpgr", tve="rcs5")
    imputed = impute(mt.datasets.load_rotterdam(missing=True), model)
    steps = mt.select_tve(imputed, model, n_jobs=1, progress=False).steps.query("step == 1")
    for row in steps.itertuples():
        exact = model.replace(tve={row.covariate: row.form}).fit(imputed).ph_test().iloc[0]
        assert row.statistic == pytest.approx(exact["statistic"], rel=1e-3)


def test_gaps_follow_the_papers_mechanism():
    gaps = mt.datasets.load_rotterdam(missing=True).isna()
    assert gaps.mean().between(0.04, 0.06).tolist() == [False] * 5 + [True] * 5
    assert 0.17 < gaps.any(axis=1).mean() < 0.23
    assert DATA["age"][gaps["grade"]].mean() > DATA["age"].mean() + 10
