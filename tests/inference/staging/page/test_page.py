import json
import re
import shutil
import warnings
from dataclasses import replace
from datetime import datetime

import numpy as np
import pandas as pd
import pytest

import sleepzoo as sz
from sleepzoo.core.hypnogram import checked_only
from sleepzoo.inference.staging.summary import shown
from tests.inference.staging.page.browser import download, epoch_of, press
from tests.inference.staging.results import staging_of
from tests.preprocessing.signals import restless

START = datetime(2024, 3, 1, 23, 58)
MARKUP = '</script><img src=x onerror="throw 1">'


def staged(edit=None, label="C4-M1", rate=128):
    signal = restless(rate, 20 * 30, 0)
    if edit:
        edit(signal)
    recording = sz.Recording.from_arrays({label: signal}, sampling_rate=rate, start=START)
    with warnings.catch_warnings(action="ignore"):
        return sz.stage(recording, channels={label: "eeg"})


def test_from_a_real_recording_through_the_keys_to_a_fine_tuned_model(show, shared, tmp_path):
    lab, names = tmp_path / "lab", ("dynamo", "sc4001")
    lab.mkdir()
    expected = {}
    for name in names:
        recording = shutil.copy(shared / "data" / "recordings" / f"{name}.edf", lab)
        human = sz.read_hypnogram(shared / "data" / "recordings" / f"{name}.txt").stages
        staging = sz.stage(recording)
        page, doubtful = show(staging), list(staging.review(0.05)["epoch"])
        for epoch in doubtful:
            press(page, "d")
            assert epoch_of(page) == epoch
            press(page, "w123r"[human[epoch]])
        assert download(page, lab).name == f"{name}_corrected.csv"
        expected[name] = np.where(np.isin(np.arange(len(human)), doubtful), human, -1)

    nights = sz.load_dataset(lab)
    for night in nights:
        np.testing.assert_array_equal(checked_only(night.hypnogram).stages, expected[night.name])
    with pytest.warns(sz.SleepzooWarning) as caught:
        tuned = sz.fine_tune("default", nights, epochs=1, validation=None, progress=False)
    assert any("21 epochs that a person checked are learnt" in str(each.message) for each in caught)
    assert not np.allclose(tuned.stage(recording).probabilities, staging.probabilities)


@pytest.mark.parametrize(
    "options", [{"start": START, "lights_off": 30.0}, {"classes": 3}], ids=["timed", "coarse"]
)
def test_keys_undo_and_a_reload_lead_to_the_file_that_python_writes(show, tmp_path, options):
    staging = staging_of([0, 0, 1, 1, -1, 1, 1], model="net", name="n", **options)
    page = show(staging)
    drawn = page.locator("[data-stage=REM]")
    page.fill("#scorer", '=Ann, "A"')
    press(page, "Enter ArrowRight r Enter x")
    page.reload()
    press(page, "End r")
    assert re.findall(r"M(\d+)", drawn.get_attribute("d")) == ["1", "6"]
    press(page, "z Home Control+z")
    assert (epoch_of(page), drawn.get_attribute("d").count("M")) == (3, 1)
    assert '2 of 7 epochs checked by =Ann, "A", 1 changed' in page.inner_text("#progress")

    expected = staging.corrected({1: "REM", 2: 1}, scorer='=Ann, "A"')
    file = download(page, tmp_path)
    back = sz.read_hypnogram(file)
    assert (back, back.lights_off) == (expected, expected.lights_off)
    assert (list(back.source), list(back.checked)) == (
        list(expected.source),
        list(expected.checked),
    )
    sz.io.write_hypnogram(expected, tmp_path / "python.csv")
    assert file.read_text() == (tmp_path / "python.csv").read_text()
    other = show(staging_of([0] * 7, model="net", name="n", **options))
    assert other.inner_text("#progress").startswith("0 of 7")


def test_a_click_the_arrows_and_the_doubtful_key_move(show):
    page = show(
        staging_of([2] * 10, [0.9, 0.4, 0.9, 0.9, 0.9, 0.9, 0.9, 0.3, 0.5, 0.9], start=START)
    )
    box = page.locator("#hypnogram").bounding_box()
    page.mouse.click(box["x"] + 0.55 * box["width"], box["y"] + 10)
    assert re.search(r"Epoch 5\s*00:00:30", page.inner_text("#status"))
    visited = []
    for keys in ("Shift+ArrowLeft", "ArrowRight Enter", "d", "d", "Shift+D"):
        press(page, keys)
        visited.append(epoch_of(page))
    assert visited == [0, 2, 7, 8, 1]


