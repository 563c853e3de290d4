import numpy as np
import pytest
import statsmodels.api as sm
from reference import assert_close
from scipy import stats
from statsmodels.miscmodels.ordinal_model import OrderedModel

from mitve_core.imputation import families
from mitve_core.imputation.regression import Regression, maximise

RNG = np.random.default_rng(0)
Z = np.column_stack([np.ones(400), RNG.normal(size=400), RNG.random(400) < 0.3])
LEVELS = np.digitize(Z @ [0, 1, -1] + RNG.logistic(size=400), [-1, 0, 1.5])
COUNTS = RNG.poisson(np.exp(Z @ [1, 0.4, -0.5]))


def regression(family, support=(), notes=None):
    return Regression(
        family,
        np.array(support, dtype=float),
        "'y'",
        ["1", "x", "b"],
        (notes if notes is not None else []).append,
    )


@pytest.mark.parametrize(
    ("family", "model", "y", "size"),
    [
        (families.logistic, sm.Logit, 1 * (LEVELS > 1), 3),
        (families.poisson, sm.Poisson, COUNTS, 3),
        (families.multinomial, sm.MNLogit, LEVELS, 9),
    ],
)
def test_fits_equal_statsmodels(family, model, y, size):
    coef, root = maximise(family, Z, y, np.ones(400), np.zeros(size), tolerance=1e-9)
    theirs = model(y, Z).fit(disp=0, tol=1e-12)
    assert_close(coef, np.ravel(theirs.params, order="F"), 1e-8)
    assert_close(root @ root.T, theirs.cov_params(), 1e-8)


def test_proportional_odds_equals_statsmodels():
    coef, root = maximise(
        families.proportional_odds, Z, LEVELS, np.ones(400), np.array([-1.0, 0, 1, 0, 0]), 1e-9
    )
    model = OrderedModel(LEVELS, Z[:, 1:], distr="logit")
    theirs = model.fit(disp=0, method="newton")
    assert_close(coef, [*model.transform_threshold_params(theirs.params)[1:-1], *theirs.params[:2]])
    assert_close(np.sqrt(np.diag(root @ root.T))[[3, 4, 0]], theirs.bse[:3], 1e-5)
    assert_close(np.exp(families.ordinal_log_probabilities(Z, coef)), theirs.predict())


def test_normal_draws_follow_the_posterior_predictive_t_distribution():
    z, y, new = Z[:8], COUNTS[:8] + Z[:8, 1], np.array([[1, 2.0, 1]])
    rng, theirs = np.random.default_rng(1), sm.OLS(y, z).fit()
    drawn = [regression("normal").predict(z, y, new, rng).draw(rng)[0] for _ in range(4000)]
    predicted = theirs.get_prediction(new)
    assert (
        stats.kstest(
            drawn, stats.t(theirs.df_resid, predicted.predicted_mean[0], predicted.se_obs[0]).cdf
        ).pvalue
        > 1e-3
    )


def test_logistic_draws_carry_the_estimates_uncertainty():
    y, rng, model = 1.0 * (LEVELS > 1), np.random.default_rng(1), regression("multinomial", [0, 1])
    log_odds = [np.diff(model.predict(Z, y, Z[:1], rng).log_probabilities)[0, 0] for _ in range(2000)]
    theirs = sm.Logit(y, Z).fit(disp=0)
    expected = stats.norm(Z[0] @ theirs.params, np.sqrt(Z[0] @ theirs.cov_params() @ Z[0]))
    assert stats.kstest(log_odds, expected.cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    ("family", "y"),
    [("multinomial", 1 * (LEVELS > 1)), ("multinomial", LEVELS), ("ordinal", LEVELS), ("poisson", COUNTS)],
)
def test_perfect_prediction_is_augmented_logged_and_respected(family, y):
    notes, rng = [], np.random.default_rng(1)
    y = np.where(Z[:, 2] == 1, 0.0, y)
    model = regression(family, () if family == "poisson" else np.unique(y), notes)
    drawn = [model.predict(Z, y, Z[Z[:, 2] == 1], rng).draw(rng) for _ in range(100)]
    assert np.mean(np.equal(drawn, 0)) > 0.9
    assert notes == [
        "Some values of 'y' were predicted perfectly, so its regression was stabilised by augmentation"
    ]


def test_a_predictor_that_cannot_be_used_is_logged():
    notes, unexposed = [], Z[:, 2] == 0
    regression("normal", notes=notes).predict(Z[unexposed], COUNTS[unexposed], Z[~unexposed], RNG)
    assert notes[0].startswith("'b' could not help to impute 'y'")


def test_matching_uses_all_equally_close_donors():
    z, y = Z[:, [0, 2]], 10 * Z[:, 2] + RNG.normal(size=400)
    donors = regression("normal").match(z, y, np.tile([1.0, 1], (500, 1)), RNG)
    assert (Z[donors, 2] == 1).all()
    assert len(set(donors)) > 0.9 * Z[:, 2].sum()
