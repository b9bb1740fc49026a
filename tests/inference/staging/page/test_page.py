import os
import re
import shutil
import warnings
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

import sleepzoo as sz
from sleepzoo.core.hypnogram import checked_only
from tests.inference.staging.page.browser import chromium, find_chromium
from tests.inference.staging.results import staging_of
from tests.preprocessing.signals import restless

START = datetime(2024, 3, 1, 23, 58)
MARKUP = '</script><img src=x onerror="throw 1">'


@pytest.fixture(scope="module")
def browser():
    if find_chromium() is None:
        refuse = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        refuse("needs a browser, and there is no chromium on the PATH")
    with chromium() as browser:
        yield browser


@pytest.fixture
def show(browser, tmp_path):
    """Open a result's page. No page may raise an error, or ask for anything but itself."""
    context, complaints = browser.new_context(offline=True), []

    def show(staging, **options):
        file = tmp_path / "page.html"
        staging.save(file, **options)
        page = context.new_page()
        page.on("pageerror", complaints.append)
        page.on("console", complaints.append)
        page.on("request", lambda r: r.url.startswith(tmp_path.as_uri()) or complaints.append(r))
        page.goto(file.as_uri())
        return page

    yield show
    context.close()
    assert complaints == []


def press(page, keys):
    for key in keys.split():
        page.keyboard.press(key)


def epoch_of(page):
    return int(page.input_value("#epoch"))


def download(page, folder):
    with page.expect_download() as started:
        page.click("#download")
    file = folder / started.value.suggested_filename
    started.value.save_as(file)
    return file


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
    assert any("only the 21 epochs that a person checked" in str(each.message) for each in caught)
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
    (tmp_path / "out" / "index.html").write_text("mine")
    with pytest.raises(sz.SleepzooError, match="not the result of an earlier run"):
        sz.stage_cohort(nights, tmp_path / "out", formats="html")
