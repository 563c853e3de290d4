"""What a study needs of a scenario, and the replicate that all scenarios share."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd

from .. import methods
from ..analysis.fit import Fit
from ..analysis.models import Cox, FineGray
from ..errors import ConvergenceError, MitveError, ModelError, collecting
from .missingness import Seed

COMPLETE_DATA, COMPLETE_CASES = "Complete data", "Complete cases"


@dataclass(frozen=True)
class Cohort:
    """One simulated data set, before and after it lost values."""

    complete: pd.DataFrame
    incomplete: pd.DataFrame


@dataclass(frozen=True, kw_only=True)
class Scenario(ABC):
    """A way to make cohorts of ``n`` rows, and to analyse each with ``m`` imputations of ``cycles`` cycles."""

    n: int = 2000
    m: int = 10
    cycles: int = 10

    @abstractmethod
    def generate(self, seed: Seed = None) -> Cohort:
        """A new cohort."""

    @property
    @abstractmethod
    def model(self) -> Cox | FineGray:
        """The model that is fitted."""

    @abstractmethod
    def truth(self) -> dict[str, float]:
        """The true value of each estimand."""

    @abstractmethod
    def measure(self, fit: Fit) -> list[dict[str, Any]]:
        """Rows with an ``estimand`` and its ``estimate``, ``se``, ``lower`` and ``upper``, or a test's ``p``."""

    def settings(self) -> dict[str, Any]:
        """All that determines the results, in JSON types."""
        plain = {f.name: value for f in fields(self) if not callable(value := getattr(self, f.name))}
        return {"scenario class": type(self).__name__, **plain}

    def replicate(self, rng: np.random.Generator) -> list[dict[str, Any]]:
        """Analyse a new cohort in every way. A method that fails gives one row with its ``error``."""
        cohort, model, seed = self.generate(rng), self.model, int(rng.integers(2**32))
        rows = []
        for method in (COMPLETE_DATA, COMPLETE_CASES, *methods.choose("all", model)):
            with collecting() as caught:
                try:
                    found = self.measure(self._fit(method, cohort, seed))
                    if any("diverges" in message for message in caught):
                        raise ConvergenceError("A coefficient of the analysis diverges.")
                except MitveError as error:
                    found = [{"error": str(error)}]
            rows += [{"method": method, "warned": bool(caught), **row} for row in found]
        return rows

    def _fit(self, method: str, cohort: Cohort, seed: int) -> Fit:
        if method in (COMPLETE_DATA, COMPLETE_CASES):
            return self.model.fit(
                cohort.complete if method == COMPLETE_DATA else cohort.incomplete, complete_case=True
            )
        options = {"m": self.m, "cycles": self.cycles, "seed": seed, "n_jobs": 1, "progress": False}
        return methods.fit(self.model, methods.impute(method, cohort.incomplete, self.model, **options))


def check_choice(name: str, value: Any, choices: Any) -> None:
    """Refuse a setting that is not among its choices."""
    if value not in choices:
        raise ModelError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")


def estimate_rows(names: list[str], table: pd.DataFrame) -> list[dict[str, Any]]:
    """`Scenario.measure` rows from a table with the columns of a fit's summary."""
    values = table[["coef", "se(coef)", "coef lower 95%", "coef upper 95%"]].to_numpy().tolist()
    return [
        {"estimand": name, **dict(zip(("estimate", "se", "lower", "upper"), row))}
        for name, row in zip(names, values)
    ]


def normal_quadrature(points: int = 40) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights for the mean over a standard normal variable."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(points)
    return nodes, weights / weights.sum()
