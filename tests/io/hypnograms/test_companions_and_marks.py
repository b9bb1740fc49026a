"""What stands beside the stages: files that explain their codes, lights marks, their source."""

import json
from datetime import timedelta

import edfio
import numpy as np
import pytest

from sleepzoo import SleepzooError, SleepzooWarning, read_hypnogram
from sleepzoo.io import is_hypnogram
from sleepzoo.io.hypnograms import edf_lights, is_model_output
from tests.io.hypnograms import samples
from tests.io.hypnograms.samples import NAMES, SAMPLES, STAGES, START, at, lines, numbered, save

pytestmark = pytest.mark.filterwarnings("error")


def lights(path, **options):
    hypnogram = read_hypnogram(path, **{"start": START, **options})
    assert hypnogram.stages.tolist()[-len(STAGES) :] == STAGES
    return hypnogram.lights_off, hypnogram.lights_on


def with_marks(name, anchor, template):
    marks = (("Lights off", 45), ("LIGHTS ON", 1410))
    rows = "".join(template.format(s=name, t=t, at=at(0, t)) for name, t in marks)
    return SAMPLES[name].replace(anchor, anchor + rows, 1)


EVENT = "<ScoredEvent><{0}>{{s}}</{0}><Start>{{t}}</Start></ScoredEvent>"
MARKED = {
    **{
        name: SAMPLES[name] for name in ("luna.xml", "philips.rml", "scoringhero.json", "snooz.tsv")
    },
    "nsrr.xml": with_marks("night-nsrr.xml", "<ScoredEvents>", EVENT.format("EventConcept")),
    "profusion.xml": with_marks("night-profusion.xml", "</EpochLength>", EVENT.format("Name")),
    "n1.txt": with_marks("n1.txt", "Location\n", "W\tLeft\t{at:%H:%M:%S}\t{s}\t0\t\n"),
    "luna.annot": with_marks("luna.annot", "meta\n", "{s}\t.\t.\t{t}\t{t}\t.\n"),
    "dated.csv": with_marks("dated.csv", "stage\n", "{at},{s}\n"),
    "domino.txt": SAMPLES["Sleep profile.txt"] + "00:21:00,000; Licht an\n",
    "boas.tsv": numbered(
        ["onset\tstage\ttrial_type", "45\tn/a\tLightsOff", "1410\tn/a\tlights_on"], "{t}\t{s}\tn/a"
    ),
}


@pytest.mark.parametrize("name", MARKED)
def test_lights_marks_are_kept_and_move_with_the_stages(tmp_path, name):
    path = save(tmp_path, name, MARKED[name])
    assert lights(path) == (None if name == "domino.txt" else 45, 1410)
    if name in ("philips.rml", "n1.txt", "dated.csv"):
        assert lights(path, start=START - timedelta(seconds=60)) == (105, 1470)


def test_lights_marks_of_hmc(shared):
    hypnogram = read_hypnogram(shared / "data/files/hmc/SN001_sleepscoring.txt")
    assert (hypnogram.lights_off, hypnogram.lights_on) == (33.43, 25618.7)
    assert edf_lights(shared / "data/files/hmc/test_edfann.edf") == (33.43, 25618.74)


@pytest.mark.parametrize(
    ("marks", "expected"),
    [
        ("10,Lights on 45,Lights out 400,Lights on 500,Lights out 1410,Lights on", (45, 1410)),
        ("45,Lights out 400,Lights on 500,Lights out", (45, None)),
        ("45,Lights out 1410,Lights on 1435,Lights out", (45, 1410)),
    ],
)
def test_lights_that_go_on_in_the_night_do_not_end_it(tmp_path, marks, expected):
    rows = marks.replace("s o", "s_o").split()
    assert lights(save(tmp_path, "a.csv", numbered(["onset,event", *rows], "{t},{s}"))) == expected


def test_lunas_stage_l_marks_the_lights(tmp_path):
    hypnogram = read_hypnogram(
        save(tmp_path, "a.eannot", lines(*["L", "L", "W", "N1", "L", "N2", "L"]))
    )
    assert (hypnogram.lights_off, hypnogram.lights_on) == (60, 180)


def test_bids_sidecars_are_inherited_and_the_nearest_wins(tmp_path):
    def describe(path, names):
        levels = dict(enumerate(names.split()))
        (tmp_path / path).write_text(json.dumps({"staging": {"Levels": levels}}))

    folder = tmp_path / "study/sub-1/ses-1/eeg"
    folder.mkdir(parents=True)
    text = numbered(["onset\tduration\tstaging"], "{t}\t0\t{s}", samples.RK_CODES)
    path = save(folder, "sub-1_ses-1_acq-PSGScoring_events.tsv", text)
    describe("events.json", "W N1 N2 N3 N3 REM A")
    describe("study/acq-ear_events.json", "W N1 N2 N3 N3 REM A")
    with pytest.raises(SleepzooError, match="integer codes"):
        read_hypnogram(path)
    describe("study/acq-psgScoring_events.json", "W N1 N2 N3 N3 REM A")
    save(folder, "sub-1_ses-1_acq-PSG_events.tsv", "onset\tduration\ttrial_type\n45\t0\tLights Off")
    assert lights(path) == (45, None)
    describe("study/sub-1/sub-1_events.json", "REM N1 N2 N3 N3 W A")
    assert read_hypnogram(path).labels[0] == "REM"


