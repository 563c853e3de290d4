"""
Data frames in R's .rds and .rda files.

rdata parses the file. Only the chosen columns are converted, so that the other objects of a workspace,
and columns of unusual classes, cannot stand in the way.
"""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError, listing
from .files import unpacked
from .raw import Column, Options, Table, numbered, tidy
from .workbooks import named_part

_VECTORS = ("LGL", "INT", "REAL", "STR")
_LATIN1_FLAG = 1 << 2


def read_r(file: Path, options: Options) -> Table:
    from rdata.parser import parse_data

    content = unpacked(file)
    with warnings.catch_warnings():
        # It warns when a suffix does not match the content, and reads by the content all the same.
        warnings.simplefilter("ignore", UserWarning)
        parsed = parse_data(content)
    encoding = options.encoding or parsed.extra.encoding or "utf-8"
    top = parsed.object
    objects = dict(_pairs(top, encoding)) if top.info.type.name == "LIST" else {file.stem: top}
    frames = {
        name: item for name, item in objects.items() if "data.frame" in _attribute(item, "class", encoding)
    }
    if not frames:
        raise DataError(
            f"{file.name!r} holds no data frame. In R, save the table with saveRDS(as.data.frame(x), ...)."
        )
    if options.sheet is None and len(frames) > 1:
        raise DataError(f"{file.name!r} holds the data frames {listing(frames)}. Name one as sheet=.")
    frame = frames[named_part(list(frames), options.sheet or 0, "data frame")]
    names = [
        tidy(name or "") or f"column {i + 1}" for i, name in enumerate(_attribute(frame, "names", encoding))
    ]
    return Table(names, [_column(frame.value[i], i, name, encoding) for i, name in options.choose(names)])


def _pairs(pairlist: Any, encoding: str) -> Iterator[tuple[str, Any]]:
    while pairlist is not None and pairlist.info.type.name == "LIST":
        symbol = pairlist.tag.referenced_object or pairlist.tag
        yield _string(symbol.value, encoding) or "", pairlist.value[0]
        pairlist = pairlist.value[1]


def _string(item: Any, encoding: str) -> str | None:
    if item.value is None:
        return None
    for candidate in ["cp1252"] if item.info.gp & _LATIN1_FLAG else ["utf-8", encoding]:
        try:
            return item.value.decode(candidate)
        except (UnicodeDecodeError, LookupError):
            continue
    return item.value.decode("latin-1")


def _vector(item: Any, encoding: str) -> np.ndarray:
    """Text as objects, and everything else as floats with NaN for NA."""
    if item.info.type.name == "STR":
        return np.array([_string(cell, encoding) for cell in item.value], dtype=object)
    return np.ma.filled(np.ma.asarray(item.value).astype(float), np.nan)


def _attribute(item: Any, name: str, encoding: str) -> list[Any]:
    found = dict(_pairs(item.attributes, encoding)).get(name)
    return _vector(found, encoding).tolist() if found is not None and found.info.type.name in _VECTORS else []


def _column(item: Any, position: int, name: str, encoding: str) -> Column:
    def attribute(name: str) -> list[Any]:
        return _attribute(item, name, encoding)

    if item.info.type.name not in _VECTORS or np.prod(attribute("dim")[1:]) > 1:
        problem = f"Column {name!r} is a list or a matrix, such as a Surv object. Split it in R."
        return Column(numbered([], name), position, problem=problem)
    classes = attribute("class")
    values = numbered(_vector(item, encoding), name)
    if "factor" in classes:
        levels = attribute("levels")
        named = [level for level in dict.fromkeys(levels) if level is not None]
        places = np.array([-1, *pd.Index(named, dtype=object).get_indexer(levels)])
        codes = places[values.fillna(0).to_numpy(dtype=int)]
        values = numbered(pd.Categorical.from_codes(codes, named, "ordered" in classes), name)
    elif "Date" in classes or "POSIXct" in classes:
        values = _dates(values, "Date" in classes, attribute("tzone"))
    elif "integer64" in classes:
        # bit64 keeps the bits of an integer in a double, and the smallest integer for NA.
        whole = np.asarray(item.value, dtype=float).view(np.int64)
        values = numbered(pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min), name)
    elif item.info.type.name == "LGL":
        values = values.astype("boolean")
    elif labels := dict(_pairs(item.attributes, encoding)).get("labels"):
        pairs = zip(_vector(labels, encoding).tolist(), _attribute(labels, "names", encoding))
        known = {code: label for code, label in pairs if not pd.isna(code)}
        declared = _declared_missing(pd.Series(list(known)), attribute("na_values"), attribute("na_range"))
        known = {code: known[code] for code, gap in zip(known, declared) if not gap}
        gaps = _declared_missing(values, attribute("na_values"), attribute("na_range"))
        return Column(values.mask(gaps), position, labels=known)
    elif "haven_labelled_spss" in classes:
        values = values.mask(_declared_missing(values, attribute("na_values"), attribute("na_range")))
    return Column(values, position)


def _declared_missing(values: pd.Series, codes: list[Any], span: list[Any]) -> pd.Series:
    """SPSS's user-defined missing values, as haven records them."""
    return values.isin(codes) | (values.between(*span) if span else False)


def _dates(values: pd.Series, in_days: bool, zone: list[str]) -> pd.Series:
    microseconds = (values.where(np.isfinite(values)) * (86_400e6 if in_days else 1e6)).round()
    moments = numbered(microseconds.to_numpy().astype("datetime64[us]"), str(values.name))
    if zone and zone[0]:
        return moments.dt.tz_localize("UTC").dt.tz_convert(zone[0]).dt.tz_localize(None)
    return moments
