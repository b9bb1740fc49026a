import pickle
import subprocess
import sys
import tracemalloc
import warnings
from contextlib import nullcontext, suppress
from datetime import datetime, time

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from sleepzoo import SleepzooError, SleepzooWarning, read_recording, stage
from sleepzoo.core.channels.derivations import find_channels
from sleepzoo.core.channels.montage import Montage, Slot
from sleepzoo.core.channels.selection import select_channels
from sleepzoo.io import as_recording, is_recording
from sleepzoo.io.edf.write import write_recording
from tests.io.edf_bytes import GAIN, HEADER, SIGNAL, digital, edf, patched, saved

pytestmark = pytest.mark.filterwarnings("error::sleepzoo.SleepzooWarning")

BASE = edf()
FIRST = digital(0, 6000) * GAIN


@pytest.fixture
def read(tmp_path):
    return lambda content: read_recording(saved(tmp_path, content))


def assert_samples(signal, expected):
    values = signal.load()
    assert values.dtype == np.float32
    assert len(values) == signal.samples
    np.testing.assert_allclose(values, expected, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize(
    ("stored", "unit", "factor"),
    [
        *((unit, "uV", 1) for unit in ("uV", "uv", "UV", "µV", "μV", b"\xb5V", ".V")),
        ("mV", "uV", 1e3),
        ("V", "uV", 1e6),
        ("nV", "uV", 1e-3),
        ("NV", "NV", 1),
        ("", "", 1),
    ],
)
def test_voltages_come_in_microvolts_and_the_rest_as_stored(read, stored, unit, factor):
    recording = read(patched(BASE, 0, unit=stored))
    assert recording.signals[0].unit == unit
    np.testing.assert_allclose(recording.signals[0].load() / factor, FIRST, atol=1e-4)
    assert find_channels(recording)[0].name == "C4-M1"


@pytest.mark.parametrize(
    ("seconds", "sizes"),
    [(0.5, (64, 5)), (2, (401, 1)), (9.59375, (1228, 307)), (30, (3000, 30)), (0.03, (3, 6))],
)
def test_rates_follow_the_record_duration(read, seconds, sizes):
    recording = read(edf(list(zip("AB", sizes, strict=True)), records=7, seconds=seconds))
    assert recording.duration == pytest.approx(7 * seconds)
    for index, (signal, size) in enumerate(zip(recording.signals, sizes, strict=True)):
        assert signal.sampling_rate == round(size / seconds, 10)
        assert signal.duration == pytest.approx(7 * seconds)
        assert_samples(signal, digital(index, 7 * size) * GAIN)


def test_two_signals_with_one_label_are_both_reachable(read):
    recording = read(edf([("EEG", 100), ("EEG", 100)]))
    assert recording.labels == ["EEG", "EEG #2"]
    assert_samples(recording.signal("EEG #2"), digital(1, 6000) * GAIN)


@pytest.mark.parametrize("reserved", ["EDF+D", "EDF+C"])
def test_gaps_keep_their_place_even_in_a_file_called_continuous(read, reserved):
    notice = pytest.warns(SleepzooWarning, match="marked continuous")
    with notice if reserved == "EDF+C" else nullcontext():
        recording = read(patched(edf(onsets=[0.25, 1.25, 4.75, 5.75]), reserved=reserved))
    stored = digital(0, 400) * GAIN
    assert recording.duration == 6.5
    assert recording.start == datetime(1989, 4, 24, 16, 13, 0, 250_000)
    assert_samples(recording.signals[0], np.r_[stored[:200], np.full(250, np.nan), stored[200:]])


@pytest.mark.parametrize("onsets", [None, [0, 1, 4.75, 5.75, 9]])
def test_a_piece_is_that_part_of_the_whole(read, onsets, monkeypatch):
    monkeypatch.setattr("sleepzoo.io.edf.samples._PIECE_BYTES", 1000)
    recording = read(edf([("C4", 100), ("M1", 100)], records=10, onsets=onsets))
    (channel,) = find_channels(recording)
    whole = channel.read(recording)
    assert channel.reads_in_pieces(recording)
    for start, stop in np.random.default_rng(0).integers(-50, 1100, (100, 2)).tolist():
        np.testing.assert_array_equal(channel.read(recording, start, stop), whole[start:stop])


@pytest.mark.parametrize(
    ("onsets", "cause"),
    [
        ([0, 1, 1.5], "record 3 starts before"),
        ([0, "x", 2], "time is missing"),
        ([0, 10**12], "over 31 days"),
        ([0, 2_600_000], "gaps of 722.2 h"),
    ],
)
def test_impossible_record_times_are_refused(read, onsets, cause):
    with pytest.raises(SleepzooError, match=cause):
        read(edf(onsets=onsets))


@pytest.mark.parametrize(
    ("fields", "clock", "day"),
    [
        ({"date": "00.00.00"}, time(16, 13), None),
        ({"recording": "Startdate X X X X"}, time(16, 13), None),
        ({"date": "01.01.85", "recording": ""}, time(16, 13), None),
        ({"time": "16:13:00"}, time(16, 13), "1989-04-24"),
        ({"time": "16.13.61"}, None, None),
        ({"patient": "", "recording": ""}, time(16, 13), "1989-04-24"),
        ({"date": "24.04.21", "recording": ""}, time(16, 13), "2021-04-24"),
        ({"date": "24.04.80", "recording": "Startdate 24-APR-1980"}, time(16, 13), "1980-04-24"),
    ],
)
def test_the_start_is_marked_unknown_where_it_is(read, fields, clock, day):
    recording = read(patched(BASE, **fields))
    assert (recording.start and recording.start.time()) == clock
    assert recording.date_known == (day is not None)
    assert (day or "unknown") in repr(recording)
    assert_samples(recording.signals[0], FIRST)


@pytest.mark.parametrize(
    ("content", "seconds", "notice"),
    [
        (patched(BASE, records=-1), 60, "does not say how many"),
        (patched(BASE, records=99_999_999), 60, "cut short"),
        (BASE[:-450], 58, "cut short"),
        (BASE + b"tail", 60, "4 extra bytes"),
    ],
    ids=["unknown", "overclaimed", "cut", "extra"],
)
def test_whole_records_are_read_with_a_notice(read, content, seconds, notice):
    with pytest.warns(SleepzooWarning, match=notice):
        recording = read(content)
    assert_samples(recording.signals[0], FIRST[: seconds * 100])


@pytest.mark.parametrize("fields", [{"low": 5, "high": 5}, {"digital_low": 32767}, {"high": "n/a"}])
def test_a_broken_scale_spoils_only_its_channel(read, fields):
    recording = read(patched(BASE, 1, **fields))
    assert_samples(recording.signals[0], FIRST)
    assert [channel.name for channel in find_channels(recording)] == ["C4-M1"]
    with pytest.raises(SleepzooError, match=r"'E1-M2' can't be used: its (physical|digital)"):
        select_channels(recording, Montage([Slot("eog")]), "E1-M2")
    with pytest.raises(SleepzooError, match="can't be read"):
        recording.signals[1].load()


def test_a_decimal_comma_gives_the_right_values(read):
    recording = read(patched(patched(BASE, 0, low="-3276,8", high="3276,7"), seconds="1,0"))
    assert_samples(recording.signals[0], FIRST)


def test_an_inverted_range_flips_the_sign(read):
    assert_samples(read(patched(BASE, 0, low=3276.8, high=-3276.7)).signals[0], -FIRST)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"W\nN1\nN2\nN3\n", "not an EDF"),
        (b"\x1f\x8b" + BASE, "compressed archive"),
        (BASE[:100], "ends within its header"),
        (BASE[:500], "ends within its header"),
        (BASE[:800], "no whole data record"),
        (patched(BASE, signals=9999), "claims 9999 signals"),
        (patched(BASE, seconds=0), "no valid duration"),
        (patched(BASE, seconds=999_999), "31 days"),
        (patched(BASE, seconds=0.00001), "rate in Hz"),
        (patched(BASE, 0, samples=99_999_999), "no whole data record"),
        (patched(BASE, 0, samples=-1), "not a count"),
        (edf([], onsets=[0]), "is a hypnogram"),
        (edf([("Hypnogram", 1)], seconds=30), "is a hypnogram"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_refusal_names_the_file_and_the_cause(read, content, cause):
    with pytest.raises(SleepzooError, match=rf"night\.edf.*{cause}"):
        read(content)


def test_a_folder_scan_skips_hypnograms_but_not_damaged_recordings(tmp_path):
    files = {
        "a.edf": BASE,
        "no_suffix": BASE,
        "cut.EDF": BASE[:100],
        "empty.rec": b"",
        "hypnogram.edf": edf([], onsets=[0]),
        "._a.edf": b"\0\5",
        "a.txt": b"0\n0\n0\n0\n0\n",
    }
    found = [
        name for name, content in files.items() if is_recording(saved(tmp_path, content, name))
    ]
    assert found == ["a.edf", "no_suffix", "cut.EDF", "empty.rec"]


@pytest.mark.parametrize("name", ["数据/nuit é.EDF", "night.rec"])
def test_any_path_opens_twice_and_survives_pickling(tmp_path, monkeypatch, name):
    saved(tmp_path, BASE, name)
    monkeypatch.chdir(tmp_path)
    first, second = read_recording(name), as_recording(name)
    monkeypatch.chdir(tmp_path.parent)
    for recording in (first, pickle.loads(pickle.dumps(second))):
        assert_samples(recording.signals[0], FIRST)


@pytest.mark.parametrize("suffix", [".edf", ".bdf"])
def test_an_open_pyedflib_reader_stands_for_its_file(tmp_path, suffix):
    pyedflib = pytest.importorskip("pyedflib")
    path = write_recording(
        read_recording(saved(tmp_path, edf(records=600))), tmp_path / f"a{suffix}"
    )
    with pyedflib.EdfReader(str(path)) as reader, pytest.warns(SleepzooWarning, match="noise"):
        recording, theirs = read_recording(reader), reader.readSignal(0)
        staging, from_path = stage(reader), stage(path)
    np.testing.assert_allclose(recording.signals[0].load(), theirs, atol=1e-4)
    np.testing.assert_array_equal(staging.probabilities, from_path.probabilities)
    with pytest.raises(SleepzooError, match="is closed"):
        read_recording(reader)


def test_a_reader_is_not_taken_for_another_file_of_its_name(tmp_path, monkeypatch):
    pyedflib = pytest.importorskip("pyedflib")
    content = edf()
    monkeypatch.chdir(saved(tmp_path, content, "one/a.edf").parent)
    with pyedflib.EdfReader("a.edf") as reader:
        monkeypatch.chdir(saved(tmp_path, content[:768] + content[:767:-1], "two/a.edf").parent)
        with pytest.raises(SleepzooError, match="no longer the file"):
            read_recording(reader)


def test_a_file_that_changes_after_opening_is_not_misread(read):
    recording = read(BASE)
    recording.path.write_bytes(BASE[:2000])
    with pytest.raises(SleepzooError, match="changed or moved"):
        recording.signals[0].load()


@pytest.mark.parametrize(("hours", "count"), [(24, 60), (7 * 24, 2)])
def test_only_the_channel_in_use_takes_memory(tmp_path, hours, count):
    signals = [("C4-M1", 40), *((f"Other {index}", 40) for index in range(count - 1))]
    path = saved(tmp_path, patched(edf(signals, records=1), records=hours * 3600))
    with path.open("r+b") as stream:  # Sparse: it takes no room on the disk.
        stream.truncate(256 * (count + 1) + hours * 3600 * count * 80)
    tracemalloc.start()
    recording = read_recording(path)
    opening = tracemalloc.get_traced_memory()[1]
    values = find_channels(recording)[0].read(recording)
    reading = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert recording.epochs == hours * 120
    assert opening < 2e6
    assert reading < 1.3 * values.nbytes + 2e6


def test_patient_fields_go_nowhere(read):
    recording = read(patched(BASE, patient="P1 F 02-MAY-1951 Doe_Jane", recording="Doe_Jane"))
    shown = repr(recording) + recording._repr_html_() + str(pickle.dumps(recording))
    assert "Doe" not in shown
    assert "1951" not in shown


def test_the_fingerprint_follows_the_signals_alone(read):
    original = read(BASE).fingerprint()
    assert read(patched(BASE, patient="someone", date="01.02.03")).fingerprint() == original
    assert read(BASE[:-1] + b"\x55").fingerprint() != original
    assert read(patched(BASE, 0, high=100)).fingerprint() != original
    assert read(patched(BASE, seconds=2)).fingerprint() != original


def read_fully_or_refuse(path):
    is_recording(path)
    with warnings.catch_warnings(), suppress(SleepzooError):
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", SleepzooWarning)
        recording = read_recording(path)
        assert repr(recording) and recording.fingerprint()
        find_channels(recording)
        for signal in recording.signals:
            assert len(signal.load()) == signal.samples


SMALL = [edf(records=3), edf(onsets=[0, 1, 5]), patched(edf(records=3), version=b"\xffBIOSEMI")]
NUMBERS = [
    "",
    "0",
    "-1",
    "1e99",
    "1e-99",
    "1e-19",
    "1e19",
    "nan",
    "inf",
    "0.5",
    "9999",
    "1_0",
    "٣",
    "yy",
]


@settings(max_examples=300)
@given(
    content=st.sampled_from(SMALL),
    changes=st.lists(st.tuples(st.integers(0, 1700), st.integers(0, 255)), max_size=12),
    cut=st.none() | st.integers(0, 2000),
)
def test_cut_or_altered_bytes_give_a_result_or_our_error(tmp_path_factory, content, changes, cut):
    content = bytearray(content)
    for position, value in changes:
        content[position % len(content)] = value
    read_fully_or_refuse(saved(tmp_path_factory.getbasetemp(), content[:cut], "altered.edf"))


@pytest.mark.parametrize("content", SMALL, ids=["EDF", "EDF+D", "BDF"])
def test_any_odd_number_in_any_field_gives_a_result_or_our_error(tmp_path, content):
    for signal, fields in ((None, HEADER), (0, SIGNAL)):
        for field, (_, width) in fields.items():
            for number in (number for number in NUMBERS if len(number) <= width):
                read_fully_or_refuse(saved(tmp_path, patched(content, signal, **{field: number})))


def test_reading_an_edf_imports_nothing_heavy(tmp_path):
    file = saved(tmp_path, edf(onsets=range(60)))
    code = (
        "import sys, sleepzoo as sz; night = sz.read_recording(sys.argv[1]); night.lights_off;"
        "night.signals[0].load(); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code, file], text=True).split()
    assert not {"pandas", "scipy", "matplotlib", "h5py", "mne", "edfio", "pyedflib"} & {*loaded}
