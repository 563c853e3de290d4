"""Numbers written as text, with either decimal mark."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from ..errors import DataError
from .raw import Table, cells

TEXT = "string[pyarrow]"


def _pattern(decimal: str, group: str) -> str:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+|[1-9]\d{{0,2}}(?:[ '’]\d{{3}})+)"
    return rf"[-+−]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE](?:-\d{{1,3}}|\+?0?\d{{1,2}}))?"


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_WITH_BOUND_OR_UNIT = r"[<>≤≥~$€£]?=? ?-?\d[\d.,]*(?: ?[%€$£*]| [^\d ]\S*|[kmcµ]?[gml])?"
_LEVEL = r"\d{1,2}[a-dA-D]\d?|\d+ ?\+|\d+ ?[-–] ?\d+"
_FEW_LEVELS = 10


def number_text(number: float) -> str:
    return repr(number).removesuffix(".0")


def decimal_marks(texts: Iterable[str]) -> frozenset[str]:
    """The marks that some cell uses in a way that only a decimal mark is used."""
    point, comma = (re.compile(_PATTERNS[mark]).fullmatch for mark in ".,")
    fits = {
        (bool(point(text)), bool(comma(text))) for text in map(str.strip, texts) if "." in text or "," in text
    }
    return frozenset(mark for mark, fit in {".": (True, False), ",": (False, True)}.items() if fit in fits)


def matches(text: pd.Series, pattern: str) -> np.ndarray:
    # The group keeps pandas from anchoring only the first and last alternatives.
    return text.str.fullmatch(f"(?:{pattern})").to_numpy(dtype=bool, na_value=False)


def parse_numbers(
    text: pd.Series, counts: np.ndarray, table: Table, decimal: str | None, exact: np.ndarray
) -> np.ndarray | None:
    """
    Read a column's distinct cells as numbers, or return None if the column is not numeric.

    `counts` says how often each cell occurs, and `exact` holds those that a workbook stored as numbers.
    """
    written = np.isnan(exact)
    fits = {mark: matches(text, pattern) & written for mark, pattern in _PATTERNS.items()}
    numeric = fits["."] | fits[","] | ~written
    if not numeric.all():
        if _meant_as_numbers(text, counts, numeric):
            odd = text[~numeric]
            raise DataError(
                f"Column {text.name!r} holds numbers, but also {cells(odd)}. Correct those cells, or "
                f"delete the row if it is not a subject. If they mean missing, give missing={{{text.name!r}: "
                f"{list(odd[:3])}}}; if the column holds categories, give as_text=[{text.name!r}]."
            )
        return None
    if _is_identifier(text):
        return None
    mark = decimal or _decimal_mark(text, fits, table)
    misfits = written & ~fits[mark]
    if misfits.any():
        raise DataError(
            f"Column {text.name!r} has {cells(text[misfits])}, but the decimal mark is otherwise {mark!r}. "
            "Use one mark throughout the column, and give it as decimal=."
        )
    plain = text[written].str.replace("[ '’+,]" if mark == "." else "[ '’+.]", "", regex=True)
    numbers = exact.copy()
    plain = plain.str.replace(",", ".", regex=False).str.replace("−", "-", regex=False)
    numbers[written] = plain.astype("float64[pyarrow]").to_numpy(dtype=float)
    return numbers


def _meant_as_numbers(text: pd.Series, counts: np.ndarray, numeric: np.ndarray) -> bool:
    """Whether a column with other cells besides numbers is a measurement rather than categories."""
    few = len(text) <= _FEW_LEVELS
    if few and (matches(text, _LEVEL) | matches(text, r"\d{1,2}")).all():
        return False
    nearly = matches(text, _WITH_BOUND_OR_UNIT) | numeric
    mostly = 2 * counts[nearly].sum() >= counts.sum()
    if not numeric.any():
        # A few repeated values such as "10 mg" are levels.
        return bool(mostly and (not few or (len(text) > 3 and counts.max() == 1)))
    return bool(mostly or numeric.sum() > max(2, len(text) / 2))


def _is_identifier(text: pd.Series) -> bool:
    """Whether reading the cells as numbers could make two different ones equal."""
    if not matches(text, r"\d+").all():
        return False
    padded = matches(text, r"0\d+").any() and text.str.lstrip("0").nunique() < text.nunique()
    return bool(padded or text.str.len().max() > 15)


def _points_are_decimal(table: Table) -> bool:
    """A point is the decimal mark unless the file shows signs of a locale with decimal commas."""
    if table.separator == "," or table.decimal_marks == {"."}:
        return True
    return not table.decimal_marks and table.separator != ";"


def _decimal_mark(text: pd.Series, fits: dict[str, np.ndarray], table: Table) -> str:
    only_point, only_comma = (fits["."] & ~fits[","]).sum(), (fits[","] & ~fits["."]).sum()
    if only_point or only_comma:
        return "." if only_point >= only_comma else ","
    # What is left reads both ways, as 1,234 and 1.234 do. A separator of thousands is never assumed.
    commas, points = (fits["."] & matches(text, f".*[{mark}].*") for mark in ",.")
    if commas.any():
        if not points.any() and table.decimal_marks == {","} and table.separator != ",":
            return ","
    elif not points.any() or _points_are_decimal(table):
        return "."
    raise DataError(
        f"Column {text.name!r} has {cells(text[commas if commas.any() else points])}, where the mark could "
        "separate either decimals or thousands. Give the file's decimal mark: decimal='.' or decimal=','."
    )
