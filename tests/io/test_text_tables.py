import gzip

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from mitve_core import limits
from mitve_core.errors import DataError, MitveWarning
from mitve_core.io.tables import column_names, preview, read_table

CLEAN = "id,time,age,town,treated\n1,400,58.77,Zürich,TRUE\n2,4500,,None,FALSE\n3,1012,-0.5,Genève,TRUE\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
EXPECTED = pd.DataFrame(
    {
        "id": [1, 2, 3],
        "time": [400, 4500, 1012],
        "age": [58.77, np.nan, -0.5],
        "town": ["Zürich", "None", "Genève"],
        "treated": [True, False, True],
    }
)
SAVED_FORMS = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "cp1252": CLEAN.encode("cp1252"),
    "stray byte": CLEAN.encode().replace("ü".encode(), b"\xfc"),
    "decomposed": CLEAN.replace("ü", "u\u0308"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "semicolons": SEMICOLONS,
    "titles with commas": "Cohort, 2020\nExported, by hand\n\n" + SEMICOLONS,
    "long title": "Title of it\nSecond line\nThird one\nFourth one\nFifth one\n" + SEMICOLONS,
    "declared separator": "sep=;\n" + SEMICOLONS,
    "bars": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",,", ",NA,").replace(",", "  "),
    "padded title": "Cohort,,,,\nExported,2024-01-31,,,\n,,,,\n" + CLEAN,
    "group names": "Subject,,Baseline,Place,\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n  \n,,,,\n"),
    "stray spaces": CLEAN.replace(",", "\xa0 , "),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "trailing separator in the body": CLEAN.replace("E\n", "E,\n"),
    "letter case": CLEAN.replace("FALSE", "false").replace("TRUE", "True", 1),
    "typographic minus": CLEAN.replace("-", "−"),
    "thousands": SEMICOLONS.replace("4500", "4.500,0").replace("1012", "1.012"),
    **{code: CLEAN.replace(",,", f",{code},") for code in ["NA", "n/a", ".", "NaN", "#N/A", "null", ".a"]},
}


@pytest.fixture
def saved(tmp_path):
    def save(content, name="cohort.CSV"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


@pytest.fixture
def column(saved):
    def read(*cells, separator=";", **options):
        lines = [f"{number}{separator}{cell}\n" for number, cell in enumerate(cells)]
        return read_table(saved(f"id{separator}x\n" + "".join(lines)), **options)["x"].tolist()

    return read


@pytest.mark.parametrize("form", SAVED_FORMS)
def test_saved_forms_give_the_clean_frame(saved, form):
    assert_frame_equal(
        read_table(saved(SAVED_FORMS[form])), EXPECTED, check_exact=True, check_index_type=True
    )


def test_long_file_is_read_whole_and_exactly(saved):
    frame = pd.DataFrame({"id": np.arange(30_000), "x": np.random.default_rng(1).normal(size=30_000)})
    text = frame.to_csv(index=False)
    assert_frame_equal(read_table(saved(text)), frame, check_exact=True)
    with pytest.raises(DataError, match="'<5' in row 30002"):
        read_table(saved(text + "30000,<5\n"))


def test_row_names_of_r_do_not_shift_the_columns(saved):
    for text in ['"a" "b"\n"1" 5 7\n"2" 6 8\n', '"","a","b"\n"1",5,7\n"2",6,8\n']:
        assert read_table(saved(text)).to_dict("list") == {"column 1": [1, 2], "a": [5, 6], "b": [7, 8]}


def test_quoted_cells_keep_separators_and_line_breaks(saved):
    frame = read_table(saved('id,note,x\n1,"ill, then\nwell",2\n2,"5"" tall",3\n'))
    assert frame.to_dict("list") == {"id": [1, 2], "note": ["ill, then well", '5" tall'], "x": [2, 3]}


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["7", "<5", "9"], r"'x'.*'<5' in row 3.*as_text"),
        (["<5", "<5", "<5", "9"], r"'<5' in row 2"),
        (["kg", "70", "81"], r"'kg' in row 2"),
        (["70 kg", "81 kg", "64 kg", "90 kg"], r"'70 kg' in row 2"),
        (["7", "#DIV/0!"], r"'#DIV/0!' in row 3"),
        (["f", "m", "#REF!"], r"'#REF!' in row 4"),
        (["1.5", "inf"], r"'inf' in row 3"),
        (["1.5", "1e999"], r"'1e999' in row 3"),
        (["900", "1,234"], r"'x'.*'1,234' in row 3.*decimal="),
        (["900", "1.234"], r"'1.234' in row 3.*decimal="),
        (["1.5", "2.5", "3,5"], r"'3,5' in row 4"),
        (["01/02/2020", "03/04/2020"], r"'x'.*'01/02/2020' in row 2.*dayfirst"),
        (["13/02/2020", "02/13/2020"], r"'02/13/2020' in row 3"),
        (["2021-02-28", "2021-02-30"], r"'2021-02-30' in row 3"),
        (["2021-02-28", "2021-03-01", "alive"], r"'alive' in row 4"),
    ],
)
def test_doubtful_cells_are_named(column, cells, message):
    with pytest.raises(DataError, match=message):
        column(*cells)


