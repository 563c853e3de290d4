"""
Log likelihoods of the regressions for discrete covariates.

Each takes (n, r) predictors whose first column is 1, (n,) responses and weights, and the coefficients. It
returns the log likelihood, the score and the information.
"""

from collections.abc import Callable

import numpy as np

Derivatives = tuple[float, np.ndarray, np.ndarray]
Family = Callable[[np.ndarray, np.ndarray, np.ndarray, np.ndarray], Derivatives]


def _expit(x: np.ndarray) -> np.ndarray:
    return 1 / (1 + np.exp(-np.maximum(x, -700)))


def logistic(z: np.ndarray, y: np.ndarray, weight: np.ndarray, coef: np.ndarray) -> Derivatives:
    """y is 0 or 1."""
    chance = _expit(z @ coef)
    value = weight @ np.log(np.abs(1 - y - chance))
    return value, (weight * (y - chance)) @ z, (z.T * (weight * chance * (1 - chance))) @ z


def poisson(z: np.ndarray, y: np.ndarray, weight: np.ndarray, coef: np.ndarray) -> Derivatives:
    """y is a count."""
    predictor = z @ coef
    mean = np.exp(predictor)
    return weight @ (y * predictor - mean), (weight * (y - mean)) @ z, (z.T * (weight * mean)) @ z


def multinomial_log_probabilities(z: np.ndarray, coef: np.ndarray) -> np.ndarray:
    """(n, levels). The coefficients come level by level, without the first level's, which are 0."""
    predictor = np.zeros((len(coef) // z.shape[1] + 1, len(z)))
    predictor[1:] = coef.reshape(-1, z.shape[1]) @ z.T
    predictor -= predictor.max(axis=0)
    return (predictor - np.log(np.exp(predictor).sum(axis=0))).T


def multinomial(z: np.ndarray, y: np.ndarray, weight: np.ndarray, coef: np.ndarray) -> Derivatives:
    """y is a level's position."""
    log_chance = multinomial_log_probabilities(z, coef).T
    chance, others, width = np.exp(log_chance[1:]), len(log_chance) - 1, z.shape[1]
    score = (((y == np.arange(1, others + 1)[:, None]) - chance) * weight) @ z
    information = np.empty((others, width, others, width))
    for a in range(others):
        for b in range(a + 1):
            information[a, :, b] = information[b, :, a] = (
                z.T * (weight * chance[a] * ((a == b) - chance[b]))
            ) @ z
    return weight @ log_chance[y, np.arange(len(y))], score.ravel(), information.reshape(len(coef), -1)


def _ordinal_parts(z: np.ndarray, coef: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    count = len(coef) - z.shape[1] + 1
    return np.concatenate([[-np.inf], coef[:count], [np.inf]]), z[:, 1:] @ coef[count:]


def ordinal_log_probabilities(z: np.ndarray, coef: np.ndarray) -> np.ndarray:
    """(n, levels). The coefficients are the cut points, then the slopes: logit P(y <= k) = cut[k] - z . slopes."""
    cuts, predictor = _ordinal_parts(z, coef)
    return np.log(np.maximum(np.diff(_expit(cuts - predictor[:, None]), axis=1), 1e-300))


def proportional_odds(z: np.ndarray, y: np.ndarray, weight: np.ndarray, coef: np.ndarray) -> Derivatives:
    """y is a level's position. Cut points out of order give NaN."""
    cuts, predictor = _ordinal_parts(z, coef)
    levels, slopes = len(cuts) - 1, z[:, 1:]
    upper, lower = _expit(cuts[y + 1] - predictor), _expit(cuts[y] - predictor)
    chance = upper - lower
    # First and second derivatives of log(chance) in the upper and lower cut points.
    up, down = upper * (1 - upper) / chance, -lower * (1 - lower) / chance
    up_up, down_down = weight * up * (up - 1 + 2 * upper), weight * down * (down - 1 + 2 * lower)
    up_down = weight * up * down
    is_level = (y == np.arange(levels)[:, None]).astype(float)
    above, below = is_level[:-1], is_level[1:]
    neighbours = (is_level @ up_down)[1:-1]
    among_cuts = np.diag(above @ up_up + below @ down_down) + np.diag(neighbours, 1) + np.diag(neighbours, -1)
    across = -(above * (up_up + up_down) + below * (down_down + up_down)) @ slopes
    among_slopes = (slopes.T * (up_up + down_down + 2 * up_down)) @ slopes
    score = np.concatenate(
        [above @ (weight * up) + below @ (weight * down), -(weight * (up + down)) @ slopes]
    )
    return weight @ np.log(chance), score, np.block([[among_cuts, across], [across.T, among_slopes]])
