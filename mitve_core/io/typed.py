"""Columns whose file states their type: applying missing codes and value labels."""

import re
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from ..errors import listing
from .interpret import Codes, case_key
from .numbers import number_text
from .raw import Column, tidy

_SOUNDS_MISSING = re.compile(
    r"missing|unknown|refus|not (known|stated|recorded|applicable)|n.t know|^n/?a$", re.I
)


def without_codes(values: pd.Series, codes: Codes) -> pd.Series:
    if values.dtype.kind in "iuf" and codes.numbers:
        # Stata's float holds 99.9 only to single precision.
        return values.mask(values.isin([*codes.numbers, *np.array(codes.numbers, np.float32).tolist()]))
    if values.dtype.kind == "M" and codes.texts:
        return values.mask(values.dt.strftime("%Y-%m-%d").isin(codes.texts))
    return values


def tidy_levels(values: pd.Series, codes: Codes, notes: list[str]) -> pd.Series:
    """A categorical without stray spaces, and without the levels that are empty or missing codes."""
    levels = [tidy(level) if isinstance(level, str) else level for level in values.cat.categories]
    kept = [level for level in dict.fromkeys(levels) if not _is_code(level, codes) and level != ""]
    places = {level: place for place, level in enumerate(kept)}
    recoded = np.array([places.get(level, -1) for level in levels] + [-1])[values.cat.codes]
    keys = Counter(case_key(str(level)) for level in kept)
    if alike := [level for level in kept if keys[case_key(str(level))] > 1]:
        notes.append(
            f"Column {values.name!r} declares levels that differ only in letter case, which stay apart: "
            f"{listing(alike)}. If they mean the same, merge them."
        )
    return pd.Series(
        pd.Categorical.from_codes(recoded, kept, values.cat.ordered), values.index, name=values.name
    )


def apply_labels(column: Column, codes: Codes, notes: list[str]) -> tuple[pd.Series, dict[str, Any]]:
    """A categorical if every value has a label, or else the bare values; and the code of each label."""
    values = without_codes(column.values, codes)
    labels = {_plain(code): tidy(label) for code, label in sorted(column.labels.items()) if tidy(label)}
    if values.dtype.kind not in "iuf":
        values = values.map(tidy, na_action="ignore")
        values = values.mask(
            values.isin([value for value in values.dropna().unique() if _is_code(value, codes)] + [""])
        )
    gaps = [code for code, label in labels.items() if _is_code(code, codes) or _is_code(label, codes)]
    values = values.mask(values.isin(gaps))
    labels = {code: label for code, label in labels.items() if code not in gaps}
    uses = Counter(labels.values())
    by_label = {label if uses[label] == 1 else f"{label} ({code})": code for code, label in labels.items()}

    places = pd.Index(list(labels)).get_indexer(values)
    if values.notna().any() and ((places >= 0) == values.notna()).all():
        levels = pd.Categorical.from_codes(places, list(by_label), column.ordered)
        return pd.Series(levels, values.index, name=values.name), by_label
    for code, label in labels.items():
        if _SOUNDS_MISSING.search(label) and (values == code).any():
            notes.append(
                f"Column {values.name!r} has the value {code!r}, labelled {label!r}, "
                f"which counts as observed. If it is missing, give missing={{{values.name!r}: [{code!r}]}}."
            )
    return values, by_label


def plain_type(values: pd.Series) -> pd.Series:
    """One type for the same values, whichever format they came from."""
    kind, complete = values.dtype.kind, not values.hasnans
    if kind == "b":
        return values.astype(bool if complete else "boolean")
    if kind == "M":
        return values.dt.as_unit("us")
    if kind not in "iuf":
        return values
    numbers = values.to_numpy(dtype=float, na_value=np.nan)
    small = not (np.abs(numbers) >= 2**53).any()
    if kind in "iu" and not small:
        return values
    whole = complete and small and (numbers == np.floor(numbers)).all()
    return pd.Series(numbers.astype(np.int64) if whole else numbers, values.index, name=values.name)


def _plain(code: Any) -> Any:
    """A code in a JSON type."""
    if isinstance(code, str):
        return tidy(code)
    return int(code) if float(code).is_integer() else float(code)


def _is_code(value: Any, codes: Codes) -> bool:
    return (number_text(value) if isinstance(value, float) else str(value)).casefold() in codes.texts
