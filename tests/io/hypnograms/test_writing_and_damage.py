"""What is written reads back, and what is damaged ends in a result or a SleepzooError."""

import random
from contextlib import suppress
from datetime import datetime, timedelta

import edfio
import mne
import numpy as np
import openpyxl
import pyedflib
import pytest
from hypothesis import given, strategies as st

from sleepzoo import Hypnogram, SleepzooError, SleepzooWarning, read_hypnogram
from sleepzoo.io import is_hypnogram, write_hypnogram
from sleepzoo.io.hypnograms import is_model_output
from sleepzoo.io.hypnograms.write import SUFFIXES
from tests.io.damage import damaged
from tests.io.hypnograms.samples import NAMES, SAMPLES, STAGES, START, lines, save

pytestmark = pytest.mark.filterwarnings("error", "ignore::sleepzoo.SleepzooWarning")


@st.composite
def hypnograms(draw):
    classes = draw(st.integers(2, 5))
    run = st.tuples(st.integers(-1, classes - 1), st.integers(1, 40))
    stages = [
        s for s, length in draw(st.lists(run, min_size=1, max_size=20)) for _ in range(length)
    ]
    before_midnight = st.datetimes(datetime(2021, 12, 31, 23, 30), datetime(2022, 1, 1))
    start = draw(
        st.none() | before_midnight | st.datetimes(datetime(1985, 1, 1), datetime(2084, 12, 1))
    )
    off = draw(st.none() | st.integers(-4000, 4000).map(lambda n: n / 8))
    on = draw(st.none() | st.integers(501, 30_000))
    checked = draw(st.none() | st.just([False]) | st.lists(st.booleans(), min_size=1, max_size=4))
    checked = None if checked is None else np.resize(checked, len(stages))
    person = draw(st.sampled_from(["Zoë O'Neil, RPSGT", "=1+1", "a|b <c>"]))
    source = None if checked is None else np.where(checked, person, "cnn_1.sim")
    facts = {"lights_off": off, "lights_on": on, "source": source, "checked": checked}
    return Hypnogram(stages, classes=classes, start=start, **facts)


def facts(hypnogram):
    arrays = (hypnogram.source, hypnogram.checked)
    lists = [None if array is None else array.tolist() for array in arrays]
    return hypnogram, hypnogram.lights_off, hypnogram.lights_on, lists


@pytest.mark.parametrize("suffix", SUFFIXES)
@given(hypnogram=hypnograms())
def test_any_hypnogram_survives_every_format(tmp_path_factory, suffix, hypnogram):
    path = tmp_path_factory.mktemp("out") / "数据" / f"nuit é{suffix.upper()}"
    write_hypnogram(hypnogram, path)
    assert facts(read_hypnogram(path)) == facts(hypnogram)
    assert is_model_output(path) == (hypnogram.checked is not None and not hypnogram.checked.any())
    if hypnogram.start is not None:
        start, epochs = hypnogram.start - timedelta(minutes=30), len(hypnogram) + 70
        placed = read_hypnogram(path, start=start, epochs=epochs)
        assert placed.labels == ["?"] * 60 + hypnogram.labels + ["?"] * 10
        assert facts(placed) == facts(hypnogram.aligned_to(start, epochs))


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("day", [(1985, 1, 1), (1970, 1, 1), (1921, 5, 6), (2150, 5, 6)])
@pytest.mark.parametrize("hour", [0, 23])
def test_placeholder_dates_keep_their_clock_time(tmp_path, suffix, day, hour):
    start = datetime(*day, hour)
    write_hypnogram(Hypnogram([0, 2], start=start), tmp_path / f"a{suffix}")
    assert read_hypnogram(tmp_path / f"a{suffix}").start.time() == start.time()
    placed = read_hypnogram(tmp_path / f"a{suffix}", start=start - timedelta(seconds=30))
    assert placed.labels == ["?", "W", "N2"]


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize(
    "stages", [[-1] * 3, [0], [0, 0, 2, 2] * 30, [0, 2] * 1500 + [-1] * 17_160], ids=len
)
def test_odd_nights_and_a_week_come_back_whole(tmp_path, suffix, stages):
    write_hypnogram(Hypnogram(stages, lights_off=10), tmp_path / f"a{suffix}")
    assert read_hypnogram(tmp_path / f"a{suffix}") == Hypnogram(stages)


