import json
import os
import random
import shutil
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path, PureWindowsPath

import numpy as np
import pandas as pd
import pytest

import sleepzoo as sz
from sleepzoo.inference.cohort.inputs import _distinct_parts
from sleepzoo.io import write_recording
from tests.inference import tiny
from tests.inference.staging.results import SpindleCounter

HERE = Path(__file__).parent
pytestmark = pytest.mark.filterwarnings("error::sleepzoo.SleepzooWarning")


@pytest.fixture(scope="module")
def model():
    return tiny.stager()


@pytest.fixture
def lab(tmp_path):
    for seed, name in enumerate(["a.edf", "b.edf", "site/a.edf"]):
        write_recording(tiny.recording(seed=seed), tmp_path / "lab" / name)
    return tmp_path / "lab"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def run(model, lab, out):
    def run(recordings=lab, **options):
        result = sz.stage_cohort(recordings, out, **{"model": model, "progress": False, **options})
        return " ".join(result.summary["status"])

    return run


def test_each_night_gets_the_result_of_staging_it_alone(model, lab, out):
    result = sz.stage_cohort(lab, out, model=model, formats=["csv", "edf"])
    summary = pd.read_csv(out / "summary.csv")
    assert list(summary["night"]) == list(result.summary["night"]) == ["a", "b", "site/a"]
    for row in summary.itertuples():
        alone = model.stage(lab / f"{row.night}.edf")
        saved = pd.read_csv(out / f"{row.night}.csv")[["W", "N1", "N2", "N3", "REM"]]
        np.testing.assert_allclose(saved, alone.probabilities, atol=1e-5)
        annotated = sz.read_hypnogram(out / f"{row.night}-hypnogram.edf")
        np.testing.assert_array_equal(annotated.stages, alone.stages)
        assert (row.channels, row.epochs) == ("C4-M1", 12)
        assert row.total_sleep_time == alone.statistics()["total_sleep_time"]


def test_a_second_run_skips_what_is_finished_and_keeps_its_figures(run, out, monkeypatch):
    run()
    first = pd.read_csv(out / "summary.csv").drop(columns="status")
    monkeypatch.setattr(sz.Stager, "stage", None)
    assert run() == "skipped skipped skipped"
    pd.testing.assert_frame_equal(pd.read_csv(out / "summary.csv").drop(columns="status"), first)


def test_only_the_nights_that_changed_are_staged_again(run, lab, out):
    run()
    write_recording(tiny.recording(seed=9), lab / "a.edf")
    os.utime(lab / "b.edf")
    (out / "site/a.csv").unlink()
    assert run() == "staged skipped staged"


@pytest.mark.parametrize(
    "change", [{"stride": 2}, {"channels": "C4-M1"}, {"overwrite": True}, {"formats": "txt"}]
)
def test_another_option_stages_again(run, change):
    run()
    assert run(**change) == "staged staged staged"


def test_a_model_is_known_by_what_it_computes(run, model, lab):
    other = tiny.stager(seed=1)
    ensembles = [sz.Ensemble([model, other], how) for how in ("mean", "vote")]
    choices = [model, tiny.stager(), other, *ensembles]
    statuses = [run(lab / "a.edf", model=each) for each in choices]
    assert statuses == ["staged", "skipped", "staged", "staged", "staged"]


def test_a_model_file_that_is_replaced_during_a_run_does_not_take_over(
    run, model, out, tmp_path, monkeypatch
):
    file, save = tmp_path / "model.keras", sz.Staging.save
    model.save(file)

    def replacing(staging, path):
        save(staging, path)
        if path.name == "b.csv":
            tiny.stager(seed=1).save(file)

    with monkeypatch.context() as patch:
        patch.setattr(sz.Staging, "save", replacing)
        run(model=file)
    last = (out / "site/a.csv").read_bytes()
    run(overwrite=True)
    assert last == (out / "site/a.csv").read_bytes()


def test_another_model_leaves_no_result_of_the_first(run, out):
    run(formats=["csv", "txt"])
    assert run(model=tiny.stager(seed=1)) == "staged staged staged"
    assert not list(out.rglob("*.txt"))


def test_an_interrupted_run_goes_on_where_it_stopped(run, monkeypatch):
    save = sz.Staging.save

    def interrupted(staging, path):
        save(staging, path)
        if path.name == "b.csv":
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(sz.Staging, "save", interrupted)
        run()
    assert run() == "skipped staged staged"


def test_failures_stop_nothing_are_listed_and_are_tried_again(model, run, lab, out):
    (lab / "a.edf").write_bytes(b"")
    write_recording(tiny.recording(labels=["Airflow"]), lab / "b.edf")
    with pytest.warns(sz.SleepzooWarning, match=r"2 of 3(.|\n)*is empty(.|\n)*'Airflow'"):
        result = sz.stage_cohort(lab, out, model=model)
    assert list(result.failures) == ["a", "b"]
    assert [file.stem for file in out.glob("*.csv")] == ["summary"]
    for name in ("a.edf", "b.edf"):
        shutil.copy(lab / "site/a.edf", lab / name)
    assert run() == "staged staged skipped"


