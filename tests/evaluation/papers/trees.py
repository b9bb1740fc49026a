"""Short simulated nights, written with the names, labels and stage codes of each database."""

import functools
import json
import zlib

import edfio
import h5py
import numpy as np

import sleepzoo as sz
from tests.datasets.builders import START, write_annotations, write_lines

RATE = 128
_EYES_AND_CHIN = ("E1-M2", "E2-M1", "EMG chin")
_ISRUC_EEG = ("F3-M2", "C3-M2", "O1-M2", "F4-M1", "C4-M1", "O2-M1")


@functools.cache
def _pool():
    """Return the epochs of every channel of one simulated night, and six scorers' stages."""
    others = ("Fpz-Cz", "Pz-Oz", "Cz-M1", "Fp1-M2", "E1-E2", "E2-M2", "ECG")
    channels = (*_ISRUC_EEG, *_EYES_AND_CHIN, *others, "C3", "C4", "M1", "M2", "E1", "E2")
    site = sz.simulation.Site(channels=channels, sampling_rate=RATE, artefacts=0)
    night = sz.simulate_night(0.75, 1, site=site, scorers=6)
    signals = [signal.load().reshape(night.epochs, -1) for signal in night.recording().signals]
    return dict(zip(channels, signals, strict=True)), night.votes


def _simulate(name, channels, scorers=1):
    """Return a signal for each stored label, and the votes, of 10 epochs that the name picks."""
    signals, votes = _pool()
    generator = np.random.default_rng(zlib.crc32(name.encode()))
    epochs = np.sort(generator.choice(votes.shape[1], 10, replace=False))
    picked = {label: signals[channel][epochs].ravel() for label, channel in channels.items()}
    return picked, votes[:scorers, epochs]


def _edf(path, channels, scorers=1):
    signals, votes = _simulate("/".join(path.parts[-2:]), channels, scorers)
    stored = [
        edfio.EdfSignal(own.astype(float), RATE, label=label, physical_dimension="uV")
        for label, own in signals.items()
    ]
    path.parent.mkdir(parents=True, exist_ok=True)
    recording = edfio.Recording(startdate=START.date())
    edfio.Edf(stored, recording=recording, starttime=START.time()).write(path)
    return votes


def _labelled(labels, derivations):
    return dict(zip(labels.split(","), derivations, strict=True))


def _coded(stages, codes):
    return [codes.split(",")[stage] for stage in stages]


def _nsrr(root, names, channels):
    concepts = "Wake|0,Stage 1 sleep|1,Stage 2 sleep|2,Stage 3 sleep|3,REM sleep|5"
    for name in names:
        [stages] = _edf(root / "polysomnography" / "edfs" / f"{name}.edf", channels)
        events = "".join(
            f"<ScoredEvent><EventType>Stages|Stages</EventType><EventConcept>{concept}"
            f"</EventConcept><Start>{30 * at}</Start><Duration>30</Duration></ScoredEvent>"
            for at, concept in enumerate(_coded(stages, concepts))
        )
        write_lines(
            root / "polysomnography" / "annotations-events-nsrr" / f"{name}-nsrr.xml",
            [f"<PSGAnnotation><ScoredEvents>{events}</ScoredEvents></PSGAnnotation>"],
        )


def shhs(root):
    """Subject 200005 has hypertension, 200006 too high an RDI, and two have a second visit."""
    names = [f"shhs1/shhs1-20000{n}" for n in range(1, 7)] + [f"shhs2/shhs2-20000{n}" for n in "12"]
    derivations = ("C4-M1", "C3-M2", *_EYES_AND_CHIN, "ECG")
    _nsrr(root, names, _labelled("EEG,EEG(sec),EOG(L),EOG(R),EMG,ECG", derivations))
    rows = [f"20000{n},{50 + n},25,{30 + n},400,{n // 6 * 9},{int(n == 5)}" for n in range(1, 7)]
    header = "nsrrid,age_s1,bmi_s1,ahi_a0h3a,SlpPrdP,rdi3p,HTNDerv_s1"
    write_lines(root / "datasets" / "shhs1-dataset-0.21.0.csv", [header, *rows])


def _electrodes(root, names):
    derivations = ("C3", "C4", "M1", "M2", "E1", "E2", "EMG chin")
    _nsrr(root, names, _labelled("C3,C4,A1,A2,LOC,ROC,L Chin-R Chin", derivations))


def mros(root):
    _electrodes(root, [f"visit1/mros-visit1-aa000{n}" for n in "12"])


def sof(root):
    _electrodes(root, [f"sof-visit-8-0785{n}" for n in "12"])


