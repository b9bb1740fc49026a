import shutil
import subprocess
import sys
from datetime import datetime

import numpy as np
import pandas as pd
import pytest

import sleepzoo as sz
from sleepzoo.cli.main import main
from sleepzoo.io import write_hypnogram

pytestmark = pytest.mark.filterwarnings("error::sleepzoo.SleepzooWarning")

# Seven hours from 23:00. The long awakening lies across the middle of the night.
NIGHT = sz.Hypnogram(
    np.repeat([0, 2, 4, 2, 0, 3, 4, 2, 0], [60, 140, 30, 170, 50, 140, 60, 150, 40]),
    start=datetime(2024, 1, 1, 23),
)
MANIFEST = """Hypnogram,Subject ID,Group,Age,Lights Off,Lights On
a_stages.csv,s1,<b>drug</b>,41,23:20,5:40 AM
site/b.txt,s2,placebo,,,
"""


@pytest.fixture
def study(tmp_path):
    write_hypnogram(NIGHT, tmp_path / "a_stages.csv")
    write_hypnogram(NIGHT.crop(900), tmp_path / "site" / "b.txt")
    (tmp_path / "nights.csv").write_text(MANIFEST)
    return tmp_path


def test_a_folder_a_list_and_a_dataset_give_the_statistics(readers_files, tmp_path):
    lab = readers_files / "my_lab"
    dataset = sz.load_dataset(lab)
    files = [shutil.copy(file, tmp_path) for file in sorted(lab.glob("*.txt"))]
    expected = pd.DataFrame(night.hypnogram.statistics() for night in dataset)
    for nights in (lab, tmp_path, files, dataset, [night.hypnogram for night in dataset]):
        pd.testing.assert_frame_equal(sz.summarize(nights)[list(expected)], expected)


def test_a_manifests_columns_come_along_and_its_lights_count(study):
    table = sz.summarize(study / "nights.csv")
    assert table[["night", "subject", "file", "time_in_bed"]].to_numpy().tolist() == [
        ["a", "s1", "a_stages.csv", 380],
        ["b", "s2", "site/b.txt", 405],
    ]
    assert (table["group"][1], table["age"][0]) == ("placebo", 41)
    assert table["sleep_onset_latency"][0] == 10


@pytest.mark.parametrize("mark", ["23.20", "late", "12:00"])
def test_a_doubtful_lights_mark_is_refused(study, mark):
    (study / "nights.csv").write_text(MANIFEST.replace("23:20", mark))
    with pytest.raises(sz.SleepzooError, match=mark[:2]):
        sz.summarize(study / "nights.csv")


def test_a_persons_stages_win_over_a_models(tmp_path):
    model = sz.Hypnogram(NIGHT, source="net", checked=False)
    for name in ("p1/night.csv", "p1/night.txt", "p2/night.csv", "p3/night.csv"):
        write_hypnogram(model, tmp_path / name)
    write_hypnogram(NIGHT.crop(900), tmp_path / "p3" / "night_scored.txt")
    for name, count in {"night_corrected.csv": 10, "night_corrected (1).csv": 20}.items():
        checked = np.arange(len(NIGHT)) < count
        corrected = sz.Hypnogram(np.where(checked, 2, NIGHT.stages), checked=checked)
        write_hypnogram(corrected, tmp_path / "p1" / name)
    columns = ["night", "source", "checked_epochs", "total_sleep_time"]
    assert sz.summarize(tmp_path)[columns].to_numpy().tolist() == [
        ["p1/night", "corrected", 20, 355],
        ["p2/night", "model", 0, 345],
        ["p3/night", "scorer", 810, 345],
    ]
    assert sz.summarize([tmp_path / "p1" / "night.csv"])["checked_epochs"].tolist() == [20]


def test_several_scorers_give_their_majority_or_the_one_asked_for(tmp_path):
    lines = ["hypnogram,subject,night,scorer"]
    for name, stages in {"ann": [0, 0, 2, 2], "bo": [0, 2, 2, 2], "cy": [0, 2, 2, 0]}.items():
        write_hypnogram(sz.Hypnogram(stages), tmp_path / f"{name}.txt")
        lines.append(f"{name}.txt,s1,first,{name}")
    (tmp_path / "manifest.csv").write_text("\n".join(lines))
    (row,) = sz.summarize(tmp_path).itertuples()
    assert (row.source, row.scorer, row.total_sleep_time) == ("consensus", "ann, bo, cy", 1.5)
    assert sz.summarize(tmp_path, scorer="ann")["sleep_onset_latency"].tolist() == [1]
    (tmp_path / "manifest.csv").write_text("\n".join(lines[:2]))
    with pytest.raises(sz.SleepzooError, match="scorer cannot be 'bo'"):
        sz.summarize(tmp_path, scorer="bo")


