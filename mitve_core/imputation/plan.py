"""Everything that a chain needs, fixed before the first one starts. Workers receive this and nothing else."""

from dataclasses import dataclass, field

import numpy as np

from ..model.hazard import Hazard
from ..model.outcome import Outcome
from ..model.variable import Variable


@dataclass(frozen=True)
class Target:
    """
    An incomplete variable.

    Attributes
    ----------
    position : its column among the encoded values.
    gaps, observed : its rows with and without a gap.
    predictors : the positions of the variables that predict it.
    matching : whether approx imputes it by predictive mean matching.
    """

    position: int
    variable: Variable
    gaps: np.ndarray
    observed: np.ndarray
    predictors: tuple[int, ...]
    bounds: tuple[float, float]
    matching: bool


@dataclass(frozen=True)
class Waves:
    """
    The variables that record one covariate at successive waves.

    ``allowed`` is (states, states): whether a row's state may be followed by a column's.
    """

    positions: tuple[int, ...]
    allowed: np.ndarray
    homogeneous: bool


@dataclass(frozen=True, eq=False)
class Plan:
    """
    Attributes
    ----------
    hazards : the outcome's models. ``censoring`` joins them when it depends on an incomplete variable.
    fine_gray : whether the hazards are fitted on subdistribution times.
    waves : for the method "waves", which has no hazards and an outcome without events.
    """

    method: str
    cycles: int
    seed: int
    outcome: Outcome
    variables: list[Variable]
    values: np.ndarray
    targets: list[Target]
    hazards: list[Hazard] = field(default_factory=list)
    censoring: Hazard | None = None
    efron: bool = True
    fine_gray: bool = False
    h1_term: bool = False
    interactions: bool = False
    bootstrap_censoring: bool = False
    waves: Waves | None = None

    @property
    def censoring_informs(self) -> bool:
        """Whether censoring depends on an incomplete variable, and so says something about it."""
        reads = (
            set().union(*(term.reads for term in self.censoring.design.terms)) if self.censoring else set()
        )
        return any(target.position in reads for target in self.targets)

    @property
    def informing_hazards(self) -> list[Hazard]:
        """The hazards that the draws must be compatible with."""
        return [*self.hazards, self.censoring] if self.censoring and self.censoring_informs else self.hazards
