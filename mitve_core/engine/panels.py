"""Stretches of time over which a few nodes describe every row's hazard ratio."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import chebyshev

from .effects import Effects
from .risksets import Layer, RiskSets, scan

Rows = slice | np.ndarray

ROW_BLOCK = 4096
_SLOT_NODES_PER_BLOCK = 16384


@dataclass(frozen=True)
class Precision:
    """Nodes per panel, and the relative size allowed for the last two Chebyshev terms of a risk-set sum."""

    nodes: int
    tolerance: float


ANALYSIS = Precision(16, 1e-9)
# The chains only draw random numbers from their fits; an error of a millionth is far below that noise.
CHAIN = Precision(10, 1e-5)


@cache
def _chebyshev(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Points in (-1, 1), and the matrix from values there to Chebyshev coefficients."""
    points = chebyshev.chebpts1(count)
    return points, np.linalg.inv(chebyshev.chebvander(points, count - 1))


@dataclass(frozen=True)
class Edge:
    """
    The rows that enter or leave over a block of a panel's slots, as signed pieces.

    A piece covers its stratum's slots from the panel's start up to and including ``slot``. A row that
    enters late is one piece less another.
    """

    slots: slice
    bounds: np.ndarray
    continues: bool
    rows: Rows
    slot: np.ndarray
    weight: np.ndarray | None
    targets: np.ndarray
    pointers: np.ndarray


@dataclass(frozen=True)
class Cover:
    """One layer's rows in one panel: blocks at risk throughout, with their weights, and the edges."""

    through: list[tuple[Rows, np.ndarray | None]]
    edges: list[Edge]
    slot_weight: np.ndarray | None
    subtracts: bool


