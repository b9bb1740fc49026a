from datetime import timedelta

import pytest

from sleepzoo import Recipe, SleepzooError, SleepzooWarning, load_dataset
from sleepzoo.datasets.load import as_dataset
from tests.datasets.builders import (
    STAGES,
    START,
    annotations_of,
    stages_of,
    subjects_of,
    write_annotations,
    write_edf,
    write_lines,
    write_night,
    write_stages,
)

pytestmark = pytest.mark.filterwarnings("error::sleepzoo.SleepzooWarning")

TEXTS = [f"Sleep stage {name}" for name in ("W", "N1", "N2", "N3", "R", "N2")]


@pytest.mark.parametrize(
    "pairs",
    [
        {"s1.edf": "s1.txt", "s10.edf": "s10.txt", "s1_b.edf": "s1_b.txt"},
        {"a-PSG.edf": "a-Hypnogram.txt", "B.EDF": "hypno_b.csv", "数据 é.rec": "数据 é.stages"},
        {"edf/a.edf": "labels/a.txt", "edf/b.edf": "labels/b.txt"},
        {"ann/psg.edf": "ann/hypnogram.txt", "bo/bo_7.edf": "bo/Sleep profile.txt"},
        {"ann/night.edf": "ann/night.txt", "bo/night.edf": "bo/scoring/night.txt"},
        {"edf/x/a.edf": "stages/x/a.txt", "edf/y/a.edf": "stages/y/a.txt"},
    ],
)
def test_pairing(tmp_path, pairs):
    expected = {}
    for stage, (recording, hypnogram) in enumerate(pairs.items()):
        expected[write_edf(tmp_path / recording)] = [stage] * 6
        write_stages(tmp_path / hypnogram, [stage] * 6)
    write_lines(tmp_path / "README.txt", ["Recorded in the spring."])
    write_lines(tmp_path / "ages.csv", ["id,age", "a,31", "b,45"])
    write_lines(tmp_path / "._s1.edf", ["litter"])
    nights = load_dataset(tmp_path)
    assert {night.source: stages_of(night) for night in nights} == expected
    assert len({night.name for night in nights}) == len(pairs)


@pytest.mark.parametrize(
    "subjects",
    [
        {"s01_night1": "s01", "s01_night2": "s01", "s02-N1": "s02", "s03v2": "s03", "s04_2": "s04"},
        {"sub-1_ses-1": "sub-1", "sub-1_ses-2": "sub-1", "P7_2021-03-04_PSG": "P7"},
        {"ann_baseline": "ann", "ann_recovery": "ann", "preston": "preston"},
        {"ann/night1": "ann", "ann/night2": "ann", "bo/visit1/psg": "bo"},
        {"night1": "night1", "night2": "night2", "patient_1": "patient_1", "n2": "n2"},
    ],
)
def test_subjects_are_read_from_names(tmp_path, subjects):
    expected = {write_night(tmp_path, name): subject for name, subject in subjects.items()}
    assert {night.source: night.subject for night in load_dataset(tmp_path)} == expected


def test_the_user_can_say_who_is_who(tmp_path):
    write_night(tmp_path, "drugP1")
    write_night(tmp_path, "placeboP1")
    for subject in (r"P\d", r"[a-z](P\d)\.", lambda path: path.stem[-2:]):
        assert load_dataset(tmp_path, subject=subject).subjects == ["P1"]
    with pytest.raises(SleepzooError, match=r"placeboP1\.edf: subject='drug' finds nothing"):
        load_dataset(tmp_path, subject="drug")


@pytest.mark.parametrize("pattern", ["a_{}.txt", "{}_a_hypnogram.txt", "{}/a.txt"])
def test_several_scorers(tmp_path, pattern):
    write_edf(tmp_path / "a.edf")
    for stage, scorer in enumerate(["ann", "bo"]):
        write_stages(tmp_path / pattern.format(scorer), [stage] * 6)
    (night,) = load_dataset(tmp_path)
    assert {name: h.stages[0] for name, h in night.hypnograms.items()} == {"ann": 0, "bo": 1}


@pytest.mark.parametrize(
    ("night", "stray"),
    [("s1", "s1_night2.txt"), ("s1", "s10.txt"), ("ann/night", "bo/night.txt")],
)
def test_another_nights_hypnogram_is_not_taken_for_a_second_scorer(tmp_path, night, stray):
    write_night(tmp_path, night)
    write_stages(tmp_path / stray)
    with pytest.raises(SleepzooError, match=f"{stray} is a hypnogram with no recording"):
        load_dataset(tmp_path)


def test_one_scoring_in_two_formats_must_agree(tmp_path):
    write_night(tmp_path, "a")
    write_annotations(tmp_path / "a-Hypnogram.edf", TEXTS)
    assert load_dataset(tmp_path)[0].votes.tolist() == [STAGES]
    write_stages(tmp_path / "a.csv", [0] * 6)
    with pytest.raises(SleepzooError, match=r"a\.csv give different stages"):
        load_dataset(tmp_path)


def test_stages_inside_the_recording_unless_a_file_beside_it_has_them(tmp_path):
    write_edf(tmp_path / "a.edf", annotations=annotations_of(TEXTS))
    assert stages_of(load_dataset(tmp_path)[0]) == STAGES
    write_stages(tmp_path / "a.txt", [0] * 6)
    assert load_dataset(tmp_path)[0].votes.tolist() == [[0] * 6]


