"""The presets' stored outputs. After rebuilding one: ``python tests/weights/stored.py PRESET``."""

import sys
from pathlib import Path

import numpy as np

import sleepzoo as sz

FOLDER = Path(__file__).parent
# Simulated once, and kept as a file so that a change to the simulator does not change it.
RECORDING = FOLDER / "simulated.edf"


def outputs_file(preset):
    return FOLDER / "outputs" / f"{preset}.txt"


if __name__ == "__main__":
    for name in sys.argv[1:]:
        np.savetxt(outputs_file(name), sz.stage(RECORDING, model=name).probabilities, fmt="%.5f")
