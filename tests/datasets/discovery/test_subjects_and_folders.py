from pathlib import Path, PureWindowsPath

import pytest

import sleepzoo as sz
from sleepzoo import SleepzooWarning
from sleepzoo.datasets.discovery.names import alike_subjects
from sleepzoo.datasets.discovery.pairing import nearest
from tests.datasets.builders import STAGES, stages_of, write_edf, write_lines, write_night


@pytest.mark.parametrize(
    "names",
    [
        "abc-baseline-900001 abc-month09-900001 abc-baseline-900002",
        "chat-baseline-nonrandomized-300001 chat-followup-300001 chat-baseline-300002",
        "homepap-lab-full-1600001 homepap-home-1600001 homepap-lab-full-1600002",
        "wsc-visit1-10119-nsrr wsc-visit2-10119-nsrr wsc-visit1-10120-nsrr",
        "pats-800002-baseline pats-800002-followup pats-800003-baseline",
        "shhs1-200001 shhs2-200001 shhs1-200002",
        "Sleep_Data/10012_22912 Sleep_Data/10012_731 Sleep_Data/10015_640",
        "SC4001E0 SC4002E0 ST7001J0",
        "s1 s1_b s10",
        "p1_screening p1_month06 p2_screening",
    ],
)
def test_two_visits_are_one_person(names, tmp_path):
    for name in names.split():
        write_night(tmp_path, name)
    nights = sz.load_dataset(tmp_path, layout="folder")
    people = {night.source.stem: (night.database, night.subject) for night in nights}
    first, second, other = (people[Path(name).name] for name in names.split())
    assert first == second != other


@pytest.mark.parametrize(
    ("subjects", "doubtful"),
    [
        ("10012_22912 10012_731 10015_640", True),
        ("drugP1 placeboP1 drugP2", True),
        ("s01a s01b", True),
        ("sc4001_day sc4002_day sc4011_day", True),
        ("sc4001 sc4011", False),
        ("s01 s02 s10", False),
        ("lab2024_001 lab2024_002", False),
        ("P01_T1 P01_T2", True),
        ("ann_drug ann_placebo bo_drug", True),
        ("ann_lee ann_wu bo", False),
    ],
)
def test_names_that_suggest_visits_are_doubtful(subjects, doubtful):
    assert bool(alike_subjects(subjects.split())) == doubtful


def test_doubt_names_the_way_to_say_who_is_who(tmp_path):
    for name in ("drugP1", "placeboP1"):
        write_night(tmp_path, name)
    with pytest.warns(SleepzooWarning, match="'drugP1' and 'placeboP1'.*subject="):
        sz.load_dataset(tmp_path)
    assert sz.load_dataset(tmp_path, subject=r"P\d").subjects == ["P1"]


@pytest.mark.parametrize(("name", "people"), [("[Unspecified]", 2), ("Naps", 1)])
def test_two_bids_datasets_share_subjects_only_under_a_real_name(tmp_path, name, people):
    for site in ("north", "south"):
        stem = tmp_path / site / "sub-01/eeg/sub-01_task-sleep"
        write_edf(Path(f"{stem}_eeg.edf"))
        write_lines(Path(f"{stem}_events.tsv"), ["onset\tduration\tstage", "0\t180\tN2"])
        write_lines(tmp_path / site / "dataset_description.json", [f'{{"Name": "{name}"}}'])
    with pytest.warns(SleepzooWarning, match="both have sub-01"):
        assert len(set(sz.load_dataset(tmp_path).groups())) == people


def test_a_models_files_never_vote_and_of_corrections_only_the_latest_checked(tmp_path):
    write_edf(tmp_path / "a.edf")
    for name in ("a.txt", "a_second.edf"):
        sz.io.write_hypnogram(sz.Hypnogram([0] * 6, source="net", checked=False), tmp_path / name)
    for count, name in enumerate(["a_corrected.csv", "a_corrected (1).csv"], 1):
        checked = [at < count for at in range(6)]
        sz.io.write_hypnogram(sz.Hypnogram(STAGES, source="x", checked=checked), tmp_path / name)
    with pytest.warns(SleepzooWarning, match="left out|latest"):
        nights = sz.load_dataset(tmp_path)
    assert nights[0].votes.tolist() == [[0, 1, -1, -1, -1, -1]]
    assert stages_of(nights[0]) == STAGES
    assert nights.to_arrays()[1].tolist() == [0, 1]


def test_a_manifest_may_have_units_totals_and_excels_dates(tmp_path):
    for name in ("a", "mean"):
        write_night(tmp_path, name)
    rows = [",,,years,", "a.edf,a.txt,s1,41,2024-01-01", "mean.edf,mean.txt,n,50,45293"]
    write_lines(tmp_path / "manifest.csv", ["edf,hypnogram,subject,age,on", *rows, ",,Mean:,45.5,"])
    with pytest.warns(SleepzooWarning, match="45293"):
        values = [tuple(night.metadata.values()) for night in sz.load_dataset(tmp_path)]
    assert values == [(41, "2024-01-01"), (50, "2024-01-02")]


def test_files_on_two_windows_drives_are_paired():
    recordings = [PureWindowsPath("C:/lab/a.edf"), PureWindowsPath("D:/lab/a.edf")]
    assert nearest(PureWindowsPath("D:/lab/a.txt"), recordings) == recordings[1:]