def test_options_settle_the_doubt(column):
    assert column("900", "1,234", decimal=".") == [900, 1234]
    assert column("900", "1,234", decimal=",") == [900, 1.234]
    assert column("01/02/2020", dayfirst=True) == [pd.Timestamp("2020-02-01")]
    assert column("01/02/2020", dayfirst=False) == [pd.Timestamp("2020-01-02")]
    assert column("7", "<5", "NA", as_text=["x"]) == ["7", "<5", "NA"]


def test_the_file_settles_the_decimal_mark(saved, column):
    assert column("900", "1.234", separator=",") == [900, 1.234]
    assert column('"1,234.5"', '"2,000"', separator=",") == [1234.5, 2000]
    assert read_table(saved("a;b\n1,234;0,5\n"), columns=["a"])["a"].tolist() == [1.234]
    with pytest.raises(DataError, match="decimal="):
        read_table(saved("a\tb\n1.234\t0,5\n"))


@pytest.mark.parametrize(
    "cells",
    [
        ["1", "2", "3a", "3b"],
        ["0", "1", "2", "3+"],
        ["<50", "50-59", "60+"],
        ["10 mg", "20 mg", "10 mg"],
        ["AA", "Aa", "aa"],
        ["007", "7"],
        ["12345678901234567", "12345678901234568"],
    ],
)
def test_levels_and_identifiers_stay_text(column, cells):
    assert column(*cells) == cells


def test_levels_that_differ_in_case_are_merged_aloud(column):
    with pytest.warns(MitveWarning, match="'YES' as 'yes'"):
        assert column("YES", "yes", "No", "yes ", "Yes") == ["yes", "yes", "No", "yes", "yes"]
    with pytest.warns(MitveWarning, match="kept as a level"):
        assert column("null", "present") == ["null", "present"]


def test_missing_codes(saved):
    path = saved("a,b,c\n-99.0,-99,Unknown\n1,2,x\n")
    assert read_table(path, missing=[-99, "unknown"]).isna().to_numpy().tolist() == [[True] * 3, [False] * 3]
    assert read_table(path, missing={"A": "-99"}).iloc[0].isna().tolist() == [True, False, False]
    with pytest.raises(DataError, match="no column 'd'"):
        read_table(path, missing={"d": [1]})


def test_unused_columns_cannot_refuse_the_file(saved):
    path = saved("Time,lab,x,x,town\n5,<5,1,2,Москва\n6,7,1,2,Тверь\n".encode("cp1251"))
    assert read_table(path, columns=["TIME"]).to_dict("list") == {"TIME": [5, 6]}
    assert column_names(path) == ["Time", "lab", "x", "x", "town"]
    assert read_table(path, columns=["town"], encoding="cp1251")["town"].tolist() == ["Москва", "Тверь"]
    with pytest.raises(DataError, match=r"(?s)'lab'.*'x' occurs 2 times.*encoding=.*columns="):
        read_table(path)
    with pytest.raises(DataError, match="Did you mean 'Time'"):
        read_table(path, columns=["tme"])