def test_the_summary_has_its_first_columns_even_if_every_night_fails(model, out):
    with pytest.warns(sz.SleepzooWarning, match="no such file"):
        summary = sz.stage_cohort(out / "absent.edf", out, model=model).summary
    assert summary[["channels", "epochs"]].isna().all(axis=None)


def test_files_that_no_run_wrote_are_kept(run, out):
    out.mkdir()
    (out / "a.csv").write_text("scored by hand")
    with pytest.warns(sz.SleepzooWarning, match="not the result of an earlier run"):
        assert run() == "failed staged staged"
    assert (out / "a.csv").read_text() == "scored by hand"
    (out / "summary.csv").write_text("age,sex")
    with pytest.raises(sz.SleepzooError, match=r"summary\.csv exists"):
        run()
    assert run(overwrite=True) == "staged staged staged"


@pytest.mark.parametrize("change", [lambda data: data[:300], lambda data: data.swapcase()])
def test_a_result_that_has_changed_is_neither_done_nor_lost(run, out, change):
    run()
    whole = (out / "a.csv").read_bytes()
    (out / "a.csv").write_bytes(change(whole))
    for options in ({}, {"stride": 2}):
        with pytest.warns(sz.SleepzooWarning, match=r"a\.csv exists.* has changed"):
            assert run(**options).startswith("failed")
    assert (out / "a.csv").read_bytes() == change(whole)
    run(overwrite=True)
    assert (out / "a.csv").read_bytes() == whole


def test_an_edited_result_in_a_format_that_is_no_longer_wanted_is_kept(run, out):
    run(formats=["csv", "txt"])
    (out / "a.txt").write_text("N2\n" * 12)
    with pytest.warns(sz.SleepzooWarning, match=r"a\.txt has changed"):
        assert run(stride=2) == "staged staged staged"
    assert [file.read_text() for file in out.rglob("*.txt")] == ["N2\n" * 12]


def test_a_summary_without_receipts_is_kept(run, out):
    out.mkdir()
    (out / "summary.csv").write_text("night,status,age")
    for _ in range(2):
        with pytest.raises(sz.SleepzooError, match="not the result of an earlier run"):
            run()


def test_an_edited_summary_is_kept(run, out):
    run()
    with (out / "summary.csv").open("a") as summary:
        summary.write("my note")
    with pytest.raises(sz.SleepzooError, match=r"summary\.csv exists.* has changed"):
        run()


def test_a_damaged_receipt_costs_one_nights_staging(run, out):
    run()
    file, rng = out / ".sleepzoo/a.json", random.Random(0)
    whole = file.read_bytes()
    damaged = [b"", b"[]", b'{"version": 1}', b'{"version": 1, "formats": 3}']
    damaged += [whole.replace(b'"version": 2', b'"version": %d' % n) for n in (1, 3)]
    for at in rng.sample(range(len(whole)), 8):
        damaged += [whole[:at], whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :]]
    for content in damaged:
        file.write_bytes(content)
        assert run() == "staged skipped skipped", content


def test_a_damaged_receipt_does_not_give_up_an_edited_result(run, out):
    run()
    (out / ".sleepzoo/a.json").write_text("{")
    (out / "a.csv").write_text("scored by hand")
    with pytest.warns(sz.SleepzooWarning, match="--overwrite"):
        assert run() == "failed skipped skipped"
    assert (out / "a.csv").read_text() == "scored by hand"


def test_results_under_version_1_receipts_are_renewed_and_none_is_lost(run, out):
    run()
    for name in ("a", "b"):
        shutil.copyfile(HERE / "cohort_receipt_v1.json", out / f".sleepzoo/{name}.json")
        (out / f"{name}.csv").write_text(name)
    os.utime(out / "a.csv", (1, 1))
    os.utime(out / ".sleepzoo/b.json", (1, 1))  # So b.csv was edited after the run.
    with pytest.warns(sz.SleepzooWarning, match=r"b\.csv exists"):
        assert run() == "staged failed skipped"
    assert (out / ".sleepzoo/.replaced/a.csv").read_text() + (out / "b.csv").read_text() == "ab"


def test_a_version_2_receipt_is_understood_and_a_newer_one_is_named(run, out):
    run()
    shutil.copyfile(HERE / "cohort_receipt_v2.json", out / ".sleepzoo/a.json")
    (out / "a.csv").write_text("an earlier result")
    (out / ".sleepzoo/b.json").write_text(json.dumps({"version": 3}))
    with pytest.warns(sz.SleepzooWarning, match="b: .*newer sleepzoo"):
        assert run() == "staged failed skipped"


