"""Excel workbooks: choosing the sheet and listing its rows."""

import datetime as dt
import io
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any
from zipfile import ZipFile

from ..errors import DataError, listing, suggestion
from .files import check_size
from .layout import HEAD_ROWS, Row, looks_like_data, tabulate
from .raw import Options, Table

Sheets = dict[str, Callable[[], Iterator[Row]]]
# Merged cells: their first and last rows counted from 1, and their first column counted from 0.
Merge = tuple[int, int, int]

_MERGE = re.compile(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')


def read_xlsx(file: Path, options: Options) -> Table:
    import openpyxl

    with ZipFile(file) as archive:
        check_size(file, sum(member.file_size for member in archive.infolist()))
    with file.open("rb") as stream, warnings.catch_warnings():
        # openpyxl warns of styles and extensions that it could not write back.
        warnings.filterwarnings("ignore", module="openpyxl")
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
        sheets: Sheets = {sheet.title: partial(_xlsx_rows, sheet) for sheet in book.worksheets}
        return _read(
            sheets, {sheet.title for sheet in book.worksheets if sheet.sheet_state != "visible"}, options
        )


def read_xls(file: Path, options: Options) -> Table:
    import xlrd

    book = xlrd.open_workbook(
        file, logfile=io.StringIO(), formatting_info=True, encoding_override=options.encoding
    )
    sheets: Sheets = {sheet.name: partial(_xls_rows, sheet, book.datemode) for sheet in book.sheets()}
    return _read(sheets, {sheet.name for sheet in book.sheets() if sheet.visibility}, options)


def named_part(names: list[str], asked: str | int, kind: str) -> str:
    """The sheet or R object that the user asked for by name, or by position from 0."""
    if isinstance(asked, int) and 0 <= asked < len(names):
        return names[asked]
    for same in (str, lambda name: str(name).strip().casefold()):
        if found := [name for name in names if same(name) == same(asked)]:
            return found[0]
    raise DataError(f"The file has no {kind} {asked!r}. {suggestion(asked, names)}")


def _read(sheets: Sheets, hidden: set[str], options: Options) -> Table:
    if options.sheet is not None:
        return tabulate(sheets[named_part(list(sheets), options.sheet, "sheet")](), options)
    names = [name for name in sheets if name not in hidden] or list(sheets)
    if len(names) > 1:
        heads = {name: list(islice(sheets[name](), HEAD_ROWS)) for name in names}
        names = [name for name in names if _holds_data(heads[name])] or names[:1]
        names = [name for name in names if _has_columns(heads[name], options)] or names
    table = tabulate(sheets[names[0]](), options)
    if len(names) > 1:
        table.notes.append(f"Read the sheet {names[0]!r}. To read {listing(names[1:])} instead, give sheet=.")
    return table


def _holds_data(head: list[Row]) -> bool:
    return sum(any(map(looks_like_data, row)) and len(row) - row.count("") > 1 for _, row in head) > 1


def _has_columns(head: list[Row], options: Options) -> bool:
    with suppress(DataError):
        tabulate(iter(head), options)
        return True
    return False


def _xlsx_rows(sheet: Any) -> Iterator[Row]:
    # Some programs state the size of a sheet wrongly, which would cut rows off.
    sheet.reset_dimensions()
    rows = ([_cell(value) for value in values] for values in sheet.iter_rows(values_only=True))
    return _unmerged(rows, _xlsx_merges(sheet))


def _xlsx_merges(sheet: Any) -> list[Merge]:
    from openpyxl.utils import range_boundaries

    # openpyxl lists merged cells only if it holds the whole workbook in memory.
    found, tail = set(), b""
    with sheet._get_source() as source:
        while block := source.read(1 << 22):
            found.update(_MERGE.findall(tail + block))
            tail = block[-100:]
    return [
        (top, bottom, left - 1) for left, top, _, bottom in map(range_boundaries, map(bytes.decode, found))
    ]


def _unmerged(rows: Iterator[list[Any]], merges: list[Merge]) -> Iterator[Row]:
    """Give a merged cell's value to each row that it spans, where it would otherwise count as missing."""
    starts: dict[int, list[Merge]] = {}
    for merge in merges:
        starts.setdefault(merge[0], []).append(merge)
    spanning: list[tuple[int, int, Any]] = []
    for number, cells in enumerate(rows, start=1):
        spanning = [span for span in spanning if span[0] >= number]
        if spanning and cells.count("") < len(cells):
            for _, column, value in spanning:
                cells += [""] * (column + 1 - len(cells))
                cells[column] = value
        spanning += [(last, i, cells[i]) for _, last, i in starts.get(number, []) if i < len(cells)]
        yield number, cells


def _xls_rows(sheet: Any, date_system: int) -> Iterator[Row]:
    import xlrd

    readers: dict[int, Callable[[Any], Any]] = {
        xlrd.XL_CELL_DATE: lambda serial: xlrd.xldate_as_datetime(serial, date_system),
        xlrd.XL_CELL_BOOLEAN: bool,
        xlrd.XL_CELL_ERROR: xlrd.error_text_from_code.get,
    }
    rows = (
        [_cell(readers[cell.ctype](cell.value) if cell.ctype in readers else cell.value) for cell in row]
        for row in sheet.get_rows()
    )
    return _unmerged(rows, [(top + 1, bottom, left) for top, bottom, left, _ in sheet.merged_cells])


def _cell(value: Any) -> str | float:
    """A number, or else text that can be read only one way."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return "TRUE" if value else "FALSE"
    if isinstance(value, int | float):
        return value
    return value.isoformat() if isinstance(value, dt.date | dt.time) else str(value)
