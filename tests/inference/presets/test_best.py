import numpy as np
import pytest

import sleepzoo as sz
from sleepzoo.cli.main import main
from sleepzoo.inference.load import as_stager
from sleepzoo.inference.presets.catalog import describe, preset_behind
from sleepzoo.io.edf.write import write_recording

MEMBERS = ("any_montage_net.sim2", "robust_sleep_net.dreem", "seq_sleep_net.shhs")

pytestmark = pytest.mark.usefixtures("published")


@pytest.fixture(scope="module")
def eeg(shared):
    return sz.read_recording(shared / "data/recordings/dynamo.edf").signals[0].load()[:180_000]


def night(**signals):
    named = {name.replace("_", "-"): signal for name, signal in signals.items()}
    return sz.Recording.from_arrays(named, sampling_rate=100)


def alone(name, recording, channels=None):
    stride = as_stager("best").members[MEMBERS.index(name)].decoding.stride
    return sz.stage(recording, name, stride=stride, channels=channels).probabilities


def test_it_is_the_mean_of_its_members_and_says_so(eeg):
    staging = sz.stage(night(C4_M1=eeg), "best")
    each = np.stack([alone(name, night(C4_M1=eeg)) for name in MEMBERS])
    np.testing.assert_allclose(staging.probabilities, each.mean(axis=0), atol=1e-5)
    assert (staging.model, staging.members) == (preset_behind("best"), MEMBERS)
    apart = (each.argmax(axis=2) != staging.stages).mean(axis=0)
    listed = staging.review(0.1, by="disagreement")
    assert listed["disagreement"].tolist() == sorted(apart, reverse=True)[:6] and apart.any()
    assert "SeqSleepNet" in staging.methods()
    assert not describe("seq_sleep_net.shhs").recipe.avoid_faults


@pytest.mark.parametrize("name", ["best", "robust_sleep_net.dreem_ensemble"])
def test_an_ensembles_card_lists_every_database_of_its_members(name):
    ensemble = sz.load_pretrained(name)
    seen = {each for member in ensemble.members for each in member.card.training_databases}
    assert set(ensemble.card.training_databases) == seen


def test_the_member_for_one_eeg_averages_the_good_ones(eeg):
    hiss = np.random.default_rng(0).normal(0, 150, len(eeg))
    recording = night(C4_M1=hiss, C3_M2=eeg, F4_M1=np.roll(eeg, 90_000))
    with pytest.warns(sz.SleepzooWarning, match="C4-M1. Other channels were used"):
        staging = sz.stage(recording, "best")
    assert set(staging.channels) == {"C3-M2", "F4-M1"}
    each = [alone(MEMBERS[2], recording, channel) for channel in staging.channels]
    np.testing.assert_allclose(staging._member_probabilities[2], np.mean(each, 0), atol=1e-5)


def test_a_member_that_cannot_use_the_montage_is_left_out(eeg, tmp_path):
    with pytest.warns(sz.SleepzooWarning, match=r"seq_sleep_net\.shhs is left out"):
        assert sz.stage(night(E1_M2=eeg), "best").members == MEMBERS[:2]
    file = write_recording(night(E1_M2=eeg), tmp_path / "eyes.edf")
    assert main(["stage", str(file), "-m", "best", "-o", str(tmp_path / "eyes.csv")]) == 0
    with pytest.raises(sz.SleepzooError, match="no usable channel"):
        sz.stage(night(EMG=eeg), "best")


def test_named_channels_reach_each_member_that_takes_them(eeg):
    recording = night(C4_M1=eeg[::-1], C3_M2=eeg, E1_M2=eeg / 2)
    staging = sz.stage(recording, "best", channels=["C3-M2", "E1-M2"])
    assert (staging.channels, staging.members) == (("C3-M2", "E1-M2"), MEMBERS)


@pytest.mark.filterwarnings("ignore::sleepzoo.SleepzooWarning")
def test_the_cards_kappa_is_true(shared):
    kappa = sz.evaluate("best", shared / "data/recordings", progress=False).summary()["kappa"]
    assert kappa == pytest.approx(describe("best").card.measurements["pooled_kappa"], abs=0.003)


def test_a_low_pass_filter_leaves_most_of_seq_sleep_nets_stages(eeg):
    dull = sz.preprocessing.butterworth_band_pass(eeg, 100, high=20, order=4)
    first, second = (alone(MEMBERS[2], night(C4_M1=each)).argmax(axis=1) for each in (eeg, dull))
    assert np.mean(first == second) >= 0.85
