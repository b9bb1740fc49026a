"""PhysioEx's weights, against the outputs of their authors' own classes."""

import numpy as np
import pytest
from scipy.special import log_softmax
from sklearn.metrics import cohen_kappa_score

import sleepzoo as sz
from sleepzoo.inference.citations import references
from sleepzoo.inference.load import as_stager
from sleepzoo.inference.published import PUBLISHED

FOLDERS = {"seq_sleep_net.shhs": "seq_sleep_net", "chambon_net.shhs": "chambon"}

pytestmark = [pytest.mark.usefixtures("published"), pytest.mark.parametrize("name", FOLDERS)]


@pytest.fixture
def expected(shared, name):
    with np.load(shared / "checkpoints_shhs" / FOLDERS[name] / "expected.npz") as arrays:
        return dict(arrays)


def test_the_logits_are_the_authors(name, expected):
    stager = as_stager(name)
    output = np.log(stager.model(expected["window"][None])[0])
    np.testing.assert_allclose(output, log_softmax(expected["window_logits"], -1), atol=1e-4)
    assert stager.model.count_params() == PUBLISHED[name].parameters
    assert ["TNSRE" in each for each in references(stager.card)] == [True, False]


def test_a_night_at_another_rate_gives_the_expected_probabilities(shared, name, expected):
    (signal,) = sz.read_recording(shared / "data/recordings/ucddb022.edf").signals
    night = sz.Recording.from_arrays({"EEG": 100 * signal.load()}, sampling_rate=128)
    np.testing.assert_allclose(sz.stage(night, name).probabilities, expected["ucddb022"], atol=0.01)


@pytest.mark.filterwarnings("ignore:.*needs microvolts")
def test_the_cards_numbers_are_true(shared, name):
    measured, folder = PUBLISHED[name].card.measurements, shared / "data/recordings"
    pairs = [
        (sz.stage(folder / f"{n}.edf", name).stages, sz.read_hypnogram(folder / f"{n}.txt").stages)
        for n in measured["kappa"]
    ]
    kappas = [cohen_kappa_score(*pair) for pair in [*pairs, np.concatenate(pairs, axis=1)]]
    claimed = [*measured["kappa"].values(), measured["pooled_kappa"]]
    assert kappas == pytest.approx(claimed, abs=0.005)


def test_a_short_slow_recording_is_staged_with_a_warning(shared, name):
    (signal,) = sz.read_recording(shared / "data/recordings/dynamo.edf").signals
    slow = sz.preprocessing.resample(signal.load()[:9000], 100, 64)
    with pytest.warns(sz.SleepzooWarning, match="100 Hz or more, and a channel has 64 Hz"):
        staging = sz.stage(sz.Recording.from_arrays({"EEG": slow}, sampling_rate=64), name)
    assert (staging.stages >= 0).tolist() == [True] * 3
