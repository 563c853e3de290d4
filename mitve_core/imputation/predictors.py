"""The predictors in a covariate's regression."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..engine.risksets import RiskSets
from ..model.design import Term, standardisation
from ..model.hazard import Hazard
from ..model.variable import Variable
from .plan import Plan, Target

# More strata than this get their own baseline hazards, but not their own intercepts in the regressions.
MOST_STRATA_AS_PREDICTORS = 100


@dataclass
class Block:
    """Standardised (n, names) columns that depend on the variables in ``reads``."""

    names: list[str]
    reads: set[int]
    columns: np.ndarray
    compute: Callable[[np.ndarray], np.ndarray] | None = None


def _fixed(names: list[str], columns: np.ndarray) -> Block:
    spread = columns.max(axis=0) - columns.min(axis=0)
    indicator = ((columns == 0) | (columns == 1)).all(axis=0)
    scale = np.where(indicator | (spread == 0), 1, columns.std(axis=0))
    return Block(names, set(), np.asfortranarray((columns - columns.mean(axis=0)) * (spread > 0) / scale))


def _derived(
    names: list[str], reads: set[int], raw: Callable[[np.ndarray], np.ndarray], values: np.ndarray
) -> Block:
    columns = raw(values)
    centre, scale = standardisation(columns)
    return Block(
        names, reads, np.asfortranarray((columns - centre) / scale), lambda v: (raw(v) - centre) / scale
    )


def _variable_block(position: int, variable: Variable, values: np.ndarray) -> Block:
    if variable.categorical or variable.kind == "unordered":
        names = [f"{variable.name} = {level}" for level in variable.levels[1:]]
        return _derived(
            names, {position}, lambda v: 1.0 * (v[:, position, None] == variable.support[1:]), values
        )
    transform = np.log if variable.kind == "lognormal" else np.asarray
    return _derived([str(variable.name)], {position}, lambda v: transform(v[:, position, None]), values)


class Predictors:
    """The covariates, strata and entry times, in the form in which they predict; kept up to date as draws change."""

    def __init__(self, plan: Plan, values: np.ndarray) -> None:
        self._covariates = [_variable_block(k, variable, values) for k, variable in enumerate(plan.variables)]
        if plan.method == "approx":
            terms = {term.name: (hazard, term) for hazard in plan.hazards for term in hazard.design.terms}
            for hazard, term in terms.values():
                if not _is_plain(plan, term):
                    self._covariates.append(
                        _derived(hazard.design.names[term.span], term.reads, term.columns, values)
                    )
        self._design = [Block(["the intercept"], set(), np.ones((len(values), 1))), *_design_blocks(plan)]

    def update(self, target: Target, rows: np.ndarray) -> None:
        """Take in a target's new draws. ``rows`` holds the values of its rows with a gap."""
        for block in self._covariates:
            if block.compute and target.position in block.reads:
                block.columns[target.gaps] = block.compute(rows)

    def covariates(self, target: Target) -> list[Block]:
        """The blocks of the other covariates that predict a target."""
        return [block for block in self._covariates if block.reads.issubset(target.predictors)]

    def blocks(self, target: Target) -> list[Block]:
        """All that predicts a target, apart from the outcome."""
        return [*self._design, *self.covariates(target)]


def stack(blocks: Sequence[Block]) -> np.ndarray:
    """(n, predictors), with each column contiguous."""
    return np.concatenate([block.columns.T for block in blocks]).T


