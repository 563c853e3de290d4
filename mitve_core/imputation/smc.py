"""Substantive-model-compatible imputation: each covariate is drawn from its regression times the survival model."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..engine.exposure import Baseline, RowLikelihood
from ..engine.risksets import RiskSets
from ..model.design import Design, Term
from .distributions import Discrete, Distribution
from .hazard_draws import HazardDraws
from .plan import Plan, Target
from .predictors import Predictors, stack
from .samplers import Concave, draw_concave, draw_discrete, draw_metropolis
from .scales import Note, bounded, from_response, regression_for, response

_ROW_BLOCK = 2048


@dataclass
class _Part:
    """One hazard's likelihood for some rows. ``terms`` are those that read the target."""

    design: Design
    terms: list[Term]
    matrix: np.ndarray
    likelihood: RowLikelihood

    def columns(self, values: np.ndarray) -> np.ndarray:
        matrix = self.matrix.copy(order="F")
        self.design.refresh(matrix, values, self.terms)
        return matrix


class Smc:
    """The steps of MI-SMC, MI-TVE-SMC, CS-SMC and FG-SMC."""

    def __init__(self, plan: Plan, values: np.ndarray, predictors: Predictors, note: Note) -> None:
        self._values, self._predictors = values, predictors
        self._fits = [HazardDraws(hazard, note) for hazard in plan.informing_hazards]
        self._matrices = [fit.hazard.design.matrix(values) for fit in self._fits]
        self._regressions = {t.position: regression_for(t, predictors.blocks(t), note) for t in plan.targets}
        self._terms = {
            target.position: [
                [t for t in fit.hazard.design.terms if target.position in t.reads] for fit in self._fits
            ]
            for target in plan.targets
        }
        self._baselines: list[Baseline] = []

    def use_outcome(self, risks: Sequence[RiskSets]) -> None:
        """Take the risk sets of the plan's informing hazards."""
        for fit, risk in zip(self._fits, risks):
            fit.use_risk(risk)

    def start_cycle(self, rng: np.random.Generator) -> dict[str, float]:
        """Draw each hazard's coefficients and baseline. Returns the log hazard ratios, averaged over time."""
        self._baselines, trace = [], {}
        for fit, matrix in zip(self._fits, self._matrices):
            self._baselines.append(Baseline(fit.likelihood, fit.draw(matrix, rng)))
            hazard = fit.hazard
            assert fit.estimate is not None
            where = f" in {hazard.label}" if len(self._fits) > 1 else ""
            means = fit.estimate[hazard.effects.first] / hazard.design.scale
            trace.update({f"log HR of {name}{where}": mean for name, mean in zip(hazard.design.names, means)})
        return trace

    def draw(self, target: Target, rng: np.random.Generator) -> np.ndarray:
        """New values for a target's gaps."""
        z = stack(self._predictors.blocks(target))
        y = response(target, self._values[:, target.position])
        prior = bounded(target, self._regressions[target.position].predict(z, y, z[target.gaps], rng))
        blocks = (slice(k, k + _ROW_BLOCK) for k in range(0, len(target.gaps), _ROW_BLOCK))
        return np.concatenate(
            [self._draw_rows(target, target.gaps[block], prior[block], rng) for block in blocks]
        )

    def _draw_rows(
        self, target: Target, rows: np.ndarray, prior: Distribution, rng: np.random.Generator
    ) -> np.ndarray:
        involved = [k for k, terms in enumerate(self._terms[target.position]) if terms]
        if not involved:
            return from_response(target, prior.draw(rng))
        values, state = self._values[rows], rng.bit_generator.state
        while True:
            parts = [
                _Part(
                    self._fits[k].hazard.design,
                    self._terms[target.position][k],
                    self._matrices[k][rows],
                    self._baselines[k].rows(rows),
                )
                for k in involved
            ]
            drawn = _sample(target, values.copy(), parts, prior, rng)
            updated = values.copy()
            updated[:, target.position] = drawn
            matrices = [part.columns(updated) for part in parts]
            refined = [
                self._baselines[k].refine(p.likelihood, x) for k, p, x in zip(involved, parts, matrices)
            ]
            if not any(refined):
                break
            # The same random numbers again, so that draws which needed finer panels are not made rarer.
            rng.bit_generator.state = state
        for k, matrix in zip(involved, matrices):
            self._matrices[k][rows] = matrix
        return drawn


def _side_by_side(parts: list[np.ndarray]) -> np.ndarray:
    return parts[0] if len(parts) == 1 else np.hstack(parts)


def _sample(
    target: Target, values: np.ndarray, parts: list[_Part], prior: Distribution, rng: np.random.Generator
) -> np.ndarray:
    def columns_at(x: np.ndarray) -> list[np.ndarray]:
        values[:, target.position] = x
        return [part.columns(values) for part in parts]

    def log_likelihood(y: np.ndarray) -> np.ndarray:
        matrices = columns_at(from_response(target, y))
        logs = [
            np.where(np.isfinite(x).all(axis=1), part.likelihood.log(x), np.nan)
            for part, x in zip(parts, matrices)
        ]
        return np.sum(logs, axis=0)

    if isinstance(prior, Discrete):
        return draw_discrete(prior, log_likelihood, rng)
    affine = all(term.is_affine(target.position) for part in parts for term in part.terms)
    if target.variable.kind == "lognormal" or not affine:
        current = response(target, values[:, target.position].copy())
        return from_response(target, draw_metropolis(prior, log_likelihood, current, rng))
    origin, unit = prior.centre, np.maximum(np.sqrt(prior.variance), 1e-6 * np.abs(prior.centre))
    gain, hazards, slopes = np.zeros(len(origin)), [], []
    for part, here, there in zip(parts, columns_at(origin), columns_at(origin + unit)):
        per_unit = (there - here) / unit[:, None]
        gain += part.likelihood.at_event(per_unit)
        hazards.append(part.likelihood.hazard_terms(here))
        slopes.append(part.likelihood.exponents(per_unit))
    return draw_concave(prior, Concave(origin, gain, _side_by_side(hazards), _side_by_side(slopes)), rng)
