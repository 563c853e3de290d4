"""From a column of text to numbers, dates, booleans or levels."""

import re
import string
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError, listing
from .date_text import parse_dates, split_date
from .decoding import looks_garbled
from .numbers import TEXT, matches, number_text, parse_numbers
from .raw import Column, Options, Table, cells, tidy

# In lower case. ".a" to ".z" are Stata's and SAS's extended missing values.
MISSING = frozenset(
    ["", ".", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat", "#null!"]
    + [f".{letter}" for letter in string.ascii_lowercase]
)
_SPREADSHEET_ERROR = r"#(?:DIV/0!|VALUE!|REF!|NAME\?|NUM!|##+)"
_DATE_SAMPLE = 1_000


@dataclass(frozen=True)
class Codes:
    """The user's missing codes for one column. A code that is a number matches however it is written."""

    texts: frozenset[str]
    numbers: tuple[float, ...]

    @classmethod
    def of(cls, codes: list[Any]) -> "Codes":
        texts = [tidy(str(code)).casefold() for code in codes]
        numbers = [float(text.replace(",", ".")) for text in texts if re.fullmatch(r"-?\d+([.,]\d+)?", text)]
        return cls(frozenset(texts + [number_text(number) for number in numbers]), tuple(numbers))


def interpret_text(column: Column, codes: Codes, table: Table, options: Options) -> pd.Series:
    """The column's values in their own type. Notes for the user are added to the table."""
    text, places = _distinct(column)
    folded = text.str.lower()
    present = ~(folded.isin(MISSING | codes.texts) | (text == "NULL")).to_numpy(dtype=bool)
    counts = np.bincount(places, minlength=len(text))
    exact = np.full(len(text), np.nan)
    if column.stored is not None:
        exact[places] = column.stored

    # Among levels "null" can be a genotype; elsewhere it can only be a gap.
    valued = present & (folded != "null").to_numpy(dtype=bool)
    values: Any
    if not valued.any():
        values = np.empty(0)
    elif _mostly_dates(text[valued], counts[valued]):
        dates = [split_date(cell) for cell in text[valued].tolist()]
        values = parse_dates(text[valued], dates, options.dayfirst, table.notes)
    elif (
        numbers := parse_numbers(text[valued], counts[valued], table, options.decimal, exact[valued])
    ) is not None:
        values = np.where(np.isin(numbers, codes.numbers), np.nan, numbers)
    elif folded[valued].isin(["true", "false"]).all():
        values = pd.array((folded[valued] == "true").to_numpy(dtype=bool), dtype="boolean")
    else:
        if (present != valued).any():
            table.notes.append(
                f"Column {text.name!r} has {cells(text[present != valued])}, which is kept as a level. "
                "If it means missing, give missing=['null']."
            )
        values, valued = _levels(text[present], counts[present], table), present
    return _spread(values, valued, places, column)


def verbatim(column: Column, codes: Codes) -> pd.Series:
    """The column as text, in which only blanks and the user's own codes are missing."""
    text, places = _distinct(column)
    present = ~text.str.lower().isin({""} | codes.texts).to_numpy(dtype=bool)
    return _spread(text[present].to_numpy(dtype=object), present, places, column)


def _distinct(column: Column) -> tuple[pd.Series, np.ndarray]:
    """The distinct cells, tidied and indexed by their first row, and each row's place among them."""
    values = column.values.astype(TEXT).fillna("")
    places = pd.factorize(values)[0]
    if column.stored is not None:
        # The number 1.234 and the text "1.234" need not mean the same.
        places = pd.factorize(2 * places + column.stored.isna().to_numpy())[0]
    text = values.iloc[np.flatnonzero(~pd.Index(places).duplicated())].copy()
    untidy = ~matches(text, r"[!-~]+(?: [!-~]+)*")
    if untidy.any():
        text.array[untidy] = pd.array([tidy(cell) for cell in text[untidy].tolist()], dtype=TEXT)
    return text, places


def _spread(values: Any, present: np.ndarray, places: np.ndarray, column: Column) -> pd.Series:
    """Give each row the value of its distinct cell."""
    positions = np.where(present, np.cumsum(present) - 1, -1)[places]
    spread = pd.api.extensions.take(values, positions, allow_fill=True)
    return pd.Series(spread, index=column.values.index, name=column.values.name)


def _mostly_dates(text: pd.Series, counts: np.ndarray) -> bool:
    dated = np.array([split_date(cell) is not None for cell in text[:_DATE_SAMPLE].tolist()])
    return bool(2 * counts[:_DATE_SAMPLE][dated].sum() >= counts[:_DATE_SAMPLE].sum() or dated.mean() > 0.5)


def _levels(text: pd.Series, counts: np.ndarray, table: Table) -> np.ndarray:
    """Text in which spellings that differ only in letter case take the commonest one."""
    errors = matches(text, _SPREADSHEET_ERROR)
    if errors.any():
        raise DataError(
            f"Column {text.name!r} has the spreadsheet error {cells(text[errors])}. Repair the formula, or "
            f"give missing={list(text[errors][:3])}."
        )
    spellings = text.tolist()
    if table.guessed_encoding and any(garbled := [looks_garbled(cell) for cell in spellings]):
        raise DataError(
            f"Column {text.name!r} has {cells(text[garbled])}: the file is not UTF-8 or Windows-1252. "
            "Give its encoding, such as encoding='cp1250', 'cp1251' or 'gbk', or save it as UTF-8."
        )
    totals: dict[str, int] = {}
    for spelling, count in zip(spellings, counts.tolist()):
        totals[spelling] = totals.get(spelling, 0) + count
    commonest: dict[str, str] = {}
    for spelling in sorted(totals, key=lambda spelling: -totals[spelling]):
        commonest.setdefault(case_key(spelling), spelling)
    if len(commonest) < len(totals):
        merged = [spelling for spelling in totals if commonest[case_key(spelling)] != spelling]
        changes = ", ".join(f"{old!r} as {commonest[case_key(old)]!r}" for old in merged[:5])
        more = f" and {len(merged) - 5:,} more" if len(merged) > 5 else ""
        table.notes.append(
            f"Column {text.name!r} has levels that differ only in letter case: read {changes}{more}. "
            f"To keep them apart, give as_text=[{listing([text.name])}]."
        )
        spellings = [commonest[case_key(spelling)] for spelling in spellings]
    return np.array(spellings, dtype=object)


def case_key(level: str) -> str:
    """What two spellings of one level share. In the genotypes AA, Aa and aa, case is the meaning."""
    folded = level.casefold()
    return level if len(folded) == 2 and folded[0] == folded[1] else folded
