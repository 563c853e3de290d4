"""Everything that a chain needs, fixed before the first one starts. Workers receive this and nothing else."""

from dataclasses import dataclass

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


@dataclass(frozen=True, eq=False)
class Plan:
    """
    Attributes
    ----------
    hazards : the outcome's models. ``censoring`` joins them when it depends on an incomplete variable.
    fine_gray : whether the hazards are fitted on subdistribution times.
    """

    method: str
    cycles: int
    seed: int
    outcome: Outcome
    variables: list[Variable]
    values: np.ndarray
    targets: list[Target]
    hazards: list[Hazard]
    censoring: Hazard | None
    efron: bool
    fine_gray: bool
    h1_term: bool
    interactions: bool
    bootstrap_censoring: bool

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