def sleep_edf(root):
    channels = {"EEG Fpz-Cz": "Fpz-Cz", "EEG Pz-Oz": "Pz-Oz", "EOG horizontal": "E1-E2"}
    for stem in ("SC4001E", "SC4002E", "SC4012E", "SC4022E", "ST7011J", "ST7021J"):
        folder = root / ("sleep-cassette" if stem[1] == "C" else "sleep-telemetry")
        chin = {"EMG submental": "EMG chin"} if stem[1] == "T" else {}
        [stages] = _edf(folder / f"{stem}0-PSG.edf", channels | chin)
        texts = [f"Sleep stage {code}" for code in _coded(stages, "W,1,2,3,R")]
        write_annotations(folder / f"{stem}C-Hypnogram.edf", texts)


def hmc(root):
    labels = "EEG C4-M1,EEG C3-M2,EOG E1-M2,EOG E2-M2,EMG chin,ECG"
    channels = _labelled(labels, ("C4-M1", "C3-M2", "E1-M2", "E2-M2", "EMG chin", "ECG"))
    for name in ("SN001", "SN002"):
        [stages] = _edf(root / "recordings" / f"{name}.edf", channels)
        texts = [f"Sleep stage {code}" for code in _coded(stages, "W,N1,N2,N3,R")]
        write_annotations(root / "recordings" / f"{name}_sleepscoring.edf", texts)


def ucddb(root):
    channels = _labelled("C3A2,C4A1,Lefteye,RightEye,EMG", ("C3-M2", "C4-M1", *_EYES_AND_CHIN))
    for name in ("ucddb002", "ucddb003"):
        [stages] = _edf(root / f"{name}.rec", channels)
        write_lines(root / f"{name}_stage.txt", _coded(stages, "0,2,3,4,1"))


def dreams(root):
    channels = _labelled("CZ-A1,FP1-A2,EOG1,EOG2,EMG1", ("Cz-M1", "Fp1-M2", *_EYES_AND_CHIN))
    for name in ("subject1", "subject2", "patient1"):
        [stages] = _edf(root / f"{name}.edf", channels)
        codes = np.repeat(_coded(stages, "5,3,2,1,4"), 6)
        write_lines(root / f"HypnogramAASM_{name}.txt", ["[Hypnogram]", *codes])


def isruc(root):
    labels = "F3-A2,C3-A2,O1-A2,F4-A1,C4-A1,O2-A1,LOC-A2,ROC-A1,X1,X2"
    channels = _labelled(labels, (*_ISRUC_EEG, *_EYES_AND_CHIN, "ECG"))
    for night in ("subgroupI/1", "subgroupI/2", "subgroupI/8", "subgroupIII/3"):
        votes = _edf(root / night / f"{night[-1]}.rec", channels, scorers=2)
        for scorer, stages in enumerate(votes, 1):
            write_lines(root / night / f"{night[-1]}_{scorer}.txt", _coded(stages, "0,1,2,3,5"))


def _dod(root, database, eeg):
    channels = {f"eeg/{label}": label.replace("_", "-") for label in eeg}
    channels |= _labelled("eog/EOG1,eog/EOG2,emg/EMG,emg/ECG", (*_EYES_AND_CHIN, "ECG"))
    (root / "h5").mkdir(parents=True)
    for number in range(2):
        uuid = f"{len(eeg)}000000{number}-5f19-55b6-a0ec-6e0ad3793da0"
        signals, votes = _simulate(uuid, channels, scorers=5)
        with h5py.File(root / "h5" / f"{uuid}.h5", "w") as file:
            file["hypnogram"] = votes[0]
            for label, own in signals.items():
                file[f"signals/{label}"] = own
            for group in file["signals"].values():
                group.attrs.update(fs=RATE, unit=np.bytes_("uV"))
        for scorer, stages in enumerate(votes, 1):
            path = root / "scorers" / database / f"scorer_{scorer}" / f"{uuid}.json"
            write_lines(path, [json.dumps(stages.tolist())])


def dodh(root):
    _dod(root, "dodh", ["C3_M2"])


def dodo(root):
    _dod(root, "dodo", ["C3_M2", "C4_M1"])


def is_rc(root):
    """The last scorer skips each night's first two epochs."""
    channels = _labelled("C4-A1,LOC-A2,ROC-A1,Chin EMG", ("C4-M1", *_EYES_AND_CHIN))
    for name in ("AL_10_021708", "AL_11_030108"):
        votes = _edf(root / f"{name}.edf", channels, scorers=6)
        votes[-1, :2] = -1
        for scorer, stages in enumerate(votes):
            rows = [f"{at}\t{code}\t0" for at, code in enumerate(_coded(stages, "0,1,2,3,5,7"), 1)]
            write_lines(root / f"{name}_{scorer}.STA", rows)


def write(root, name):
    """Write a database below ``root``, unless it is there, and return its folder."""
    if not (root / name).exists():
        globals()[name](root / name)
    return root / name
