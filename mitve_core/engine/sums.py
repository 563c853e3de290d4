"""Sums over the risk sets, in time linear in the rows."""

import copy
from functools import cache, cached_property

import numpy as np

from .mesh import ROW_BLOCK, Cover, Mesh, Rows
from .panels import LARGEST_SINGLE_EXPONENT
from .risksets import RiskSets, scan

_MOST_CACHED_PRODUCTS = 4_000_000
_ROUNDING = 1e-15


@cache
def pairs(width: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The upper triangle's two indices, row by row, and where each entry of the full matrix stands among them."""
    left, right = np.triu_indices(width)
    position = np.empty((width, width), dtype=np.intp)
    position[left, right] = position[right, left] = np.arange(len(left))
    return left, right, position


class Covariates:
    """
    A column of ones and the p covariates, with the rows sorted as the risk sets are.

    ``values`` is (n, 1 + p), ``columns`` its transpose, ``at_events`` (1 + p, events), and ``reach`` each
    covariate's largest size.
    """

    def __init__(self, matrix: np.ndarray, risk: RiskSets) -> None:
        self.columns = np.ones((matrix.shape[1] + 1, len(matrix)))
        matrix.T.take(risk.order, axis=1, out=self.columns[1:], mode="clip")
        self.values = np.ascontiguousarray(self.columns.T)
        self.at_events = self.columns.take(risk.event_row, axis=1)
        self.reach = np.maximum(self.columns[1:].max(axis=1), -self.columns[1:].min(axis=1))

    @cached_property
    def single_columns(self) -> np.ndarray:
        """``columns`` in single precision."""
        return self.columns.astype(np.float32)

    @cached_property
    def _all_products(self) -> np.ndarray | None:
        small = self.columns.size * (len(self.columns) + 1) / 2 <= _MOST_CACHED_PRODUCTS
        return _products(self.columns) if small else None

    def moments(self, weights: np.ndarray, rows: Rows) -> np.ndarray:
        """(pairs, K) sums of the products of columns over some rows, for each column of (rows, K) weights."""
        width = len(self.columns)
        if width > 4 * weights.shape[1]:
            columns, (left, right, _) = self.columns[:, rows], pairs(width)
            return np.column_stack([((columns * weight) @ columns.T)[left, right] for weight in weights.T])
        if self._all_products is not None:
            return self._all_products[:, rows] @ weights
        columns, blocks = (
            self.columns[:, rows],
            (slice(k, k + ROW_BLOCK) for k in range(0, len(weights), ROW_BLOCK)),
        )
        return np.sum([_products(columns[:, block]) @ weights[block] for block in blocks], axis=0)


def _products(columns: np.ndarray) -> np.ndarray:
    products, done = np.empty((len(pairs(len(columns))[0]), columns.shape[1])), 0
    for k, column in enumerate(columns):
        np.multiply(column, columns[k:], out=products[done : (done := done + len(columns) - k)])
    return products


class CoverSums:
    """
    One layer's sums of hazard ratios w.

    Attributes
    ----------
    totals : (J, 1 + p) sums of w and w x in each cell; only the first column unless ``derivatives``.
    error : (J,) an estimate of the absolute error in the first column.
    """

    def __init__(
        self, mesh: Mesh, cover: Cover, x: Covariates, loadings: np.ndarray, derivatives: bool
    ) -> None:
        self._mesh, self._cover, self._x = mesh, cover, x
        panels, nodes, columns = len(mesh.panels), mesh.nodes, x.values.shape[1]
        width = columns if derivatives else 1
        effects = np.zeros((panels, columns, nodes))
        effects[:, 1:] = (mesh.functions @ loadings).reshape(panels, nodes, -1).transpose(0, 2, 1)

        self._through = np.zeros((panels, width * (width + 1) // 2, nodes))
        single = mesh.precision.single and (x.reach @ np.abs(effects[:, 1:])).max() < LARGEST_SINGLE_EXPONENT
        by_column = x.single_columns if single else x.columns
        node_effects = effects.transpose(0, 2, 1).astype(by_column.dtype)
        for k, rows, weight in cover.through:
            ratios = node_effects[k] @ by_column[:, rows]
            ratios = _weighted(np.exp(ratios, out=ratios).T, weight)
            self._through[k] += (
                x.moments(ratios.astype(float, copy=False), rows) if derivatives else ratios.sum(axis=0)
            )

        self.totals = np.empty((len(mesh.slots), width))
        at_nodes = np.empty((len(mesh.slots), nodes))
        self._edge_ratios = []
        last_cells, later = mesh.offsets[1:] - 1, None
        for edge in reversed(cover.edges):
            values, ratios = x.values[edge.rows], np.empty((len(edge.cell), nodes))
            for k, pieces, _ in edge.runs:
                np.matmul(values[pieces], effects[k], out=ratios[pieces])
            np.exp(ratios, out=ratios, dtype=by_column.dtype, casting="same_kind")
            ratios = _weighted(ratios, edge.weight)
            self._edge_ratios.append(ratios)
            scatter = copy.copy(edge.scatter)
            scatter.data = ratios.ravel()
            sums = (scatter @ values[:, :width]).reshape(-1, nodes, width)
            ending = slice(*last_cells.searchsorted([edge.cells.start, edge.cells.stop]))
            sums[last_cells[ending] - edge.cells.start] += self._through[ending, :width].transpose(0, 2, 1)
            if edge.continues:
                sums[-1] += later
            later = scan(sums, edge.bounds, backward=True)[0]
            self.totals[edge.cells] = (
                sums[:, 0] if nodes == 1 else (mesh.interpolation[edge.cells, None] @ sums)[:, 0]
            )
            at_nodes[edge.cells] = sums[:, :, 0]

        self.error = np.zeros(len(at_nodes))
        if mesh.approximate.any():
            self.error += mesh.tail(at_nodes) * mesh.approximate[mesh.panel_of]
        if cover.subtracts:
            self.error += _ROUNDING * scan(at_nodes.max(axis=1), mesh.bounds, backward=True, ufunc=np.maximum)
        if cover.cell_weight is not None:
            self.totals *= cover.cell_weight[:, None]
            self.error *= cover.cell_weight

    def second_moments(self, increments: np.ndarray) -> np.ndarray:
        """(P, pairs, K) sums of w x x' over rows and slots, each slot weighted by its hazard increment."""
        mesh, cover = self._mesh, self._cover
        if cover.cell_weight is not None:
            increments = increments.copy()
            increments[mesh.slots] *= cover.cell_weight
        running = mesh.running(increments)
        moments = self._through * running[mesh.offsets[1:] - 1, None]
        for edge, ratios in zip(reversed(cover.edges), self._edge_ratios):
            weights = running.take(edge.cell, axis=0)
            weights *= ratios
            for k, pieces, rows in edge.runs:
                moments[k] += self._x.moments(weights[pieces], rows)
        return moments


def _weighted(ratios: np.ndarray, weight: np.ndarray | None) -> np.ndarray:
    if weight is not None:
        return ratios * weight[:, None]
    return ratios
