"""Regress a covariate on its predictors, and draw the parameters from their posterior."""

from collections.abc import Callable, Sequence

import numpy as np

from ..errors import ConvergenceError, listing
from ..model.collinearity import dependent_columns
from . import families
from .distributions import Discrete, Distribution, Normal, Poisson

_MOST_STEPS = 30
_DONORS = 5


@np.errstate(all="ignore")
def maximise(
    family: families.Family,
    z: np.ndarray,
    y: np.ndarray,
    weight: np.ndarray,
    coef: np.ndarray,
    tolerance: float = 0.05,
) -> tuple[np.ndarray, np.ndarray] | None:
    """
    The coefficients and a square root of their covariance, or None under perfect prediction.

    Newton's method stops after a step that moves no coefficient by more than ``tolerance``, which leaves an
    error of about its square. Under perfect prediction the steps never shrink.
    """
    value, score, information = family(z, y, weight, coef)
    for _ in range(_MOST_STEPS):
        try:
            root = np.linalg.inv(np.linalg.cholesky(information)).T
        except np.linalg.LinAlgError:
            return None
        standardised = root.T @ score
        step = root @ standardised
        if np.abs(step).max() < tolerance and standardised @ standardised < 10 * tolerance:
            return coef + step, root
        for _ in range(_MOST_STEPS):
            trial = family(z, y, weight, coef + step)
            if trial[0] >= value - 1e-9 * abs(value):
                break
            step /= 2
        else:
            return None
        coef, (value, score, information) = coef + step, trial
    return None