def test_other_programs_open_the_annotations(tmp_path):
    write_hypnogram(Hypnogram([-1, 0, 0, 3, 4], start=START, scorer="Anna"), tmp_path / "a.edf")
    notes = mne.read_annotations(tmp_path / "a.edf")
    assert (list(notes.onset), list(notes.duration)) == ([0, 30, 90, 120], [30, 60, 30, 30])
    assert list(notes.description) == [f"Sleep stage {s}" for s in ("?", "W", "N3", "R")]
    with pyedflib.EdfReader(str(tmp_path / "a.edf")) as reader:
        assert reader.getStartdatetime() == START
        onsets, durations, texts = map(list, reader.readAnnotations())
    assert (onsets, durations) == (list(notes.onset), list(notes.duration))
    assert texts == list(notes.description)
    assert b"Anna" not in (tmp_path / "a.edf").read_bytes()


@pytest.mark.parametrize(
    ("name", "start", "text"),
    [
        ("a.txt", None, "# classes: 3\nW\n?\n"),
        (
            "a.csv",
            START,
            "epoch,onset,duration,stage,time,classes\n"
            "0,0,30,W,2021-03-14 23:57:30,3\n1,30,30,?,2021-03-14 23:58:00,3\n",
        ),
    ],
    ids=["txt", "csv"],
)
def test_the_exported_text_stays_as_it_is(tmp_path, name, start, text):
    hypnogram = Hypnogram([0, -1], classes=3, start=start)
    write_hypnogram(hypnogram, tmp_path / name)
    assert (tmp_path / name).read_text() == text
    assert read_hypnogram(tmp_path / name) == hypnogram


def test_a_hypnogram_replaces_another_but_never_a_recording(tmp_path):
    path = tmp_path / "night.edf"
    for stages in ([0], [2]):
        write_hypnogram(Hypnogram(stages), path)
    assert read_hypnogram(path).labels == ["N2"]
    edfio.Edf([edfio.EdfSignal(np.zeros(30), 1, label="C4-M1")]).write(path)
    with pytest.raises(SleepzooError, match="is a recording"):
        write_hypnogram(Hypnogram([0]), path)
    assert edfio.read_edf(path).labels == ("C4-M1",)


def test_a_staging_table_declares_its_classes_by_its_columns(tmp_path):
    text = "epoch,onset,duration,stage,confidence,W,NREM,REM,flag\n0,0,30,REM,0.8,0.1,0.1,0.8,\n"
    assert read_hypnogram(save(tmp_path, "a.csv", text)) == Hypnogram([2], classes=3)


@pytest.mark.parametrize(
    ("hypnogram", "name"), [(Hypnogram([0]), "a.rml"), (Hypnogram([]), "a.csv"), ([0], "a.csv")]
)
def test_a_refused_write_leaves_nothing(tmp_path, hypnogram, name):
    with pytest.raises(SleepzooError):
        write_hypnogram(hypnogram, tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_a_cut_edf_hypnogram_is_not_taken_for_a_short_night(tmp_path):
    path = tmp_path / "a.edf"
    write_hypnogram(Hypnogram(STAGES), path)
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(SleepzooError, match="cut short"):
        read_hypnogram(path)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('<!DOCTYPE x [<!ENTITY a "0">]><CMPStudyConfig>&a;</CMPStudyConfig>', "entities"),
        (SAMPLES["night-nsrr.xml"][:-30], "not well-formed"),
        (SAMPLES["night-profusion.xml"].replace(">30<", ">1e300<"), "31 days"),
        ("onset,duration,stage\n0,1e15,W\n", "31 days"),
        ("epoch,stage\n1,W\n99999999999,W\n", "31 days"),
        (lines(*["W"] * 90_000), "31 days"),
        # The fault in its middle is never reached.
        (
            lines("onset,stage", *(f"{30 * i},W" for i in range(90_000))).replace(
                "\n60000,", "\nx,"
            ),
            "31 days",
        ),
        ("[" * 100_000, "JSON"),
        (lines("stage," * 5000, "W," * 5000), "5,000 columns"),
        (f"onset,stage\n{'1' * 100_000}x,W\n", "not a number"),
    ],
    ids=lambda text: text[:16],
)
def test_limits(tmp_path, text, cause):
    with pytest.raises(SleepzooError, match=cause):
        read_hypnogram(save(tmp_path, "a", text))


