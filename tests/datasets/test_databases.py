"""A miniature tree of each database, named and filled as its documentation describes."""

import json

import numpy as np
import pytest

from sleepzoo import Layout, SleepzooError, SleepzooWarning, load_dataset, register_layout
from sleepzoo.core.channels.montage import Montage, Slot
from sleepzoo.core.channels.selection import select_channels
from sleepzoo.datasets import databases, list_layouts
from tests.datasets.builders import (
    stages_of,
    subjects_of,
    write_annotations,
    write_edf,
    write_hdf5,
    write_lines,
    write_night,
    write_workbook,
)

MONTAGE = Montage((Slot("eeg", prefer=("C4-M1", "C3-M2")), Slot("eog"), Slot("emg")))
UUIDS = [f"0000000{n}-5f19-55b6-a0ec-6e0ad3793da0" for n in (1, 2)]


def stages(number):
    """Every stage, and then one that tells the nights apart."""
    return [0, 1, 2, 3, 4, number]


def coded(number, codes):
    return [codes.split(",")[stage] for stage in stages(number)]


def sleep_edf(root):
    names = [
        ("cassette", "SC4001E", "C"),
        ("cassette", "SC4002E", "H"),
        ("telemetry", "ST7001J", "P"),
    ]
    for number, (study, stem, letter) in enumerate(names):
        folder = root / f"sleep-{study}"
        write_edf(folder / f"{stem}0-PSG.edf", ["EEG Fpz-Cz", "EOG horizontal", "EMG submental"])
        texts = [f"Sleep stage {name}" for name in [*coded(number, "W,1,2,4,R"), *"????"]]
        write_annotations(folder / f"{stem}{letter}-Hypnogram.edf", texts)
    write_lines(root / "RECORDS", ["sleep-cassette/SC4001E0-PSG.edf"])
    return {"SC4001": "SC400", "SC4002": "SC400", "ST7001": "ST700"}


def hmc(root):
    for number, name in enumerate(["SN001", "SN002"]):
        write_edf(root / "recordings" / f"{name}.edf", ["EEG C4-M1", "EMG chin", "EOG E1-M2"])
        texts = [f"Sleep stage {stage}" for stage in coded(number, "W,N1,N2,N3,R")]
        rows = [f"01.03.20, 23.59.00, {30 * i}, 30, {text}, " for i, text in enumerate(texts)]
        header = "Date, Time, Recording onset, Duration, Annotation, Linked channel"
        write_lines(root / "recordings" / f"{name}_sleepscoring.txt", [header, *rows])
        if number == 0:
            write_annotations(root / "recordings" / f"{name}_sleepscoring.edf", texts)
    return {"SN001": "SN001", "SN002": "SN002"}


def nsrr(root, labels, nights):
    concepts = "Wake|0,Stage 1 sleep|1,Stage 2 sleep|2,Stage 4 sleep|4,REM sleep|5"
    for number, name in enumerate(nights):
        write_edf(root / "polysomnography" / "edfs" / f"{name}.edf", labels)
        events = "".join(
            f"<ScoredEvent><EventType>Stages|Stages</EventType><EventConcept>{concept}"
            f"</EventConcept><Start>{30 * i}</Start><Duration>30.0</Duration></ScoredEvent>"
            for i, concept in enumerate(coded(number, concepts))
        )
        epochs = "".join(f"<SleepStage>{code}</SleepStage>" for code in coded(number, "0,1,2,4,5"))
        files = {
            "profusion": ("CMPStudyConfig", f"<SleepStages>{epochs}</SleepStages>"),
            "nsrr": ("PSGAnnotation", f"<ScoredEvents>{events}</ScoredEvents>"),
        }
        for kind, (tag, body) in list(files.items())[: 2 - number % 2]:
            path = root / "polysomnography" / f"annotations-events-{kind}" / f"{name}-{kind}.xml"
            write_lines(path, [f"<{tag}><EpochLength>30</EpochLength>{body}</{tag}>"])
    return {name.split("/")[-1]: name.split("-")[-1] for name in nights}


def shhs(root):
    nights = ["shhs1/shhs1-200001", "shhs1/shhs1-200002", "shhs2/shhs2-200001"]
    return nsrr(root, ["EEG(sec)", "AIRFLOW", "EMG", "EOG(L)", "EEG"], nights)


def mros(root):
    nights = ["visit1/mros-visit1-aa0001", "visit2/mros-visit2-aa0001"]
    return nsrr(root, ["C4", "A1", "A2", "LOC", "L Chin", "R Chin"], nights)


