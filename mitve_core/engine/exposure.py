"""A row's survival likelihood as a function of its covariates, with the baseline hazard held fixed."""

from dataclasses import dataclass

import numpy as np

from .likelihood import Evaluation, PartialLikelihood


@dataclass(frozen=True)
class RowLikelihood:
    """
    log L(x) = x . event_effect - sum_k weights[k] exp(x . effects[k]) - tie term, for some rows.

    Attributes
    ----------
    event_effect : (rows, p) the effects at the row's event time; 0 if it was censored.
    weights : (rows, nodes) the baseline hazard that the row accrues, spread over the nodes of all panels.
    effects : (p, nodes).
    tie_weight : (rows,) multiplies exp(x . event_effect): Efron's negative correction. None without ties.
    """

    event_effect: np.ndarray
    weights: np.ndarray
    effects: np.ndarray
    tie_weight: np.ndarray | None

    def exponents(self, x: np.ndarray) -> np.ndarray:
        """(rows, terms) the linear predictor in each term of the cumulative hazard."""
        at_nodes = x @ self.effects
        return at_nodes if self.tie_weight is None else np.column_stack([at_nodes, self.at_event(x)])

    @property
    def term_weights(self) -> np.ndarray:
        """(rows, terms) the multiplier of each term of the cumulative hazard."""
        return self.weights if self.tie_weight is None else np.column_stack([self.weights, self.tie_weight])

    def at_event(self, x: np.ndarray) -> np.ndarray:
        """(rows,) the linear predictor at the event."""
        return np.einsum("ij,ij->i", x, self.event_effect)

    def log(self, x: np.ndarray) -> np.ndarray:
        """(rows,) the log likelihood at an (rows, p) matrix."""
        ratios = np.exp(np.minimum(self.exponents(x), 500))
        return self.at_event(x) - np.maximum(np.einsum("ij,ij->i", ratios, self.term_weights), 0)


class Baseline:
    """Breslow's baseline hazard, with Efron's correction where the model uses it."""

    def __init__(self, likelihood: PartialLikelihood, at: Evaluation) -> None:
        risk = self._risk = likelihood.risk
        self._tolerance = likelihood.precision.tolerance
        self._loadings = likelihood.effects.loadings(at.theta)
        self._slot_effects = likelihood.event_functions[risk.slot_first] @ self._loadings
        self._increments = risk.slot_sums(1 / at.denominators)
        self._relief = None if risk.tie_fraction is None else risk.slot_sums(risk.tie_fraction / at.denominators)
        self.panels = at.panels
        self._tabulate()

    def _tabulate(self) -> None:
        self._running = [panel.running(self._increments[panel.slots]) for panel in self.panels]
        self._effects = (np.vstack([panel.functions for panel in self.panels]) @ self._loadings).T
        ends = np.cumsum([panel.nodes for panel in self.panels])
        self._membership = np.zeros((ends[-1], len(ends)))
        self._tails = np.zeros((2, ends[-1], len(ends)))
        for k, (panel, end) in enumerate(zip(self.panels, ends)):
            self._membership[end - panel.nodes : end, k] = 1
            if panel.tail is not None:
                self._tails[:, end - panel.nodes : end, k] = panel.tail.T

    def rows(self, rows: np.ndarray) -> RowLikelihood:
        """The likelihood of some input rows."""
        start, stop, event = self._risk.start[rows], self._risk.stop[rows], self._risk.event[rows]
        weights = np.hstack([panel.accrued(run, start, stop) for panel, run in zip(self.panels, self._running)])
        tie_weight = None if self._relief is None else -self._relief[stop - 1] * event
        return RowLikelihood(self._slot_effects[stop - 1] * event[:, None], weights, self._effects, tie_weight)

    def refine(self, rows: RowLikelihood, x: np.ndarray) -> bool:
        """Split the panels that are too coarse for these rows at these covariates, and say if any was."""
        if all(panel.tail is None for panel in self.panels):
            return False
        ratios = np.exp(np.minimum(x @ self._effects, 500))
        error = np.abs(ratios @ self._tails).sum(axis=0) * (rows.weights @ self._membership)
        # The last terms kept overstate what is left out at least tenfold.
        coarse = (error > 10 * self._tolerance).any(axis=0)
        if coarse.any():
            split = zip(self.panels, coarse)
            self.panels = [leaf for panel, bad in split for leaf in (panel.halves if bad else [panel])]
            self._tabulate()
        return bool(coarse.any())