def test_visbrains_codes_come_from_its_description(tmp_path):
    path = save(tmp_path, "a.txt", lines(*samples.repeated(samples.spelled("5,3,2,1,0,4,7"), 6)))
    save(tmp_path, "a_description.txt", "time 5.0\nW 5\nN1 3\nN2 2\nN3 1\nN4 0\nREM 4\nNde 7\n")
    assert read_hypnogram(path).stages.tolist() == STAGES
    save(tmp_path, "a_description.txt", "time 5.0\nW 5\nN1 3\nN2 3\n")
    with pytest.raises(SleepzooError, match=r"a_description\.txt: its line 'n2'"):
        read_hypnogram(path)


@pytest.mark.parametrize("codes", ["0,1,2,3,3,4,-1", "0,1,2,3,4,5,-1"])
def test_visbrain_has_rem_as_4_in_text_and_as_5_in_its_hyp(tmp_path, codes):
    path = save(tmp_path, "a.txt", lines(*samples.spelled(codes)))
    assert read_hypnogram(path, "visbrain").stages.tolist() == STAGES


@pytest.mark.parametrize(
    ("label", "rate"), [("Hypnogram", 1 / 30), ("Sleep stage", 1), ("Hypno", 64)]
)
@pytest.mark.parametrize(("file", "signal"), [("Edf", "EdfSignal"), ("Bdf", "BdfSignal")])
@pytest.mark.parametrize("has_eeg", [True, False])
def test_stages_as_a_signal(tmp_path, label, rate, file, signal, has_eeg):
    codes = np.repeat(np.array(samples.RK_CODES, dtype=float), round(30 * rate))
    signals = [getattr(edfio, signal)(np.zeros(1440), 1, label="C4-M1")] * has_eeg
    signals.append(getattr(edfio, signal)(codes, rate, label=label, physical_range=(-1, 9)))
    getattr(edfio, file)(signals, data_record_duration=30).write(tmp_path / "a.edf")
    assert read_hypnogram(tmp_path / "a.edf").stages.tolist() == STAGES


def test_a_signal_of_stages_that_is_blank_or_may_have_rem_as_4(tmp_path):
    def write(codes):
        stages = edfio.EdfSignal(np.repeat(codes, 30), 1, label="Hypnogram", physical_range=(0, 9))
        edfio.Edf([edfio.EdfSignal(np.zeros(60), 1, label="C4"), stages]).write(tmp_path / "a.edf")
        return tmp_path / "a.edf"

    assert not is_hypnogram(write([0.0, 0.0]))
    with pytest.warns(SleepzooWarning, match="scheme='aasm'"):
        assert read_hypnogram(write([0.0, 4.0])).labels == ["W", "N3"]
    assert read_hypnogram(tmp_path / "a.edf", "aasm").labels == ["W", "REM"]


def test_philips_automatic_stages_are_a_models(tmp_path):
    path = save(tmp_path, "philips.rml")
    assert read_hypnogram(path).checked is None
    assert read_hypnogram(path, scorer="machine").labels == ["REM"] * 48
    save(tmp_path, "philips.rml", SAMPLES["philips.rml"].replace("UserStaging", "Unused"))
    assert is_model_output(path)
    with pytest.warns(SleepzooWarning, match="no stages by a person"):
        assert not read_hypnogram(path).checked.any()


def test_scoringhero_says_which_epochs_a_person_staged(tmp_path):
    assert read_hypnogram(save(tmp_path, "scoringhero.json")).checked is None
    path = save(tmp_path, "a.json", samples.scoringhero(["YASA", "human"] * 24))
    hypnogram = read_hypnogram(path)
    assert hypnogram.source[:2].tolist() == ["YASA", "human"]
    assert hypnogram.checked[:4].tolist() == [False, True] * 2


def test_a_file_of_corrections_as_a_spreadsheet_saves_it_again(tmp_path):
    rows = (
        f"{i};{30 * i};30;{name};{at(i)};{'Anna;TRUE' if i == 5 else 'cnn_1;FALSE'};45,5;1.410,0"
        for i, name in enumerate(NAMES)
    )
    text = lines("epoch;onset;duration;stage;time;source;checked;lights_off;lights_on", *rows)
    path = save(tmp_path, "night_corrected.csv", text)
    hypnogram = read_hypnogram(path)
    assert (hypnogram.labels, hypnogram.start, hypnogram.lights_off) == (NAMES, START, 45.5)
    assert hypnogram.lights_on == 1410
    assert np.flatnonzero(hypnogram.checked).tolist() == [5]
    assert hypnogram.source[4:6].tolist() == ["cnn_1", "Anna"]
    assert not is_model_output(path)
    with pytest.raises(SleepzooError, match="'maybe' in column 'checked'"):
        read_hypnogram(save(tmp_path, "a.csv", text.replace("TRUE", "maybe")))


def test_only_a_staging_table_is_a_models_among_the_samples(tmp_path):
    assert [name for name in SAMPLES if is_model_output(save(tmp_path, name))] == ["staging.csv"]
