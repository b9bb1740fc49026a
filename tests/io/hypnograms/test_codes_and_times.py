"""No stage is misnumbered or shifted in silence."""

from datetime import datetime, timedelta

import openpyxl
import pytest

from sleepzoo import Hypnogram, SleepzooError, SleepzooWarning, read_hypnogram
from sleepzoo.io import is_hypnogram, write_hypnogram
from tests.io.hypnograms import samples
from tests.io.hypnograms.samples import NAMES, SAMPLES, STAGES, START, lines, repeated, save

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def read(tmp_path):
    return lambda text, *scheme, **options: read_hypnogram(
        save(tmp_path, "night.txt", text), *scheme, **options
    )


@pytest.mark.parametrize(
    ("scheme", "codes", "expected"),
    [
        ("aasm", "0 1 2 3 4 -1", "W N1 N2 N3 REM ?"),
        ("rk", "0 1 2 3 4 5 6 9", "W N1 N2 N3 N3 REM ? ?"),
        ("isruc", "0 1 2 3 5", "W N1 N2 N3 REM"),
        ("ucddb", "0 1 2 3 4 5 6 7", "W REM N1 N2 N3 N3 ? ?"),
        ("dreams_rk", "5 3 2 1 0 4 -1", "W N1 N2 N3 N3 REM ?"),
        ({"7": "wake", 1: 4, 2: "?"}, "7.0 1 2", "W REM ?"),
    ],
)
def test_integer_codes_need_their_scheme(read, tmp_path, scheme, codes, expected):
    text = lines(*codes.split())
    assert read(text, scheme).labels == expected.split()
    with pytest.raises(SleepzooError, match="scheme="):
        read(text)
    assert is_hypnogram(tmp_path / "night.txt")


def test_the_refusal_lists_the_schemes_that_fit_despite_a_stray_code(read):
    with pytest.raises(SleepzooError, match=r"(?s)'rk'.*'ucddb': 0 W, 1 REM") as refusal:
        read(lines(0, 1, 4, 5, 8))
    assert "'aasm'" not in str(refusal.value)