def mesa(root):
    nights = ["mesa-sleep-0001", "mesa-sleep-0002"]
    rows = [f"{n},{n % 7}" for n in range(1, 30)]
    write_lines(root / "actigraphy" / f"{nights[0]}.csv", ["epoch,activity", *rows])
    return nsrr(root, ["EEG1", "EEG3", "EOG-L", "EMG"], nights)


def sof(root):
    nights = ["sof-visit-8-07853", "sof-visit-8-07854"]
    return nsrr(root, ["C4", "A1", "A2", "LOC", "L Chin", "R Chin"], nights)


def ucddb(root):
    for number, name in enumerate(["ucddb002", "ucddb003"]):
        write_edf(root / f"{name}.rec", ["Lefteye", "EMG", "C3A2", "C4A1"])
        write_edf(root / f"{name}_lifecard.edf", ["chan 1"])
        write_lines(root / f"{name}_stage.txt", coded(number, "0,2,3,5,1"))
        write_lines(root / f"{name}_respevt.txt", ["Respiratory Event List"])
    return {"ucddb002": "ucddb002", "ucddb003": "ucddb003"}


def dreams(root):
    def hypnogram(name, codes):
        write_lines(root / name, ["[Hypnogram]", *np.repeat(codes, 6)], "\r\n")

    for name in ("excerpt1", "subject1", "subject10"):
        write_edf(root / f"{name}.edf", ["CZ-A1", "EOG1", "EMG1"])
    hypnogram("Hypnogram_excerpt1.txt", coded(0, "5,3,2,0,4"))
    write_lines(root / "Visual_scoring1_excerpt1.txt", ["[vis1_Spindles/C3-A1]", "282.24 0.72"])
    hypnogram("HypnogramAASM_subject1.txt", coded(1, "5,3,2,1,4"))
    hypnogram("HypnogramR&K_subject1.txt", ["5"] * 6)
    hypnogram("HypnogramR&K_subject10.txt", coded(2, "5,3,2,0,4"))
    return {name: name for name in ("excerpt1", "subject1", "subject10")}


def isruc(root):
    nights = ["subgroupI/1", "subgroupII/1/1", "subgroupII/1/2", "subgroupIII/1"]
    for number, night in enumerate(nights):
        write_edf(root / night / f"{night[-1]}.rec", ["LOC-A2", "C4-A1", "X1", "X2"])
        for scorer in (1, 2):
            stem = root / night / f"{night[-1]}_{scorer}"
            rows = enumerate(coded(number, "W,N1,N2,N3,R"), start=1)
            write_workbook(stem.with_suffix(".xlsx"), [("Epoch", "Stage"), *rows])
            if number:
                write_lines(stem.with_suffix(".txt"), [*coded(number, "0,1,2,3,5"), ""])
    return {night: "/".join(night.split("/")[:2]) for night in nights}


def dod(folder, eeg):
    for number, uuid in enumerate(UUIDS):
        labels = {"eeg": eeg, "emg": ["ECG", "EMG"], "eog": ["EOG1"]}
        write_hdf5(folder / f"{uuid}.h5", stages(number), labels)
    return {uuid: uuid for uuid in UUIDS}


def dodh(root):
    return dod(root / "h5", ["C3_M2", "FP1_M2"])


def dodo(root):
    for number, uuid in enumerate(UUIDS):
        for scorer in range(1, 6):
            path = root / "scorers" / "dodo" / f"scorer_{scorer}" / f"{uuid}.json"
            write_lines(path, [json.dumps([0] * 4 * number + stages(number) + [0] * 9)])
        write_lines(root / "results" / "SimpleNet" / f"{uuid}.json", ["[0, 0, 0, 0, 0, 0]"])
    return dod(root / "h5", ["C3_M2", "C4_M1"])


def is_rc(root):
    for number, name in enumerate(["AL_10_021708", "AL_11_030108"]):
        write_edf(root / f"{name}.edf", ["C3-A2", "LOC-A2", "Chin EMG"])
        rows = [f"{i + 1}\t{code}\t0" for i, code in enumerate(coded(number, "0,1,2,4,5"))]
        for scorer in range(6):
            write_lines(
                root / (f"s{scorer}/{name}.sta" if number else f"{name}_{scorer}.STA"), rows
            )
    return {"AL_10_021708": "AL_10", "AL_11_030108": "AL_11"}


