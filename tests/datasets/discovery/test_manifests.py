import warnings

import pytest
from hypothesis import given, strategies as st

from sleepzoo import SleepzooError, SleepzooWarning, load_dataset
from tests.datasets.builders import (
    STAGES,
    stages_of,
    write_edf,
    write_lines,
    write_stages,
    write_workbook,
)

pytestmark = pytest.mark.filterwarnings("error::sleepzoo.SleepzooWarning")

ROWS = [
    ["recording", "hypnogram", "subject", "scorer", "bmi", "site"],
    ["psg/one.edf", "x.txt", "René", "ann", "22.5", "north"],
    ["psg/one.edf", "y.txt", "René", "bo", "22.5", "north"],
    ["psg/two.edf", "y.txt", "007", "bo", "31", ""],
]
TEXT = "".join(",".join(row) + "\n" for row in ROWS)
HEADER, BODY = TEXT.split("\n", 1)
EXPECTED = [
    ("one", "René", {"ann": STAGES, "bo": [0] * 6}, {"bmi": 22.5, "site": "north"}),
    ("two", "007", {"bo": [0] * 6}, {"bmi": 31}),
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    write_edf(folder / "psg" / "one.edf")
    write_edf(folder / "psg" / "two.edf")
    write_stages(folder / "x.txt")
    write_stages(folder / "y.txt", [0] * 6)
    return folder


def load(folder, *lines, **options):
    return load_dataset(write_lines(folder / "list.csv", lines), **options)


def content(dataset):
    return [
        (n.name, n.subject, {s: h.stages.tolist() for s, h in n.hypnograms.items()}, n.metadata)
        for n in dataset
    ]


SAVED = {
    "plain": TEXT.encode(),
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "utf-16 with tabs": TEXT.replace(",", "\t").encode("utf-16"),
    "other spellings": TEXT.replace("René,bo", "RENE\u0301,bo").replace("7,bo", "7,Bo").encode(),
    "old mac": TEXT.replace("\n", "\r").encode(),
    "decimal commas": TEXT.replace(",", ";").replace("22.5", "22,5").encode(),
    "spaces and blank rows": TEXT.replace(",", " , ").replace("\n", " \n\n,,,,,\n").encode(),
    "title": f"Recording list, spring\n\n{TEXT}".encode(),
    "a title that is a column's name": f"Recordings\n{TEXT}".encode(),
    "capitals": f"{HEADER.upper()}\n{BODY}".encode(),
    "wordy header": f"EDF file,Hypnogram path,Subject ID,Rater,BMI,Site\n{BODY}".encode(),
    "windows paths": TEXT.replace("psg/one.edf", "PSG\\One.edf").replace("One", "one", 1).encode(),
    "joined tables": (TEXT + TEXT).encode(),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_manifest_as_people_save_it(folder, way):
    (folder / "list.csv").write_bytes(SAVED[way])
    assert content(load_dataset(folder / "list.csv")) == EXPECTED


def test_a_workbook(folder):
    rows = [[{"22.5": 22.5, "31": 31.0}.get(cell, cell) for cell in row] for row in ROWS]
    write_workbook(folder / "list.xlsx", [["Our nights"], [], *rows])
    assert content(load_dataset(folder / "list.xlsx")) == EXPECTED


def test_a_folders_manifest_speaks_for_it(tmp_path):
    write_edf(tmp_path / "lab" / "a.edf")
    write_edf(tmp_path / "lab" / "unlisted.edf")
    write_lines(tmp_path / "lab" / "codes.txt", [code for code in "023412" for _ in range(2)])
    lines = ["recording,hypnogram,subject,scheme,step", "a.edf,codes.txt,ann,UCDDB,15"]
    write_lines(tmp_path / "lab" / "Manifest.csv", lines)
    for source in (tmp_path, tmp_path / "lab"):
        (night,) = load_dataset(source)
        assert (night.subject, stages_of(night)) == ("ann", [0, 1, 2, 3, 4, 1])


def test_scorers_in_the_columns_or_rows_of_one_table(folder):
    write_lines(folder / "wide.csv", ["ann,bo", *["W,N1"] * 6])
    rows = [
        f"{30 * i},30,{stage},{by}" for by, stage in [("ann", "W"), ("bo", "N1")] for i in range(6)
    ]
    write_lines(folder / "long.csv", ["onset,duration,stage,scorer", *rows])
    for file, key in [("wide.csv", "column"), ("long.csv", "scorer")]:
        lines = [f"psg/one.edf,{file},s1,{name}" for name in ("ann", "bo")]
        nights = load(folder, f"recording,hypnogram,subject,{key}", *lines)
        assert content(nights)[0][2] == {"ann": [0] * 6, "bo": [1] * 6}


def test_a_code_page_is_read_with_a_notice(folder):
    (folder / "list.csv").write_bytes(TEXT.replace("\n", "\r\n").encode("cp1252"))
    with pytest.warns(SleepzooWarning, match="not UTF-8. If 'René' is misread"):
        assert content(load_dataset(folder / "list.csv")) == EXPECTED


def further(folder, *cells):
    rows = [f"psg/one.edf;x.txt;s1;{each}" for each in cells]
    return load(folder, "recording;hypnogram;subject;dose;bmi", *rows)[0].metadata


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1.250;22.5"], {"dose": 1.25, "bmi": 22.5}),
        (["1\xa0250;22,5"], {"dose": 1250, "bmi": 22.5}),
        (["a\xa0lot;#DIV/0!", "a lot;22"], {"dose": "a lot", "bmi": 22}),
    ],
)
def test_further_columns(folder, cells, expected):
    assert further(folder, *cells) == expected