def test_two_runs_into_one_folder_take_turns(run, monkeypatch):
    staging, waiting, save = threading.Event(), threading.Event(), sz.Staging.save

    def slow(*arguments):
        staging.set()
        assert waiting.wait(30)
        save(*arguments)

    monkeypatch.setattr(sz.Staging, "save", slow)
    with ThreadPoolExecutor() as pool, warnings.catch_warnings(action="always"):
        warnings.showwarning = lambda *_: waiting.set()
        first = pool.submit(run)
        assert staging.wait(30)
        assert (run(), first.result()) == ("skipped skipped skipped", "staged staged staged")


def test_names_are_distinct_and_stay_in_the_folder(model, lab, out):
    def names(recordings):
        result = sz.stage_cohort(recordings, out, model=model, overwrite=True)
        assert all((out / f"{name}.csv").is_file() for name in result.summary["night"])
        return list(result.summary["night"])

    shutil.copy(lab / "a.edf", lab / "summary.edf")
    assert names([lab, lab / "b.edf"]) == ["a", "b", "site/a", "summary.edf"]
    assert names([lab / "a.edf", lab / "site/a.edf"]) == ["a.edf", "site/a.edf"]
    shutil.copy(lab / "a.edf", lab / "site/a.rec")
    assert names(lab) == ["a", "b", "site/a.edf", "site/a.rec", "summary.edf"]
    assert names([tiny.recording(), tiny.recording()]) == ["night", "night-2"]
    assert names(dict.fromkeys(["../up", "/root", "c:d"], lab / "a.edf")) == ["_/up", "root", "c_d"]


def test_a_dataset_is_staged_under_its_nights_names(run, lab, out):
    for name in ("a", "b", "site/a"):
        (lab / f"{name}.txt").write_text("W\n" * 12)
    nights = sz.load_dataset(lab)
    assert run(nights) == "staged staged staged"
    assert all((out / f"{night.name}.csv").exists() for night in nights)
    assert run(nights) == "skipped skipped skipped"


def test_a_name_is_neither_a_formula_nor_markup(model, out):
    result = sz.stage_cohort({"=1+1&x": tiny.recording()}, out, model=model)
    assert pd.read_csv(out / "summary.csv")["night"][0] == "'=1+1&x"
    assert "=1+1&amp;x" in result._repr_html_()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"recordings": []}, "no recording"),
        ({"formats": ["xls"]}, "format cannot be 'xls'"),
        ({"model": 3}, "not a int"),
        ({"model": "nonsense"}, "cannot be 'nonsense'"),
        ({"stride": 0}, "stride"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"channels": []}, "at least one label"),
    ],
)
def test_what_every_night_would_meet_is_refused_before_any_work(run, out, options, cause):
    with pytest.raises(sz.SleepzooError, match=cause):
        run(**options)
    assert not out.exists()


def test_a_model_that_cannot_be_loaded_ends_the_run(run, tmp_path, monkeypatch):
    monkeypatch.setenv("SLEEPZOO_HOME", str(tmp_path / "empty"))
    with pytest.raises(sz.SleepzooError, match="sleepzoo weights add"):
        run(model="simple_sleep_net.dodh", channels="C4-M1")


def test_workers_stage_with_a_loaded_model_and_leave_no_copy_of_it(run, out):
    model = sz.load_pretrained("default")
    nights = [sz.simulate_night(hours=0.1, seed=seed).recording() for seed in range(3)]
    with warnings.catch_warnings(action="ignore", category=sz.SleepzooWarning):
        assert run(nights, model=model, n_jobs=2) == "staged staged staged"
        alone = model.stage(nights[2])
    np.testing.assert_array_equal(sz.read_hypnogram(out / "night-3.csv").stages, alone.stages)
    assert not list(out.rglob("*.pickle"))


def test_files_on_two_drives_keep_distinct_names():
    files = [PureWindowsPath("C:/lab/a.edf"), PureWindowsPath("D:/lab/a.edf")]
    assert list(_distinct_parts(files).values()) == ["C/lab/a.edf", "D/lab/a.edf"]


def test_new_lights_or_no_signals_stage_a_night_again(tmp_path):
    def run(**options):
        nights = {"a": tiny.recording(labels=("C4-M1", "F4-M1"))}
        options |= {"model": SpindleCounter(), "formats": ["html", "tsv"], "progress": False}
        return sz.stage_cohort(nights, tmp_path, **options).summary.iloc[0]

    assert run()["time_in_bed"] == 6
    assert run(lights_off="23:57")["time_in_bed"] == 4
    assert run(lights_off="23:57")["status"] == "skipped"
    assert run(lights_off="23:57", signals=False)["status"] == "staged"
    assert "and no signals" in (tmp_path / "a.html").read_text()
    assert sz.read_hypnogram(tmp_path / "a_events.tsv").lights_off == 120