class Panel:
    """
    The slots of all strata within a range of time.

    Attributes
    ----------
    slots : (J,) ascending positions in the risk sets; ``bounds`` delimits the strata among them.
    functions : (K, functions) the time bases at the nodes.
    interpolation : (J, K) from values at the nodes to values at the slots.
    tail : (K, 2) from values at the nodes to the last two Chebyshev terms; None if nothing is approximated.
    """

    def __init__(self, risk: RiskSets, effects: Effects, slots: np.ndarray, precision: Precision) -> None:
        self.risk, self.effects, self.slots, self.precision = risk, effects, slots, precision
        self.bounds = np.flatnonzero(np.diff(risk.slot_stratum[slots], prepend=-1, append=-1))
        self.times, which = np.unique(risk.slot_time[slots], return_inverse=True)
        exact = effects.functions(self.times)
        self.tail: np.ndarray | None = None
        self.smooth = True
        if np.abs(exact - exact[0]).max() < 1e-13:
            self.functions, self.interpolation = exact[:1], np.ones((len(slots), 1))
        elif len(self.times) <= precision.nodes:
            self.functions, self.interpolation = exact, np.eye(len(self.times))[which]
        else:
            points, to_coefficients = _chebyshev(precision.nodes)
            middle, half = (self.times[-1] + self.times[0]) / 2, (self.times[-1] - self.times[0]) / 2
            weights = chebyshev.chebvander((self.times - middle) / half, precision.nodes - 1) @ to_coefficients
            self.functions, self.interpolation = effects.functions(middle + half * points), weights[which]
            self.tail = np.ascontiguousarray(to_coefficients[-2:].T)
            # Checked at every event time, so that no jump or spike can hide between the nodes.
            self.smooth = bool(np.abs(weights @ self.functions - exact).max() < precision.tolerance / 10)
        self.nodes = len(self.functions)

    @cached_property
    def halves(self) -> list["Panel"]:
        """Smaller panels that replace this one when it is not accurate enough."""
        early = self.risk.slot_time[self.slots] < self.times[len(self.times) // 2]
        return [leaf for part in (early, ~early) for leaf in self._part(self.slots[part]).smooth_parts()]

    def _part(self, slots: np.ndarray) -> "Panel":
        return Panel(self.risk, self.effects, slots, self.precision)

    def smooth_parts(self) -> list["Panel"]:
        """This panel, split until its nodes reproduce the time bases."""
        return [self] if self.smooth else self.halves

    @cached_property
    def covers(self) -> list[Cover]:
        """The rows of each layer of the risk sets."""
        return [self._cover(layer) for layer in self.risk.layers]

    def running(self, per_slot: np.ndarray) -> np.ndarray:
        """(J, K) running sums, within strata, of a value per slot spread over the nodes."""
        return scan(per_slot[:, None] * self.interpolation, self.bounds)

    def accrued(self, running: np.ndarray, start: np.ndarray, stop: np.ndarray) -> np.ndarray:
        """(rows, K) the part of `running` that falls in each row's slots, start <= j < stop."""
        low, high, late = self._span(start, stop)
        total = running[high - 1]
        total[high <= low] = 0
        total[late] -= running[low[late] - 1]
        return total

    @cached_property
    def _local(self) -> np.ndarray:
        """For each position in the risk sets, how many of this panel's slots come before it."""
        before = np.zeros(len(self.risk.slot_time) + 1, dtype=np.int32)
        before[self.slots + 1] = 1
        return np.cumsum(before, dtype=np.int32)

    def _span(self, start: np.ndarray, stop: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each row's range among this panel's slots, and which rows enter after their stratum's first."""
        low, high = self._local[start], self._local[stop]
        opens = np.zeros(len(self.slots) + 1, dtype=bool)
        opens[self.bounds] = True
        return low, high, np.flatnonzero((high > low) & ~opens[low])

    def _cover(self, layer: Layer) -> Cover:
        low, high, late = self._span(layer.start, layer.stop)
        whole = high - low == len(self.slots)
        members = np.flatnonzero(whole)
        through = [
            (_compact(layer.rows[block]), None if layer.row_weight is None else layer.row_weight[block])
            for block in (members[k : k + ROW_BLOCK] for k in range(0, len(members), ROW_BLOCK))
        ]
        partial = np.flatnonzero((high > low) & ~whole)
        slot = np.concatenate([high[partial], low[late]]) - 1
        order = np.argsort(slot, kind="stable")
        member, slot = np.concatenate([partial, late])[order], slot[order]
        weight = None if layer.row_weight is None else layer.row_weight[member]
        if len(late):
            weight = np.where(order < len(partial), 1.0, -1.0) * (1 if weight is None else weight)
        edges = []
        size = _SLOT_NODES_PER_BLOCK // self.nodes
        for first in range(0, len(self.slots), size):
            last = min(first + size, len(self.slots))
            pieces = slice(*np.searchsorted(slot, [first, last]))
            inner = self.bounds[(self.bounds > first) & (self.bounds < last)]
            targets = (slot[pieces, None] - first) * self.nodes + np.arange(self.nodes, dtype=np.int32)
            edges.append(
                Edge(
                    slots=slice(first, last),
                    bounds=np.concatenate([[first], inner, [last]]) - first,
                    continues=last == len(self.slots) or last not in self.bounds,
                    rows=_compact(layer.rows[member[pieces]]),
                    slot=slot[pieces],
                    weight=None if weight is None else weight[pieces],
                    targets=targets.ravel(),
                    pointers=np.arange(0, targets.size + 1, self.nodes, dtype=np.int32),
                )
            )
        slot_weight = None if layer.slot_weight is None else layer.slot_weight[self.slots]
        return Cover(through, edges, slot_weight, subtracts=len(late) > 0)


def _compact(rows: np.ndarray) -> Rows:
    """A slice where the rows are consecutive, since it copies nothing."""
    return slice(rows[0], rows[-1] + 1) if len(rows) and (rows[1:] - rows[:-1] == 1).all() else rows


def first_panels(risk: RiskSets, effects: Effects, precision: Precision) -> list[Panel]:
    """The panels to start from: cut at knots and steps, and wherever else the bases are not smooth."""
    period = np.searchsorted(effects.cuts, risk.slot_time)
    panels = (Panel(risk, effects, np.flatnonzero(period == k), precision) for k in np.unique(period))
    return [leaf for panel in panels for leaf in panel.smooth_parts()]
