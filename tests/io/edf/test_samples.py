import numpy as np
import pytest

from sleepzoo import Recording, SleepzooError, read_recording
from sleepzoo.io.edf.samples import with_signals_held
from tests.io.edf_bytes import edf, saved

WIDE = [("A", 100), ("B", 33), *((f"X{number}", 100) for number in range(6)), ("Fast", 400)]


def held_labels(recording, file):
    """The signals that can still be read once their file has gone."""
    file.unlink()
    labels = []
    for signal in recording.signals:
        try:
            signal.load()
            labels.append(signal.label)
        except SleepzooError:
            pass
    return labels


@pytest.mark.parametrize("onsets", [None, [0, 1, 4.75, 5.75, 9]])
def test_held_signals_are_those_of_the_file(tmp_path, onsets, monkeypatch):
    monkeypatch.setattr("sleepzoo.io.edf.samples._PIECE_BYTES", 7000)
    file = saved(tmp_path, edf(WIDE, records=10, onsets=onsets))
    recording = read_recording(file)
    expected = {label: recording.signal(label).load() for label in "AB"}
    held = with_signals_held(recording, {"A", "B", "Fast"})
    assert held_labels(held, file) == ["A", "B"]
    for label, whole in expected.items():
        for start, stop in [(0, None), *np.random.default_rng(0).integers(0, 1000, (30, 2))]:
            np.testing.assert_array_equal(held.signal(label).load(start, stop), whole[start:stop])
    with pytest.raises(SleepzooError, match="changed or moved"):
        recording.signal("A").load()


def test_what_is_held_has_a_limit_over_all_calls(tmp_path, monkeypatch):
    monkeypatch.setattr("sleepzoo.io.edf.samples._MOST_HELD_BYTES", 4500)
    file = saved(tmp_path, edf(WIDE, records=10))
    held = with_signals_held(with_signals_held(read_recording(file), {"X3"}), {"X0", "X1", "X3"})
    assert held_labels(held, file) == ["X0", "X3"]


def test_signals_of_two_files_are_not_mixed_up(tmp_path):
    files = [tmp_path / "one.edf", tmp_path / "two.edf"]
    files[0].write_bytes(edf(WIDE))
    files[1].write_bytes(edf(WIDE[::-1]))
    signals = [read_recording(file).signal("A") for file in files]
    held = with_signals_held(Recording(signals), {"A", "A #2"})
    for ours, theirs in zip(held.signals, signals, strict=True):
        np.testing.assert_array_equal(ours.load(), theirs.load())
