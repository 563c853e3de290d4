"""Sums over the risk sets of one panel, in time linear in the rows."""

from functools import cache, cached_property

import numpy as np
from scipy.sparse import csc_array

from .panels import Cover, Panel, Rows
from .risksets import scan

_MOST_CACHED_PRODUCTS = 8_000_000
_ROUNDING = 1e-15


@cache
def _pairs(width: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The upper triangle's two indices, and where each entry of the full matrix stands among them."""
    left, right = np.triu_indices(width)
    position = np.empty((width, width), dtype=np.intp)
    position[left, right] = position[right, left] = np.arange(len(left))
    return left, right, position


class Covariates:
    """The (n, 1 + p) matrix of a column of ones and the covariates, sorted as the risk sets are."""

    def __init__(self, matrix: np.ndarray, order: np.ndarray) -> None:
        self.values = np.ones((len(matrix), matrix.shape[1] + 1))
        self.values[:, 1:] = matrix.take(order, axis=0)

    @cached_property
    def reach(self) -> np.ndarray:
        """(p,) each covariate's largest distance from 0."""
        return np.abs(np.ascontiguousarray(self.values[:, 1:].T)).max(axis=1)

    @cached_property
    def _all_products(self) -> np.ndarray | None:
        small = self.values.size * (self.values.shape[1] + 1) / 2 <= _MOST_CACHED_PRODUCTS
        return _products(self.values) if small else None

    def moments(self, weights: np.ndarray, rows: Rows) -> np.ndarray:
        """(K, 1 + p, 1 + p) sums of x x' over some rows, for each column of the (rows, K) weights."""
        width = self.values.shape[1]
        if width > 2 * weights.shape[1]:
            values = self.values[rows]
            return np.stack([(values.T * column) @ values for column in weights.T])
        products = _products(self.values[rows]) if self._all_products is None else self._all_products[:, rows]
        return (products @ weights).T[:, _pairs(width)[2]]


def _products(values: np.ndarray) -> np.ndarray:
    columns = np.ascontiguousarray(values.T)
    left, right, _ = _pairs(len(columns))
    products = columns[left]
    products *= columns[right]
    return products


class CoverSums:
    """
    One layer's weighted sums in one panel.

    Attributes
    ----------
    totals : (J, 1 + p) sums of w and w x at each slot; only the first column unless ``derivatives``.
    error : (J,) an estimate of the absolute error in the first column.
    """

    def __init__(self, panel: Panel, cover: Cover, x: Covariates, loadings: np.ndarray, derivatives: bool) -> None:
        self.panel, self.cover, self.x = panel, cover, x
        nodes, width = panel.nodes, x.values.shape[1] if derivatives else 1
        effect = np.zeros((x.values.shape[1], nodes))
        effect[1:] = (panel.functions @ loadings).T

        self._through = np.zeros((nodes, width, width))
        for rows, weight in cover.through:
            ratios = _hazard_ratios(x.values[rows], effect, weight)
            self._through += x.moments(ratios, rows) if derivatives else (x.values[rows, 0] @ ratios)[:, None, None]

        self.totals = np.empty((len(panel.slots), width))
        at_nodes = np.empty((len(panel.slots), nodes))
        self._edge_ratios = []
        later = self._through[:, 0]
        for edge in reversed(cover.edges):
            values = x.values[edge.rows]
            ratios = _hazard_ratios(values, effect, edge.weight)
            self._edge_ratios.append(ratios)
            shape = ((edge.slots.stop - edge.slots.start) * nodes, len(values))
            scatter = csc_array((ratios.ravel(), edge.targets, edge.pointers), shape=shape)
            sums = (scatter @ values[:, :width]).reshape(-1, nodes, width)
            if edge.continues:
                sums[-1] += later
            later = scan(sums, edge.bounds, backward=True)[0]
            self.totals[edge.slots] = np.matmul(panel.interpolation[edge.slots, None], sums)[:, 0]
            at_nodes[edge.slots] = sums[:, :, 0]

        self.error = np.zeros(len(at_nodes)) if panel.tail is None else np.abs(at_nodes @ panel.tail) @ np.ones(2)
        if cover.subtracts:
            self.error += _ROUNDING * scan(at_nodes.max(axis=1), panel.bounds, backward=True, ufunc=np.maximum)
        if cover.slot_weight is not None:
            self.totals *= cover.slot_weight[:, None]
            self.error *= cover.slot_weight

    def second_moments(self, increments: np.ndarray) -> np.ndarray:
        """(K, p, p) sums of w x x' over rows and slots, each slot weighted by its hazard increment."""
        slot_weight = self.cover.slot_weight
        running = self.panel.running(increments if slot_weight is None else increments * slot_weight)
        moments = self._through * running[-1][:, None, None]
        for edge, ratios in zip(reversed(self.cover.edges), self._edge_ratios):
            moments += self.x.moments(ratios * running[edge.slot], edge.rows)
        return moments[:, 1:, 1:]


def _hazard_ratios(values: np.ndarray, effect: np.ndarray, weight: np.ndarray | None) -> np.ndarray:
    ratios = values @ effect
    np.exp(ratios, out=ratios)
    if weight is not None:
        ratios *= weight[:, None]
    return ratios