class Regression:
    """
    One covariate's regression through the cycles of one chain. Each fit starts from the last.

    ``family`` is "normal", "poisson", "multinomial" or "ordinal". ``note`` receives a sentence for each
    adjustment. Predictors are standardised, and the first is 1.
    """

    def __init__(
        self,
        family: str,
        support: np.ndarray,
        name: str,
        predictors: Sequence[str],
        note: Callable[[str], None],
    ) -> None:
        self._family = "logistic" if family in ("multinomial", "ordinal") and len(support) == 2 else family
        self._support, self._name, self._predictors, self._note = support, name, predictors, note
        self._last: tuple[np.ndarray, np.ndarray] | None = None
        self._augmented = False

    def predict(
        self, z: np.ndarray, y: np.ndarray, new: np.ndarray, rng: np.random.Generator
    ) -> Distribution:
        """Fit y on z, and give the distribution for the ``new`` rows under one draw of the parameters."""
        gram, kept = self._usable(z, new)
        if len(kept) < z.shape[1]:
            z, new = z[:, kept], new[:, kept]
        if self._family == "normal":
            _, drawn, sd = self._least_squares(z, y, gram, rng)
            return Normal(new @ drawn, sd)
        coef, root = self._fit(z, y if self._family == "poisson" else np.searchsorted(self._support, y), kept)
        noise = root @ rng.standard_normal(len(coef))
        drawn = coef + noise
        if self._family == "poisson":
            return Poisson(new @ drawn)
        if self._family != "ordinal":
            return Discrete(families.multinomial_log_probabilities(new, drawn), self._support)
        # The gaps between cut points are drawn on the log scale, which keeps them in order.
        count = len(self._support) - 1
        gaps = np.diff(coef[:count])
        drawn[1:count] = drawn[0] + np.cumsum(gaps * np.exp(np.diff(noise[:count]) / gaps))
        return Discrete(families.ordinal_log_probabilities(new, drawn), self._support)

    def match(self, z: np.ndarray, y: np.ndarray, new: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Predictive mean matching: for each new row, the position of one of the five closest donors."""
        gram, kept = self._usable(z, new)
        z, new = z[:, kept], new[:, kept]
        coef, drawn, _ = self._least_squares(z, y, gram, rng)
        fitted, wanted = np.round(z @ coef / y.std(), 9), new @ drawn / y.std()
        order = np.argsort(fitted, kind="stable")
        fitted, width = fitted[order], min(2 * _DONORS, len(y))
        window = np.clip(np.searchsorted(fitted, wanted) - _DONORS, 0, len(y) - width)[:, None] + np.arange(
            width
        )
        nearest = np.argsort(np.abs(fitted[window] - wanted[:, None]), axis=1, kind="stable")
        each = np.arange(len(new))
        chosen = fitted[window[each, nearest[each, rng.integers(min(_DONORS, width), size=len(new))]]]
        # Donors with the same prediction are equally close, however many there are.
        return order[
            rng.integers(np.searchsorted(fitted, chosen), np.searchsorted(fitted, chosen, side="right"))
        ]

    def _usable(self, z: np.ndarray, new: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The cross products of the predictors that are not redundant, and their positions."""
        gram = z.T @ z
        redundant = dependent_columns(gram)
        if not redundant:
            return gram, np.arange(len(gram))
        # One that is redundant in the new rows too loses nothing.
        lost = [
            k for k, weights in redundant.items() if np.abs(new[:, k] - new @ weights).max(initial=0) > 1e-4
        ]
        if lost:
            self._note(
                f"{listing(self._predictors[k] for k in lost)} could not help to impute {self._name}: "
                "where that is observed, it is constant or follows from the other predictors"
            )
        kept = np.delete(np.arange(len(gram)), list(redundant))
        return gram[np.ix_(kept, kept)], kept

    def _least_squares(
        self, z: np.ndarray, y: np.ndarray, gram: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """The estimate, and a draw of the coefficients and the residual sd, under Jeffreys' prior."""
        root = np.linalg.inv(np.linalg.cholesky(gram)).T
        coef = root @ (root.T @ (y @ z))
        residuals = y - z @ coef
        sd = max(
            float(np.sqrt(residuals @ residuals / rng.chisquare(len(y) - len(coef)))), 1e-12 * abs(coef).max()
        )
        return coef, coef + sd * (root @ rng.standard_normal(len(coef))), sd

    def _fit(self, z: np.ndarray, y: np.ndarray, kept: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        family = {
            "logistic": families.logistic,
            "poisson": families.poisson,
            "multinomial": families.multinomial,
            "ordinal": families.proportional_odds,
        }[self._family]
        warm = self._last is not None and np.array_equal(self._last[0], kept)
        rows, responses, weight = self._augment(z, y) if self._augmented else (z, y, np.ones(len(y)))
        start = self._last[1] if self._last and warm else self._start(rows, responses, weight)
        found = maximise(family, rows, responses, weight, start)
        if found is not None:
            self._last = kept, found[0]
            return found
        if not warm:
            if self._augmented:
                raise ConvergenceError(
                    f"The regression that imputes {self._name} did not converge. Give it fewer predictors."
                )
            self._augmented = True
            self._note(
                f"Some values of {self._name} were predicted perfectly, "
                "so its regression was stabilised by augmentation"
            )
        self._last = None
        return self._fit(z, y, kept)

    def _start(self, z: np.ndarray, y: np.ndarray, weight: np.ndarray) -> np.ndarray:
        slopes = np.zeros(z.shape[1] - 1)
        if self._family == "poisson":
            return np.append(np.log(np.average(y, weights=weight)), slopes)
        counts = np.bincount(y, weight, len(self._support)) + 0.1
        if self._family == "ordinal":
            below = np.cumsum(counts)[:-1]
            return np.append(np.log(below / (counts.sum() - below)), slopes)
        return np.concatenate([np.append(np.log(count / counts[0]), slopes) for count in counts[1:]])

    def _augment(self, z: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """White, Daniel and Royston's pseudo-observations: every response, to either side of each predictor's mean."""
        width = z.shape[1]
        offsets = np.eye(width)[1:] if width > 1 else np.zeros((1, 1))
        points = z.mean(axis=0) + np.vstack([offsets, -offsets])
        responses = np.arange(len(self._support))
        if self._family == "poisson":
            # Outside the data's range an exponential mean would make these points outweigh the data.
            points, responses = np.clip(points, z.min(axis=0), z.max(axis=0)), np.array([y.mean()])
        added = len(points) * len(responses)
        return (
            np.vstack([z, np.tile(points, (len(responses), 1))]),
            np.append(y, np.repeat(responses, len(points))),
            np.append(np.ones(len(y)), np.full(added, width / added)),
        )