@pytest.mark.parametrize(
    ("sound", "changed"),
    [
        (b"+150\x15", b"+15p\x15"),
        (b"\x14\0+150", b"\x14x+150"),
        (b"Sleep stage N1", b"Sl\0ep stage N1"),
    ],
)
def test_an_unreadable_annotation_is_told(tmp_path, sound, changed):
    path = tmp_path / "a.edf"
    write_hypnogram(Hypnogram(np.repeat([0, 1, 2], 5)), path)
    path.write_bytes(path.read_bytes().replace(sound, changed))
    with pytest.warns(SleepzooWarning, match="cannot be read"), suppress(SleepzooError):
        read_hypnogram(path)


@pytest.mark.parametrize(
    ("name", "sound", "changed", "cause"),
    [
        ("plain.txt", "\nN1\n", "\n#1\n", "skipped as comments"),
        ("isruc.csv", ",\n9,", ",x9,", "no stage for 30 s, first at 0:04:00"),
        ("Sleep profile.txt", "00:15:00,000;", "00:15:00,000x", "no stage for 30 s"),
        ("snooz.tsv", "stage\t0\t450", "stqge\t0\t450", "no stage for 30 s"),
        ("luna.xml", 'class="REM"', 'clqss="REM"', "no stage for"),
        ("philips.rml", 'Type="NonREM3"', 'Typq="NonREM3"', "without a Type"),
    ],
)
def test_a_stage_that_one_changed_byte_takes_is_told(tmp_path, name, sound, changed, cause):
    with pytest.warns(SleepzooWarning, match=cause):
        read_hypnogram(save(tmp_path, name, SAMPLES[name].replace(sound, changed, 1)), start=START)


def test_a_table_that_ends_within_a_row_is_told(tmp_path):
    with pytest.warns(SleepzooWarning, match="cut short"):
        read_hypnogram(save(tmp_path, "a.csv", "epoch,stage\n1,W\n2,W\n3,N1\n4,"))


def test_a_bad_cell_does_not_put_a_models_column_in_the_scorers_place(tmp_path):
    text = lines("stage_hum,stage_ai", *["0,2"] * 20, "k,2")
    with pytest.raises(SleepzooError, match="'k'"):
        read_hypnogram(save(tmp_path, "a.csv", text), "aasm")


@pytest.mark.parametrize("name", [*SAMPLES, "night.edf", "night.xlsx"])
def test_cut_or_altered_files_raise_nothing_else(tmp_path, name, rounds=30):
    path = tmp_path / name
    if name == "night.edf":
        write_hypnogram(Hypnogram(STAGES[:8], start=START), path)
    elif name == "night.xlsx":
        workbook = openpyxl.Workbook()
        workbook.active.append(NAMES)
        workbook.save(path)
    else:
        save(tmp_path, name)
    data, generator = path.read_bytes(), random.Random(name)
    for _ in range(rounds):
        path.write_bytes(damaged(data, generator))
        recognised = is_hypnogram(path)
        with suppress(SleepzooError):
            assert len(read_hypnogram(path, start=generator.choice([None, START])))
            assert recognised