def test_a_hypnogram_with_its_own_clock_is_shifted_and_cut(tmp_path):
    write_edf(tmp_path / "a.edf")
    later = START + timedelta(seconds=60)  # Past midnight.
    write_annotations(tmp_path / "a_hypnogram.edf", TEXTS * 3, start=later, first_onset=30)
    with pytest.warns(SleepzooWarning) as notices:
        assert stages_of(load_dataset(tmp_path)[0]) == [-1, -1, -1, 0, 1, 2]
    assert any("15 epochs after the recording's end" in str(n.message) for n in notices)


def test_ten_missing_minutes_are_unscored(tmp_path):
    write_edf(tmp_path / "a.edf", epochs=50)
    write_stages(tmp_path / "a.txt", STAGES * 5)
    with pytest.warns(SleepzooWarning, match="The last 20 are unscored"):
        assert stages_of(load_dataset(tmp_path)[0]) == STAGES * 5 + [-1] * 20


@pytest.mark.parametrize("rows", [24, 57])
def test_a_length_that_does_not_fit_is_refused_unless_the_user_insists(tmp_path, rows):
    write_edf(tmp_path / "a.edf", epochs=48)
    write_stages(tmp_path / "a.txt", [2] * rows)
    with pytest.raises(SleepzooError, match=rf"a\.txt has {rows} epochs.*has 48.*does not fit"):
        load_dataset(tmp_path)
    with pytest.warns(SleepzooWarning, match="unscored|left out"):
        (night,) = load_dataset(tmp_path, any_length=True)
    assert stages_of(night) == ([2] * rows + [-1] * 48)[:48]


def test_codes_and_steps_are_never_guessed(tmp_path):
    write_edf(tmp_path / "a.edf")
    write_lines(tmp_path / "a.txt", [code for code in "012352" for _ in range(2)])
    with pytest.raises(SleepzooError, match="scheme="):
        load_dataset(tmp_path)
    with pytest.raises(SleepzooError, match="15 s"):
        load_dataset(tmp_path, scheme="rk")
    assert stages_of(load_dataset(tmp_path, scheme="rk", step=15)[0]) == STAGES


def test_stages_that_come_in_pairs_are_still_30_s_each(tmp_path):
    stages = [0, 0, 2, 2] * 15
    write_night(tmp_path, "a", stages)
    assert stages_of(load_dataset(tmp_path)[0]) == stages


def test_every_problem_is_listed_at_once_and_can_be_skipped(tmp_path):
    for name in ("good1", "good2", "cut", "garbled", "long"):
        write_night(tmp_path, name)
    (tmp_path / "cut.edf").write_bytes((tmp_path / "cut.edf").read_bytes()[:300])
    (tmp_path / "garbled.txt").write_bytes(b"")
    write_stages(tmp_path / "long.txt", STAGES + [2] * 40)
    write_edf(tmp_path / "lonely.edf")
    write_stages(tmp_path / "orphan.txt")
    write_night(tmp_path, "no_brain", labels=["Airflow"])
    bad = ["cut.edf", "garbled.txt", "long.txt", "lonely.edf", "orphan.txt", "no_brain.edf"]

    with pytest.raises(SleepzooError, match=r"(?s)6 problems.*2 usable nights.*skip_bad") as error:
        as_dataset(tmp_path, montage=Recipe().montage)
    with pytest.warns(SleepzooWarning) as notices:
        nights = as_dataset(tmp_path, montage=Recipe().montage, skip_bad=True)
    assert list(subjects_of(nights)) == ["good1", "good2"]
    for message in (error.value, notices[-1].message):
        assert [name for name in bad if name not in str(message)] == []


def test_a_link_back_up_is_followed_once(tmp_path):
    write_night(tmp_path / "in", "a")
    (tmp_path / "in" / "loop").symlink_to(tmp_path)
    assert len(load_dataset(tmp_path)) == 1


def test_what_is_no_dataset_says_so(tmp_path):
    for source, message in [(tmp_path, "no recordings"), (tmp_path / "x", "no such"), (3, "int")]:
        with pytest.raises(SleepzooError, match=message):
            load_dataset(source)
    with pytest.raises(SleepzooError, match="is one recording"):
        load_dataset(write_edf(tmp_path / "a.edf"))
    with pytest.raises(SleepzooError, match="no usable night"):
        load_dataset(tmp_path, skip_bad=True)
    with pytest.raises(SleepzooError, match="Did you mean 'sleep_edf'"):
        load_dataset(tmp_path, layout="sleep-edf")


def test_an_earlier_staging_is_not_a_second_scorer(tmp_path):
    write_night(tmp_path, "a")
    rows = [f"{i},{30 * i},30,N2,1,0,0,1,0,0," for i in range(6)]
    header = "epoch,onset,duration,stage,confidence,W,N1,N2,N3,REM,flag"
    write_lines(tmp_path / "results" / "a.csv", [header, *rows])
    with pytest.warns(SleepzooWarning, match=r"a\.csv: a model's stages, left out"):
        assert load_dataset(tmp_path)[0].votes.tolist() == [STAGES]
    (tmp_path / "a.txt").unlink()
    with pytest.warns(SleepzooWarning, match="a model's stages, taken as the reference"):
        assert load_dataset(tmp_path)[0].votes.tolist() == [[2] * 6]
