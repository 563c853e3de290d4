import math
import pickle

import numpy as np
import pandas as pd
import pytest
from reference import assert_close, cohort, cox, impute
from scipy import stats

import mitve_core as mt

DATA, GAPS = cohort(), cohort(gaps=0.3)


@pytest.mark.parametrize("form", ["linear", "log", "fp(-0.5)", "rcs3", "rcs5", math.sqrt])
@pytest.mark.parametrize("unit", [1e-6, 365.25, 3e7])
def test_results_do_not_depend_on_units(form, unit):
    model = cox("x + b", tve=form)
    fit, rescaled = model.fit(DATA), model.fit(DATA.assign(time=DATA["time"] * unit, x=DATA["x"] * 1e4 + 1e9))
    assert_close(rescaled.log_likelihood_, fit.log_likelihood_)
    assert_close(rescaled.ph_test()["p"], fit.ph_test()["p"])
    assert_close(
        rescaled.effect("x", [0.1 * unit, unit])[["coef", "se(coef)"]] * 1e4,
        fit.effect("x", [0.1, 1])[["coef", "se(coef)"]],
    )


def test_times_equal_but_for_rounding_are_ties():
    tied = DATA.assign(time=np.ceil(DATA["time"] * 10) / 10)
    noisy = tied.assign(time=tied["time"] * (1 + 1e-13 * np.arange(len(tied))))
    assert_close(cox("x + b").fit(noisy).params_, cox("x + b").fit(tied).params_, 1e-12)


@pytest.mark.parametrize("method", ["D1", "wald"])
def test_identical_data_sets_reproduce_the_plain_fit(method):
    model = cox("x + b", tve="rcs4")
    plain, pooled = model.fit(DATA), model.fit(impute(DATA, model))
    assert_close(pooled.summary[["coef", "se(coef)"]], plain.summary[["coef", "se(coef)"]])
    assert_close(
        pooled.ph_test(method)[["statistic", "df", "p"]], plain.ph_test(method)[["statistic", "df", "p"]]
    )
    assert_close(pooled.ph_test(method)["p"], plain.ph_test("wald")["p"])
    assert pooled.summary["df"].between(plain.events - 11, plain.events - 8).all()


