import math
import pickle
import shutil
import warnings
from datetime import timedelta

import mne
import numpy as np
import pandas as pd
import pyedflib
import pytest

import sleepzoo as sz
from sleepzoo.io.edf.write import write_recording
from tests.inference import tiny
from tests.inference.staging.results import staging_of

COLUMNS = "epoch,onset,duration,stage,confidence,W,N1,N2,N3,REM,flag"


@pytest.fixture(scope="module")
def stager():
    return tiny.stager()


@pytest.fixture
def night(tmp_path):
    return write_recording(tiny.recording(), tmp_path / "night.edf")


def test_a_file_and_its_arrays_give_the_same_result(stager, night):
    staging = sz.stage(night, stager)
    assert (staging.stages.dtype, staging.stages.shape) == (np.int8, (12,))
    assert (staging.probabilities.dtype, staging.probabilities.shape) == (np.float32, (12, 5))
    assert (staging.channels, staging.missing, staging.start) == (("C4-M1",), (), tiny.START)
    assert staging.hypnogram.start == tiny.START
    expected = stager.stage(tiny.recording()).probabilities
    np.testing.assert_allclose(staging.probabilities, expected, atol=1e-3)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(staging)).stages, staging.stages)


def test_flat_and_missing_epochs_are_flagged_and_unscored(stager):
    def spoil(signals):
        signals[:, 3000:6000], signals[:, 15000:18000] = 0, np.nan

    staging = stager.stage(tiny.recording(edit=spoil))
    assert list(np.flatnonzero(staging.stages == -1)) == [1, 5]
    assert list(staging.flags[[0, 1, 5]]) == ["", "flat", "missing"]
    assert "2 flagged, 2 unscored" in str(staging)


def test_the_kind_of_weights_and_the_missing_channels_are_shown():
    slots = [sz.Slot("eeg"), sz.Slot("eog", ("E1-M2",)), sz.Slot("emg")]
    network = tiny.stager(flexible=True).model
    card = sz.inference.Card(name="<b>net\x1b[2J", origin="simulated")
    stager = sz.Stager(network, sz.Recipe(sz.Montage(slots), tiny.RATE, context=4), card)
    with pytest.warns(sz.SleepzooWarning, match="E1-M2"):
        staging = stager.stage(tiny.recording())
    assert staging.missing == ("E1-M2", "EMG")
    assert "E1-M2, EMG" in str(staging)
    pages = [shown._repr_html_() for shown in (staging, stager, card, sz.Ensemble([stager]))]
    for text in [*pages, str(staging), repr(staging), repr(stager), str(card)]:
        assert "trained on simulated nights" in text
        assert "\x1b" not in text
    assert not any("<b>" in page for page in pages)


def test_the_figure_shows_the_channel_that_stood_in_for_a_dead_one(stager):
    def kill(signals):
        signals[0] = 0

    with pytest.warns(sz.SleepzooWarning, match="Going on with F4-M1"):
        staging = stager.stage(tiny.recording(labels=("C4-M1", "F4-M1"), edit=kill))
    assert staging.channels == ("F4-M1",)
    assert any("F4-M1" in axis.get_ylabel() for axis in staging.plot().axes)


def test_a_result_can_be_drawn_after_its_recording_is_gone(stager, night, tmp_path):
    staging = stager.stage(night)
    panels = len(staging.plot().axes)
    night.unlink()
    with pytest.warns(sz.SleepzooWarning, match="no spectrogram"):
        assert len(staging.plot().axes) < panels


def test_rem_latency_counts_from_sleep_onset():
    figures = staging_of([0] * 20 + [2] * 100 + [4] * 10).statistics()
    assert (figures["rem_latency"], figures["sleep_onset_latency"]) == (50, 10)


@pytest.mark.parametrize("stages", [[0, 2, 2], [0, 0, 0], [-1, -1, -1]], ids=str)
def test_nights_without_rem_sleep_or_scores_still_show(stages, tmp_path):
    staging = staging_of(stages)
    assert math.isnan(staging.statistics()["rem_latency"])
    assert "nan" not in str(staging) + staging._repr_html_()
    assert len(staging.review(1)) == np.sum(np.array(stages) >= 0)
    staging.save(tmp_path / "night.svg")
    assert "<svg" in (tmp_path / "night.svg").read_text()


