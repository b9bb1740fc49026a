import pickle

import sleepzoo as sz
from tests.inference import tiny
from tests.inference.staging.results import SpindleCounter, staging_of


def test_the_paragraph_names_the_preset_behind_an_alias():
    staging = sz.stage(tiny.recording(), lights_off=30)
    text = pickle.loads(pickle.dumps(staging)).methods()
    for fact in (f"sleepzoo {sz.__version__}", "any_montage_net.sim", "simulated nights", "C4-M1"):
        assert fact in text
    assert "from lights off to the last scored epoch" in text
    assert "model-labelled" in text and "training data came from" not in text


def test_the_paragraph_gives_the_steps_in_order_and_cites_the_network():
    stager = SpindleCounter()
    stager.card = sz.inference.Card("mine", "robust_sleep_net", "fine-tuned", parent="theirs")
    steps = [sz.Step("butterworth_band_pass", kinds=["eeg"], low=0.2), sz.Step("resample")]
    stager.recipe = sz.Recipe(stager.recipe.montage, 100, steps)
    staging = stager.stage(tiny.recording(labels=("C4-M1", "F4-M1")))
    paragraph, references = staging.methods().split("\n\n")
    assert "mine (fine-tuned by a user) [1]. It was fine-tuned from theirs." in paragraph
    assert "(EEG only, low 0.2 Hz, order 2, zero phase) and resampling to 100 Hz" in paragraph
    assert references.startswith("[1] Guillot A, Thorey V (2021)")


def test_unscored_epochs_are_owned_up_to():
    assert "1 of 3 epochs were left unscored" in staging_of([0, -1, 2], model="net").methods()
