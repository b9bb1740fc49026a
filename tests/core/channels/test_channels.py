import json
import zlib

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from sleepzoo import Montage, Recording, SleepzooError, SleepzooWarning, Slot
from sleepzoo.core.channels.derivations import find_channels
from sleepzoo.core.channels.labels import parse_label
from sleepzoo.core.channels.selection import select_channels

FOUR = Montage(
    [
        Slot("eeg", ("C4-M1",), required=True),
        Slot("eeg", ("C3-M2",)),
        Slot("eog", ("E1-M2",)),
        Slot("emg"),
    ]
)
ANY = Montage([Slot("eeg"), Slot("eeg"), Slot("eog"), Slot("eog"), Slot("emg")], flexible=True)
ONE = Montage([Slot("eeg", required=True)])


def values(label):
    return np.random.default_rng(zlib.crc32(label.encode())).normal(size=100).astype("f4")


def holding(labels, unit="uV"):
    arrays = {label: values(label) for label in labels.split(",")}
    return Recording.from_arrays(arrays, sampling_rate=100, unit=unit)


def names(channels):
    return ",".join(channel.name if channel else "" for channel in channels)


LABELS = {
    ("eeg", "C4-M1"): "C4-M1,C4-A1,C4A1,c4_m1,EEG C4-M1,EEG C4:A1,C4 / A1,EEGC4M1,C4 - M1,C4–A1",
    ("eeg", "C3-M2"): "C3A2,C3_M2,EEG C3-A2",
    ("eeg", "Fpz-Cz"): "EEG Fpz-Cz,FPZCZ",
    ("eeg", "Pz-Oz"): "EEG Pz-Oz",
    ("eeg", "Fp1-M2"): "FP1-A2,FP1_M2",
    ("eeg", "Cz-M1"): "CZ-A1,CZ2-A1",
    ("eeg", "F3-O1"): "F3_O1",
    ("eeg", "C4-M1M2"): "C4-M1+M2,C4-A1A2,EEG C4-LE",
    ("eeg", "F3"): "F3,PSG_F3,EEG F3-Ref,EEG F3",
    ("eeg", None): "EEG,eeg,EEG(sec),EEG 2,EEG2,EEG sec,EEG(SEC),EEG Channel-1",
    (
        "eog",
        "E1-M2",
    ): "E1-M2,E1-M2 (LOC),EOG E1-M2,LOC-A2,LOC / A2,EEG LOC-A2,EOG L-M2,EOGl:A2,LEOG-M2",
    ("eeg", "AF7"): "HB_1,AF7,RAW_AF7",
    ("eog", "E2-M2"): "EOG E2-M2,ROC-A2",
    ("eog", "E2-E1"): "ROC-LOC,EOG R-L",
    ("eog", "E1"): "LOC,E1,E1 (LEOG),EOG(L),Lefteye,EOG-L,EOG sx,EOG gauche",
    ("eog", "E2"): "ROC,EOG(R),RightEye,EOG dx,R-EOG",
    ("eog", None): "EOG,EOG horizontal,EOG1,EOG2,PSG_EOG,HEOG",
    ("emg", None): "EMG,EMG chin,EMG submental,Chin,PSG_EMG,EMG1,EMG1-EMG2,Menton,EEG EMG,EMG sm",
    ("emg", "ChinL"): "L Chin,LChin,Chin L",
    ("emg", "ChinL-ChinR"): "L Chin-R Chin,Lchin-Rchin,ChinL-ChinR",
    ("emg", "Chin1-Chin2"): "Chin1-Chin2,Chin 1-Chin 2",
    ("ecg", None): "ECG,EKG,ECG1-ECG2,ECG II,EEG EKG1-REF",
}
OTHERS = (
    "Left Leg,Leg EMG,EMG LAT,EMG Tibialis,EMG L,EMG-R,EMG2,EMG3,L Leg,DX1-DX2,EMG arm,Airflow,"
    "NEW AIR,Resp oro-nasal,C3-M2 (Imp),C3 Impédance,ECG Impédance,EEG quality,EEG_Off,EMG RMS,"
    "EMG envelope,SaO2,SpO2,CO2,EtCO2,O2 %,H.R.,HR,Heart Rate,Pulse,POSITION,LIGHT,Event marker,"
    "THOR RES,Temp rectal,POL $A1,X1,24,F,C,Pleth,Snore,Chest,EEG Photic,Status,C34,C4-C4,"
    "IC1-IC2,IO2,VO2,SO1,HB_IMU_1,HB_PULSE,SM,EMG12"
)


