"""The simulated files on which the examples of the README, the manual and the docstrings run."""

from dataclasses import replace

import numpy as np

import sleepzoo as sz
from sleepzoo.core.stages import EPOCH_SECONDS, N1, N2, N3, REM, W
from sleepzoo.simulation import Person, Site
from sleepzoo.simulation.nights import Plan
from sleepzoo.simulation.scorers import score

# Twenty minutes from lights off hold no REM, so each sample is cut together from a whole night.
EPOCHS_OF_STAGE = {W: 6, N1: 4, N2: 12, N3: 10, REM: 8}
SUBJECTS = 6


def short_night(name, seed, *, length=1, strict=False):
    """Return the first epochs of each stage, in the order of a sleep cycle.

    A ``strict`` lab calls N3 of middling depth N2, a habit for fine-tuning to learn.
    """
    whole = Plan(Person.random(seed), Site(), 960, seed)
    course = whole.course()
    stages = score(course, whole.person)
    chosen = {s: np.flatnonzero(stages == s)[: length * n] for s, n in EPOCHS_OF_STAGE.items()}
    if strict:
        deep = np.flatnonzero(stages == N3)
        by_depth = deep[np.argsort(course.depth.reshape(-1, EPOCH_SECONDS).mean(axis=1)[deep])]
        half = len(chosen[N2]) // 2
        chosen[N2][half:] = by_depth[len(deep) // 3 :][:half]
        chosen[N3] = by_depth[-len(chosen[N3]) :]
    kept = np.concatenate([*chosen.values()])
    seconds = (kept[:, None] * EPOCH_SECONDS + np.arange(EPOCH_SECONDS)).ravel()
    plan = replace(whole, epochs=len(kept), excerpt=course[seconds])
    labels = np.repeat([*chosen], [*map(len, chosen.values())])
    return replace(plan.night(name, name, 1), hypnograms={"simulator": sz.Hypnogram(labels)})


def write_sample_files(folder):
    """Write night.edf and night.txt (an hour), and my_lab/ (six people, 20 minutes each)."""
    night = short_night("night", 0, length=3)
    sz.io.write_recording(night.recording(), folder / "night.edf")
    sz.io.write_hypnogram(night.hypnogram, folder / "night.txt")
    nights = (short_night(f"sim0-{n:02d}", n, strict=True) for n in range(1, SUBJECTS + 1))
    sz.Dataset(nights).save(folder / "my_lab", progress=False)