def test_an_exact_name_wins_over_another_case(saved):
    path = saved("age,Age\n1,2\n")
    assert read_table(path, columns=["Age"]).to_dict("list") == {"Age": [2]}
    with pytest.raises(DataError, match="more than one column"):
        read_table(path, columns=["AGE"])


def test_preview_keeps_doubtful_columns_as_text(saved):
    frame, messages = preview(saved("time,lab\n5,<5\n6,7\n"))
    assert frame.to_dict("list") == {"time": [5, 6], "lab": ["<5", "7"]}
    assert len(messages) == 1 and "'<5' in row 2" in messages[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("\n \n", "empty"),
        ("id,time\n", "no data below the header"),
        ("1,2\n3,4\n", "no row above it names the columns"),
        (CLEAN + "4,20", "Row 5 has 2 fields"),
        (CLEAN + "4,20,5,5,Bern,TRUE\n", "Row 5 has 6 fields"),
        (CLEAN + "4,20,5,5,Bern,\n", "Row 5 has 6 fields"),
        (CLEAN + "Total,5912,,,\n", "Row 5 starts with 'Total'"),
        (CLEAN + "Total,5912,,,\nMean,1971,,,\n", "Row 6 starts with 'Mean'"),
        ('time,x,note\n1,2,"open\n3,4,b\n5,6,c\n', "Row 2 opens a quotation mark"),
        ('time,note,x\n1,"open,2\n3,shut",4\n5,c,6\n', "Row 2 opens a quotation mark"),
        ("<html><table>", "not a text table"),
    ],
)
def test_broken_files_are_refused_whichever_columns_are_used(saved, content, message):
    with pytest.raises(DataError, match=message):
        read_table(saved(content), columns=["time"])


def test_a_footnote_is_left_out_aloud_but_a_subject_is_kept(saved):
    with pytest.warns(MitveWarning, match="row 6.*Source"):
        assert_frame_equal(read_table(saved(CLEAN + "\nSource: the registry\n")), EXPECTED)
    assert read_table(saved("sex,a,b\nf,1,2\nm,,\n"))["sex"].tolist() == ["f", "m"]
    assert len(read_table(saved("surgery,time\nTotal,1\nPartial,2\nTotal,3\n"))) == 3


def test_a_record_of_words_is_not_taken_for_the_header(saved):
    assert read_table(saved(",a,b\nx,u,v\ny,w,z\n"))["a"].tolist() == ["u", "w"]


@pytest.mark.parametrize("cell", ["2019-03-25", "25.03.2019", "3/25/2019", "25 Mar 2019"])
def test_dates_are_not_taken_for_numbers(column, cell):
    assert column(cell, cell, "", "2020-01-02")[::3] == [
        pd.Timestamp("2019-03-25"),
        pd.Timestamp("2020-01-02"),
    ]


def test_header_row_can_be_given(saved):
    assert column_names(saved("Cohort,Bern\n2019,2020\n1,2\n"), header_row=2) == ["2019", "2020"]


def test_the_limit_applies_to_what_a_file_expands_to(saved, monkeypatch):
    path = saved(gzip.compress((CLEAN + "\n" * 5000).encode()), "cohort.csv.gz")
    assert_frame_equal(read_table(path), EXPECTED)
    monkeypatch.setattr(limits, "FILE_BYTES", 1000)
    for large in (path, saved(CLEAN * 20)):
        with pytest.raises(DataError, match="limit of 1,000 bytes"):
            read_table(large)


@pytest.mark.parametrize(
    "options",
    [{"decimal": ";"}, {"dayfirst": "false"}, {"encoding": "nope"}, {"header_row": 0}, {"columns": []}],
)
def test_invalid_options_are_refused(saved, options):
    with pytest.raises(DataError, match=next(iter(options))):
        read_table(saved(CLEAN), **options)


def test_paths_that_are_not_tables(saved, tmp_path):
    for path, message in [
        (tmp_path / "no.csv", "not exist"),
        (tmp_path, "folder"),
        (saved("x", "a.pdf"), "suffix"),
    ]:
        with pytest.raises(DataError, match=message):
            read_table(path)