@pytest.mark.parametrize("cells", [["1,250;22.5"], ["1.250;22,5"], ["about 5;1", "5;1", "6;1"]])
def test_a_number_in_doubt_stays_text_with_a_notice(folder, cells):
    with pytest.warns(SleepzooWarning, match="'dose' stays text"):
        assert further(folder, *cells)["dose"] == cells[0].split(";")[0]


def test_a_header_without_rows(folder):
    with pytest.raises(SleepzooError, match="no rows"):
        load(folder, HEADER)


def test_every_bad_row_is_listed(folder):
    lines = [
        "recording,hypnogram,subject",
        "psg/two.edf,x.txt,ann",
        "psg/one.edf,x.txt,bo",
        "psg/one.edf,y.txt,cy",
        "gone.edf,x.txt,di",
        "blank.edf,x.txt,",
        ",x.txt,ed",
        "psg/two.edf,y.txt,Smith, J",
    ]
    with pytest.raises(SleepzooError, match="5 problems") as error:
        load(folder, *lines)
    for cause in ("both 'bo' and 'cy'", "gone.edf", "is blank", "no recording", "more cells"):
        assert cause in str(error.value)
    with pytest.warns(SleepzooWarning, match="5 problems"):
        assert load(folder, *lines, skip_bad=True).subjects == ["ann"]


@pytest.mark.parametrize(
    ("header", "message"),
    [("file,stages,who", "is not a manifest"), ("recording,subject,Subject", "two columns")],
)
def test_a_header_that_cannot_be_understood(folder, header, message):
    with pytest.raises(SleepzooError, match=message):
        load(folder, header, "psg/one.edf,x.txt,ann")


@given(st.integers(0, len(TEXT) - 1), st.binary(max_size=3), st.booleans())
def test_a_damaged_manifest_gives_nights_or_our_error(folder, position, inserted, cut):
    data = TEXT.encode()
    (folder / "list.csv").write_bytes(data[:position] + inserted + data[position + 1 :] * (not cut))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SleepzooWarning)
        try:
            assert {night.epochs for night in load_dataset(folder / "list.csv")} == {6}
        except SleepzooError as error:
            assert "list.csv" in str(error)


def test_the_subjects_id_counts_before_a_patients_name(folder):
    nights = load(folder, "Patient name,EDF,Hypnogram,Subject ID", "Roe,psg/one.edf,x.txt,s1")
    assert nights.subjects == ["s1"]


def test_guessed_subjects_come_with_a_notice(folder):
    with pytest.warns(SleepzooWarning, match="no column 'subject'"):
        assert load(folder, "recording,hypnogram,pid", "psg/one.edf,x.txt,7").subjects == ["one"]


def test_a_column_that_counts_each_persons_nights(folder):
    rows = ["psg/one.edf,x.txt,ann,1", "psg/two.edf,x.txt,bo,1"]
    nights = load(folder, "recording,hypnogram,subject,night", *rows)
    assert [night.name for night in nights] == ["ann-night1", "bo-night1"]


def test_true_and_false_become_booleans(folder):
    rows = ["psg/one.edf,x.txt,ann,FALSE", "psg/two.edf,x.txt,bo,True"]
    nights = load(folder, "recording,hypnogram,subject,apnoea", *rows)
    assert nights.filter(apnoea=bool).subjects == nights.filter(apnoea=True).subjects == ["bo"]
