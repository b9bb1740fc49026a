import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import sleepzoo as sz
from sleepzoo.cli.main import main
from tests.inference import tiny
from tests.io.edf_bytes import edf, patched, saved

NIGHT = edf(records=180)


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "tiny.keras"
    tiny.stager().save(path)
    return path


@pytest.fixture
def stage(model, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    saved(tmp_path, NIGHT)

    def stage(arguments, status=0):
        assert main(["stage", "--model", str(model), *arguments.split()]) == status
        return capsys.readouterr()

    return stage


def files(folder="."):
    found = (path.relative_to(folder).as_posix() for path in Path(folder).rglob("*.*"))
    return sorted(name for name in found if not name.startswith(".sleepzoo"))


def test_one_night_gives_a_table_and_a_summary(stage, model):
    out, err = stage("night.edf -o night.csv")
    header = Path("night.csv").read_text().splitlines()[0]
    assert header == "epoch,onset,duration,stage,confidence,W,N1,N2,N3,REM,flag,time"
    expected = sz.stage("night.edf", model)
    np.testing.assert_array_equal(sz.read_hypnogram("night.csv").stages, expected.stages)
    assert out == f"{expected}\n"
    assert "Wrote night.csv" in err


def test_without_an_output_nothing_is_written(stage):
    assert "total sleep" in stage("night.edf").out
    assert files() == ["night.edf"]


def test_annotations_and_a_figure_go_beside_the_result(stage):
    stage("night.edf -o out/a.b.csv --edf --figure svg")
    assert files("out") == ["a.b-hypnogram.edf", "a.b.csv", "a.b.svg"]


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        (b"", "", "is empty"),
        (b"%PDF-1.7 ...", "", "not an EDF"),
        (edf([], onsets=[0]), "", "is a hypnogram"),
        (edf([("Airflow", 100)]), "", "It has: 'Airflow'. Choose with"),
        (edf(records=29), "", "30 s"),
        (NIGHT, "--channels Cz", "no channel 'Cz'"),
        (NIGHT, "-o night.edf", "is a recording, and would be lost"),
        (NIGHT, "-o out.xlsx", "suffix cannot be '.xlsx'"),
        (NIGHT, "--figure night.bmp", "png, pdf, svg"),
        (NIGHT, "--model robust_sleep_net", "is an architecture"),
        (NIGHT, "--lights-off late", "not a time"),
        (NIGHT, "--lights-off 9000", "No epoch lies between"),
        (NIGHT, "--reference none.txt", "no such file"),
        (NIGHT, "--scheme rk", "need --reference"),
        (NIGHT, "--stride 0", "stride"),
        (NIGHT, "--mc-passes 1", "mc_passes"),
        (NIGHT, "-o night.edf/out.csv", "cannot be written"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_gives_one_message_and_no_output(stage, content, options, cause):
    Path("night.edf").write_bytes(content)
    out, err = stage(f"night.edf -o out.csv {options}", status=1)
    assert (out, err.count("error: ")) == ("", 1)
    assert cause in err.splitlines()[-1]
    assert files() == ["night.edf"]
    assert Path("night.edf").read_bytes() == content


def test_in_a_folder_a_bad_file_stops_no_other_and_sets_the_status(stage, tmp_path):
    contents = {"a.edf": NIGHT[:300], "b.rec": NIGHT, "b-Hypnogram.edf": edf([], onsets=[0])}
    for name, content in contents.items():
        saved(tmp_path / "lab", content, name)
    out, err = stage("lab night.edf -o out", status=1)
    assert "2 staged, 0 already done, 1 failed" in out
    assert "a.edf is a damaged EDF file" in err
    assert "Staging: 100%" in err
    assert files("out") == ["b.csv", "night.csv", "summary.csv"]
    Path("lab/a.edf").write_bytes(NIGHT)
    assert "1 staged, 2 already done, 0 failed" in stage("lab night.edf -o out").out


def test_a_folder_of_bad_files_or_of_none_is_reported(stage, tmp_path):
    Path("lab").mkdir()
    assert "holds no recording" in stage("lab", status=1).err
    saved(tmp_path / "lab", b"")
    assert "0 staged, 0 already done, 1 failed" in stage("lab", status=1).out
    assert "Give a folder" in stage("lab -o all.csv", status=1).err


def test_patient_fields_reach_no_output(stage, tmp_path, capsys):
    secrets = ["MCH-0234567", "02-MAY-1951", "Quaxley", "Zyllberg"]
    fields = {
        "patient": "MCH-0234567 F 02-MAY-1951 Quaxley_Jane",
        "recording": "Startdate 24-APR-1989 Quaxley Zyllberg X",
    }
    named = patched(NIGHT, **fields)
    for name, content in {"a.edf": named, "cut.edf": named[:-9], "bad.edf": named[:300]}.items():
        saved(tmp_path / "lab", content, name)
    printed = stage("lab -o out --edf --html --figure svg", status=1)
    assert main(["inspect", "lab/a.edf", "-m", "robust_sleep_net.dreem"]) == 0
    sz.io.write_recording(sz.read_recording("lab/a.edf"), "out/copy.edf")
    written = [path.read_bytes() for path in Path("out").rglob("*") if path.is_file()]
    assert len(written) in (15, 16)  # Some systems remove the folder's lock file.
    everything = b"".join(written) + "".join([*printed, *capsys.readouterr()]).encode()
    assert [secret for secret in secrets if secret.encode() in everything] == []


def test_lights_bound_the_statistics_and_keep_every_epoch(stage):
    assert re.search(
        r"time in bed +1.5 min", stage("night.edf --lights-off 30 --lights-on 120 -o a.csv").out
    )
    saved = sz.read_hypnogram("a.csv")
    assert (len(saved), saved.lights_off, saved.lights_on) == (6, 30, 120)


def test_a_page_is_written_with_or_without_signals(stage):
    stage("night.edf -o a.html")
    stage("night.edf -o b.csv --html --no-signals")
    assert "holds patient signals" in Path("a.html").read_text()
    assert "and no signals" in Path("b.html").read_text()


def test_a_night_is_compared_with_a_persons_scoring_and_never_with_a_models(stage, model):
    stages = sz.stage("night.edf", model).stages.copy()
    stages[:2] = -1, (stages[1] + 1) % 5
    sz.io.write_hypnogram(sz.Hypnogram(stages), "human.txt")
    out = stage("night.edf --reference human.txt -o own.csv").out
    assert re.search(r"on 5 of 6 epochs: kappa .*, accuracy 0.800", out)
    assert "not a model's" in stage("night.edf --reference own.csv", status=1).err
    assert "is the reference" in stage("night.edf --reference human.txt -o human.txt", status=1).err
    assert "sleepzoo evaluate" in stage("night.edf --reference human.txt -o out/", status=1).err


def test_the_way_to_a_table_imports_nothing_slow(tmp_path):
    """The model is plain NumPy, so whatever is loaded is the command's own doing."""
    night = saved(tmp_path, NIGHT)
    code = """
import sys
from sleepzoo.cli.main import main
import sleepzoo.inference.cohort.stage_cohort, sleepzoo.inference.stage
from tests.inference.staging.results import SpindleCounter
sys.modules["sleepzoo.inference.stage"].as_stager = lambda name: SpindleCounter()
assert main(["stage", sys.argv[1], "-o", sys.argv[2]]) == 0
slow = {"pandas", "matplotlib", "scipy.signal", "sklearn", "jinja2", "tensorflow"}
assert not slow & set(sys.modules), slow & set(sys.modules)
"""
    command = [sys.executable, "-c", code, night, tmp_path / "out.csv"]
    subprocess.run(command, check=True, cwd=Path(__file__).parents[2])
