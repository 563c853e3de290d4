"""CSV and its relatives: finding the separator and splitting the rows."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path

from ..errors import DataError
from .decoding import decode
from .files import unpacked
from .layout import Row, tabulate
from .raw import Options, Table

_SAMPLE_CHARACTERS = 1 << 19
_SAMPLE_ROWS = 100
_DECLARED_SEPARATOR = re.compile(r'"?sep=(.)"?(?=[\r\n])', re.IGNORECASE)
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x19]")


def read_delimited(file: Path, options: Options) -> Table:
    text, guessed = decode(unpacked(file), options.encoding)
    # DOS programs end a file with Ctrl-Z.
    text = text.removesuffix("\x1a")
    sample = text[:_SAMPLE_CHARACTERS]
    if len(_CONTROL.findall(sample)) > len(sample) / 50 or re.match(
        r"\s*<(\?xml|!doctype|html|table)", sample, re.I
    ):
        raise DataError(
            f"{file.name!r} is not a text table. Open it in its program and save it as CSV or .xlsx."
        )
    if declared := _DECLARED_SEPARATOR.match(text):
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = _separator(sample)
    table = tabulate(_rows(text, separator), options, separator=separator)
    return replace(table, guessed_encoding=guessed)


def _lines(text: str) -> Iterator[str]:
    # In pieces, because a StringIO of the whole file would take four bytes a character.
    start = 0
    while start < len(text):
        end = text.find("\n", start + _SAMPLE_CHARACTERS) + 1 or len(text)
        yield from io.StringIO(text[start:end], newline=None)
        start = end


def _rows(text: str, separator: str) -> Iterator[Row]:
    lines = map(str.strip, _lines(text)) if separator == " " else _lines(text)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    unnamed_first = _has_r_row_names(text[:_SAMPLE_CHARACTERS], separator)
    line = 1
    try:
        for fields in reader:
            if reader.line_num > line and _swallowed_rows(fields, separator):
                raise csv.Error
            yield line, ["", *fields] if unnamed_first and line == 1 else fields
            line = reader.line_num + 1
    except csv.Error:
        raise DataError(
            f"Row {line} opens a quotation mark that is not closed, so it runs into the rows below. "
            "Close the mark or remove it."
        ) from None


def _swallowed_rows(fields: list[str], separator: str) -> bool:
    """Whether the lines of one quoted cell are really rows of the table."""
    counts = [line.count(separator) for line in separator.join(fields).split("\n") if line]
    return (
        len(counts) > 1
        and counts[0] > 0
        and counts.count(counts[0]) > max(1, len(counts) / 2)
        and (counts[0] >= len(fields) - 1)
    )


def _has_r_row_names(sample: str, separator: str) -> bool:
    """R's write.table quotes the names and starts each row with a quoted one that has no heading."""
    lines = list(islice(_lines(sample), 4))
    if len(lines) < 2 or not all(line.startswith('"') for line in lines):
        return False
    widths = [len(fields) for fields in csv.reader(lines, delimiter=separator)]
    return set(widths[1:]) == {widths[0] + 1} and not any(
        line.rstrip("\n").endswith(separator) for line in lines
    )


def _separator(sample: str) -> str:
    # Only the first of equal scores counts, and a comma is the likeliest to occur inside cells.
    scores = {separator: _score(sample, separator) for separator in "\t;|,"}
    best = max(scores, key=scores.__getitem__)
    if not scores[best][0] and all(_score(sample, " ")[:2]):
        return " "
    return best if any(scores[best]) else ","


def _score(sample: str, separator: str) -> tuple[bool, bool, int]:
    """Whether most rows split into equally many fields, whether names head them, and a tie-break."""
    records: list[list[str]] = []
    with suppress(DataError, csv.Error):
        records.extend(
            islice((fields for _, fields in _rows(sample, separator) if any(fields)), _SAMPLE_ROWS)
        )
    widths = Counter(len(fields) for fields in records if len(fields) > 1)
    if not widths:
        return False, False, 0
    width = max(widths, key=lambda width: (widths[width], width))
    first = next(fields for fields in records if len(fields) == width)
    named = first is records[0] or not any(cell[:1].isdigit() for cell in first)
    regular = 2 * widths[width] >= len(records) or all(len(fields) == width for fields in records[-2:])
    return regular, named, width if named else widths[width]