@pytest.mark.parametrize(("meaning", "labels"), LABELS.items())
def test_labels_are_recognised(meaning, labels):
    for label in labels.split(","):
        trace = parse_label(label)
        assert trace and (trace.kind, trace.name) == meaning, label


def test_other_signals_are_never_taken():
    assert [label for label in OTHERS.split(",") if parse_label(label)] == []


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        ("O2-M1,F4-M1,C3-M2,ECG,Chin,E1-M2", "C3-M2,F4-M1,O2-M1,E1-M2,Chin,ECG"),
        ("EEG Pz-Oz,EEG Fpz-Cz", "EEG Fpz-Cz,EEG Pz-Oz"),
        ("EEG(sec),EEG,O1-A2", "EEG,EEG(sec),O1-A2"),
        ("EEG 2,EEG", "EEG,EEG 2"),
        ("C4-P4,F4-C4,Fp2-F4,C4-A1", "C4-A1,C4-P4,F4-C4,Fp2-F4"),
        ("F4-C4,Fp2-F4,C4-P4", "C4-P4,F4-C4,Fp2-F4"),
        ("C4-A1,C4-M1,M1-C4,C4,M1,ROC-LOC,LOC-ROC", "C4-A1,LOC-ROC"),
        ("C3,C4,LOC,ROC", "C4,C3,LOC,ROC"),
        ("C3,C4,A2", "C3-M2,C4-M2"),
        ("C4-Cz,M1-Cz", "C4-M1,Cz-M1,C4-Cz"),
        ("A1-C4,M2-E1", "C4-M1,E1-M2"),
        ("EMG,EMG chin,Chin", "EMG chin,Chin,EMG"),
        ("Chin2,Chin1,ECG L,ECG R", "Chin1-Chin2,ECGL-ECGR"),
        ("EOG(L),C3,A2", "C3-M2,EOG(L)"),
        ("M1,M2,M1-M2", ""),
        ("E1,E2,E3,E4,E5,E6,E7,E8,Cz", "Cz"),
        ("1-2,EEG", "EEG"),
        ("EEG E1,EEG E2,EEG E36,EEG E104,C3", "C3"),
        ("E1-Cz,E2-Cz,E59-Cz", ""),
        ("A5,C3,A2,E1", "C3-M2,E1-M2"),
        ("EEG 20,C4-M1,EEG 3", "C4-M1"),
        ("EEG 10,EEG 2,EEG 1", "EEG 1,EEG 2,EEG 10"),
        ("C4,M1,M2,EOGl,EOGr", "C4-M1,E1-M2,E2-M1"),
        ("C4,M1,EMG1,EMG2,EMG3,LEFT LEG1", "C4-M1,Chin1-Chin2,Chin2-Chin3"),
        ("C4,M1,EMG1,EMG2,EMG3", "C4-M1,EMG1"),
        ("C4-M1,EMG1,EMG2,LAT", "C4-M1,EMG1"),
        ("EMG1,EMG3,EMG1:EMG3", "EMG1:EMG3"),
        ("C4,A1,EMG/L,EMG/R,Leg/L,ECG1,ECG2", "C4-M1,ChinL-ChinR,ECG1-ECG2"),
        ("Chin,EMG/L,EMG/R,Leg/L", "Chin"),
    ],
)
def test_channels_are_found_best_first_and_once(labels, expected):
    assert names(find_channels(holding(labels))) == expected


