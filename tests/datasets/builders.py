"""Small files and nights for the dataset tests. EDF files are written by edfio, not by us."""

import zlib
from datetime import datetime
from functools import partial

import edfio
import h5py
import numpy as np
import openpyxl

from sleepzoo import Hypnogram, Night, Recording

RATE = 100
START = datetime(2020, 3, 1, 23, 59)
STAGES = [0, 1, 2, 3, 4, 2]
NAMES = ["W", "N1", "N2", "N3", "REM", "?"]


def noise(seed, epochs, rate=RATE):
    """Return a signal in microvolts that depends on the seed, which may be any text."""
    generator = np.random.default_rng(zlib.crc32(str(seed).encode()))
    return generator.normal(0, 20, epochs * 30 * rate)


def write_edf(
    path, labels=("C4-M1",), *, epochs=6, seed=None, annotations=None, patient=None, start=START
):
    signals = [
        edfio.EdfSignal(
            noise((path if seed is None else seed, label), epochs),
            RATE,
            label=label,
            physical_dimension="uV",
            physical_range=(-200, 200),
        )
        for label in labels
    ]
    return _write(path, signals, start, annotations, patient)


def write_annotations(path, texts, *, start=START, first_onset=0):
    return _write(path, [], start, annotations_of(texts, first_onset), None)


def annotations_of(texts, first_onset=0):
    return [edfio.EdfAnnotation(first_onset + 30 * i, 30, text) for i, text in enumerate(texts)]


def _write(path, signals, start, annotations, patient):
    path.parent.mkdir(parents=True, exist_ok=True)
    edfio.Edf(
        signals,
        patient=patient,
        recording=edfio.Recording(startdate=start.date()),
        starttime=start.time(),
        annotations=annotations,
    ).write(path)
    return path


def write_lines(path, lines, ending="\n"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes("".join(f"{line}{ending}" for line in lines).encode())
    return path


def write_workbook(path, rows):
    workbook = openpyxl.Workbook()
    for row in rows:
        workbook.active.append(row)
    workbook.save(path)
    return path


def write_hdf5(path, stages, labels, rate=RATE):
    """Write a file as DOD lays it out. ``labels`` has a list for each group of signals."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with h5py.File(path, "w") as file:
        file["hypnogram"] = stages
        for kind, names in labels.items():
            group = file.create_group(f"signals/{kind}")
            group.attrs.update(fs=rate, unit=np.bytes_("uV"))
            group.update({name: noise((path, name), len(stages), rate) for name in names})
    return path


def write_stages(path, stages=STAGES):
    return write_lines(path, [NAMES[stage] for stage in stages])


def write_night(folder, name, stages=STAGES, **options):
    write_stages(folder / f"{name}.txt", stages)
    return write_edf(folder / f"{name}.edf", epochs=len(stages), **options)


def noise_recording(seed, labels=("C4-M1",), epochs=6):
    arrays = {label: noise((seed, label), epochs) for label in labels}
    return Recording.from_arrays(arrays, sampling_rate=RATE, start=START)


def make_night(name, subject=None, *, stages=STAGES, labels=("C4-M1",), **fields):
    source = fields.pop("source", partial(noise_recording, name, labels, len(stages)))
    hypnograms = fields.pop("hypnograms", {"scorer": Hypnogram(stages)})
    return Night(name, subject or name, source, hypnograms, **fields)


def stages_of(night):
    return night.hypnogram.stages.tolist()


def subjects_of(dataset):
    return {night.name: night.subject for night in dataset}
