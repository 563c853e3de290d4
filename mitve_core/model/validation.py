"""The one place where outcome and design columns are checked."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..engine.risksets import count_up_to
from ..errors import DataError, listing, rows
from . import formula
from .columns import column, numbers, plain
from .outcome import Outcome
from .specification import Specification

_NEAR_TIE = np.sqrt(np.finfo(float).eps)
_MOST_CAUSES = 20


def read_outcome(model: Specification, data: pd.DataFrame) -> Outcome:
    """A model's outcome in a table."""
    time = _times(column(data, model.duration_col, "duration_col"))
    status, causes = _status(model, data)
    entry = None if model.entry_col is None else _times(column(data, model.entry_col, "entry_col"))
    kind, argument = model.censoring_model
    known = None
    if kind == "known":
        known = time.copy()
        known[status > 1] = _times(column(data, argument.strip("`"), "the known censoring times")[status > 1])
    merged = iter(_merge_near_ties([times for times in (time, entry, known) if times is not None]))
    time = next(merged)
    if entry is not None and (empty := (entry := next(merged)) >= time).any():
        raise DataError(
            f"Entry ({model.entry_col!r}) is not before exit ({model.duration_col!r}) in {rows(data.index[empty])}. "
            "Both count from the same origin. Correct those rows or remove them."
        )
    if known is not None and (early := (known := next(merged)) < time).any():
        raise DataError(
            f"The censoring time {argument!r} is before the competing event in {rows(data.index[early])}."
        )
    stratum, strata = groups(data, model.strata_columns, "strata")
    cluster, clusters = groups(data, () if model.cluster_col is None else (model.cluster_col,), "cluster_col")
    if len(clusters) == 1:
        raise DataError(f"Column {model.cluster_col!r} has a single cluster; a robust variance needs many.")
    censoring_group, _ = groups(data, censoring_groups(model, data.columns), "a censoring group")
    return Outcome(time, status, causes, entry, stratum, strata, cluster, censoring_group, known)


def censoring_groups(model: Specification, columns: Sequence[Any]) -> list[Any]:
    """The columns between the brackets of ``censoring="km(...)"``."""
    kind, argument = model.censoring_model
    if kind != "km" or not argument:
        return []
    return formula.columns_of(
        formula.parse(argument if argument in columns else argument.replace(",", "+"), columns)
    )


def groups(data: pd.DataFrame, names: Sequence[Any], role: str) -> tuple[np.ndarray | None, tuple[Any, ...]]:
    """A code for each combination of some columns' values, and the combinations."""
    if not names:
        return None, ()
    columns = [_complete(column(data, name, role), f"As {role} it cannot be imputed") for name in names]
    codes = np.zeros(len(data), dtype=np.intp)
    for values in columns:
        codes = pd.factorize(codes * len(data) + pd.factorize(values)[0])[0]
    first = np.unique(codes, return_index=True)[1]
    return codes, tuple(zip(*(map(plain, values.iloc[first]) for values in columns)))


def _complete(series: pd.Series, reason: str) -> pd.Series:
    if series.isna().any():
        raise DataError(
            f"Column {series.name!r} is missing in {rows(series.index[series.isna()])}. "
            f"{reason}: fill in those rows or remove them."
        )
    return series


def _times(series: pd.Series) -> np.ndarray:
    times = numbers(_complete(series, "Times are not imputed"))
    if (times < 0).any():
        raise DataError(
            f"Column {series.name!r} is negative in {rows(series.index[times < 0])}; times start at 0."
        )
    return times


def _merge_near_ties(parts: list[np.ndarray]) -> list[np.ndarray]:
    """Times that differ only by rounding become one, as with R's timefix, but whatever the unit."""
    distinct = np.unique(np.concatenate(parts))
    kept = distinct[np.diff(distinct, prepend=-np.inf) > _NEAR_TIE * distinct.mean()]
    if len(kept) == len(distinct):
        return parts
    return [kept[count_up_to(kept, times) - 1] for times in parts]


def same_code(first: Any, second: Any) -> bool:
    """Whether two event codes agree, when either may have come as text."""
    return first == second or str(plain(first)) == str(plain(second))


def _status(model: Specification, data: pd.DataFrame) -> tuple[np.ndarray, tuple[Any, ...]]:
    name = model.event_col
    position, found = pd.factorize(_complete(column(data, name, "event_col"), "Events are not imputed"))
    codes = [plain(code) for code in found]
    # A labelled column from Stata or SPSS answers to its numbers as well as to its labels.
    numbered = data.attrs.get("value_labels", {}).get(name, {})

    def find(wanted: Any) -> int | None:
        matches = (
            k
            for k, code in enumerate(codes)
            if any(same_code(c, wanted) for c in (code, numbered.get(code, code)))
        )
        return next(matches, None)

    def sort_key(k: int) -> tuple[bool, Any]:
        code = numbered.get(codes[k], codes[k])
        return (False, code) if isinstance(code, int | float) else (True, str(code))

    order = sorted(range(len(codes)), key=sort_key)
    holds = f"Column {name!r} holds {listing(codes[k] for k in order)}"
    censored, wanted = find(model.censored_code), model.event_of_interest
    if order == [censored]:
        raise DataError(f"Column {name!r} has no events: every row is censored.")
    if model.family == "Cox" and wanted is None:
        if set(order) - {find(0), find(1)} or model.censored_code != 0:
            raise DataError(f"{holds}, not 0 and 1. Which is the event? Name it with event_of_interest.")
        wanted = 1
    interest = None if wanted is None else find(wanted)
    if wanted is not None and interest is None:
        raise DataError(
            f"{holds}, so there are no events of interest ({wanted!r}). Name one with event_of_interest."
        )
    if model.family == "Cox":
        return (position == interest).astype(np.intp), (codes[interest or 0],)
    if len(codes) > _MOST_CAUSES:
        raise DataError(f"{holds}: more than the limit of {_MOST_CAUSES} causes. Is it the event column?")
    if censored is None and (model.censored_code != 0 or any(sort_key(k)[0] for k in order)):
        if model.censored_code is not None:
            raise DataError(f"{holds}. Which means censored? Name it with censored_code (None if no row is).")
    elif interest is not None and interest == censored:
        raise DataError(f"{holds}, and {wanted!r} means censored, so it cannot be the event of interest.")
    causes = [k for k in order if k != censored]
    if model.family == "Fine-Gray":
        causes.sort(key=lambda k: k != interest)
    status = np.zeros(len(codes), dtype=np.intp)
    status[causes] = np.arange(1, len(causes) + 1)
    return status[position], tuple(codes[k] for k in causes)
