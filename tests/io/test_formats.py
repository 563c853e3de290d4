import json
from decimal import Decimal
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
from pandas.testing import assert_frame_equal

from mitve_core import limits
from mitve_core.errors import DataError, MitveWarning
from mitve_core.io.tables import column_names, preview, read_table

REFERENCE = Path(__file__).parents[1] / "reference" / "io"
PLAIN = pd.DataFrame(
    {
        "id": [1, 2, 3, 4, 5, 6],
        "time": [400, 4500, 1012, 1925, 1504, 250],
        "age": [58.77, 56.4, np.nan, 54.74, 38.1, 66.26],
        "town": ["Zürich", "None", np.nan, "Zürich", "St Gallen", np.nan],
        "entered": np.array(
            ["2019-03-25", "2020-01-02", "NaT", "2021-07-14", "1957-05-06", "2016-12-19"], "datetime64[us]"
        ),
    }
)
WRITERS = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "xlsx": lambda frame, path: frame.to_excel(path, index=False),
    "dta": lambda frame, path: frame.to_stata(path, write_index=False, version=118),
    "sav": lambda frame, path: pyreadstat.write_sav(frame, str(path)),
    "parquet": lambda frame, path: frame.to_parquet(path),
}
FROZEN = ["plain.sas7bdat", "plain.xpt", "plain.rds", "plain.xls", "one.RData"]


@pytest.fixture(params=[*WRITERS, *FROZEN])
def plain_file(request, tmp_path):
    if request.param in FROZEN:
        return REFERENCE / request.param
    path = tmp_path / f"plain.{request.param}"
    WRITERS[request.param](PLAIN, path)
    return path


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_every_format_gives_the_same_frame(plain_file):
    assert_frame_equal(read_table(plain_file), PLAIN, check_exact=True, check_index_type=True)
    assert column_names(plain_file) == list(PLAIN)
    chosen = read_table(plain_file, columns=["AGE", "time"], missing={"time": [400]})
    assert list(chosen) == ["time", "AGE"]
    assert chosen.count().tolist() == [5, 5]


