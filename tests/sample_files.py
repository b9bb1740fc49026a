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


def short_night(name, seed, site, length=1):
    """Return the first epochs of each stage, in the order of a sleep cycle."""
    whole = Plan(Person.random(seed), site, 960, seed)
    course = whole.course()
    stages = score(course, whole.person)
    kept = np.concatenate(
        [np.flatnonzero(stages == stage)[: length * n] for stage, n in EPOCHS_OF_STAGE.items()]
    )
    seconds = (kept[:, None] * EPOCH_SECONDS + np.arange(EPOCH_SECONDS)).ravel()
    return replace(whole, epochs=len(kept), excerpt=course[seconds]).night(name, name, 1)


def write_sample_files(folder):
    """Write night.edf and night.txt (an hour), and my_lab/ (six people, 20 minutes each)."""
    night = short_night("night", 0, Site(), length=3)
    sz.io.write_recording(night.recording(), folder / "night.edf")
    sz.io.write_hypnogram(night.hypnogram, folder / "night.txt")
    nights = (short_night(f"sim0-{n:02d}", n, Site()) for n in range(1, SUBJECTS + 1))
    sz.Dataset(nights).save(folder / "my_lab")