def cap(root):
    clock = ["23:59:00", "23:59:30", "00:00:00", "00:00:30", "00:01:00", "00:01:30"]
    for number, name in enumerate(["n1", "nfle1"]):
        write_edf(root / f"{name}.edf", ["ROC-LOC", "C4-A1", "EMG1-EMG2"])
        rows = [
            f"{stage}\tUnknown Position\t{time}\tSLEEP-{stage}\t30\tROC-LOC"
            for time, stage in zip(clock, coded(number, "S0,S1,S2,S4,REM"), strict=True)
        ]
        rows.insert(3, "S2\tUnknown Position\t00:00:04\tMCAP-A1\t5\tC4-A1")
        header = "Sleep Stage\tPosition\tTime [hh:mm:ss]\tEvent\tDuration[s]\tLocation"
        write_lines(root / f"{name}.txt", ["RemLogic Event Export", "", header, *rows], "\r\n")
        write_lines(root / f"{name}.edf.st", ["\x00\x01"])
    return {"n1": "n1", "nfle1": "nfle1"}


def bids(root):
    write_lines(root / "dataset_description.json", ['{"Name": "bids"}'])
    write_lines(root / "task-Sleep_eeg.json", ['{"PowerLineFrequency": 60}'])
    people = ["sub-1\t89\t31", "sub-2\t89\t31", "sub-10\t7\tn/a"]
    write_lines(root / "participants.tsv", ["participant_id\tpid\tage", *people])
    for number, sub in enumerate(["sub-1", "sub-2", "sub-10"]):
        for device, columns in [("psg", "stage_hum"), ("headband", "stage_ai")]:
            stem = root / sub / "eeg" / f"{sub}_task-Sleep_acq-{device}"
            write_edf(stem.with_name(f"{stem.name}_eeg.edf"), ["PSG_C4", "PSG_EOG", "PSG_EMG"])
            write_lines(stem.with_name(f"{stem.name}_eeg.json"), ['{"PowerLineFrequency": 50}'])
            rows = [f"{30 * i}\t30\t{stage}" for i, stage in enumerate(stages(number))]
            header = f"onset\tduration\t{columns}"
            write_lines(stem.with_name(f"{stem.name}_events.tsv"), [header, *rows])
    write_edf(root / "derivatives" / "sub-1" / "eeg" / "sub-1_task-Sleep_eeg.edf")
    return {f"sub-{n}_task-Sleep_acq-psg": f"pid-{p}" for n, p in [(1, 89), (2, 89), (10, 7)]}


# The builder, the stored labels of the EEG, EOG and chin EMG, the scorers and the mains.
DATABASES = [
    (sleep_edf, "EEG Fpz-Cz,EOG horizontal,EMG submental", 1, 50),
    (hmc, "EEG C4-M1,EOG E1-M2,EMG chin", 1, 50),
    (shhs, "EEG,EOG(L),EMG", 1, 60),
    (mesa, "EEG3,EOG-L,EMG", 1, 60),
    (mros, "C4,A1,LOC,A2,L Chin,R Chin", 1, 60),
    (sof, "C4,A1,LOC,A2,L Chin,R Chin", 1, 60),
    (ucddb, "C4A1,Lefteye,EMG", 1, 50),
    (dreams, "CZ-A1,EOG1,EMG1", 1, 50),
    (isruc, "C4-A1,LOC-A2,X1", 2, 50),
    (dodh, "C3_M2,EOG1,EMG", 1, 50),
    (dodo, "C4_M1,EOG1,EMG", 5, 60),
    (is_rc, "C3-A2,LOC-A2,Chin EMG", 6, 60),
    (cap, "C4-A1,ROC-LOC,EMG1-EMG2", 1, 50),
    (bids, "PSG_C4,PSG_EOG,PSG_EMG", 1, 50),
]


def test_every_layout_has_a_tree():
    assert sorted(build.__name__ for build, *_ in DATABASES) == list_layouts()


@pytest.mark.filterwarnings("ignore::sleepzoo.SleepzooWarning")
@pytest.mark.parametrize(("build", "labels", "scorers", "mains"), DATABASES)
def test_a_database_as_downloaded(tmp_path_factory, build, labels, scorers, mains):
    root = tmp_path_factory.mktemp("download")  # A name that gives nothing away.
    subjects = build(root)
    for layout in (None, build.__name__):
        nights = load_dataset(root, layout=layout)
        assert list(subjects_of(nights).items()) == list(subjects.items())
        for number, night in enumerate(nights):
            assert night.votes.tolist() == [stages(number)] * scorers
            assert (night.database, night.recording().mains) == (build.__name__, mains)
    assert len(set(nights.groups())) == len(set(subjects.values()))
    chosen = select_channels(nights[0].recording(), MONTAGE)
    assert [label for channel in chosen for label, _ in channel.terms] == labels.split(",")


def test_databases_side_by_side_with_a_labs_own_nights(tmp_path):
    expected = {"n1": None, "subject1": None, "1": None}
    for name in ("n1", "subject1", "1/1"):  # Named as in CAP, DREAMS and ISRUC.
        write_night(tmp_path / "lab", name)
    for build in (hmc, shhs, ucddb):
        expected |= dict.fromkeys(build(tmp_path / build.__name__), build.__name__)
    assert {night.name: night.database for night in load_dataset(tmp_path)} == expected