def test_bare_electrodes_are_derived():
    recording = holding("C3,C4,A1,A2,LOC,ROC,L Chin,R Chin")
    chosen = select_channels(recording, ANY)
    assert names(chosen) == "C4-M1,C3-M2,E1-M2,E2-M1,ChinL-ChinR"
    pairs = [("C4", "A1"), ("C3", "A2"), ("LOC", "A2"), ("ROC", "A1"), ("L Chin", "R Chin")]
    for channel, (active, reference) in zip(chosen, pairs, strict=True):
        np.testing.assert_array_equal(channel.read(recording), values(active) - values(reference))
    assert select_channels(recording, ANY, names(chosen).split(",")) == chosen


@pytest.mark.parametrize(
    ("labels", "wanted", "signs"),
    [
        ("LOC-ROC", "E2-E1", [-1]),
        ("E1-M2,E2-M2", "E1-E2", [1, -1]),
        ("EOG(L),EOG(R)", "E1-E2", [1, -1]),
        ("LOC-A2,ROC-A1", "E2-E1", [-1, 1]),
        ("EMG1,EMG2", "EMG1-EMG2", [1, -1]),
        ("F4-C4,C4-A1", "F4-M1", [1, 1]),
        ("Cz,Fpz", "Fpz-Cz", [-1, 1]),
    ],
)
def test_a_named_derivation_is_computed(labels, wanted, signs):
    recording = holding(labels)
    (channel,) = select_channels(recording, ANY, wanted)
    terms = zip(signs, labels.split(","), strict=True)
    expected = sum(sign * values(label) for sign, label in terms)
    np.testing.assert_array_equal(channel.read(recording), expected)


def test_electrodes_of_different_units_are_not_subtracted():
    assert names(find_channels(holding("C4,M1", unit={"C4": "uV", "M1": "NV"}))) == "C4"


def test_the_unit_and_rate_can_rule_a_signal_out():
    assert find_channels(holding("C3,O2", unit={"C3": "kOhm", "O2": "%"})) == []
    arrays = {"EEG": np.zeros(100), "EMG submental": np.zeros(1)}
    recording = Recording.from_arrays(arrays, sampling_rate={"EEG": 100, "EMG submental": 1})
    assert names(select_channels(recording, ANY)) == "EEG"
    with pytest.raises(SleepzooError, match="1 Hz is too slow"):
        select_channels(recording, ANY, ["EEG", "EMG submental"])


def test_aliases_name_what_labels_do_not():
    aliases = {"eeg": "C3-M2", "EEG(sec)": "C4-M1", "X1": "Chin", "EOG": ""}
    recording = holding("EEG,EEG(sec),X1,EOG").with_hints(aliases=aliases)
    assert names(select_channels(recording, FOUR)) == "EEG(sec),EEG,,X1"


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        ("Chin,E2-M1,E1-M2,C3-M2,F4-M1,C4-M1", "C4-M1,C3-M2,E1-M2,Chin"),
        ("C3-M2", "C3-M2,,,"),
        ("F4-M1,C3-M2", "C3-M2,F4-M1,,"),
        ("C4-M1,O1-M2,EOG(R),EOG(L)", "C4-M1,O1-M2,EOG(L),"),
    ],
)
def test_a_fixed_montage_has_a_row_for_each_slot(labels, expected):
    assert names(select_channels(holding(labels), FOUR)) == expected


def test_a_preferred_channel_beats_a_better_ranked_one_and_exact_admits_no_other():
    exact = Montage([Slot("eeg", "Fpz-Cz", exact=True)])
    assert names(select_channels(holding("C4-M1,EEG Fpz-Cz"), exact)) == "EEG Fpz-Cz"
    with pytest.raises(SleepzooError, match="model's Fpz-Cz"):
        select_channels(holding("C4-M1"), exact)
    assert names(select_channels(holding("C4-M1"), exact, "C4-M1")) == "C4-M1"


