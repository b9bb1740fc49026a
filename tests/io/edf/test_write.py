from datetime import datetime

import numpy as np
import pyedflib
import pytest
from hypothesis import given, settings, strategies as st

from sleepzoo import Recording, SleepzooError, SleepzooWarning, read_recording
from sleepzoo.io import write_recording


@settings(max_examples=80)
@given(
    rates=st.lists(st.sampled_from([1, 12.8, 50, 100, 125, 200.5, 256]), min_size=1, max_size=3),
    tens=st.integers(1, 7),
    scale=st.sampled_from([1e-6, 1e-2, 1, 50, 3e4, 1e6]),
    offset=st.sampled_from([0, -20, 1000]),
    suffix=st.sampled_from([".edf", ".bdf"]),
    start=st.datetimes(datetime(1985, 1, 2), datetime(2084, 1, 1)),
)
def test_what_is_written_is_read_back(tmp_path_factory, rates, tens, scale, offset, suffix, start):
    random = np.random.default_rng(0)
    rates = {f"EEG {index}": rate for index, rate in enumerate(rates)}
    arrays = {
        label: (random.normal(size=round(rate * tens * 10)) + offset) * scale
        for label, rate in rates.items()
    }
    recording = Recording.from_arrays(arrays, sampling_rate=rates, start=start)
    path = write_recording(recording, tmp_path_factory.getbasetemp() / f"written{suffix}")
    again = read_recording(path)
    assert (again.labels, again.start) == (recording.labels, start)
    assert again.duration == pytest.approx(tens * 10)
    with pyedflib.EdfReader(str(path)) as reader:
        assert reader.getSampleFrequencies() == pytest.approx(list(rates.values()))
    for signal in again.signals:
        values = arrays[signal.label]
        step = max(np.ptp(values), np.abs(values).max() / 10, 1e-3) / 2**15
        assert (signal.sampling_rate, signal.unit) == (rates[signal.label], "uV")
        np.testing.assert_allclose(signal.load(), values, atol=step, rtol=1e-6)


@pytest.mark.parametrize("samples", [2950, 3001, 6007])
def test_a_fraction_of_a_second_is_neither_padded_nor_lost(tmp_path, samples):
    recording = Recording.from_arrays({"C4-M1": np.arange(samples)}, sampling_rate=100)
    again = read_recording(write_recording(recording, tmp_path / "night.edf"))
    assert (again.signals[0].samples, again.signals[0].sampling_rate) == (samples, 100)
    assert not again.date_known


def test_missing_samples_become_flat_with_a_notice(tmp_path):
    values = np.r_[np.random.default_rng(0).normal(size=3000), np.full(3000, np.nan)]
    recording = Recording.from_arrays({"Éveil": values}, sampling_rate=100)
    with pytest.warns(SleepzooWarning, match="flat line"):
        again = read_recording(write_recording(recording, tmp_path / "night.edf"))
    assert np.ptp(again.signal("Eveil").load()[3000:]) == 0


@pytest.mark.parametrize(
    ("label", "rate", "cause"), [("x" * 17, 100, "16 characters"), ("EEG", 100.0001, "Resample")]
)
def test_what_edf_cannot_hold_is_refused_and_leaves_no_file(tmp_path, label, rate, cause):
    recording = Recording.from_arrays({label: np.arange(100)}, sampling_rate=rate)
    with pytest.raises(SleepzooError, match=cause):
        write_recording(recording, tmp_path / "night.edf")
    assert not list(tmp_path.iterdir())
