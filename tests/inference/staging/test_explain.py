import pickle

import numpy as np
import pytest

import sleepzoo as sz
from tests.inference.staging.results import SpindleCounter
from tests.preprocessing.signals import restless

TIMES = np.arange(3000) / 100


def night_with_a_spindle(second, epoch=7):
    signals = np.array([restless(100, 12 * 30, [0, row]) for row in range(2)])
    envelope = np.exp(-(((TIMES - second) / 0.5) ** 2))
    signals[1, epoch * 3000 :][:3000] += 90 * envelope * np.sin(2 * np.pi * 13.5 * TIMES)
    return sz.Recording.from_arrays({"C4-M1": signals[0], "F4-M1": signals[1]}, sampling_rate=100)


def strongest(table):
    return list(table.loc[table.groupby("kind", sort=False)["drop"].idxmax(), "part"])


@pytest.mark.parametrize(("second", "stretch"), [(4.5, "3-6 s"), (22.5, "21-24 s")])
def test_a_spindle_is_found_in_its_channel_band_and_seconds(second, stretch):
    staging = SpindleCounter().stage(night_with_a_spindle(second))
    table = staging.explain(7, progress=False)
    assert set(table["stage"]) == {"N2"}
    assert strongest(table) == ["F4-M1", "sigma", stretch]
    assert (table["drop"] > 0.1).sum() == 3
    np.testing.assert_allclose(table["probability"] + table["drop"], staging.confidence[7], 1e-5)
    assert table.equals(staging.crop(90).explain(4, progress=False))


def test_the_figure_shades_the_spindle_and_says_what_that_means():
    axes = SpindleCounter().stage(night_with_a_spindle(4.5)).plot_epoch(7, explain=True).axes[0]
    assert max(axes.patches, key=lambda shade: shade.get_alpha()).get_x() == 3
    assert "no evidence that the stage is right" in axes.get_xlabel()


def test_a_preset_is_explained_from_the_probability_that_it_gave():
    recording = sz.simulation.simulate_night(0.5, 3).recording()
    staging = sz.stage(recording, channels=recording.labels[:1])
    table = staging.explain(40, seconds=15, progress=False)
    np.testing.assert_allclose(table["probability"] + table["drop"], staging.confidence[40], 1e-4)
    assert table["drop"].abs().max() > 0


def test_without_its_model_a_result_says_so():
    staging = pickle.loads(pickle.dumps(SpindleCounter().stage(night_with_a_spindle(3))))
    with pytest.raises(sz.SleepzooError, match="Stage the night again"):
        staging.explain(7)