def count_predictors(plan: Plan, target: Target) -> int:
    """At most how many predictors a target's regression has."""
    variables = [plan.variables[k] for k in target.predictors]
    covariates = sum(len(v.levels) - 1 if v.categorical or v.kind == "unordered" else 1 for v in variables)
    count = 1 + sum(len(block.names) for block in _design_blocks(plan))
    if plan.method == "smc":
        return count + covariates
    for hazard in plan.informing_hazards:
        pairs = list(zip(hazard.design.terms, hazard.bases))
        covariates += sum(
            t.span.stop - t.span.start
            for t, _ in pairs
            if not _is_plain(plan, t) and t.reads.issubset(target.predictors)
        )
        hazards = (
            1
            + plan.h1_term
            + len({cut for basis in hazard.bases if basis.kind == "step" for cut in basis.cuts})
        )
        count += 1 + sum(len(basis.labels) for basis in {b for t, b in pairs if target.position in t.reads})
        count += hazards * (1 + plan.interactions * covariates)
    return count + covariates


def _is_plain(plan: Plan, term: Term) -> bool:
    """Whether a term says no more than its variable's own block."""
    variable = plan.variables[min(term.reads)]
    wrapper = {"unordered": "C", "binary": "C", "lognormal": "log"}.get(variable.kind)
    return term.name in (str(variable.name), f"{wrapper}({variable.name})") and len(term.reads) == 1


def _design_blocks(plan: Plan) -> list[Block]:
    outcome, blocks = plan.outcome, []
    if outcome.stratum is not None and 1 < len(outcome.strata) <= MOST_STRATA_AS_PREDICTORS:
        names = [f"stratum {', '.join(map(str, label))}" for label in outcome.strata[1:]]
        blocks.append(_fixed(names, 1.0 * (outcome.stratum[:, None] == np.arange(1, len(outcome.strata)))))
    if outcome.censoring_group is not None and outcome.censoring_group.max() < MOST_STRATA_AS_PREDICTORS:
        codes = np.arange(1, outcome.censoring_group.max() + 1)
        blocks.append(
            _fixed(["a censoring group"] * len(codes), 1.0 * (outcome.censoring_group[:, None] == codes))
        )
    if outcome.entry is not None:
        # Those who enter late have survived until then, so covariates are related to the hazard before entry.
        risk = RiskSets(outcome.time, outcome.status > 0, outcome.entry, outcome.stratum)
        before = np.cumsum(np.append(0, risk.nelson_aalen()))
        survived = before[risk.start] - before[risk.stratum_start(risk.stratum)]
        blocks.append(
            _fixed(["the entry time", "the hazard before entry"], np.column_stack([outcome.entry, survived]))
        )
    return blocks


def outcome_blocks(plan: Plan, target: Target, hazard: Hazard, risk: RiskSets) -> tuple[Block, Block]:
    """
    How approx represents one hazard: the event indicator times the target's time basis, and the Nelson-Aalen
    estimate. That is split by period if the model has steps (section S3 of Keogh and Morris's supplement).
    """
    own = [basis for term, basis in zip(hazard.design.terms, hazard.bases) if target.position in term.reads]
    event = "censoring" if hazard.status == 0 else f"event {plan.outcome.causes[hazard.status - 1]}"
    names, columns = [f"the indicator of {event}"], [1.0 * risk.event[:, None]]
    for basis in dict.fromkeys(own):
        if basis.labels:
            at_events = basis(risk.time[risk.event])[:, 1:]
            columns.append(np.zeros((len(risk.time), len(basis.labels))))
            # Orthonormal over the events: raw spline columns are so alike that Newton steps would not settle.
            columns[-1][risk.event] = np.linalg.qr(at_events - at_events.mean(axis=0))[0]
            names += [f"{event} by {label}" for label in basis.labels]

    steps = np.unique([cut for basis in hazard.bases if basis.kind == "step" for cut in basis.cuts])
    period = np.searchsorted(steps, risk.slot_time)
    increments = risk.nelson_aalen()[:, None]
    parts = [increments * (period[:, None] == np.arange(len(steps) + 1))]
    if plan.h1_term:
        parts.append(increments * risk.slot_time[:, None])
    accrued = risk.accrued(np.hstack(parts))
    return _fixed(names, np.hstack(columns)), _fixed(
        [f"the cumulative hazard of {event}"] * accrued.shape[1], accrued
    )
