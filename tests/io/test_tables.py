import csv
import re
import zipfile
from datetime import time

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, strategies as st

from sleepzoo import SleepzooError
from sleepzoo.core.support.limits import MAX_TEXT_BYTES
from sleepzoo.io.tables import read_rows, write_csv

ROWS = [["file", "subject", "age"], ["nuit é.edf", "Zoë, B", "1,5"], ["b.edf", "C", "2,5"]]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(("delimiter", "ending"), [(",", "\n"), (";", "\r\n"), ("\t", "\r")])
def test_encoding_delimiter_and_line_ending_make_no_difference(
    tmp_path, encoding, delimiter, ending
):
    with (tmp_path / "a.csv").open("w", encoding=encoding, newline="") as stream:
        csv.writer(stream, delimiter=delimiter, lineterminator=ending).writerows(ROWS)
    assert read_rows(tmp_path / "a.csv") == ROWS


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16-le"])
@pytest.mark.parametrize("text", ["°C\nN2\n", "µV\n2.04\t-2.98\n", "Éveil\n?,2,0\n", "?\n-\n"])
def test_a_few_symbols_are_not_taken_for_another_script(tmp_path, text, encoding):
    (tmp_path / "a.csv").write_bytes(text.encode(encoding))
    assert read_rows(tmp_path / "a.csv")[0] == text.split()[:1]


@pytest.mark.filterwarnings("error")
def test_what_surrounds_a_workbooks_cells_gives_no_warning(tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active.append([time(23, 0, 30), "W"])
    workbook.save(tmp_path / "a.xlsx")
    extension = b'<extLst><ext uri="{CCE6A557-97BC-4b89-ADB6-D9C93CAAB3DF}"/></extLst></worksheet>'
    with zipfile.ZipFile(tmp_path / "a.xlsx") as old, zipfile.ZipFile(tmp_path / "b", "w") as new:
        for name in old.namelist():
            text = re.sub(rb"<cellStyles.*</cellStyles>", b"", old.read(name))
            new.writestr(name, text.replace(b"</worksheet>", extension))
    assert read_rows(tmp_path / "b") == [["23:00:30", "W"]]


def test_spaces_blank_rows_and_a_declared_delimiter(tmp_path):
    (tmp_path / "a.csv").write_text('sep=;\nLab 4, spring\n\n a ; "b;c" \n;\n  \n1;2')
    assert read_rows(tmp_path / "a.csv") == [["Lab 4, spring"], ["a", "b;c"], ["1", "2"]]


def test_an_unclosed_quote_does_not_swallow_rows(tmp_path):
    (tmp_path / "a.csv").write_text('a,b\n1,"x\n2,y\n')
    with pytest.raises(SleepzooError, match="quotation mark"):
        read_rows(tmp_path / "a.csv")


def test_a_workbook_is_known_by_content_and_read_past_a_note_and_a_margin(tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active.append(["Scored in spring"])
    sheet = workbook.create_sheet()
    for row in ([], [None, "age", "time"], [None, 41.0, time(23, 0, 30)]):
        sheet.append(row)
    workbook.save(tmp_path / "a.csv")
    assert read_rows(tmp_path / "a.csv") == [["age", "time"], ["41", "23:00:30"]]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"PK\x03\x04 cut", "not a readable xlsx"),
        (b"\xd0\xcf\x11\xe0 old Excel", "Save it again as xlsx"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", "not a text file"),
        (b"W\n" * 1_000_001, "1,000,000 rows"),
    ],
    ids=["cut", "xls", "picture", "long"],
)
def test_foreign_files_name_their_cause(tmp_path, content, cause):
    (tmp_path / "a").write_bytes(content)
    with pytest.raises(SleepzooError, match=cause):
        read_rows(tmp_path / "a")


def test_size_limits_hold_before_anything_is_read_or_unpacked(tmp_path):
    with (tmp_path / "a.csv").open("wb") as stream:
        stream.truncate(MAX_TEXT_BYTES + 1)
    with pytest.raises(SleepzooError, match="larger than 64 MB"):
        read_rows(tmp_path / "a.csv")
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book:
        for part in range(257):
            book.writestr(f"xl/{part}.xml", bytes(2**20))
    with pytest.raises(SleepzooError, match="unpacks to more"):
        read_rows(tmp_path / "a.xlsx")


def test_entities_in_a_workbook_are_not_expanded(tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active.append([12345])
    workbook.save(tmp_path / "a.xlsx")
    with zipfile.ZipFile(tmp_path / "a.xlsx") as old, zipfile.ZipFile(tmp_path / "b", "w") as new:
        for name in old.namelist():
            text = old.read(name).replace(b">12345<", b">&a;<")
            new.writestr(name, b'<!DOCTYPE x [<!ENTITY a "7">]>' * (b"&a;" in text) + text)
    with pytest.raises(SleepzooError, match="declares XML entities"):
        read_rows(tmp_path / "b")


def test_no_cell_or_column_name_becomes_a_formula(tmp_path):
    names = ["=1+1", "+A1", "-A1", "@SUM(A1)", "\t=1", " =1", "a\r=1"]
    frame = pd.DataFrame({"=name": names, "kind": pd.Categorical(names), "n": -1.5})
    write_csv(frame.set_index("=name"), tmp_path / "a.csv")
    with (tmp_path / "a.csv").open(newline="") as stream:
        header, *rows = csv.reader(stream)
    assert header == ["'=name", "kind", "n"]
    assert rows == [[n, n, "-1.5"] for n in [*(f"'{name}" for name in names[:-1]), names[-1]]]


@given(st.lists(st.text("='+-@\",;é数 a1", max_size=6).map(str.strip), min_size=1, max_size=5))
def test_text_comes_back_as_it_was_written(tmp_path_factory, names):
    path = tmp_path_factory.mktemp("csv") / "a.csv"
    write_csv(pd.DataFrame({"n": 1, "name": names}), path)
    assert read_rows(path) == [["n", "name"], *(["1", name] for name in names)]
