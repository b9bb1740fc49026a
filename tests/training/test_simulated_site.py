"""A small version of benchmarks/fine_tuning.py. It compares methods; it measures no accuracy."""

import sleepzoo as sz
from sleepzoo.simulation import Site

# The amplifier distorts the spectrum far beyond any in pretraining, but loses little of it.
SITE = Site(channels=("T3-O1", "F4-C4", "E1-E2"), sampling_rate=100, high_pass=3, tilt=30)


def test_fine_tuning_on_three_nights_beats_the_preset_and_as_many_steps_from_scratch():
    training, test = sz.simulate_cohort(7, hours=2, seed=50, site=SITE).split(test=4, seed=0)
    run = {"epochs": 3, "progress": False}
    models = [
        sz.load_pretrained("any_montage_net.sim"),
        sz.train("any_montage_net", training, **run),
        sz.fine_tune("any_montage_net.sim", training, **run),
    ]
    untouched, scratch, tuned = (sz.evaluate(m, test, progress=False).kappa for m in models)
    assert tuned > max(untouched, scratch) + 0.05
