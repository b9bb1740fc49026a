from datetime import UTC, datetime

import mne
import numpy as np
import pandas as pd
import pytest
import yasa

from sleepzoo import Hypnogram, SleepzooError, metrics, plots, read_hypnogram

START = datetime(2024, 3, 1, 23, 59, 30)
LABELS = ["W", "N1", "?", "N2", "N3", "REM"]
CODES = [0, 1, -1, 2, 3, 4]


@pytest.mark.parametrize("kind", [list, tuple, np.array, pd.Series, pd.Categorical])
def test_labels_become_codes(kind):
    assert Hypnogram(kind(["wake", "N1", "UNS", "N2", "N3", "R"])) == Hypnogram(CODES)


def test_labels_bring_their_class_set():
    assert Hypnogram(["W", "NREM", "REM"]) == Hypnogram([0, 1, 2], classes=3)
    assert Hypnogram(["W", "REM"], classes=4).stages.tolist() == [0, 3]
    with pytest.raises(SleepzooError, match="one class set"):
        Hypnogram(["N1", "NREM"])
    with pytest.raises(SleepzooError, match="'2' is not a stage"):
        Hypnogram(["W", "2"])


@pytest.mark.parametrize("start", [START, None])
@pytest.mark.parametrize("classes", [2, 3, 4, 5])
def test_a_hypnogram_comes_back_from_yasa_and_mne(start, classes):
    ours = Hypnogram([-1, *range(classes), -1], start=start, classes=classes, lights_on=70)
    assert Hypnogram(ours.to_yasa()) == ours
    back = Hypnogram(ours.to_annotations())
    assert (back, back.lights_off, back.lights_on) == (ours, None, 70)


def test_yasas_longer_epochs_are_repeated_and_shorter_ones_refused():
    assert Hypnogram(yasa.Hypnogram(["W", "N2"], freq="1min")).labels == ["W", "W", "N2", "N2"]
    with pytest.raises(SleepzooError, match="each 20s"):
        Hypnogram(yasa.Hypnogram(["W", "N2"], freq="20s"))


def test_annotations_skip_other_events_and_refuse_two_stages_at_once():
    notes = mne.Annotations([30, 40, 90], [0, 3, 0], ["Sleep stage W", "arousal", "Sleep stage 4"])
    assert Hypnogram(notes).labels == ["?", "W", "W", "N3"]
    with pytest.raises(SleepzooError, match="overlaps"):
        Hypnogram(mne.Annotations([0, 30], [60, 30], ["W", "N2"]))
    with pytest.raises(SleepzooError, match="no sleep stage"):
        Hypnogram(mne.Annotations([0], [3], ["arousal"]))


def test_annotations_land_on_their_samples_in_a_cropped_raw():
    raw = mne.io.RawArray(np.zeros((1, 3000)), mne.create_info(1, 10), verbose="error")
    raw.set_meas_date(START.replace(tzinfo=UTC)).crop(60)
    ours = Hypnogram([0, 0, 2, 4], start=START).crop(60)
    raw.set_annotations(ours.to_annotations())
    assert (raw.annotations.onset - raw.first_time).tolist() == [0, 30]
    assert Hypnogram(raw.annotations) == ours


def test_mnes_reading_of_a_real_file_gives_our_stages(shared):
    file = sorted((shared / "data" / "hypnograms").glob("*.edf"))[0]
    assert Hypnogram(mne.read_annotations(file)).labels == read_hypnogram(file).labels


def test_metrics_and_plots_take_all_three():
    ours, other = Hypnogram(CODES), [0, 2, 2, 2, 3, 4]
    for theirs in (LABELS, ours.to_yasa(), ours.to_annotations()):
        assert metrics.kappa(theirs, other) == metrics.kappa(CODES, other)
        assert metrics.sleep_statistics(theirs)["total_sleep_time"] == 2
        legend = plots.plot_hypnograms({"a": theirs, "b": other}).axes[0].get_legend()
        assert legend.texts[-1].get_text() == "Differ in 1 of 5 epochs"
