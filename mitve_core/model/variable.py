"""A covariate's type, fixed once from the data."""

from dataclasses import dataclass
from typing import Any

import numpy as np

KINDS = ("binary", "unordered", "ordered", "count", "continuous", "lognormal")


@dataclass(frozen=True)
class Variable:
    """
    One column, held as floats: the position of its level if ``categorical``, otherwise the number itself.

    ``kind`` chooses the regression that imputes it. A numeric column with a few values has ``levels`` too,
    so that only those are imputed, but enters a formula as a number.
    """

    name: Any
    kind: str
    levels: tuple[Any, ...] = ()
    categorical: bool = False

    @property
    def support(self) -> np.ndarray:
        """The floats that stand for the levels."""
        return (
            np.arange(len(self.levels), dtype=float)
            if self.categorical
            else np.array(self.levels, dtype=float)
        )