def test_a_wave_of_75_microvolts_touches_both_lines_at_any_gain(show):
    def edit(signal):
        signal *= 0.2
        signal[:3840] = 37.5 * np.sin(2 * np.pi * 5 * np.arange(3840) / 128)
        signal[3840 + 1280 : 3840 + 2560] = np.nan

    page, heights = show(staged(edit)), []
    for _ in range(2):
        upper, lower = map(float, re.findall(r" ([-\d.]+)H", page.get_attribute(".slow-wave", "d")))
        trace = dict(re.findall(r"[ML](\d+) ([-\d.]+)", page.get_attribute(".trace", "d")))
        crest, trough = float(trace["1505"]), float(trace["1515"])
        assert (crest, trough) == pytest.approx((lower, upper), abs=0.02 * (lower - upper))
        heights.append((round(lower - upper, 3), page.inner_text(".scales")))
        press(page, "+ +")
    assert heights == [(0.5, "75 µV"), (1, "37.5 µV")]
    press(page, "ArrowRight")
    assert re.findall(r"M(\d+)", page.get_attribute(".trace", "d")) == ["0", "2000"]
    assert "C4-M1: missing" in page.inner_text("#status")
    assert page.locator(".faults").count() == 1
    assert "missing in 5%" in page.inner_text("#quality")


def test_text_from_files_stays_text_and_the_page_prints_on_one_sheet(show):
    page = show(replace(staged(label=MARKUP), name=MARKUP, model=MARKUP))
    assert page.locator("img").count() == 1
    for place in ("h1", ".facts", "#quality", "#signals .labels"):
        assert MARKUP in page.text_content(place)
    for paper in ({"format": "A4"}, {"format": "Letter", "landscape": True}):
        assert len(re.findall(rb"/Type /Page\b", page.pdf(**paper))) == 1


def test_a_signal_in_another_unit_is_fitted_to_its_lane_and_claims_no_microvolts(show):
    arrays = {"C4-M1": np.zeros(12_000), "F4-M1": 1e-3 * restless(100, 120, 0)}
    with pytest.warns(sz.SleepzooWarning):
        page = show(sz.stage(sz.Recording.from_arrays(arrays, sampling_rate=100, unit="NV")))
    assert page.locator("#signals .labels span").all_inner_texts() == ["F4-M1", "C4-M1"]
    assert "µV" not in page.inner_text(".scales")
    assert page.locator(".slow-wave").count() == 0
    heights = np.array(re.findall(r" ([-\d.]+)", page.get_attribute(".trace", "d")), float)
    assert 0.3 < np.ptp(heights) < 2
    assert "not used" in page.inner_text("#quality")


def test_a_page_without_signals_holds_none(show):
    page = show(staged(), signals=False)
    assert "base64," not in page.content()
    assert page.locator(".samples, #signals").count() == 0
    press(page, "+ r")
    assert page.inner_text("#progress").startswith("1 of 20")