def test_curves_risks_and_robust_errors_are_pooled_from_each_imputation():
    data = GAPS.assign(family=np.arange(len(GAPS)) // 3)
    model = cox("x + b", tve="rcs3", cluster_col="family")
    imputed = impute(data, model, m=4)
    fit, each = model.fit(imputed), [model.fit(frame) for frame in imputed]

    def rubin(estimates, errors):
        return np.mean(estimates), np.sqrt(np.mean(np.square(errors)) + 1.25 * np.var(estimates, ddof=1))

    curves = pd.concat([one.effect("x", 0.5) for one in each])
    assert_close(
        fit.effect("x", 0.5)[["coef", "se(coef)"]].iloc[0], rubin(curves["coef"], curves["se(coef)"])
    )
    assert_close(fit.variance_matrix_, mt.pool(each).variance_matrix_)
    varying = ["x * t", "x * s1(t)"]
    wald = (
        fit.params_[varying]
        @ np.linalg.inv(fit.variance_matrix_.loc[varying, varying])
        @ fit.params_[varying]
    )
    assert_close(fit.ph_test("wald").loc["x", ["statistic", "p"]], [wald, stats.chi2.sf(wald, 2)])
    assert_close(fit.joint_test(varying), fit.ph_test().loc["x"], 1e-5)
    assert fit.joint_test("x")["df"] == 3

    def cloglog(one):
        return np.log(-np.log1p(-one.predict({"x": 1, "b": 0}, 0.5)[["risk", "lower", "upper"]].iloc[0]))

    logs = pd.DataFrame([cloglog(one) for one in each])
    mean, error = rubin(logs["risk"], (logs["upper"] - logs["risk"]) / stats.norm.ppf(0.975))
    assert_close(cloglog(fit)["risk"], mean)
    assert 1.96 < (cloglog(fit)["upper"] - mean) / error < stats.t.ppf(0.975, 3)


def test_a_categorical_covariate_is_tested_jointly_and_read_by_level():
    fit = cox("g + x", tve={"g": "linear"}).fit(DATA.assign(g=list("abc") * 100))
    assert list(fit.summary.index) == ["g[T.b]", "g[T.b] * t", "g[T.c]", "g[T.c] * t", "x"]
    assert fit.ph_test()["df"].to_dict() == {"g": 2}
    assert_close(fit.effect("g[T.c]", 2)["coef"], fit.params_["g[T.c]"] + 2 * fit.params_["g[T.c] * t"])
    with pytest.raises(mt.ModelError, match=r"Choose one of 'g\[T.b\]'"):
        fit.effect("g", 1)


def test_predictions_keep_the_order_asked_and_warn_past_follow_up():
    fit = cox("x + b").fit(DATA)
    predicted = fit.predict(DATA.iloc[[5, 2]], [1, 0, 0.5])
    assert list(predicted.index) == [5, 5, 5, 2, 2, 2]
    assert predicted["time"].tolist() == [1, 0, 0.5] * 2
    assert predicted["risk"].iloc[0] > predicted["risk"].iloc[2] > predicted["upper"].iloc[1] == 0
    with pytest.warns(mt.MitveWarning, match="past the end of follow-up"):
        fit.predict(DATA.iloc[:1], 365)
    with pytest.raises(mt.DataError, match="'x' is missing in row 0"):
        fit.predict({"x": np.nan, "b": 1}, 1)


def test_gaps_are_refused_unless_complete_cases_are_asked_for():
    with pytest.raises(mt.DataError, match=r"'x' in rows .*complete_case=True"):
        cox("x + z").fit(GAPS)
    fit = cox("x + z").fit(GAPS, complete_case=True)
    assert fit.dropped == GAPS["x"].isna().sum()
    assert fit.summary.equals(cox("x + z").fit(GAPS.dropna(subset="x")).summary)
    assert f"{fit.dropped} incomplete rows left out" in repr(fit)


@pytest.mark.parametrize(
    ("fitted", "complaint"),
    [
        (cox("x + b", tve="rcs4"), "time-varying effect of 'x', 'b'"),
        (cox("x + b", tve={"x": "log"}), "time-varying effect of 'x'"),
        (cox("x * b"), "the term 'x:b'"),
        (cox("x + z"), "the term 'z'"),
        (cox("x", strata="site"), "strata by 'site'"),
    ],
)
def test_fitting_what_the_imputation_ignored_warns(fitted, complaint):
    imputed = impute(GAPS.assign(site=[1, 2] * 150), cox("x + b", tve={"x": "rcs3"}))
    with pytest.warns(mt.MitveWarning, match=complaint):
        fitted.fit(imputed)
    assert len(cox("x", tve="linear").fit(imputed).params_) == 2


def test_levels_of_a_score_that_was_imputed_as_a_number_warn_however_they_are_asked_for():
    data = GAPS.assign(stage=[1, 2, 3] * 100)
    for fitted in (cox("x + C(stage)"), cox("x + stage", types={"stage": "unordered"})):
        with pytest.warns(mt.MitveWarning, match="did not allow for the term"):
            fitted.fit(impute(data, cox("x + stage")))
        assert len(fitted.fit(impute(data, cox("x + C(stage, ref=2)"))).params_) == 3


def test_a_fit_does_not_change_with_the_table_it_came_from():
    data = DATA.copy()
    fit = cox("x").fit(data)
    before = fit.predict({"x": 1}, 1)
    data.loc[:, ["time", "x"]] = 5.0
    assert fit.predict({"x": 1}, 1).equals(before)


def test_selection_warns_of_imputations_without_time_varying_effects_and_of_untestable_forms():
    with pytest.warns(mt.MitveWarning, match="did not allow for this time-varying effect"):
        mt.select_tve(impute(GAPS, cox("x")), cox("x"), progress=False)
    with pytest.warns(mt.MitveWarning, match="1 candidates could not be tested"):
        selection = mt.select_tve(DATA, cox("x"), forms=["linear", "step(99)"], progress=False)
    assert "a period has no events" in selection.steps["note"][1]


def test_pool_takes_estimates_and_covariances():
    summary = mt.pool([1.0, 2.0, 3.0], [0.5, 1.0, 1.5]).summary.iloc[0]
    assert_close(summary[["coef", "se(coef)", "df"]], [2, np.sqrt(1 + 4 / 3), 2 * (1 + 3 / 4) ** 2])
    with pytest.raises(mt.MitveError, match="at least two"):
        mt.pool([1.0], [0.5])
    with pytest.raises(mt.DataError, match="'b' is in only one"):
        mt.pool([(pd.Series({"a": 1, "b": 2}), np.eye(2)), (pd.Series({"a": 1}), np.eye(1))])


def test_a_model_cannot_change_and_a_fit_can_be_pickled():
    tve = {"x": "log"}
    model = cox(["x", "b"], tve=tve)
    tve["b"] = "linear"
    assert model.tve == {"x": "log"}
    with pytest.raises(TypeError):
        model.tve["b"] = "log"
    with pytest.raises(AttributeError):
        model.ties = "breslow"
    fit = model.fit(DATA)
    assert pickle.loads(pickle.dumps(fit)).summary.equals(fit.summary)
