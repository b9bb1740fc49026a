"""A person's corrections are neither lost, nor mixed with another night's or another person's."""

import json
import shutil
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest

import sleepzoo as sz
from sleepzoo.cli.main import main
from tests.inference.staging.page.browser import download, epoch_of, press, restartable
from tests.inference.staging.results import staging_of
from tests.preprocessing.signals import restless

pytestmark = pytest.mark.filterwarnings("ignore::sleepzoo.SleepzooWarning")

HERE = Path(__file__).parent
START = datetime(2024, 3, 1, 23, 58)


@pytest.fixture
def lab(tmp_path):
    """Two people's nights, with the same file name, start and length."""
    for seed, person in enumerate(("p01", "p02")):
        arrays = {"C4-M1": restless(100, 600, seed)}
        (tmp_path / "lab" / person).mkdir(parents=True)
        recording = sz.Recording.from_arrays(arrays, sampling_rate=100, start=START)
        sz.io.write_recording(recording, tmp_path / "lab" / person / "night.edf")
    return tmp_path / "lab"


def checked_in(hypnogram):
    epochs = np.flatnonzero(hypnogram.checked)
    return {int(e): (hypnogram.labels[e], str(hypnogram.source[e])) for e in epochs}


def work_on(page, folder):
    return checked_in(sz.read_hypnogram(download(page, folder)))


def name(page, text):
    page.fill("#scorer", text)
    press(page, "Enter")


def load(page, file):
    with page.expect_file_chooser() as chooser:
        page.click("#load")
    chooser.value.set_files(file)
    return page.inner_text(f"#news p:has-text('{file.name}')")


def test_a_file_is_loaded_by_the_button_a_drop_or_an_argument(show, lab, tmp_path):
    recording, file = lab / "p01" / "night.edf", tmp_path / "ann.csv"
    staging, expected = sz.stage(recording), {3: ("REM", '=Ann, "A"'), 12: ("?", '=Ann, "A"')}
    sz.io.write_hypnogram(staging.corrected({3: "REM", 12: "?"}, scorer='=Ann, "A"'), file)
    page = show(staging)
    assert "Loaded 2 checked epochs" in load(page, file)
    assert page.is_hidden("#unfiled")
    assert download(page, tmp_path).read_text() == file.read_text()

    page = show(staging.crop(300, None))
    files = (
        "text => { const d = new DataTransfer(); d.items.add(new File([text], 'a')); return d; }"
    )
    dropped = page.evaluate_handle(files, file.read_text())
    page.dispatch_event("#signals", "drop", {"dataTransfer": dropped})
    assert "Loaded 1 checked epoch" in page.inner_text("#news p")
    assert work_on(page, tmp_path) == {2: expected[12]}
    assert work_on(show(staging.crop(60, None), corrections=file), tmp_path)[1] == expected[3]

    staging.save(tmp_path / "other_program.csv")
    arguments = [recording, "-o", tmp_path / "cli.html", "--corrections", file]
    assert (
        main(["stage", *map(str, arguments), "--reference", f"{tmp_path}/other_program.csv"]) == 0
    )
    page.goto((tmp_path / "cli.html").as_uri())
    assert work_on(page, tmp_path) == expected
    assert "other_program.csv on 100.0%" in page.inner_text("#agreement")


def test_another_recordings_file_is_refused_everywhere(show, lab, tmp_path):
    first, second = (sz.stage(lab / person / "night.edf") for person in ("p01", "p02"))
    page = show(second)
    press(page, "r")
    file = download(page, lab / "p02")
    shutil.copy(file, lab / "p01")
    page = show(first)
    assert page.locator("#offers p").count() == 0
    assert "belongs to another recording" in load(page, file)
    assert page.inner_text("#progress").startswith("0 of 20")
    sz.stage_cohort(lab / "p01", tmp_path / "out", formats="html", progress=False)
    shutil.copy(file, tmp_path / "out")
    with pytest.warns(sz.SleepzooWarning, match="another recording"):
        sz.stage_cohort(lab / "p01", tmp_path / "out", formats="html", progress=False)
    for use in (
        lambda: first.save(tmp_path / "first.html", corrections=file),
        lambda: sz.load_dataset(lab),
        lambda: sz.summarize(lab),
    ):
        with pytest.raises(sz.SleepzooError, match="corrections of another recording"):
            use()
    assert len(sz.load_dataset(lab / "p02")) == 1


@pytest.mark.parametrize("version", [1, 2])
def test_stored_files_still_read(show, tmp_path, version):
    file = HERE / f"corrections_v{version}.csv"
    expected = {1: ("REM", "AB"), 2: ("W", "AB"), 3: ("?", "AB")}
    assert checked_in(sz.read_hypnogram(file)) == expected
    staging = staging_of([2] * 20, start=START, model="net")
    assert work_on(show(staging, corrections=file), tmp_path) == expected
    page = show(staging)
    assert "net in 12 unchecked epochs where the file differs" in load(page, file)
    assert work_on(page, tmp_path) == expected
    for other in (staging_of([2] * 9), replace(staging, start=datetime(2024, 3, 1, 23, 50))):
        assert "was not loaded" in load(show(other), file)
        with pytest.raises(sz.SleepzooError, match="another start or length"):
            other.save(tmp_path / "other.html", corrections=file)