def test_a_truncated_file_is_refused(plain_file, tmp_path):
    content = plain_file.read_bytes()
    cut = tmp_path / f"cut{plain_file.suffix}"
    cut.write_bytes(content[: len(content) * 2 // 3])
    with pytest.raises(DataError):
        read_table(cut)


@pytest.mark.parametrize("suffix", ["xlsx", "parquet"])
def test_the_limit_applies_to_what_a_file_expands_to(suffix, tmp_path, monkeypatch):
    path = tmp_path / f"zeros.{suffix}"
    WRITERS[suffix](pd.DataFrame({"x": np.zeros(1000)}), path)
    monkeypatch.setattr(limits, "FILE_BYTES", path.stat().st_size)
    with pytest.raises(DataError, match="limit"):
        read_table(path)


@pytest.mark.parametrize("name", ["labelled.dta", "labelled.sav"])
def test_value_labels_and_declared_missing_values(name):
    frame = read_table(REFERENCE / name)
    event = pd.Categorical(["dead", "censored", None, "dead"], ["censored", "dead"])
    assert_frame_equal(frame, pd.DataFrame({"event": event, "pills": [0, 2, 5, np.nan]}))
    assert (
        json.dumps(frame.attrs["value_labels"])
        == '{"event": {"censored": 0, "dead": 1}, "pills": {"none": 0}}'
    )


def test_ordinal_repeated_and_undeclared_labels(tmp_path):
    path = tmp_path / "labels.sav"
    pyreadstat.write_sav(
        pd.DataFrame({"grade": [3, 1, 9], "site": [1, 2, 2], "age": [50, 999, 60], "sex": ["m", "", "f"]}),
        str(path),
        variable_value_labels={
            "grade": {1: "low", 3: "high", 9: "Not graded"},
            "site": {1: "other", 2: "other"},
            "age": {999: "Unknown"},
            "sex": {"f": "female", "m": "male"},
        },
        variable_measure={"grade": "ordinal"},
    )
    with pytest.warns(MitveWarning, match="'age' has the value 999"):
        read_table(path)
    frame = read_table(path, missing=["not graded", 999])
    expected = {
        "grade": pd.Categorical(["high", "low", None], ["low", "high"], ordered=True),
        "site": pd.Categorical(["other (1)", "other (2)", "other (2)"]),
        "age": [50, np.nan, 60],
        "sex": pd.Categorical(["male", None, "female"]),
    }
    assert_frame_equal(frame, pd.DataFrame(expected))


def test_a_missing_code_matches_in_single_precision(tmp_path):
    pd.DataFrame({"x": np.float32([99.9, 1.5])}).to_stata(tmp_path / "x.dta", write_index=False)
    assert read_table(tmp_path / "x.dta", missing=[99.9])["x"].isna().tolist() == [True, False]


def test_r_classes():
    frame, messages = preview(REFERENCE / "classes.rds")
    expected = PLAIN.assign(
        arm=pd.Categorical(["placebo", "drug", None, "drug", None, "placebo"], ["placebo", "drug", "unused"]),
        grade=pd.Categorical(
            ["low", "high", "mid", None, "low", "low"], ["low", "mid", "high"], ordered=True
        ),
        treated=pd.array([True, False, None, True, True, False]),
        nodes=[0, np.nan, 3, 1, 0, 12],
        seen=np.full(6, np.datetime64("2020-07-01T00:30", "us")),
        key=pd.array([2**53 + 1, 2, 3, 4, 5, None]),
        text_id=np.arange(11, 17),
        event=pd.Categorical(["dead", "censored", "dead", None, "censored", "dead"]),
    )
    assert_frame_equal(frame, expected, check_exact=True)
    assert frame.attrs["value_labels"] == {"event": {"censored": 0, "dead": 1}}
    assert len(messages) == 1 and "'outcome' is a list or a matrix" in messages[0]


def test_one_of_several_r_data_frames_must_be_named():
    with pytest.raises(DataError, match=r"'first', 'plain'.*sheet="):
        read_table(REFERENCE / "two.rda")
    assert_frame_equal(read_table(REFERENCE / "two.rda", sheet="plain"), PLAIN)


def test_parquet_types(tmp_path):
    levels = {
        "grade": pd.Categorical(["high", "low"], ["low", "mid", "high"], ordered=True),
        "stage": pd.Categorical([2, 1], ordered=True),
        "treated": pd.array([True, None]),
    }
    frame = pd.DataFrame({**levels, "dose": [Decimal("0.3"), None]}, pd.Index([7, 9], name="id"))
    frame.to_parquet(tmp_path / "x.parquet")
    expected = pd.DataFrame({**levels, "dose": [0.3, np.nan], "id": [7, 9]})
    assert_frame_equal(read_table(tmp_path / "x.parquet"), expected, check_exact=True)


def test_a_workbook_as_people_keep_it(tmp_path):
    rows = [
        [],
        [None, "Cohort"],
        [None, "dose ", "ok", 2020],
        [None, 1.234, True, "n/a"],
        [],
        [None, "2,5", "false", 3],
    ]
    path = workbook(tmp_path / "book.CSV", notes=[["Read me"], ["Version", 2]], data=rows)
    expected = pd.DataFrame({"dose": [1.234, 2.5], "ok": [True, False], "2020": [np.nan, 3]})
    assert_frame_equal(read_table(path), expected, check_exact=True)


def test_the_choice_among_sheets_is_never_silent(tmp_path):
    path = workbook(
        tmp_path / "b.xlsx", old=[["a", "b"], [1, 2], [3, 4]], new=[["a", "c"], [5, 6], [7, "#NUM!"]]
    )
    with pytest.warns(MitveWarning, match="Read the sheet 'old'.*'new'"):
        assert read_table(path)["a"].tolist() == [1, 3]
    for sheet in ("New", 1):
        assert read_table(path, sheet=sheet, columns=["a"])["a"].tolist() == [5, 7]
    with pytest.raises(DataError, match="'#NUM!' in row 3"):
        read_table(path, columns=["c"])
    with pytest.raises(DataError, match="no sheet 'nw'"):
        read_table(path, sheet="nw")


def test_a_merged_cell_belongs_to_each_of_its_rows(tmp_path):
    path = workbook(tmp_path / "b.xlsx", data=[["time", "site"], [], [1, "Bern"], [2], [3]])
    book = openpyxl.load_workbook(path)
    for cells in ("A1:A2", "B1:B2", "B3:B4"):
        book["data"].merge_cells(cells)
    book.save(path)
    assert_frame_equal(read_table(path), pd.DataFrame({"time": [1, 2, 3], "site": ["Bern", "Bern", np.nan]}))
