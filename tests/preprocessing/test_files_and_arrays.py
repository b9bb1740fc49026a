"""An EDF is checked and prepared from its stored numbers. Its microvolts must give the same."""

import numpy as np
import pytest

import sleepzoo as sz
from sleepzoo.core.channels.derivations import find_channels
from sleepzoo.preprocessing.quality.good_channels import QualityChecks
from tests.io.edf_bytes import patched
from tests.preprocessing.signals import tone

pytestmark = pytest.mark.filterwarnings("ignore::sleepzoo.SleepzooWarning")

RATE, EPOCH = 128, 30 * 128


@pytest.fixture(scope="module")
def from_file(tmp_path_factory):
    """A faulty night in which each signal has its own gain and offset, and one is upside down."""
    site = sz.simulation.Site(channels=("C4-M1", "C3-M2", "E1-M2", "E2-M2"), sampling_rate=RATE)
    night = {s.label: s.load() for s in sz.simulate_night(0.5, site=site).recording().signals}
    left, right = night["C3-M2"], night["C4-M1"]
    left[5 * EPOCH + 17 : 8 * EPOCH] = 3000  # Its steps are coarser than its twin's.
    left[10 * EPOCH : 12 * EPOCH] += 200 * tone(50, RATE, 60)
    right[15 * EPOCH : 17 * EPOCH] = right[15 * EPOCH : 17 * EPOCH].clip(-10, 10)
    right[30 * EPOCH :] += np.random.default_rng(0).normal(0, 60, 30 * EPOCH)
    night["E1-M2"] = 3 * night["E1-M2"] + 700
    file = tmp_path_factory.mktemp("night") / "night.edf"
    sz.io.write_recording(sz.Recording.from_arrays(night, sampling_rate=RATE), file)
    file.write_bytes(patched(file.read_bytes(), 0, digital_low=32767, digital_high=-32768))
    return sz.read_recording(file)


@pytest.fixture(scope="module")
def from_arrays(from_file):
    arrays = {signal.label: signal.load() for signal in from_file.signals}
    return sz.Recording.from_arrays(arrays, sampling_rate=RATE)


def test_the_checks_agree(from_file, from_arrays):
    channels = find_channels(from_file)
    ours, theirs = QualityChecks(from_file), QualityChecks(from_arrays)
    seen = set()
    for one, other in zip(ours.check(channels), theirs.check(channels), strict=True):
        np.testing.assert_array_equal(one.flags, other.flags)
        spreads = (checks.quality(one.channel).spread for checks in (ours, theirs))
        np.testing.assert_allclose(*spreads, rtol=1e-3)
        bands = (checks._judged[one.channel][2] for checks in (ours, theirs))
        np.testing.assert_allclose(*bands, atol=1e-3)
        seen.update("+".join(sz.preprocessing.flag_names(one.flags)).split("+"))
    assert seen >= {"flat", "mains", "clipped", "noise"}


def test_the_default_model_agrees(from_file, from_arrays):
    ours, theirs = sz.stage(from_file), sz.stage(from_arrays)
    assert ours.channels == theirs.channels
    np.testing.assert_allclose(ours.probabilities, theirs.probabilities, atol=1e-4)


@pytest.mark.parametrize("steps", [[], [sz.Step("clip", limit=20), sz.Step("band_features")]])
def test_other_steps_get_microvolts(from_file, from_arrays, steps):
    ours, theirs = (sz.Recipe(steps=steps).prepare(each) for each in (from_file, from_arrays))
    np.testing.assert_array_equal(ours.features, theirs.features)
