"""Score residuals, for sandwich variances."""

import numpy as np

from .likelihood import Evaluation, PartialLikelihood
from .risksets import Layer
from .sums import Covariates, CoverSums

_BLOCK = 65536


def score_residuals(likelihood: PartialLikelihood, x: Covariates, at: Evaluation) -> np.ndarray:
    """(n, q) each input row's share of the score."""
    risk, effects = likelihood.risk, likelihood.effects
    residuals = np.zeros((len(x.values), effects.size))
    for layer in risk.layers:
        residuals[layer.rows] -= expected_scores(likelihood, x, at, layer)
    at_event = x.values[risk.event_row, 1:]
    own = at_event - (risk.slot_sums(at.means) / risk.deaths[:, None])[risk.event_slot]
    if risk.tie_fraction is not None:
        relief = risk.tie_fraction / at.denominators
        ratio = np.exp(np.sum(at_event * (likelihood.event_functions @ effects.loadings(at.theta)), axis=1))
        excess = at_event * risk.slot_sums(relief)[risk.event_slot, None]
        own += ratio[:, None] * (excess - risk.slot_sums(relief[:, None] * at.means)[risk.event_slot])
    residuals[risk.event_row] += own[:, effects.column] * effects.expand(likelihood.event_functions)
    return residuals[risk.rank]


def expected_scores(likelihood: PartialLikelihood, x: Covariates, at: Evaluation, layer: Layer) -> np.ndarray:
    """(layer's rows, q) the sum over a row's slots of its hazard increment times its distance from the mean."""
    effects = likelihood.effects
    increments, weighted_means = _increments(likelihood, at)
    if layer.slot_weight is not None:
        increments, weighted_means = increments * layer.slot_weight, weighted_means * layer.slot_weight[:, None]
    loadings = effects.loadings(at.theta)
    ends = [*effects.first[1:], effects.size]
    scores = np.zeros((len(layer.rows), effects.size))
    for panel in at.panels:
        basis, effect = effects.expand(panel.functions), (panel.functions @ loadings).T
        hazard = panel.running(increments[panel.slots])
        centres = [panel.running(column) for column in weighted_means[panel.slots].T]
        present = np.flatnonzero((layer.stop > panel.slots[0]) & (layer.start <= panel.slots[-1]))
        for block in (present[k : k + _BLOCK] for k in range(0, len(present), _BLOCK)):
            values, start, stop = x.values[layer.rows[block], 1:], layer.start[block], layer.stop[block]
            ratios = np.exp(np.minimum(values @ effect, 700))
            exposure = panel.accrued(hazard, start, stop)
            for c, (low, high) in enumerate(zip(effects.first, ends)):
                distance = values[:, c, None] * exposure - panel.accrued(centres[c], start, stop)
                scores[block, low:high] += (ratios * distance) @ basis[:, low:high]
    return scores if layer.row_weight is None else scores * layer.row_weight[:, None]


def expected_slot_scores(likelihood: PartialLikelihood, x: Covariates, at: Evaluation, layer: int) -> np.ndarray:
    """(slots, q) the terms of `expected_scores` for one layer, summed over rows instead of slots."""
    risk, effects = likelihood.risk, likelihood.effects
    increments, weighted_means = _increments(likelihood, at)
    totals = np.empty((len(increments), x.values.shape[1]))
    for panel in at.panels:
        totals[panel.slots] = CoverSums(panel, panel.covers[layer], x, effects.loadings(at.theta), True).totals
    distance = totals[:, 1:] * increments[:, None] - totals[:, :1] * weighted_means
    return distance[:, effects.column] * effects.expand(likelihood.event_functions[risk.slot_first])


def _increments(likelihood: PartialLikelihood, at: Evaluation) -> tuple[np.ndarray, np.ndarray]:
    sums = likelihood.risk.slot_sums
    return sums(1 / at.denominators), sums(at.means / at.denominators[:, None])
