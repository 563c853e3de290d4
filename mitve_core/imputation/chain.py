"""The chained-equations loop that makes one imputation."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from ..engine.risksets import RiskSets
from ..errors import MitveError
from ..model.subdistribution import weighted_risk
from .approx import Approx
from .censoring_times import CensoringTimes
from .plan import Plan, Target
from .predictors import Predictors
from .smc import Smc
from .transitions import Transitions

_METHODS: dict[str, type[Smc | Approx]] = {"smc": Smc, "approx": Approx, "waves": Transitions}


@dataclass
class Chain:
    """``draws`` follows the plan's targets; ``trace`` holds each quantity's value in every cycle."""

    draws: list[np.ndarray]
    trace: dict[str, list[float]]
    notes: list[str]
    subdistribution_times: np.ndarray | None


def stream(seed: int, number: int) -> np.random.Generator:
    """One imputation's own random numbers: the same whoever runs it, and however many others there are."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(number,)))


def try_chain(plan: Plan, number: int) -> Chain | str:
    """One imputation, or why it failed, so that a failure does not cost the others."""
    try:
        with np.errstate(all="ignore"):
            return _run(plan, stream(plan.seed, number))
    except (MitveError, ArithmeticError, np.linalg.LinAlgError) as error:
        return str(error)


def _run(plan: Plan, rng: np.random.Generator) -> Chain:
    notes: dict[str, None] = {}
    note = notes.setdefault
    values = plan.values.copy(order="F")
    _fill_at_random(plan, values, rng)
    predictors = Predictors(plan, values)
    method = _METHODS[plan.method](plan, values, predictors, note)
    censoring = CensoringTimes(plan, note, rng) if plan.fine_gray and plan.outcome.entry is None else None
    trace, times = defaultdict(list), None
    for cycle in range(plan.cycles):
        if cycle == 0 or (censoring and plan.censoring_informs):
            times, censored = censoring.draw(values, rng) if censoring else (None, plan.outcome.status == 0)
            if not plan.targets:
                break
            method.use_outcome(_risk_sets(plan, times, censored))
        summaries = method.start_cycle(rng)
        for target in plan.targets:
            drawn = values[target.gaps, target.position] = method.draw(target, rng)
            predictors.update(target, values[target.gaps])
            summaries.update(_summary(target, drawn))
        for quantity, value in summaries.items():
            trace[quantity].append(float(value))
    if (undefined := _undefined_rows(plan, values)).any():
        raise FloatingPointError(f"the formula is not defined at the values drawn for {undefined.sum()} rows")
    return Chain(
        [values[target.gaps, target.position] for target in plan.targets], dict(trace), list(notes), times
    )


def _fill_at_random(plan: Plan, values: np.ndarray, rng: np.random.Generator) -> None:
    """Start from observed values, trying again for rows where a term such as log(x - z) is then undefined."""
    unsettled = np.ones(len(values), dtype=bool)
    for _ in range(100):
        for target in plan.targets:
            rows = target.gaps[unsettled[target.gaps]]
            values[rows, target.position] = values[rng.choice(target.observed, len(rows)), target.position]
        if not (unsettled := _undefined_rows(plan, values)).any():
            return
    raise FloatingPointError(
        f"no starting values were found at which the formula is defined for {unsettled.sum()} rows"
    )


def _undefined_rows(plan: Plan, values: np.ndarray) -> np.ndarray:
    sums = (hazard.design.matrix(values).sum(axis=1) for hazard in plan.informing_hazards)
    return ~np.isfinite(sum(sums, np.zeros(len(values))))


def _risk_sets(plan: Plan, subdistribution_times: np.ndarray | None, censored: np.ndarray) -> list[RiskSets]:
    outcome = plan.outcome
    time = outcome.time if subdistribution_times is None else subdistribution_times
    risks = []
    for hazard in plan.informing_hazards:
        if plan.fine_gray and hazard.status and subdistribution_times is None:
            risks.append(weighted_risk(outcome, plan.efron))
        else:
            event = outcome.status == hazard.status if hazard.status else censored
            risks.append(RiskSets(time, event, outcome.entry, outcome.stratum, plan.efron))
    return risks


def _summary(target: Target, drawn: np.ndarray) -> dict[str, float]:
    variable = target.variable
    if variable.categorical and variable.kind != "ordered":
        return {f"share of imputed {variable.name} = {variable.levels[0]}": float(np.mean(drawn == 0))}
    return {f"mean of imputed {variable.name}": float(drawn.mean())}
