import json
import os
import shutil
from pathlib import Path, PureWindowsPath

import numpy as np
import pandas as pd
import pytest

import sleepzoo as sz
from sleepzoo.inference.cohort.inputs import _distinct_parts, model_identity, named_nights
from sleepzoo.inference.predict import BaseStager
from sleepzoo.io import write_recording
from tests.inference import tiny
from tests.inference.staging.results import SpindleCounter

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


def test_a_model_is_known_by_what_it_computes(model):
    assert model_identity(tiny.stager()) == model_identity(model)
    other = tiny.stager(seed=1)
    choices = [
        model,
        other,
        sz.Ensemble([model, other], "mean"),
        sz.Ensemble([model, other], "vote"),
    ]
    assert len(set(map(model_identity, choices))) == len(choices)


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


@pytest.mark.parametrize("receipt", ["", "[]", '{"version": 1}', '{"version": 1, "formats": 3}'])
def test_a_damaged_receipt_vouches_for_nothing(run, out, receipt):
    run()
    (out / ".sleepzoo/a.json").write_text(receipt)
    with pytest.warns(sz.SleepzooWarning, match="--overwrite"):
        assert run() == "failed skipped skipped"


def test_a_receipt_with_a_fingerprint_still_vouches_for_a_copied_night(run, lab, monkeypatch):
    with monkeypatch.context() as released:
        released.setattr("sleepzoo.inference.cohort.receipts.checksum", sz.Recording.fingerprint)
        run()
    write_recording(tiny.recording(seed=9), lab / "a.edf")
    os.utime(lab / "b.edf")
    assert run() == "staged skipped skipped"


def test_a_version_1_receipt_is_understood_and_a_newer_one_is_named(run, out):
    run()
    receipt = json.loads((Path(__file__).parent / "cohort_receipt_v1.json").read_text())
    (out / ".sleepzoo/a.json").write_text(json.dumps(receipt))
    (out / ".sleepzoo/b.json").write_text(json.dumps({**receipt, "version": 2}))
    with pytest.warns(sz.SleepzooWarning, match="b: .*newer sleepzoo"):
        assert run() == "staged failed skipped"


def test_names_are_distinct_and_stay_in_the_folder(lab):
    shutil.copy(lab / "a.edf", lab / "summary.edf")
    assert list(named_nights([lab, lab / "b.edf"])) == ["a", "b", "site/a", "summary.edf"]
    assert list(named_nights([lab / "a.edf", lab / "site/a.edf"])) == ["a.edf", "site/a.edf"]
    shutil.copy(lab / "a.edf", lab / "site/a.rec")
    assert list(named_nights(lab)) == ["a", "b", "site/a.edf", "site/a.rec", "summary.edf"]
    assert list(named_nights([tiny.recording(), tiny.recording()])) == ["night", "night-2"]
    assert list(named_nights({"../up": 1, "/root": 2, "c:d": 3})) == ["_/up", "root", "c_d"]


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


def test_each_worker_loads_the_model_once(run, out, tmp_path):
    log = tmp_path / "loads.txt"

    class Undecided(BaseStager):
        """Needs no TensorFlow, which would take most of this test's time."""

        card, classes, recipes = sz.inference.Card(name="undecided"), 5, (sz.Recipe(tiny.EEG, 20),)

        def _draw(self, prepared, *options):
            return np.full((1, len(prepared[0].flags), 5), 0.2, np.float32)

        def __reduce__(self):
            return load, (type(self),)

    def load(model_type):
        with log.open("a") as stream:
            print(os.getpid(), file=stream)
        return model_type()

    nights = [tiny.recording(seed=seed) for seed in range(6)]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("sleepzoo.inference.cohort.stage_cohort.model_identity", lambda model: "")
        assert run(nights, model=Undecided(), n_jobs=2).split() == ["staged"] * 6
    processes = log.read_text().split()
    assert 1 <= len(processes) == len(set(processes)) <= 2
    assert str(os.getpid()) not in processes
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
