"""Staging epoch by epoch, against staging a recording that ends there."""

from datetime import datetime

import numpy as np
import pandas as pd
import pytest

import sleepzoo as sz
from tests.inference import tiny

pytestmark = pytest.mark.filterwarnings("ignore::sleepzoo.SleepzooWarning")

LABELS = ["C4-M1", "E1-M2"]
EPOCH = 3000


def samples(epochs, labels=LABELS):
    return np.array([signal.load() for signal in tiny.recording(epochs, labels=labels).signals])


def live_stager(model="default", **options):
    return sz.LiveStager(model, **{"channels": LABELS, "sampling_rate": 100} | options)


def staged(values, model="default", labels=LABELS, **options):
    arrays = dict(zip(labels, values, strict=True))
    return sz.stage(sz.Recording.from_arrays(arrays, sampling_rate=100), model, **options)


def test_an_epoch_is_staged_as_the_last_of_a_recording_and_the_first_twenty_are_settling():
    values = samples(50)
    rows = live_stager().push(values)
    for epoch in (0, 7, 49):
        expected = staged(values[:, : (epoch + 1) * EPOCH]).to_frame().drop(columns="flag")
        pd.testing.assert_frame_equal(
            rows.drop(columns="flag").loc[[epoch]], expected.tail(1), atol=1e-5
        )
    assert rows["flag"].str.contains("settling").tolist() == [True] * 20 + [False] * 30


@pytest.mark.parametrize("rate", [100, 99.99])
def test_the_size_of_the_pieces_changes_nothing(rate):
    values, live = samples(4), live_stager(sampling_rate=rate)
    cuts = [0, 1, 2999, 3000, 3001, 3001, 9500]
    rows = [live.push(piece) for piece in np.hsplit(values, cuts)]
    assert [len(each) for each in rows] == [0, 0, 0, 1, 0, 0, 2, 1]
    at_once = live_stager(sampling_rate=rate).push(values)
    pd.testing.assert_frame_equal(pd.concat(filter(len, rows)), at_once, check_exact=True)
    pd.testing.assert_frame_equal(live.staging().to_frame(), at_once, check_exact=True)


def test_lost_and_flat_signal_is_flagged_where_it_was():
    values = samples(7)
    values[:, :EPOCH] = 5
    values[:, 2 * EPOCH + 100 : 2 * EPOCH + 120] = np.nan
    values[:, 3 * EPOCH : 4 * EPOCH] = np.nan
    values[0, 5 * EPOCH : 6 * EPOCH] = 0
    rows = live_stager().push(values)
    assert rows.index[rows["stage"] == "?"].tolist() == [0, 3]
    assert rows.index[rows["flag"].str.contains("missing")].tolist() == [2, 3]
    assert rows.index[rows["flag"].str.contains("flat")].tolist() == [0, 5]


def test_a_channel_that_was_never_alive_is_flagged_and_named_once():
    values = samples(3)
    values[1] = 0
    with pytest.warns(sz.SleepzooWarning, match="E1-M2 is flat") as warned:
        rows = live_stager().push(values)
    assert len(warned) == 1
    assert rows["flag"].str.contains("flat").all() and "?" not in set(rows["stage"])


def test_another_eeg_stands_in_for_a_dead_one_as_in_a_file():
    model, labels = tiny.stager(), ["C4-M1", "C3-M2"]
    values = samples(2, labels)
    values[0] = 0
    live = live_stager(model, channels=labels)
    assert "?" not in set(live.push(values)["stage"])
    assert live.staging().channels == staged(values, model, labels).channels == ("C3-M2",)


def test_a_network_that_reads_the_time_gets_that_of_the_night(monkeypatch):
    monkeypatch.setattr("sleepzoo.inference.live.live_stager.HISTORY_EPOCHS", 6)
    model, values = tiny.stager(position=True), samples(10, LABELS[:1])
    live = live_stager(model, channels=LABELS[:1], unit="mV")
    live.push(values[0] / 1000)
    expected = staged(values, model, LABELS[:1]).probabilities[-1]
    np.testing.assert_allclose(live.staging().probabilities[-1], expected, atol=1e-4)


def test_an_ensemble_takes_a_derivation_and_fewer_classes():
    model, labels = sz.Ensemble([tiny.stager(), tiny.stager(sequence=False)]), ["C3", "C4", "M2"]
    values = samples(5, labels)
    live = live_stager(model, channels=labels, use="C3-M2", classes=3)
    live.push(values)
    expected = staged(values, model, labels, channels="C3-M2", classes=3)
    np.testing.assert_allclose(
        live.staging().probabilities[-1], expected.probabilities[-1], atol=1e-5
    )
    assert live.staging().channels == ("C3-M2",)


def test_the_night_so_far_is_a_staging(tmp_path):
    start = datetime(2024, 3, 1, 23)
    live = live_stager(start=start)
    assert len(live.staging()) == 0
    live.push(samples(3))
    for name in ("night.csv", "night.html"):
        live.staging().save(tmp_path / name)
    assert sz.read_hypnogram(tmp_path / "night.csv").start == start
    assert len(live.staging().review()) == 1
    assert "without later signal" in live.staging().methods()


def test_unfit_channels_and_samples_are_refused_at_once():
    with pytest.raises(sz.SleepzooError, match="no usable channel"):
        live_stager(channels=["SpO2"])
    with pytest.raises(sz.SleepzooError, match="1 units for 2 channels"):
        live_stager(unit=["uV"])
    with pytest.raises(sz.SleepzooError, match=r"samples\.T"):
        live_stager().push(np.zeros((10, 2)))
