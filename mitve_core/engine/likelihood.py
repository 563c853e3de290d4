"""The log partial likelihood with time-varying effects, and its derivatives."""

from dataclasses import dataclass

import numpy as np

from .effects import Effects
from .panels import ANALYSIS, ROW_BLOCK, Panel, Precision, first_panels
from .risksets import RiskSets
from .sums import Covariates, CoverSums


@dataclass
class Evaluation:
    """
    The likelihood at one value of the coefficients. Without derivatives, the last three fields are empty.

    Attributes
    ----------
    panels : accurate for these coefficients.
    denominators : (events,) the sum of hazard ratios that each event is compared with.
    means : (events, p) the weighted mean of the covariates over the same rows.
    """

    theta: np.ndarray
    panels: list[Panel]
    log_likelihood: float
    denominators: np.ndarray
    means: np.ndarray
    score: np.ndarray
    information: np.ndarray


class PartialLikelihood:
    """
    The part of a Cox model that does not depend on the covariates' values.

    Fits to many imputations share one of these. Covariates must be centred, so that exp does not overflow.
    """

    def __init__(self, risk: RiskSets, effects: Effects, precision: Precision = ANALYSIS) -> None:
        self.risk, self.effects, self.precision = risk, effects, precision
        self.panels = first_panels(risk, effects, precision)
        self.node_functions = np.vstack([panel.functions for panel in self.panels])
        self.event_functions = effects.functions(risk.slot_time[risk.event_slot])

    def covariates(self, matrix: np.ndarray) -> Covariates:
        """Prepare an (n, p) matrix whose rows are in input order."""
        return Covariates(matrix, self.risk.order)

    @np.errstate(all="ignore")
    def evaluate(
        self, x: Covariates, theta: np.ndarray, panels: list[Panel] | None = None, derivatives: bool = True
    ) -> Evaluation:
        """Start from the given panels and split those that need it. Overflow gives a likelihood of -inf."""
        risk = self.risk
        loadings = self.effects.loadings(theta)
        totals, parts = self._risk_set_sums(x, loadings, self.panels if panels is None else panels, derivatives)
        at_event = x.values[risk.event_row]
        predictor = np.einsum("ij,ij->i", at_event[:, 1:], self.event_functions @ loadings)
        compared = totals[risk.event_slot]
        if risk.tie_fraction is not None:
            own = np.exp(predictor)[:, None] * at_event[:, : totals.shape[1]]
            compared -= risk.tie_fraction[:, None] * risk.slot_sums(own)[risk.event_slot]
        denominators, means = compared[:, 0], compared[:, 1:] / compared[:, :1]
        log_likelihood = float(np.sum(predictor - np.log(denominators)))
        score, information = np.empty(0), np.empty((0, 0))
        if derivatives and np.isfinite(log_likelihood):
            score, information = self._derivatives(parts, at_event[:, 1:], predictor, denominators, means)
        if not np.isfinite(log_likelihood + information.sum()):
            log_likelihood = -np.inf
        leaves = [sums[0].panel for sums in parts]
        return Evaluation(theta, leaves, log_likelihood, denominators, means, score, information)

    def _risk_set_sums(
        self, x: Covariates, loadings: np.ndarray, panels: list[Panel], derivatives: bool
    ) -> tuple[np.ndarray, list[list[CoverSums]]]:
        totals = np.empty((len(self.risk.slot_time), x.values.shape[1] if derivatives else 1))
        parts = []
        pending = panels[::-1]
        while pending:
            panel = pending.pop()
            layers = [CoverSums(panel, cover, x, loadings, derivatives) for cover in panel.covers]
            total = sum((layer.totals for layer in layers[1:]), layers[0].totals)
            error = sum((layer.error for layer in layers[1:]), layers[0].error)
            if len(panel.times) > 1 and (error > self.precision.tolerance * total[:, 0]).any():
                pending += panel.halves[::-1]
            else:
                totals[panel.slots] = total
                parts.append(layers)
        return totals, parts

    def _derivatives(
        self,
        parts: list[list[CoverSums]],
        at_event: np.ndarray,
        predictor: np.ndarray,
        denominators: np.ndarray,
        means: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        risk, effects, column = self.risk, self.effects, self.effects.column
        increments = risk.slot_sums(1 / denominators)
        score, information = np.zeros(effects.size), np.zeros((effects.size, effects.size))
        for layers in parts:
            panel = layers[0].panel
            moments = sum(layer.second_moments(increments[panel.slots]) for layer in layers)
            basis = effects.expand(panel.functions)
            # Entry (a, b) is the sum over nodes k of basis[k, a] basis[k, b] moments[k, column[a], column[b]].
            information += np.einsum("ka,kab->ab", basis, np.take(moments, column, 2)[:, column] * basis[:, None])
        relief = None
        if risk.tie_fraction is not None:
            # Efron: a row that fails in a tie is only partly at risk at that time.
            relief = np.sqrt(np.exp(predictor) * risk.slot_sums(risk.tie_fraction / denominators)[risk.event_slot])
        for first in range(0, len(means), ROW_BLOCK):
            block = slice(first, first + ROW_BLOCK)
            basis = effects.expand(self.event_functions[block])
            observed, expected = at_event[block][:, column] * basis, means[block][:, column] * basis
            score += (observed - expected).sum(axis=0)
            information -= expected.T @ expected
            if relief is not None:
                observed *= relief[block, None]
                information -= observed.T @ observed
        return score, information
