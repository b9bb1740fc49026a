import numpy as np
import pytest

from sleepzoo import Recipe, Step
from sleepzoo.preprocessing.signal.gaps import fill_gaps
from tests.preprocessing.signals import recording

BAND = Step("butterworth_band_pass", low=1, high=30)


def broken_signal(generator, rate):
    """Return a signal with gaps and flat stretches, and the same with NaN in both."""
    length = round(rate * (30 * generator.integers(60, 90) + generator.choice([0, 3.3, 29])))
    signal = generator.normal(300, 20, length).astype(np.float32)
    blanked = signal.copy()
    epoch_start = 30 * rate * generator.integers(60)
    places = [0, length - 40, epoch_start, *generator.integers(length, size=5)]
    for start in generator.choice(places, 4, replace=False):
        size = generator.choice([1, 16, 17, rate // 2, 3 * rate, 20 * rate, 100 * rate])
        may_be_flat = size > 2 * rate and start + size < length - 30 * rate
        if np.isfinite(blanked[start : start + size]).all():
            signal[start : start + size] = generator.choice([7, np.nan]) if may_be_flat else np.nan
            blanked[start : start + size] = np.nan
    return signal, blanked


@pytest.mark.filterwarnings("ignore::sleepzoo.SleepzooWarning")
@pytest.mark.parametrize("early", [[], [BAND], [BAND, Step("clip", limit=30)]])
@pytest.mark.parametrize("rate", [100, 125, 256])
def test_pieces_bridge_gaps_as_the_steps_do_on_the_whole_channel(early, rate, monkeypatch):
    monkeypatch.setattr("sleepzoo.preprocessing.prepare_channel.PIECE_EPOCHS", 4)
    recipe = Recipe(sampling_rate=100, steps=[*early, Step("resample")])
    for seed in range(15):
        signal, expected = broken_signal(np.random.default_rng(seed), rate)
        prepared = recipe.prepare(recording(rate, C4_M1=signal))
        for step in recipe.steps:
            expected = step.run(expected, {"sampling_rate": rate, "target_rate": 100})
        expected = fill_gaps(expected[: prepared.features.size]).reshape(prepared.features.shape)
        usable = prepared.usable
        np.testing.assert_allclose(prepared.features[usable], expected[usable], atol=0.002)