def test_a_spreadsheets_copy_is_loaded_and_a_damaged_file_changes_nothing(show, tmp_path):
    text, page = (HERE / "corrections_v1.csv").read_text(), show(staging_of([0] * 20, start=START))
    saved = "\ufeffMy night\n\n" + text.upper().replace(",", ";").replace("2024-03-01", "1.3.24")
    for number, (content, answer) in enumerate([
        (text.replace("REM", "4"), 'Epoch 1 has the stage "4"'),
        (text.replace("AB,1", "AB,maybe"), '"maybe" under checked'),
        ("W\nN1\n", "no table with the columns"),
        (saved.replace("\n", "\r\n") + ";;;;;;\r\n", "Loaded 3 checked epochs"),
    ]):  # fmt: skip
        assert page.inner_text("#progress").startswith("0 of 20")
        (tmp_path / f"{number}.csv").write_bytes(content.encode())
        assert answer in load(page, tmp_path / f"{number}.csv")


def test_work_is_offered_after_a_renaming_and_other_settings(show, lab, tmp_path):
    page = show(sz.stage(lab / "p01" / "night.edf"))
    press(page, "End ArrowLeft r")
    renamed = shutil.move(lab / "p01" / "night.edf", lab / "renamed.edf")
    page = show(sz.stage(renamed, classes=3).crop(300, None))
    assert "1 correction by an unnamed person" in page.inner_text("#offers")
    page.click("text=Use them")
    assert work_on(page, tmp_path) == {8: ("REM", "person")}
    page.reload()
    assert page.locator("#offers p").count() == 0


def test_work_that_the_first_release_left_in_a_browser_is_offered(show, tmp_path):
    key = "sleepzoo:c2edcb343ebd3e386abc38f37c796c804ee5b22dca6e9b14c08ba01bb03473d8"
    stored = {"edits": [{"epoch": 1, "stage": 4, "scorer": "AB"}], "scorer": "AB"}
    staging = staging_of([0, 0, 1, 2, 2, 2, 4], model="net", name="n", start=START)
    show(staging).evaluate("pair => localStorage.setItem(...pair)", [key, json.dumps(stored)])
    page = show(staging)
    page.click("#offers >> text=Use them")
    assert work_on(page, tmp_path) == {1: ("REM", "AB")}
    page = show(replace(staging, model="newer"))
    assert page.locator("#offers p").count() == 0
    page.click("#unknown summary")
    page.click("#unknown >> text=Use them >> nth=-1")
    assert work_on(page, tmp_path) == {1: ("REM", "AB")}


def test_work_survives_a_restart_of_the_browser_and_a_moved_page(browser, tmp_path):
    staging_of([0] * 5).save(tmp_path / "a.html")
    with restartable(browser, tmp_path / "profile") as context:
        page = context.pages[0]
        page.goto((tmp_path / "a.html").as_uri())
        press(page, "r")
        assert "only in this browser" in page.inner_text("#work")
    (tmp_path / "moved").mkdir()
    moved = (tmp_path / "a.html").rename(tmp_path / "moved" / "b.html")
    with restartable(browser, tmp_path / "profile") as context:
        page = context.pages[0]
        page.goto(moved.as_uri())
        assert page.is_visible("#unfiled")
        assert (epoch_of(page), work_on(page, tmp_path)) == (1, {0: ("REM", "person")})
        assert page.is_hidden("#unfiled")


def test_redo_brings_back_what_undo_took(show, tmp_path):
    page = show(staging_of([0] * 5))
    press(page, "1 2 3 Control+z Control+z Control+Shift+Z")
    assert list(work_on(page, tmp_path)) == [0, 1]
    press(page, "Control+y Control+y")
    assert list(work_on(page, tmp_path)) == [0, 1, 2]
    press(page, "z End r Control+y")
    assert list(work_on(page, tmp_path)) == [0, 1, 4]


def test_earlier_edits_change_their_name_only_when_the_user_says_so(show, tmp_path):
    page = show(staging_of([0] * 5))
    press(page, "1")
    name(page, "Anm")
    press(page, "2")
    name(page, "Ann")
    page.click("#credits p:has-text('by Anm') >> text=Credit to Ann")
    name(page, "Bob")
    press(page, "3")
    assert [scorer for _, scorer in work_on(page, tmp_path).values()] == ["person", "Ann", "Bob"]
    page = show(staging_of([2] * 5))
    press(page, "Enter")
    page.emulate_media(media="print")
    assert "checked by Bob" in page.inner_text("#progress")
    assert page.is_visible("#printer:text('Bob')")