@pytest.mark.parametrize(
    ("text", "scheme", "cause"),
    [
        (lines(0, 0, 2, 2, 5), "aasm", "code 5"),
        (lines(0, 2), "ucdb", "Did you mean 'ucddb'"),
        (lines(0, 2), {0: "W", 2: "N9"}, "no stage"),
        (lines("W", 2, 4), None, "integer codes"),
        ("[0, 2, 5]", None, "integer codes"),
        (SAMPLES["HypnogramR&K_subject1.txt"], None, "dreams_rk"),
        (lines("W", "N2", "N22", "N2"), None, "entry 3 is 'N22'"),
        (lines("WW", "N2", "N2"), None, "entry 1 is 'WW'"),
        (lines("Ébren", "Ébren", "N2"), None, "entry 1 is 'Ébren'"),
        (lines("W", "Lights off", "N2"), None, "lights mark"),
        (lines("W", "N2", "NREM"), None, "mixes"),
        (samples.noxturnal(wake="Ébren"), None, "'Ébren' stands in the place of a stage"),
        (samples.hmc().replace("Sleep stage W", "Ébren"), None, "'Ébren' stands in the place"),
        ("onset,duration,stage\n0,60,W\n30,30,N1\n", None, "two different stages"),
        ("onset,stage\n#VALUE!,W\n30,N1\n", None, "'#VALUE!' in column 'onset'"),
        (",stage\nx,W\n1,W\n2,W\n3,W\n", None, "'x' in column"),
        ("time,stage\n0,W\n0.5,W\n1,N1\n", None, r"onset \(min\)"),
        ("time,stage\n23:00,W\n23:00,W\n23:01,W\n23:01,W\n", None, "lost their seconds"),
        ("time,stage\n12:59:30,W\n01:00:00,W\n", None, "without AM or PM"),
        ("time,stage\n44269.99826,W\n44269.99861,W\n", None, "serial numbers"),
        ("onset,stage\n0,W\n3000,W\n6000,N1\n", None, "samples or milliseconds"),
        ("onset,stage\nn/a,W\n30,W\n", None, "entry 1 has no onset"),
        ("W,60\nN1,90\nN2,150\n", None, "when each stage begins, when it ends"),
        (lines("stage,count", *samples.runs("{s},{n}")), None, "probably runs"),
        ("subject,stage\na,W\na,N1\nb,W\nb,N1\n", None, "several nights"),
        (lines("#DIV/0!", 0, 2), "aasm", "entry 1 is '#DIV/0!'"),
        (lines("Night four", '""', "W"), None, "empty cell below its title"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_is_ambiguous_names_its_cause(read, text, scheme, cause):
    with pytest.raises(SleepzooError, match=cause):
        read(text, scheme)


def test_a_mapping_explains_a_word_and_leaves_the_rest(read):
    assert read(samples.noxturnal(wake="Ébren"), {"ébren": "W"}).stages.tolist() == STAGES


@pytest.mark.parametrize("title", ["Monday", "probably awake"])
def test_text_above_a_list_is_skipped_with_a_notice(read, title):
    with pytest.warns(SleepzooWarning, match="taken as a title"):
        assert read(lines(title, "W", "N1")).labels == ["W", "N1"]


def test_a_blank_row_in_a_list_is_skipped_with_a_notice(read, tmp_path):
    workbook = openpyxl.Workbook()
    for name in ("W", "W", None, "N2"):
        workbook.active.append([name])
    workbook.save(tmp_path / "a.xlsx")
    for path in (tmp_path / "a.xlsx", save(tmp_path, "a.txt", lines("W", "W", "", "N2", ""))):
        with pytest.warns(SleepzooWarning, match="blank rows .* after entry 2"):
            assert read_hypnogram(path).labels == ["W", "W", "N2"]


def test_dods_codes_are_named_in_a_file_that_is_not_named_like_dods(read):
    with pytest.warns(SleepzooWarning, match="4 REM. Pass scheme="):
        assert read("[0, null, 4]").labels == ["W", "?", "REM"]
    assert read("[0, null, 4]", "rk").labels == ["W", "?", "N3"]


@pytest.mark.parametrize(("hour", "way"), [("03", "forward"), ("01", "back")])
@pytest.mark.parametrize("header", ["time;stage", "Rate: 30 s"])
def test_summer_time_shifts_no_stage(read, header, hour, way):
    text = lines(header, "01:59:00;W", "01:59:30;W", f"{hour}:00:00;N1", f"{hour}:00:30;N2")
    with pytest.warns(SleepzooWarning, match=f"{way} one hour at 02:00"):
        assert read(text, start=datetime(2024, 3, 31, 1, 59)).labels == ["W", "W", "N1", "N2"]


def test_any_other_hour_without_stages_is_a_gap(read):
    text = lines("time,duration,stage", "01:29:30,30,W", "02:30:00,30,N1")
    hypnogram = read(text, start=datetime(2024, 3, 31, 1, 29, 30))
    assert hypnogram.labels == ["W", *["?"] * 120, "N1"]


@pytest.mark.parametrize(("step", "repeats"), [(15, 2), (5, 6), (1, 30)])
def test_short_rows_are_converted_or_their_step_is_named(read, step, repeats):
    text = lines(*repeated(NAMES, repeats))
    assert read(text, step=step).stages.tolist() == STAGES
    for epochs in (None, len(STAGES)):
        with pytest.raises(SleepzooError, match=f"step={step} "):
            read(text, epochs=epochs)


def test_pages_of_20_s_give_each_epoch_the_stage_that_fills_most_of_it(read):
    with pytest.warns(SleepzooWarning, match="2 epochs hold more than one"):
        assert read(samples.profusion([0, 1, 2], step=20)).labels == ["W", "N2"]
    with pytest.warns(SleepzooWarning, match="more than one"):
        assert read(lines("[Hypnogram]", *repeated([5, 2, 0], 4))).labels == ["W", "N3"]
    with pytest.raises(SleepzooError, match="step=20 "):
        read(lines(*NAMES), epochs=32)


def test_a_short_hypnogram_is_never_padded_with_its_last_stage(read):
    assert read(lines("W", "N2"), epochs=22).labels == ["W", "N2"] + ["?"] * 20


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("epoch,stage\n1,W\n2,W\n4,N2\n", "W W ? N2"),
        ("epoch,stage\n0,W\n2,N2\n", "W ? N2"),
        ("onset,stage\n30,W\n60,W\n90,W\n150,N2\n", "? W W W ? N2"),
        ("onset,stage\n0,W\n90,N1\n120,N2\n", "W W W N1 N2"),
        ("stage,duration\nW,60\nN2,30\n", "W W N2"),
        ("onset,duration,stage\n0,30,W\n12,0,Lights off\n30,30,N1\n", "W N1"),
    ],
)
def test_gaps_and_runs_keep_their_place(read, text, expected):
    assert read(text).labels == expected.split()


CLOCKED = ["n1.txt", "noxturnal.csv", "Sleep profile.txt", "dated.csv", "twelve_hours.csv"]


@pytest.mark.parametrize("name", CLOCKED)
def test_clock_times_count_from_the_recordings_start(read, name):
    for start in (START - timedelta(minutes=2), datetime(1985, 1, 1, 23, 55, 30)):
        assert read(SAMPLES[name], start=start) == Hypnogram([-1] * 4 + STAGES, start=start)
    with pytest.warns(SleepzooWarning, match="6 epochs before"):
        late = read(SAMPLES[name], start=START + timedelta(minutes=3))
    assert late.stages.tolist() == STAGES[6:]


def test_without_a_start_the_first_stage_begins_the_grid(read):
    for name in CLOCKED[1:]:
        assert read(SAMPLES[name]) == Hypnogram(STAGES, start=START)
    with pytest.warns(SleepzooWarning, match="count from 23:57:30") as notices:
        assert read(SAMPLES["n1.txt"]) == Hypnogram(STAGES)
    assert "Rosalind" not in str(notices[0].message)


def test_a_profile_may_start_before_the_signals(read):
    with pytest.warns(SleepzooWarning, match="30 s grid"):
        hypnogram = read(SAMPLES["Sleep profile.txt"], start=START + timedelta(seconds=16))
    assert hypnogram.stages.tolist() == STAGES[1:]


def test_the_order_of_day_and_month_is_never_guessed(read):
    text = "time,stage\n01/02/2024 22:00:00,W\n01/02/2024 22:00:30,N1\n"
    with pytest.warns(SleepzooWarning, match="no sure date"):
        assert read(text).start is None
    for month, day in ((1, 2), (2, 1)):
        assert read(text, start=datetime(2024, month, day, 21, 59, 30)).labels == ["?", "W", "N1"]


@pytest.mark.parametrize("days", [-1, 1, 400])
def test_another_nights_hypnogram_is_refused(read, days):
    with pytest.raises(SleepzooError, match=r"night\.txt"):
        read(SAMPLES["dated.csv"], start=START + timedelta(days=days), epochs=960)


def test_annotations_follow_their_own_header_with_a_notice(tmp_path):
    write_hypnogram(Hypnogram([2], start=START), tmp_path / "a.edf")
    with pytest.warns(SleepzooWarning, match="starts 60 s after"):
        hypnogram = read_hypnogram(tmp_path / "a.edf", start=START - timedelta(seconds=60))
    assert hypnogram.labels == ["?", "?", "N2"]
