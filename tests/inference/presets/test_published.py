import csv
import functools

import numpy as np
import pytest
from scipy.special import log_softmax, softmax
from sklearn.metrics import cohen_kappa_score

import sleepzoo as sz
from sleepzoo.cli.main import main
from sleepzoo.inference.load import as_stager
from sleepzoo.inference.published import PUBLISHED
from sleepzoo.preprocessing import clip, hann_spectrogram

DREEM = "robust_sleep_net.dreem"
DOD_O = "C3-M2 C4-M1 F3-F4 F3-M2 F4-O2 F3-O1 O1-M2 O2-M1 EMG ECG EOG1 EOG2"
DOD_H = (
    "C3-M2 F4-M1 F3-F4 F3-M2 F4-O2 F3-O1 FP1-F3 FP1-M2 FP1-O1 FP2-F4 FP2-M1 FP2-O2 "
    "EMG ECG EOG1 EOG2"
)

pytestmark = pytest.mark.usefixtures("published")


@pytest.fixture(scope="module")
def expected(shared):
    with np.load(shared / "checkpoints/expected/robust_sleep_net_without_dodh.npz") as arrays:
        return dict(arrays)


@pytest.fixture(scope="module")
def scored(shared):
    """Return a real recording's staging, and its human scorer's stages."""

    @functools.cache
    def score(name):
        path = shared / "data/recordings" / name
        return sz.stage(f"{path}.edf", DREEM), sz.read_hypnogram(f"{path}.txt").stages

    return score


@pytest.fixture(scope="module")
def dod_o(shared):
    with np.load(shared / "checkpoints/expected/simple_sleep_net_dodo.npz") as arrays:
        return dict(arrays)


def test_addresses_and_hashes_are_the_authors(shared):
    with (shared / "checkpoints/SOURCES.tsv").open() as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    sources = {row["file"][:-4].replace("/", "."): (row["url"], row["sha256"]) for row in rows}
    for folder, name in {"chambon": "chambon_net", "seq_sleep_net": "seq_sleep_net"}.items():
        with (shared / "checkpoints_shhs" / folder / "SOURCES.tsv").open() as file:
            (row,) = csv.DictReader(file, delimiter="\t")
        sources[f"{name}.shhs"] = row["url"], row["sha256"]
    sources[DREEM] = sources["robust_sleep_net.without_dodh"]
    assert {name: (each.url, each.sha256) for name, each in PUBLISHED.items()} == sources


def test_robust_sleep_net_gives_the_authors_logits(expected):
    scaled = clip(expected["window"], limit=20, rescale=True)
    output = as_stager(DREEM).model(hann_spectrogram(scaled, window=128, hop=60)[None])[0]
    np.testing.assert_allclose(np.log(output), log_softmax(expected["window_logits"], 1), atol=1e-3)


@pytest.mark.parametrize(("name", "kappa"), [("ucddb022", 0.78), ("sc4001", 0.9), ("dynamo", 0.88)])
def test_real_nights_are_staged_as_the_authors_and_the_scorers_do(scored, expected, name, kappa):
    (staging, human), authors = scored(name), expected[f"{name}_inside"]
    np.testing.assert_allclose(staging.probabilities, authors, atol=0.01)
    assert np.mean(staging.stages == authors.argmax(axis=1)) >= 0.995
    assert cohen_kappa_score(human, staging.stages) >= kappa


def test_the_cards_figures_are_true(scored):
    measured = as_stager(DREEM).card.measurements
    pairs = {name: (scored(name)[0].stages, scored(name)[1]) for name in measured["kappa"]}
    kappas = {name: cohen_kappa_score(*pair) for name, pair in pairs.items()}
    pooled = cohen_kappa_score(*np.concatenate(list(pairs.values()), axis=1))
    assert kappas == pytest.approx(measured["kappa"], abs=0.005)
    assert pooled == pytest.approx(measured["pooled_kappa"], abs=0.005)


def test_padding_gives_the_authors_own_result(shared, expected):
    staging = sz.stage(shared / "data/recordings/dynamo.edf", DREEM, padded=True)
    np.testing.assert_allclose(staging.probabilities, expected["dynamo_padded"], atol=0.01)