@pytest.mark.parametrize("suffix", [".csv", ".edf", ".txt", ".tsv", ".annot", ".xml"])
def test_an_export_reads_back_over_the_whole_night(suffix, tmp_path):
    stages = [-1, 0, 1, 2, 2, -1, 3, 4, -1]
    staging, file = staging_of(stages, start=tiny.START, lights_off=30), tmp_path / f"out{suffix}"
    staging.save(file)
    back = sz.read_hypnogram(file)
    assert (list(back.stages), back.start, back.lights_off) == (stages, tiny.START, 30)
    assert not back.checked.any()
    staging.crop(60).save(file)
    with warnings.catch_warnings(action="ignore"):  # The EDF reader mentions the later start.
        placed = sz.read_hypnogram(file, start=tiny.START)
    assert list(placed.stages) == [-1, -1, *stages[2:]]


def test_the_csv_holds_the_frame(tmp_path):
    staging = staging_of([0, -1, 4])
    staging.save(tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text().splitlines()[0] == COLUMNS
    table = pd.read_csv(tmp_path / "out.csv")
    assert list(table["onset"]) == [0, 30, 60]
    np.testing.assert_allclose(table.loc[:, "W":"REM"], staging.probabilities, rtol=1e-5)


def test_another_reader_opens_the_annotations(tmp_path):
    staging_of([0, 0, 4], start=tiny.START).save(tmp_path / "out.edf")
    with pyedflib.EdfReader(str(tmp_path / "out.edf")) as reader:
        onsets, durations, texts = reader.readAnnotations()
        assert reader.getStartdatetime() == tiny.START
    assert (onsets[-1], durations[-1], texts[-1]) == (60, 30, "Sleep stage R")


def test_saving_never_replaces_a_recording(night, tmp_path):
    staging, other = staging_of([0]), shutil.copy(night, tmp_path / "other.txt")
    for path in (night, other):
        with pytest.raises(sz.SleepzooError, match="would be lost"):
            staging.save(path)
    with pytest.raises(sz.SleepzooError, match=r"Choose from: \.csv"):
        staging.save(tmp_path / "out.docx")
    staging.save(tmp_path / "out.edf")
    staging.save(tmp_path / "out.edf")
    assert sz.read_recording(night).epochs == 12


def test_review_lists_the_least_confident_with_clock_times():
    confidence = np.full(41, 0.9)
    confidence[[30, 7, 12]] = 0.3, 0.4, 0.5
    staging = staging_of([-1] + [2] * 40, confidence, start=tiny.START)
    table = staging.review()
    assert list(table["epoch"]) == [30, 7]
    assert table["time"][0] == tiny.START + timedelta(minutes=15)  # past midnight
    assert list(table.loc[0, ["stage", "runner_up"]]) == ["N2", "W"]
    assert staging_of([0]).review()["time"].isna().all()


def test_review_by_variance_reads_the_chosen_stage():
    variance = np.zeros((3, 5), np.float32)
    variance[0, 4], variance[1, 2], variance[2, 2] = 0.2, 0.01, 0.1
    table = staging_of([2, 2, 2], variance=variance).review(0.5, by="variance")
    assert list(table["epoch"]) == [2, 1]
    with pytest.raises(sz.SleepzooError, match="mc_passes=30"):
        staging_of([2]).review(by="variance")
    with pytest.raises(sz.SleepzooError, match="from 0 to 1"):
        staging_of([2]).review(5)


def test_a_model_of_three_classes_names_its_own():
    staging = tiny.stager(classes=3).stage(tiny.recording())
    assert list(staging.to_frame().columns[5:-1]) == ["W", "NREM", "REM"]
    assert "NREM" in str(staging)


def test_a_model_that_cannot_tell_rem_reports_no_rem_latency():
    assert "REM" not in str(sz.Staging(np.eye(2, dtype=np.float32), flags=np.full(2, "")))


def test_a_datasets_night_is_staged_and_several_nights_are_sent_to_stage_cohort(stager, night):
    night.with_suffix(".txt").write_text("W\n" * sz.read_recording(night).epochs)
    nights = sz.load_dataset(night.parent)
    expected = sz.stage(night, stager).probabilities
    np.testing.assert_array_equal(sz.stage(nights[0], stager).probabilities, expected)
    for several in (night.parent, [night], nights):
        with pytest.raises(sz.SleepzooError, match="stage_cohort"):
            sz.stage(several, stager)


def test_a_channels_kind_before_its_label_is_explained(stager):
    with pytest.raises(sz.SleepzooError, match="The label comes first"):
        stager.stage(tiny.recording(), channels={"eeg": "C4-M1"})


def test_writing_to_the_stages_raises_and_names_the_way():
    staging = staging_of([0, 2])
    with pytest.raises(sz.SleepzooError, match="corrected"):
        staging.stages[1] = 4
    for plain in (
        staging.stages.copy(),
        staging.stages + 0,
        pickle.loads(pickle.dumps(staging.stages)),
    ):
        plain[1] = 4
        assert repr(plain) == "array([0, 4], dtype=int8)"
    assert type(staging.stages.max()) is np.int8


def test_a_cropped_result_is_the_same_epochs_with_their_signals(stager):
    def spoil(signals):
        signals[:, 15000:18000] = 0

    whole = sz.stage(tiny.recording(edit=spoil), stager, lights_off="23:57")
    part = whole.crop("23:56:30", "00:00")
    np.testing.assert_array_equal(part.probabilities, whole.probabilities[3:10])
    np.testing.assert_array_equal(part.times, whole.times[3:10])
    assert (part.flags[2], part.lights_off, len(whole.crop())) == ("flat", 30, 8)
    assert part.quality.loc[0, "when"] == whole.quality.loc[0, "when"] != ""
    drawn = (
        each.axes[0].lines[0].get_ydata() for each in (part.plot_epoch(4), whole.plot_epoch(7))
    )
    np.testing.assert_array_equal(*drawn)
    assert part.plot().axes[-1].get_xlim() == (0, 7 / 120)


def test_a_cropped_result_without_a_start_says_what_a_file_loses(tmp_path):
    part = staging_of([0, 2, 4]).crop(30)
    assert list(part.to_annotations().onset) == [30, 60]
    with pytest.warns(sz.SleepzooWarning, match="begins 30 s into"):
        part.save(tmp_path / "out.csv")


def test_yasa_gets_the_probabilities_if_every_epoch_has_them():
    assert staging_of([0, 4]).to_yasa().proba["REM"].round(3).tolist() == [0.025, 0.9]
    assert staging_of([0, -1]).to_yasa().hypno.tolist() == ["WAKE", "UNS"]


def test_the_figure_names_the_night_and_its_date(stager, night):
    assert stager.stage(night).plot().get_suptitle().startswith("night, 2024-03-01 23:55")


def test_an_epoch_is_drawn_in_microvolts_with_negative_up(stager):
    def waves(signals):
        signals[0] = 500 + 0.01 * signals[0]
        signals[0, 9000:12000] += 37.5 * np.sin(2 * np.pi * 5 * np.arange(3000) / 100)

    with warnings.catch_warnings(action="ignore"):
        staging = stager.stage(tiny.recording(labels=("C4-M1", "E1-M2"), edit=waves))
    axes = staging.plot_epoch(3, gain=2).axes[0]
    assert [label.get_text() for label in axes.get_yticklabels()] == ["E1-M2", "C4-M1"]
    upper, lower = (line[0, 1] for line in axes.collections[1].get_segments())
    crest, trough = axes.lines[1].get_ydata()[[1505, 1515]]
    assert (crest, trough) == pytest.approx((lower, upper), abs=0.02 * (lower - upper))
    assert axes.yaxis_inverted()
    with pytest.raises(sz.SleepzooError, match="from 0 to 11"):
        staging.plot_epoch(12)


def test_the_recordings_own_lights_marks_bound_the_statistics(stager):
    samples = 1e-6 * tiny.recording().signals[0].load()[None]
    raw = mne.io.RawArray(samples, mne.create_info(["C4-M1"], 100, "eeg"), verbose="error")
    raw.set_annotations(mne.Annotations([60, 300], [0, 0], ["Lights off", "Lights on"]))
    assert sz.stage(raw, stager).statistics()["time_in_bed"] == 4
    assert sz.stage(raw, stager, lights_on=240).statistics()["time_in_bed"] == 3
