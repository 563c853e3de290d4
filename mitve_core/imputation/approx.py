"""Approximately compatible imputation: the outcome enters each covariate's regression as predictors."""

from collections.abc import Sequence

import numpy as np

from ..engine.risksets import RiskSets
from .plan import Plan, Target
from .predictors import Block, Predictors, outcome_blocks, stack
from .regression import Regression
from .scales import Note, bounded, from_response, regression_for, response


class Approx:
    """The steps of MI-Approx, MI-TVE-Approx, CS-Approx and FG-Approx."""

    def __init__(self, plan: Plan, values: np.ndarray, predictors: Predictors, note: Note) -> None:
        self._plan, self._values, self._predictors, self._note = plan, values, predictors, note
        self._regressions: dict[int, Regression] = {}
        self._outcome: dict[int, list[tuple[Block, Block]]] = {}

    def use_outcome(self, risks: Sequence[RiskSets]) -> None:
        """Take the risk sets of the plan's informing hazards."""
        pairs = list(zip(self._plan.informing_hazards, risks))
        for target in self._plan.targets:
            self._outcome[target.position] = [outcome_blocks(self._plan, target, *pair) for pair in pairs]

    def start_cycle(self, rng: np.random.Generator) -> dict[str, float]:
        """Nothing is fitted once per cycle, so there is nothing to trace."""
        return {}

    def draw(self, target: Target, rng: np.random.Generator) -> np.ndarray:
        """New values for a target's gaps."""
        blocks = self._predictors.blocks(target)
        for indicator, hazard in self._outcome[target.position]:
            blocks += [indicator, hazard]
            if self._plan.interactions:
                blocks += [_product(covariate, hazard) for covariate in self._predictors.covariates(target)]
        if target.position not in self._regressions:
            self._regressions[target.position] = regression_for(target, blocks, self._note)
        regression, z = self._regressions[target.position], stack(blocks).T
        known = self._values[target.observed, target.position]
        data = z.take(target.observed, axis=1).T, response(target, known), z.take(target.gaps, axis=1).T
        if target.matching:
            return known[regression.match(*data, rng)]
        return from_response(target, bounded(target, regression.predict(*data, rng)).draw(rng))


def _product(first: Block, second: Block) -> Block:
    columns = (first.columns[:, :, None] * second.columns[:, None]).reshape(len(first.columns), -1)
    return Block([f"{a} by {b}" for a in first.names for b in second.names], first.reads, columns)