def test_a_subfolder_has_the_same_subjects(tmp_path):
    isruc(tmp_path)
    assert load_dataset(tmp_path / "subgroupII").subjects == ["subgroupII/1"]


def test_an_incomplete_download_is_listed(tmp_path):
    shhs(tmp_path)
    next(tmp_path.rglob("shhs1-200002-profusion.xml")).unlink()
    next(tmp_path.rglob("shhs2-200001.edf")).rename(tmp_path / "renamed.edf")
    with pytest.raises(SleepzooError) as error:
        load_dataset(tmp_path, layout="shhs")
    for problem in (
        "200002.edf has no hyp",
        "200001-nsrr.xml is a hyp",
        "renamed.edf is not named",
    ):
        assert problem in str(error.value)


def test_bids_leaves_out_model_labels_and_keeps_the_participants_columns(tmp_path):
    bids(tmp_path)
    with pytest.warns(SleepzooWarning, match="3 of the recordings.*only a model's stages"):
        assert len(load_dataset(tmp_path).filter(age=31)) == 2


def test_sleep_edf_tells_its_two_studies_apart(tmp_path):
    sleep_edf(tmp_path)
    assert load_dataset(tmp_path).filter(study="telemetry").subjects == ["ST700"]


def test_the_mros_nights_known_to_be_wrongly_staged_are_problems(tmp_path):
    nsrr(tmp_path, ["C4-A1"], ["mros-visit1-aa2033", "mros-visit2-aa2033"])
    with pytest.warns(SleepzooWarning, match=r"visit1-aa2033\.edf: NSRR reports"):
        (night,) = load_dataset(tmp_path, skip_bad=True)
    assert night.name == "mros-visit2-aa2033"


def test_dod_scorers_of_another_night_are_refused(tmp_path):
    dodo(tmp_path)
    for path in tmp_path.glob(f"scorers/*/*/{UUIDS[0]}.json"):
        write_lines(path, [json.dumps([4, 3, 2, 1, 0, 0, 0, 0, 0])])
    with pytest.raises(SleepzooError, match=rf"(?s)1 problem.*{UUIDS[0]}\.h5.*nowhere"):
        load_dataset(tmp_path)


def test_a_layouts_details_are_checked(tmp_path):
    write_night(tmp_path, "a")
    layout = Layout("x", recordings=r"(?P<subject>a)\.edf", details=lambda _: {"subjekt": "b"})
    with pytest.raises(SleepzooError, match="Did you mean 'subject'"):
        load_dataset(tmp_path, layout=layout)


def test_a_users_layout(tmp_path, monkeypatch):
    monkeypatch.setattr(databases, "_registered", {})
    for visit in "ab":
        write_edf(tmp_path / f"P4{visit}.edf", ["Ch7"])
        write_lines(tmp_path / "ann" / f"{visit}4.dat", coded(0, "9,1,2,3,7"))
    layout = Layout(
        "clinic",
        recordings=r"P(?P<subject>\d+)(?P<visit>[ab])\.edf",
        hypnograms=r"(?P<scorer>\w+)/(?P<visit>[ab])(?P<subject>\d+)\.dat",
        aliases={"Ch7": "C4-M1"},
        scheme={9: "W", 1: "N1", 2: "N2", 3: "N3", 7: "REM"},
        population="town",
    )
    named = load_dataset(tmp_path, layout=layout)
    register_layout(layout)
    for nights in (named, load_dataset(tmp_path), load_dataset(tmp_path, layout="clinic")):
        assert subjects_of(nights) == {"P4a": "4", "P4b": "4"}
        assert (list(nights[0].hypnograms), stages_of(nights[1])) == (["ann"], stages(0))
        assert nights[0].person == ("town", "4")
        assert select_channels(nights[0].recording(), MONTAGE)[0].trace.name == "C4-M1"
    with pytest.raises(SleepzooError, match="built-in"):
        register_layout(Layout("shhs", recordings=r".*\.edf", subject="{stem}"))


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"recordings": "(?P<subject>"}, "no regular expression"),
        ({"recordings": r"(?P<id>\d+)\.edf"}, "cannot fill in '{subject}'"),
        ({"recordings": r"(?P<subject>\d+)\.edf", "hypnograms": r"\d+\.txt"}, "cannot pair"),
    ],
)
def test_a_faulty_layout_is_refused_at_once(fields, message):
    with pytest.raises(SleepzooError, match=message):
        Layout("clinic", **fields)