def test_a_cohorts_index_leads_to_its_nights_with_the_worst_first(show, tmp_path):
    signal = sz.simulation.simulate_night(0.5, 3).recording().signals[0]
    good, dying = signal.load(), signal.load()
    dying[len(dying) // 2 :] = 0
    arrays = {"a good": good, "index": good, "dying #2": dying, "short": good[:100]}
    nights = {
        name: sz.Recording.from_arrays({"C4-M1": samples}, sampling_rate=signal.sampling_rate)
        for name, samples in arrays.items()
    }
    with pytest.warns(sz.SleepzooWarning):
        sz.stage_cohort(nights, tmp_path / "out", formats="html", progress=False)
    page = show(staging_of([0]))
    page.goto((tmp_path / "out" / "index.html").as_uri())
    assert page.locator("tbody th").all_inner_texts() == ["short", "dying #2", "a good", "index-2"]
    assert "50% of the epochs have no good channel" in page.inner_text("tbody")
    page.click("text=dying #2")
    assert page.inner_text("h1").strip() == "dying #2"
    page.click("text=Next night")
    page.wait_for_url("**/a%20good.html")
    (tmp_path / "out" / "index.html").write_text("mine")
    with pytest.raises(sz.SleepzooError, match="not the result of an earlier run"):
        sz.stage_cohort(nights, tmp_path / "out", formats="html")


def shown_statistics(page):
    cells = "cells => cells.map(cell => [cell.dataset.statistic, cell.textContent])"
    return dict(page.eval_on_selector_all("[data-statistic]", cells))


def as_shown(key, number):
    unit = "%" if re.search("percent|efficiency", key) else " min"
    return shown(number, "" if key in ("awakenings", "sleep_cycles") else unit)


@pytest.mark.filterwarnings("ignore::sleepzoo.SleepzooWarning")
@pytest.mark.parametrize(
    ("classes", "lights"),
    [(5, (None, None)), (5, (315.0, 9000.0)), (4, (-60.0, None)), (3, (None, 1e5)), (2, (0, 480))],
)
def test_the_numbers_are_pythons_after_any_corrections(show, classes, lights):
    random = np.random.default_rng(classes)

    def night():
        return np.repeat(random.integers(-1, classes, 400), random.choice([1, 2, 9, 30], 400))[:400]

    staging = staging_of(night(), classes=classes, lights_off=lights[0], lights_on=lights[1])
    reference = sz.Hypnogram(night(), classes=classes)
    page = show(staging, reference=reference)
    rounds = [dict(enumerate(night().tolist())) for _ in range(12)]
    for stages in [{}, *rounds, dict.fromkeys(range(400), 0), dict.fromkeys(range(400), -1)]:
        edits = [{"epoch": epoch, "stage": stage, "scorer": ""} for epoch, stage in stages.items()]
        page.evaluate("text => { addEdits(JSON.parse(text)); redraw(); }", json.dumps(edits))
        corrected, numbers = staging.corrected(stages), shown_statistics(page)
        expected = corrected.statistics()
        assert len(numbers) > 10
        assert numbers == {key: as_shown(key, expected[key]) for key in numbers}
        if stages in rounds:
            both = sz.metrics.compare(reference, corrected, classes)
            agreement = f"{both.accuracy:.1%} of {both.epochs} epochs, kappa {both.kappa:.3f}."
            assert page.inner_text("#agreement").endswith(agreement)


def test_a_key_changes_the_numbers_at_once_and_4_is_deep_sleep(show):
    page = show(staging_of([0] * 15 + [2]))
    assert shown_statistics(page)["sleep_efficiency"] == f"{6.25:.1f}%"
    press(page, "4 5")
    numbers = shown_statistics(page)
    keys = ("sleep_onset_latency", "N3_minutes", "REM_minutes")
    assert [numbers[key] for key in keys] == ["0 min", "0.5 min", "0.5 min"]


def walk(page, keys):
    return [press(page, key) or epoch_of(page) for key in keys.split()]


def test_unsure_and_faulty_epochs_have_a_list_each_which_says_when_it_ends(show):
    def edit(signal):
        signal[10 * 3840 : 16 * 3840] = np.random.default_rng(0).normal(0, 80, 6 * 3840)

    confidence = np.full(20, 0.99)
    confidence[[7, 2, 4]] = 0.3, 0.4, 0.5
    probabilities = staging_of([2] * 20, confidence).probabilities
    page = show(replace(staged(edit), probabilities=probabilities))
    assert walk(page, "d w d z d d") == [7, 8, 2, 7, 2, 4]
    press(page, "Enter d")
    assert "End of the unsure epochs, 2 unchecked" in page.inner_text("#status")
    press(page, "d Enter d Enter d")
    assert "Done: every unsure epoch is checked" in page.inner_text("#status")
    assert walk(page, "f x f f Shift+F") == [10, 11, 11, 12, 11]


def test_a_reference_is_drawn_compared_and_can_be_started_from(show, tmp_path):
    staging, file = staging_of([0, 0, 2, 2, 2, 4], model="net", start=START), tmp_path / "tech.txt"
    file.write_text("W\nN1\nN2\nN3\nN2\nREM\n")
    page = show(staging, reference=file)
    assert page.get_attribute("#reference [data-stage=N3]", "d").startswith("M3 ")
    assert "tech.txt on 66.7% of 6 epochs" in page.inner_text("#agreement")
    assert walk(page, "n n") == [1, 3]
    page.select_option("#base", "reference")
    press(page, "2")
    saved = download(page, tmp_path)
    back = sz.read_hypnogram(saved)
    assert back.labels == ["W", "N1", "N2", "N2", "N2", "REM"]
    assert list(back.source[2:4]) == ["tech.txt", "person"]
    again = show(staging, reference=file, corrections=saved)
    assert shown_statistics(again) == shown_statistics(page)

    coarse = show(staging.crop(60, None), reference=sz.Hypnogram([0, 0, 1, 0, 1, 2], classes=3))
    assert "75.0% of 4 epochs" in coarse.inner_text("#agreement")
    with pytest.raises(sz.SleepzooError, match="only a page"):
        staging.save(tmp_path / "n.csv", reference=file)


@pytest.fixture(scope="module")
def full_montage():
    eeg = ["F4-M1", "O1-M2", "C4-M1", "O2-M1", "EEG C3-M2 with a long name"]
    labels = [*eeg, "Right Eye-A1", "Left Eye-A2", "EMG chin", "ECG"]
    arrays = {label: restless(128, 600, seed) for seed, label in enumerate(labels)}
    for label in labels:
        arrays[label][-3840:] = 0
    channels = {**dict.fromkeys(eeg, "eeg"), "E1-E2": "eog", "EMG chin": "emg"}
    with warnings.catch_warnings(action="ignore"):
        return sz.stage(sz.Recording.from_arrays(arrays, sampling_rate=128), channels=channels)


def test_both_eyes_are_shown_and_reopening_keeps_the_epoch_gain_and_channels(show, full_montage):
    page = show(full_montage)
    labels = page.locator("#signals .labels span")
    assert labels.all_inner_texts()[:3] == ["Left Eye-A2", "Right Eye-A1", "F4-M1"]
    right_eye = page.locator(".trace").nth(1).get_attribute("d")
    page.click("#channels summary")
    page.uncheck("[value='Left Eye-A2']")
    first = page.locator(".trace").first.get_attribute("d")
    heights = [np.array(re.findall(r" ([-\d.]+)", each), float) for each in (right_eye, first)]
    np.testing.assert_allclose(heights[0] - 1, heights[1], atol=1e-3)
    press(page, "ArrowRight ArrowRight +")
    page.reload()
    assert (epoch_of(page), page.inner_text("#gain")) == (2, "Gain ×1.4")
    assert labels.all_inner_texts()[:2] == ["Right Eye-A1", "F4-M1"]


def test_nine_channels_fit_a_small_laptop_and_one_sheet(show, full_montage):
    page = show(full_montage, reference=sz.Hypnogram([2] * 20))
    page.set_viewport_size({"width": 1366, "height": 640})
    assert page.locator(".trace").count() == 9
    page.click("#marks")
    page.click("[data-key=r]")
    assert page.evaluate("scrollY") == 0
    for part in ("#hypnogram", "#signals", "#controls"):
        box = page.locator(part).bounding_box()
        assert 0 <= box["y"] < box["y"] + box["height"] <= 640
    for paper in ({"format": "A4"}, {"format": "Letter", "landscape": True}):
        assert len(re.findall(rb"/Type /Page\b", page.pdf(**paper))) == 1
    page.emulate_media(media="print")
    cut = "labels => labels.map(label => label.scrollWidth > label.clientWidth)"
    assert set(page.eval_on_selector_all(".faults .labels span", cut)) == {False}


def test_the_epoch_box_a_double_click_and_a_second_enter_add_no_stray_edits(show):
    page = show(staging_of([0] * 10))
    page.click("#epoch")
    press(page, "5 Enter 2")
    assert (epoch_of(page), shown_statistics(page)["N2_minutes"]) == (6, "0.5 min")
    page.click("#epoch")
    press(page, "ArrowUp 3")
    page.click("#epoch")
    press(page, "r")
    numbers = shown_statistics(page)
    assert (epoch_of(page), numbers["N3_minutes"], numbers["REM_minutes"]) == (9, *["0.5 min"] * 2)
    press(page, "Home")
    page.dblclick("[data-key='1']")
    assert (epoch_of(page), shown_statistics(page)["N1_minutes"]) == (1, "0.5 min")
    press(page, "Enter ArrowLeft Enter z")
    assert page.inner_text("#progress").startswith("4 of 10")


def test_the_index_lists_every_night_in_the_folder_and_sorts(show, tmp_path):
    out, hum = tmp_path / "out", 300 * np.sin(2 * np.pi * 50 * np.arange(14 * 3840) / 128)
    arrays = {f"p{n}/night": restless(128, 30 * epochs, n) for n, epochs in enumerate((9, 20, 10))}
    arrays["p1/night"][: len(hum)] += hum
    nights = [
        (k, sz.Recording.from_arrays({"C4-M1": v}, sampling_rate=128)) for k, v in arrays.items()
    ]
    with warnings.catch_warnings(action="ignore"):
        sz.stage_cohort(dict(nights[:2]), out, formats="html", progress=False)
        page = show(staging_of([0]))
        page.goto((out / "p0" / "night.html").as_uri())
        press(page, "2 2")
        assert download(page, out).name == "p0_night_corrected.csv"
        result = sz.stage_cohort(dict(nights[2:]), out, progress=False)
    assert list(result.summary["night"]) == ["p2/night"]
    summary = pd.read_csv(out / "summary.csv")
    assert (list(summary["night"]), list(summary["checked_epochs"])) == ([*arrays], [2, 0, 0])
    assert "70% of the epochs are flagged" in summary["attention"][1]

    page.click("text=All nights")
    assert "2 checked" in page.inner_text("tr:has-text('p0/night')")
    for expected in (["p0", "p2", "p1"], ["p1", "p2", "p0"]):
        page.click("button:text-is('Epochs')")
        assert [name[:2] for name in page.locator("tbody th").all_inner_texts()] == expected
    page.click("text=p1/night")
    page.click("text=Next night")  # p2 has no page.
    page.wait_for_url("**/p0/night.html")
    assert page.inner_text("h1").strip() == "p0/night"
    page.click("text=Next night")
    page.wait_for_selector("#last")