@pytest.mark.parametrize("label", ["X1", "EOG1", "E1-M2"])
def test_a_model_finds_the_label_that_it_was_trained_on_as_that_kind(label):
    (channel,) = select_channels(holding(f"C4-M1,{label}"), Montage([Slot("eeg", label)]))
    assert (channel.name, channel.kind) == (label, "eeg")


def test_a_preferred_label_is_passed_over_where_it_means_something_else():
    montage = Montage([Slot("eeg", "X1")])
    aliased = holding("C4-M1,X1").with_hints(aliases={"X1": "Chin"})
    for recording in (aliased, holding("C4-M1,X1", unit={"C4-M1": "uV", "X1": "%"})):
        assert names(select_channels(recording, montage)) == "C4-M1"


@pytest.mark.parametrize("montage", [FOUR, ANY])
def test_without_a_usable_channel_the_message_lists_labels_and_the_way_out(montage):
    with pytest.raises(SleepzooError, match=r"'Airflow', 'Chin'.*channels=.*--channels"):
        select_channels(holding("Airflow,Chin"), montage)


def test_the_users_choice_overrides():
    recording = holding("C4-M1,O2-M1,E1-M2,X1,Chin")
    assert names(select_channels(recording, FOUR, ["chin", "O2-A1"])) == "O2-M1,,,Chin"
    assert names(select_channels(recording, FOUR, {"X1": "EMG", "C4-M1": None})) == "C4-M1,,,X1"
    assert select_channels(recording, ONE, {"E1-M2": "eeg"})[0].kind == "eeg"
    with pytest.warns(SleepzooWarning, match="'X1' is not recognised, and is taken as EEG"):
        assert names(select_channels(recording, ONE, "X1")) == "X1"


@pytest.mark.parametrize(
    ("channels", "cause"),
    [
        ("Cz-M1", "no channel 'Cz-M1'.*It has: 'C4-M1'"),
        (["C4-M1", "C4-A1"], "chosen twice"),
        (["C4-M1", "M1-C4"], "chosen twice"),
        (["C4-M1", "ECG"], "no place for 'ECG'"),
        ("E1-M2", "needs 1 EEG"),
        ({"C4-M1": "brain"}, "eeg, eog, emg, ecg"),
        ([], "at least one label"),
        (3, "at least one label"),
        (0, "at least one label"),
    ],
)
def test_a_wrong_choice_is_explained(channels, cause):
    with pytest.raises(SleepzooError, match=cause):
        select_channels(holding("C4-M1,E1-M2,ECG"), FOUR, channels)


def test_a_guess_among_numbered_eegs_is_named():
    with pytest.warns(SleepzooWarning, match="don't tell their sites.*EEG 1, EEG 2\\."):
        select_channels(holding(",".join(f"EEG {n}" for n in range(32, 0, -1))), ANY)


def test_a_studys_montage_is_known_by_the_name_of_its_file():
    recording = Recording(holding("EEG1,EEG2,EEG3").signals, path="edfs/mesa-sleep-0001.edf")
    assert names(select_channels(recording, ONE)) == "EEG3"


def test_a_montage_is_json_data():
    assert Montage.from_dict(json.loads(json.dumps(FOUR.to_dict()))) == FOUR
    with pytest.raises(SleepzooError, match="not describe a montage"):
        Montage.from_dict({"slots": [{"type": "eeg"}]})


WORDS = [
    "C3",
    "C4",
    "A1",
    "M2",
    "LOC",
    "E2",
    "EEG",
    "EOG",
    "EMG",
    "Chin",
    "L",
    "R",
    "1",
    "Ref",
    "Avg",
]
ANY_LABEL = st.lists(st.sampled_from(WORDS), min_size=1, max_size=3).map("-".join) | st.text()


@settings(max_examples=300)
@given(st.lists(ANY_LABEL, min_size=1, max_size=8))
def test_no_labels_crash_it_or_yield_one_trace_twice(labels):
    recording = Recording.from_arrays(
        {label: values(ascii(label)) for label in labels}, sampling_rate=100
    )
    sources = [frozenset(dict(channel.terms)) for channel in find_channels(recording)]
    assert len(set(sources)) == len(sources)
