"""Predicted risk in one data set, with its variance by the delta method. Arrays only."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..engine.likelihood import PartialLikelihood
from ..engine.sums import Covariates


@dataclass(frozen=True)
class Steps:
    """
    One hazard's baseline in one stratum, at J ascending times.

    Attributes
    ----------
    increments, variances : (J,) of the baseline hazard.
    effects : (J, p) log hazard ratios.
    basis : (J, q) the function of time that multiplies each coefficient, whose column is ``column``.
    mean_scores : (J, q) the risk set's mean covariate times the basis, weighted as the increments are.
    """

    times: np.ndarray
    increments: np.ndarray
    variances: np.ndarray
    effects: np.ndarray
    basis: np.ndarray
    mean_scores: np.ndarray
    column: np.ndarray
    covariance: np.ndarray


def baseline_steps(
    likelihood: PartialLikelihood,
    x: Covariates,
    theta: np.ndarray,
    covariance: np.ndarray,
    strata: Sequence[int],
) -> list[Steps]:
    """A fitted hazard's steps in each of some strata."""
    risk, effects, at = likelihood.risk, likelihood.effects, likelihood.evaluate(x, theta)
    increments, variances = risk.slot_sums(1 / at.denominators), risk.slot_sums(1 / at.denominators**2)
    means = risk.slot_sums(at.means / at.denominators[:, None]) / increments[:, None]
    steps = []
    for stratum in strata:
        slots = slice(*np.searchsorted(risk.slot_stratum, [stratum, stratum + 1]))
        functions = likelihood.event_functions[risk.slot_first[slots]]
        basis = effects.expand(functions)
        parts = functions @ effects.loadings(theta), basis, means[slots][:, effects.column] * basis
        steps.append(
            Steps(
                risk.slot_time[slots], increments[slots], variances[slots], *parts, effects.column, covariance
            )
        )
    return steps


def _up_to(weights: np.ndarray, values: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """(rows, ends, columns): ``weights[:, :end] @ values[:end]`` for each of the ascending ends."""
    pieces = [weights[:, low:high] @ values[low:high] for low, high in zip([0, *ends[:-1]], ends)]
    return np.cumsum(np.stack(pieces, axis=1), axis=1)


def _gradient(steps: Steps, x: np.ndarray, weights: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """(rows, ends, q) derivative in the coefficients of a weighted sum of log hazard increments."""
    return _up_to(weights, steps.basis, ends) * x[:, None, steps.column] - _up_to(
        weights, steps.mean_scores, ends
    )


def _ratios(steps: Steps, x: np.ndarray) -> np.ndarray:
    return np.exp(np.minimum(x @ steps.effects.T, 300))


def cumulative_hazard(steps: Steps, x: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(rows, times) the cumulative hazard of (rows, p) covariates at ascending times, and its variance."""
    ends, ratios = np.searchsorted(steps.times, times, side="right"), _ratios(steps, x)
    gradient = _gradient(steps, x, ratios * steps.increments, ends)
    variance = _up_to(ratios**2, steps.variances, ends) + ((gradient @ steps.covariance) * gradient).sum(
        axis=2
    )
    return _up_to(ratios, steps.increments, ends), variance


def cumulative_incidence(
    causes: Sequence[Steps], xs: Sequence[np.ndarray], cause: int, times: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """
    (rows, times) one cause's incidence from all the cause-specific hazards, and its variance.

    At each time the chance of any event is 1 - exp(-sum of increments), shared out in proportion to them,
    as in R's multi-state survfit. The risks of the causes therefore cannot sum above 1.
    """
    grid = np.unique(np.concatenate([steps.times for steps in causes]))
    places = [np.searchsorted(grid, steps.times) for steps in causes]
    jumps = [_ratios(steps, x) * steps.increments for steps, x in zip(causes, xs)]
    total, own = np.zeros((2, len(xs[0]), len(grid)))
    for place, jump in zip(places, jumps):
        total[:, place] += jump
    own[:, places[cause]] = jumps[cause]
    total = np.maximum(total, 1e-300)
    before = np.exp(-np.cumsum(np.column_stack([np.zeros(len(total)), total]), axis=1))[:, :-1]
    leaving = -np.expm1(-total) / total
    running = np.cumsum(np.column_stack([np.zeros(len(total)), before * leaving * own]), axis=1)
    incidence = running[:, np.searchsorted(grid, times, side="right")]

    # The derivative of the incidence at t in an increment at s <= t is direct[s] - incidence[t].
    shared = running[:, 1:] + before * own / total * (np.exp(-total) - leaving)
    variance = np.zeros_like(incidence)
    for k, (steps, x, place, jump) in enumerate(zip(causes, xs, places, jumps)):
        direct = (shared + before * leaving if k == cause else shared)[:, place]
        ends = np.searchsorted(steps.times, times, side="right")
        moments = [
            _up_to(jump**2 * direct**power, steps.variances / steps.increments**2, ends)
            for power in (0, 1, 2)
        ]
        gradient = _gradient(steps, x, jump * direct, ends) - incidence[:, :, None] * _gradient(
            steps, x, jump, ends
        )
        variance += moments[2] - 2 * incidence * moments[1] + incidence**2 * moments[0]
        variance += ((gradient @ steps.covariance) * gradient).sum(axis=2)
    return incidence, np.maximum(variance, 0)