def test_a_flat_stretch_and_a_gap_leave_the_other_stages_alone(shared, scored):
    (signal,) = sz.read_recording(shared / "data/recordings/dynamo.edf").signals
    samples = signal.load()
    parts = [samples[:150_000], np.zeros(360_000), samples[150_000:], np.full(6000, np.nan)]
    night = sz.Recording.from_arrays({"EEG": np.concatenate(parts)}, sampling_rate=100)
    stages = sz.stage(night, DREEM).stages
    assert np.flatnonzero(stages < 0).tolist() == [*range(50, 170), 286, 287]
    assert np.mean(stages[stages >= 0] == scored("dynamo")[0].stages) >= 0.99


def test_the_command_stages_a_real_night(shared, expected, tmp_path):
    night, output = shared / "data/recordings/dynamo.edf", tmp_path / "out.csv"
    assert main(["stage", str(night), "--model", DREEM, "-o", str(output)]) == 0
    table = np.loadtxt(output, delimiter=",", skiprows=1, usecols=range(5, 10))
    np.testing.assert_allclose(table, expected["dynamo_inside"], atol=0.01)


def test_the_ensemble_is_the_mean_of_seven_and_preprocesses_once(shared, monkeypatch):
    ensemble = sz.load_pretrained("robust_sleep_net.dreem_ensemble")
    kernels = {member.model.get_weights()[0].tobytes() for member in ensemble.members}
    assert (len(kernels), ensemble.combine, len(ensemble.recipes)) == (7, "mean", 1)
    assert {member.model.count_params() for member in ensemble.members} == {180_343}

    nights, prepare = [], sz.Recipe.prepare
    monkeypatch.setattr(sz.Recipe, "prepare", lambda *a: nights.append(prepare(*a)) or nights[-1])
    staging = ensemble.stage(shared / "data/recordings/dynamo.edf", stride=21)
    (night,) = nights
    each = np.stack([member.predict(night, stride=21) for member in ensemble.members])
    np.testing.assert_allclose(staging.probabilities, each.mean(axis=0), atol=1e-6)
    assert (each.argmax(axis=2) == staging.stages).mean(axis=1).min() > 0.75


def test_simple_sleep_net_gives_the_authors_output(dod_o):
    signals = dict(zip(DOD_O.split(), dod_o["signals_250hz"], strict=True))
    night = sz.Recording.from_arrays(dict(sorted(signals.items())), sampling_rate=250)
    stager = as_stager("simple_sleep_net.dodo")
    filtered = sz.Recipe(steps=stager.recipe.steps[:1]).prepare(night, "C3-M2").features[:, 0]
    np.testing.assert_allclose(filtered, dod_o["filtered_first_channel"], atol=1e-4)
    staging = stager.stage(night)
    assert staging.channels == tuple(signals)
    np.testing.assert_allclose(staging.probabilities, softmax(dod_o["logits"], 1), atol=1e-3)
    # The network reads bins that hold only rounding, so the last bit of a sample moves a logit.
    logits = log_softmax(dod_o["logits"], 1)
    np.testing.assert_allclose(np.log(staging.probabilities), logits, atol=0.01)


def test_simple_sleep_net_takes_no_other_eeg_in_a_derivations_place(dod_o):
    first = dod_o["signals_250hz"][0]
    night = sz.Recording.from_arrays({"Fpz-Cz": first, "C4-M1": first}, sampling_rate=250)
    with pytest.warns(sz.SleepzooWarning, match=r"no channel for this model's EEG \(C3-M2\)"):
        assert sz.stage(night, "simple_sleep_net.dodo").channels == ("C4-M1",)


def test_the_dod_h_preset_reads_its_sixteen_channels_and_survives_saving(dod_o, tmp_path):
    rows = np.resize(dod_o["signals_250hz"][:, :15000], (16, 15000))
    signals = dict(zip(DOD_H.split(), rows, strict=True))
    night = sz.Recording.from_arrays(dict(sorted(signals.items())), sampling_rate=250)
    stager = sz.load_pretrained("simple_sleep_net.dodh")
    assert stager.model.count_params() == PUBLISHED[stager.card.name].parameters
    stager.save(tmp_path / "copy.keras")
    copy, prepared = sz.load_stager(tmp_path / "copy.keras"), stager.recipe.prepare(night)
    assert prepared.channels == tuple(signals)
    assert (copy.recipe, copy.decoding.combine) == (stager.recipe, "product")
    inputs = [prepared.features[None], np.array([[0, 1]], np.float32)]
    np.testing.assert_allclose(copy.model(inputs), stager.model(inputs), atol=1e-6)
