"""Finding the table among the rows of a text file or a sheet: its header, body and footer."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from ..errors import DataError
from .numbers import decimal_marks, number_text
from .raw import Column, Options, Table, tidy

# A row's number in the file, and its cells: text, or in a workbook also numbers.
Row = tuple[int, list[Any]]

HEAD_ROWS = 200
_BLOCK_ROWS = 2_000
_DATA = re.compile(r"[-+]?[\d.,]*\d(e[-+]?\d+)?|\d+[-/.]\d+[-/.]\d+([ T].*)?|NA|N/A|\.", re.IGNORECASE)
_SUMMARY = re.compile(
    r"(grand |sub)?(totals?|totaa?le?|sum|summe|gesamt|mean|average|median)\s*(:|\(.*\))?", re.IGNORECASE
)


def looks_like_data(cell: Any) -> bool:
    return not isinstance(cell, str) or _DATA.fullmatch(cell.strip()) is not None


def tabulate(rows: Iterator[Row], options: Options, separator: str | None = None) -> Table:
    """Read the rows of a text file with this separator, or without one the rows of a sheet."""
    rows = (row for row in rows if row[0] >= (options.header_row or 1) and not _is_blank(row[1]))
    head = list(islice(rows, HEAD_ROWS))
    if not head:
        raise DataError("The file is empty: it has no header and no rows.")
    start = 0 if options.header_row else _header_position(head)
    header, head = head[start], head[start + 1 :]
    if not head:
        raise DataError(f"The file has no data below the header in row {header[0]}.")

    headings = [tidy(_text(cell)) for cell in header[1]]
    if separator is None:
        headings += [""] * (max(len(row) for _, row in head) - len(headings))
    # An unnamed column is kept, under the name of its place, only if it holds something.
    kept = [i for i, name in enumerate(headings) if name or any(_filled(row[i : i + 1]) for _, row in head)]
    names = [headings[i] or f"column {i + 1}" for i in kept]
    marks = decimal_marks(cell for _, row in head for cell in row if isinstance(cell, str))
    table = Table(names, [], decimal_marks=marks, separator=separator)
    if chosen := options.choose(names):
        body = _without_footer(chain(head, rows), head, kept, table.notes)
        if separator is None:
            body = ((number, row + [""] * (len(headings) - len(row))) for number, row in body)
        else:
            body = _aligned(body, head, len(headings), kept[-1] + 1, separator)
        table.columns = _columns(body, chosen, kept, separator)
    return table


def _text(cell: Any) -> str:
    return cell if isinstance(cell, str) else number_text(cell)


def _is_blank(cells: list[Any]) -> bool:
    # A plain loop, because nearly every row returns at its first cell.
    for cell in cells:  # noqa: SIM110
        if not isinstance(cell, str) or cell.strip():
            return False
    return True


def _filled(cells: list[Any]) -> list[Any]:
    return [cell for cell in cells if not isinstance(cell, str) or cell.strip()]


def _header_position(head: list[Row]) -> int:
    """The fullest row of names above the first record."""
    filled = [_filled(row) for _, row in head]
    widest = max(map(len, filled))
    all_words = not any(looks_like_data(cell) for cells in filled for cell in cells)
    best = None
    for position, cells in enumerate(filled):
        data = sum(map(looks_like_data, cells))
        named_so_far = 0 if best is None else len(filled[best])
        # Words above numbers are names. A less clear row counts only if no row of names stands above it.
        could_be_names = (not data and not all_words) or max(2 * data + 1, 2 * named_so_far) <= len(cells)
        if could_be_names and len(cells) > named_so_far:
            best = position
        if len(cells) == widest or (data and len(cells) > max(2, widest / 2)):
            break
    if best is None or 2 * len(filled[best]) < min(widest, len(filled[position])):
        raise DataError(
            f"Row {head[position][0]} looks like data, and no row above it names the columns. Add a row of "
            "names, or give the number of the row that holds them as header_row=."
        )
    return best


def _without_footer(rows: Iterable[Row], head: list[Row], kept: list[int], notes: list[str]) -> Iterator[Row]:
    """Leave out notes below the table, and refuse a row of totals, which would pass for a subject."""
    first = kept[0]
    held: list[Row] = []
    last = head[0]
    for row in rows:
        cells = row[1]
        if len(kept) > 2 and _is_blank(cells[first + 1 :]) and _is_note(cells[: first + 1]):
            held.append(row)
            continue
        if held:
            yield from held
            held = []
        yield (last := row)
    label = _text(_filled(last[1])[0]).strip()
    # "Total" is a level if other rows have it too, as in a total gastrectomy.
    is_level = any(_text(_filled(row)[0]).strip() == label for number, row in head if number != last[0])
    if _SUMMARY.fullmatch(label) and not is_level:
        raise DataError(
            f"Row {last[0]} starts with {label!r}, so it is a summary and not a subject. Delete it."
        )
    notes.extend(
        f"Left out the note in row {n}, below the table: {_filled(row)[0][:60]!r}." for n, row in held
    )


def _is_note(cells: list[Any]) -> bool:
    """Several words or only marks, unlike the one known cell of a subject."""
    text = _filled(cells)[0]
    return not looks_like_data(text) and (len(text.split()) > 1 or not any(map(str.isalnum, text)))


def _aligned(rows: Iterable[Row], head: list[Row], width: int, needed: int, separator: str) -> Iterator[Row]:
    """Refuse a row with a field too many or too few, because its values stand in the wrong columns."""
    # Every row may end in a separator that the header lacks, or the reverse.
    usual = Counter(len(cells) for _, cells in head).most_common(1)[0][0]
    for number, cells in rows:
        if len(cells) != width and (len(cells) != usual or usual < needed or not _is_blank(cells[width:])):
            raise DataError(
                f"Row {number} has {len(cells)} fields separated by {separator!r}, but the header has "
                f"{width}. Put quotation marks around values that contain the separator, keep the "
                "separators of empty cells, and check that the file is complete."
            )
        yield number, cells


def _columns(
    rows: Iterator[Row], chosen: list[tuple[int, str]], kept: list[int], separator: str | None
) -> list[Column]:
    numbers: list[int] = []
    texts: list[list[pa.Array]] = [[] for _ in chosen]
    stored: list[list[float]] = [[] for _ in chosen]
    # Blocks go into Arrow arrays as they come: a Python string for each cell would take ten times the memory.
    while block := list(islice(rows, _BLOCK_ROWS)):
        numbers.extend(number for number, _ in block)
        for i, (position, _) in enumerate(chosen):
            place = kept[position]
            cells = [row[place] for _, row in block]
            if separator is None:
                stored[i].extend(np.nan if isinstance(cell, str) else cell for cell in cells)
                cells = list(map(_text, cells))
            texts[i].append(pa.array(cells, type=pa.large_string()))
    if not numbers:
        raise DataError("The file has no data below the header.")
    index = pd.Index(numbers)
    return [
        Column(
            pd.Series(pd.arrays.ArrowStringArray(pa.chunked_array(texts[i])), index=index, name=name),
            position,
            stored=pd.Series(stored[i], index=index, dtype=float) if separator is None else None,
        )
        for i, (position, name) in enumerate(chosen)
    ]
