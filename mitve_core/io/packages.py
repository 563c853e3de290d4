"""The files of Stata, SPSS and SAS, and Parquet."""

import json
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError
from .files import check_size
from .raw import Column, Options, Table, numbered, tidy


def read_statistical(function: str, file: Path, options: Options) -> Table:
    """Read with this function of pyreadstat, which makes user-defined and extended missing values NaN."""
    import pyreadstat

    read = partial(getattr(pyreadstat, function), str(file), encoding=options.encoding)
    if function == "read_xport" and file.stat().st_size % 80:
        # The format states no number of rows, but it is written in records of 80 bytes.
        raise DataError(
            f"{file.name!r} is truncated, or is not a SAS transport file. Copy or export it again."
        )
    # SPSS's declared missing values are listed only on request.
    _, header = read(metadataonly=True, **({"user_missing": True} if function == "read_sav" else {}))
    names = list(header.column_names)
    chosen = options.choose(names)
    if not chosen:
        return Table(names, [])
    check_size(file, 8 * (header.number_rows or 0) * len(chosen))
    data, about = read(usecols=[names[position] for position, _ in chosen])
    columns = []
    for position, name in chosen:
        source = names[position]
        values = numbered(data[source], name)
        if pd.api.types.infer_dtype(values) in ("date", "datetime") and values.dtype == object:
            values = numbered(np.array(values.where(values.notna(), None), dtype="datetime64[us]"), name)
        labels = _observable(about.variable_value_labels.get(source, {}), values)
        for gap in header.missing_ranges.get(source, []):
            labels = {code: label for code, label in labels.items() if not gap["lo"] <= code <= gap["hi"]}
        ordered = about.variable_measure.get(source) == "ordinal"
        columns.append(Column(values, position, labels=labels, ordered=ordered))
    return Table(names, columns)


def _observable(labels: dict[Any, str], values: pd.Series) -> dict[Any, str]:
    """The labels without those of extended missing values, such as .a."""
    if values.dtype.kind == "M":
        return {}
    numeric = values.dtype.kind in "iuf"
    return {
        code: label
        for code, label in labels.items()
        if isinstance(code, str) != numeric and not pd.isna(code)
    }


def read_parquet(file: Path, options: Options) -> Table:
    import pyarrow.parquet as pq

    with pq.ParquetFile(file) as source:
        schema, about = source.schema_arrow, source.metadata
        # pandas stores an unnamed index under such a name.
        fields = [name for name in schema.names if not name.startswith("__index_level_")]
        names = [tidy(name) for name in fields]
        chosen = options.choose(names)
        wanted = {fields[position] for position, _ in chosen}
        groups = map(about.row_group, range(about.num_row_groups))
        chunks = [group.column(i) for group in groups for i in range(group.num_columns)]
        stated = sum(chunk.total_uncompressed_size for chunk in chunks if chunk.path_in_schema in wanted)
        check_size(file, max(stated, 8 * about.num_rows * len(chosen)))
        described = json.loads((schema.metadata or {}).get(b"pandas", "{}")).get("columns", [])
        categorical = {
            c.get("field_name"): c["metadata"] for c in described if c["pandas_type"] == "categorical"
        }
        columns = []
        for position, name in chosen:
            field = fields[position]
            values = _from_arrow(source.read([field]).column(0), name)
            if field in categorical and not isinstance(values.dtype, pd.CategoricalDtype):
                # Parquet keeps the dictionary of text only.
                values = values.astype(pd.CategoricalDtype(ordered=categorical[field]["ordered"]))
            columns.append(Column(values, position))
    return Table(names, columns)


def _from_arrow(array: Any, name: str) -> pd.Series:
    import pyarrow as pa

    if pa.types.is_decimal(array.type):
        # Through text, which rounds as reading the same digits from a CSV file does.
        array = array.cast(pa.string()).cast(pa.float64())
    nullable = {pa.bool_(): pd.BooleanDtype(), pa.int64(): pd.Int64Dtype()}
    return numbered(array.to_pandas(date_as_object=False, types_mapper=nullable.get), name)
