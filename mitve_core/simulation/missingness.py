"""Put gaps into complete data."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError, ModelError
from ..model.columns import column, numbers

Seed = int | np.random.Generator | None


def expit(x: Any) -> np.ndarray:
    """The inverse of the logit."""
    return (1 + np.tanh(np.asarray(x) / 2)) / 2


def make_missing(
    data: pd.DataFrame,
    columns: Sequence[Any],
    share: float,
    *,
    depends_on: Mapping[Any, float] | None = None,
    seed: Seed = None,
) -> pd.DataFrame:
    """
    A copy of the data in which each of some columns loses about ``share`` of its values, independently.

    ``depends_on`` gives the log odds ratio of a gap per standard deviation of other, complete columns: missing
    at random. Without it the gaps fall completely at random.
    """
    if not 0 <= share < 1:
        raise ModelError(f"The share missing must be at least 0 and below 1, not {share!r}.")
    log_odds = np.zeros(len(data))
    for name, slope in (depends_on or {}).items():
        values = numbers(column(data, name, "a cause of missingness"))
        if np.isnan(values).any() or values.min() == values.max():
            raise DataError(f"Column {name!r} has gaps or is constant, so missingness cannot depend on it.")
        log_odds += slope * (values - values.mean()) / values.std()
    low, high = -40 - log_odds.max(), 40 - log_odds.min()
    while high - low > 1e-9:
        middle = (low + high) / 2
        low, high = (middle, high) if expit(middle + log_odds).mean() < share else (low, middle)
    rng, result = np.random.default_rng(seed), data.copy()
    for name in [columns] if isinstance(columns, str) else columns:
        result[name] = column(data, name, "a column to make incomplete").mask(
            rng.random(len(data)) < expit(low + log_odds)
        )
    return result
