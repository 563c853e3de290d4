"""One Cox-type regression of a model: its columns, and each term's form in time."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..engine.effects import Effects
from ..engine.newton import SingularError
from ..engine.timeforms import TimeBasis
from ..errors import ConvergenceError, listing
from .design import Design, Term


@dataclass(frozen=True, eq=False)
class Hazard:
    """
    Attributes
    ----------
    status : the outcome's status that counts as an event here; 0 for a model of censoring.
    label : how messages name it.
    bases : a time basis for each of the design's terms.
    """

    status: int
    label: str
    design: Design
    bases: tuple[TimeBasis, ...]
    event_times: np.ndarray

    @cached_property
    def effects(self) -> Effects:
        """The bases, column by column."""
        pairs = zip(self.design.terms, self.bases)
        return Effects(
            [basis for term, basis in pairs for _ in range(term.span.start, term.span.stop)], self.event_times
        )

    @property
    def names(self) -> list[str]:
        """A name for each coefficient."""
        pairs = zip(self.design.names, self.effects.bases)
        return [
            full for name, basis in pairs for full in (name, *(f"{name} * {label}" for label in basis.labels))
        ]

    @property
    def natural(self) -> np.ndarray:
        """(q, q) from the engine's coefficients to those of the columns and bases as written."""
        return self.effects.natural / self.design.scale[self.effects.column, None]

    def varying(self, term: Term) -> np.ndarray:
        """The positions of a term's time-varying coefficients."""
        column = self.effects.column
        return np.setdiff1d(
            np.flatnonzero((column >= term.span.start) & (column < term.span.stop)), self.effects.first
        )

    def unsettled(self, columns: list[int]) -> ConvergenceError:
        """The error for a fit that could not reach its maximum."""
        return ConvergenceError(
            f"In {self.label}, the coefficient of {listing(self.design.names[k] for k in columns)} diverges or "
            "overflows, and the fit cannot finish. Look for extreme values, or simplify its time form."
        )

    def singular(self, error: SingularError) -> ConvergenceError:
        """The engine's complaint, in the user's names."""
        names = listing(self.design.names[k] for k in error.columns)
        return ConvergenceError(
            f"In {self.label}, the effect of {names} cannot be estimated: among the rows at risk when events "
            "happen, it is constant or follows from the other terms. Simplify the formula or the time form."
        )