@pytest.mark.parametrize("by", ["half", "third", "hour", "cycle"])
def test_the_parts_add_up_to_the_night(by):
    random = np.random.default_rng(0)
    stages = (np.repeat(random.integers(-1, 5, 60), random.integers(1, 30, 60)) for _ in range(8))
    nights = [sz.Hypnogram(each, lights_off=300) for each in (*stages, [0] * 50)]
    whole, parts = sz.summarize(nights).set_index("night"), sz.summarize(nights, by=by)
    added = whole.filter(regex="_minutes|_bouts|latency|^wake|awakenings|time|sleep_cycles")
    sums = parts.groupby("night")[list(added)].sum(min_count=1)
    pd.testing.assert_frame_equal(sums, added)


def test_parts_worked_out_on_paper():
    assert sz.summarize(NIGHT, by="half")["wake_after_sleep_onset"].tolist() == [10, 35]
    cycles = sz.summarize(NIGHT, by="cycle")
    assert cycles["cycle"].tolist() == [0, 1, 2, pd.NA]
    assert cycles["start_minute"].tolist() == [0, 30, 115, 325]


def test_a_bad_file_is_named_and_can_be_skipped(study):
    (study / "c.txt").write_text("0\n1\n2\n5\n" * 20)
    with pytest.raises(sz.SleepzooError, match=r"c\.txt holds the integer codes"):
        sz.summarize(study)
    with pytest.warns(sz.SleepzooWarning, match=r"c\.txt"):
        assert sz.summarize(study, skip_bad=True)["night"].tolist() == ["a", "b"]


@pytest.mark.parametrize("name", ["nights.csv", "a_stages.csv"])
def test_the_table_never_replaces_an_input(study, name):
    with pytest.raises(sz.SleepzooError, match="another name"):
        sz.summarize(study, output=study / name)


def test_the_table_can_be_written_again_into_its_folder(study):
    tables = [sz.summarize(study, by="hour", output=study / "table.csv") for _ in range(2)]
    pd.testing.assert_frame_equal(*tables)


def test_the_command_writes_a_page_without_keras(study):
    code = (
        "import sys; from sleepzoo.cli.main import main; "
        "status = main('summarize nights.csv -o study.html -o study.csv --group Group'.split()); "
        "sys.exit(status or 'keras' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], cwd=study, check=True)
    page = (study / "study.html").read_text(encoding="utf-8")
    assert page.count("<img") == 3
    assert "&lt;b&gt;drug" in page
    assert "[345.0]" in page
    assert pd.read_csv(study / "study.csv")["time_in_bed"].tolist() == [380, 405]


def test_a_manifest_is_staged_corrected_and_summarised(readers_files, tmp_path):
    manifest, out = tmp_path / "study.csv", tmp_path / "out"
    text = f"recording,subject,group,model,lights_off\n{readers_files}/night.edf,s1,a,X,23:10\n"
    manifest.write_text(text)
    command = ["stage", str(manifest), "-o", str(out), "--classes", "3"]
    assert main(command) == 0
    staging = sz.stage(readers_files / "night.edf", classes=3, lights_off="23:10")
    corrected = staging.corrected(dict.fromkeys(range(20, 60), "REM"))
    write_hypnogram(corrected, out / "night_corrected.csv")
    manifest.write_text(text.replace(",a,", ",b,"))
    assert main(command) == 0

    summary = pd.read_csv(out / "summary.csv")
    assert summary["status"].tolist() == ["skipped"]
    columns = ["subject", "group", "manifest_model", "source", "checked_epochs", "time_in_bed"]
    for table in (summary, sz.summarize(out)):
        assert table[columns].to_numpy().tolist() == [["s1", "b", "X", "corrected", 40, 50]]
        assert table["REM_minutes"][0] == corrected.statistics()["REM_minutes"]


def test_another_recordings_corrections_are_refused(readers_files, tmp_path):
    first, second = sorted((readers_files / "my_lab").glob("*.edf"))[:2]
    sz.stage_cohort(first, tmp_path, formats=["csv", "html"], progress=False)
    write_hypnogram(sz.stage(second).corrected({0: "W"}), tmp_path / f"{first.stem}_corrected.csv")
    with pytest.raises(sz.SleepzooError, match="another recording"):
        sz.summarize(tmp_path)


def test_a_dataset_takes_its_manifests_lights(readers_files, tmp_path):
    files = f"{readers_files}/night.edf,{readers_files}/night.txt"
    (tmp_path / "manifest.csv").write_text(f"recording,hypnogram,subject,lights_on\n{files},s,3000")
    assert sz.load_dataset(tmp_path)[0].hypnogram.statistics()["time_in_bed"] == 50
