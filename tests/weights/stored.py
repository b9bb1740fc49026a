"""The presets' stored outputs. After rebuilding one: ``python tests/weights/stored.py PRESET``."""

import sys
from pathlib import Path

import numpy as np

import sleepzoo as sz
from sleepzoo.inference.presets.catalog import describe

FOLDER = Path(__file__).parent
# Simulated once, and kept as a file so that a change to the simulator does not change it.
RECORDING = FOLDER / "simulated.edf"


def outputs_file(preset):
    return FOLDER / "outputs" / f"{preset}.txt"


def outputs(preset):
    """Stage the recording. Outputs of the networks with one EOG were stored for the left eye."""
    montage = describe(preset).recipe.montage
    has_one_eog = not montage.flexible and any("E1-E2" in s.prefer[:1] for s in montage.slots)
    channels = ["C4-M1", "C3-M2", "EMG chin", "E1-M2"] if has_one_eog else None
    return sz.stage(RECORDING, model=preset, channels=channels).probabilities


if __name__ == "__main__":
    for name in sys.argv[1:]:
        np.savetxt(outputs_file(name), outputs(name), fmt="%.5f")
