"""Files that the first release saved. Never write them again: later releases must load them."""

import json
from pathlib import Path

import numpy as np
import pytest

import sleepzoo as sz

FOLDER = Path(__file__).with_name("format_1")


def recording():
    noise = np.random.RandomState(0).normal(0, 1, (2, 8 * 3000))  # NumPy never changes this stream
    seconds = np.arange(noise.shape[1]) / 100
    signals = 10 * noise + 30 * np.sin(seconds**2 / 10)
    signals[1, :12000] *= 0.2
    return sz.Recording.from_arrays({"C4-M1": signals[0], "E1-M2": signals[1]}, sampling_rate=100)


@pytest.mark.parametrize(("name", "kind"), [("stager", "Stager"), ("ensemble", "Ensemble")])
def test_it_loads_to_the_same_outputs(name, kind):
    model = sz.load_stager(FOLDER / f"{name}.keras")
    expected = json.loads((FOLDER / "outputs.json").read_text())[name]
    assert (type(model).__name__, model.card.name) == (kind, f"format_1_{name}")
    np.testing.assert_allclose(model.stage(recording()).probabilities, expected, atol=1e-4)
