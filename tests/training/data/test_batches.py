"""Every feature here spells out its night, epoch and channel, so a batch can be read back."""

from collections import Counter

import numpy as np
import pytest

import sleepzoo as sz
from sleepzoo.preprocessing.recipe import Prepared
from sleepzoo.training.data.batches import Batches
from sleepzoo.training.data.examples import Example
from sleepzoo.training.data.windowing import Windowing
from tests.training.builders import MONTAGE, RECIPE, toy_night

KINDS = ("eeg", "eog", "emg")
PLAIN = sz.TrainingSettings(gain=1, channel_dropout=0)
SINGLE = Windowing(length=1, first=0, scored=1, stride=1, batch_size=10)


def example(number, stages, *, kinds=KINDS, dead=(), unusable=(), votes=None):
    features = np.ones((len(stages), len(kinds), 30), np.float32)
    features[..., 1] = number + 2
    features[..., 2] = np.arange(len(stages))[:, None]
    features[..., 3] = np.arange(len(kinds))
    features[:, list(dead)] = 0
    usable = ~np.isin(np.arange(len(stages)), unusable)
    prepared = Prepared(features, kinds, kinds, np.zeros(len(stages), np.uint8), usable)
    return Example.of(toy_night(number, stages=stages, votes=votes), prepared, 5)


def batches(examples, windowing=SINGLE, flexible=False, seed=0, **settings):
    recipe = sz.Recipe(sz.Montage(MONTAGE.slots, flexible), sampling_rate=1)
    return Batches(examples, recipe, windowing, PLAIN.replace(**settings), classes=5, seed=seed)


def samples(source, steps):
    return np.concatenate([source[step].epochs for step in range(steps)])


def test_a_pass_shows_each_labelled_epoch_once_with_its_own_label():
    stages = np.arange(23) % 5
    stages[4] = -1
    source = batches([example(0, stages, unusable=[7, 8]), example(1, stages[::-1][:10])])
    assert source.steps_per_pass == 3
    seen = []
    for batch in source.stream(range(3)):
        for window, target in zip(batch.epochs, batch.targets, strict=True):
            night, epoch = int(window[0, 0, 1] - 2), int(window[0, 0, 2])
            assert target[0].argmax() == (stages[::-1] if night else stages)[epoch]
            seen.append((night, epoch))
    expected = [(0, e) for e in range(23) if e not in (4, 7, 8)] + [(1, e) for e in range(10)]
    assert sorted(seen) == expected


@pytest.mark.parametrize(
    "windowing",
    [Windowing(5, 2, 1, 1, 8), Windowing(8, 0, 8, 2, 8), Windowing(8, 2, 4, 4, 8, True)],
)
def test_windows_stay_in_one_night_and_only_scored_epochs_weigh(windowing):
    nights = [np.array([0, 1, -1, 3, 4, 0] * 3), np.array([2, 2, 1])]
    source = batches([example(0, nights[0], unusable=[9]), example(1, nights[1])], windowing)
    scored = slice(windowing.first, windowing.first + windowing.scored)
    for batch in source.stream(range(12)):
        assert batch.weights.sum() == pytest.approx(1)
        for window, position, targets, weights in zip(*batch, strict=True):
            assert len(set(window[:, 0, 1])) == 1
            np.testing.assert_array_equal(position, window[:, 0, 2])
            epochs, stages = position[scored].astype(int), nights[int(window[0, 0, 1] - 2)]
            assert 9 not in position and set(np.diff(position)) <= {0, 1, 2}
            counted = epochs[weights > 0]
            assert sorted(counted) == sorted({e for e in epochs if stages[e] >= 0})
            np.testing.assert_array_equal(targets[weights > 0].argmax(axis=1), stages[counted])


def test_one_view_shows_each_epoch_about_once_and_moves_the_windows():
    source = batches([example(0, np.zeros(400, int))], Windowing(20, 0, 20, 20, 20))
    assert source.steps_per_pass == 1
    passes = [source[step].position for step in range(5)]
    assert all(len(np.unique(positions)) >= 390 for positions in passes)
    assert len({np.sort(positions[:, 0])[5] for positions in passes}) > 1


def test_oversampling_balances_the_classes_and_inverts_half_of_the_copies():
    stages = np.repeat([2, 0, 4], [200, 20, 1])
    source = batches([example(0, stages)], oversample=True)
    drawn = samples(source, source.steps_per_pass)[:, 0, 0]
    labels, inverted = stages[np.abs(drawn[:, 2]).astype(int)], drawn[:, 0] < 0
    assert Counter(labels) == {0: 200, 2: 200, 4: 200}
    assert not inverted[labels == 2].any()
    assert set(drawn[~inverted, 2]) == set(range(221))
    assert inverted.sum() == pytest.approx(379 / 2, rel=0.15)


def test_gain_varies_by_channel_and_the_sign_by_window():
    gains = samples(batches([example(0, np.zeros(300, int))], gain=2, sign_flip=0.5), 30)[
        :, 0, :, 0
    ]
    assert 0.5 <= np.abs(gains).min() < 0.55 and 1.9 < np.abs(gains).max() <= 2
    assert (np.sign(gains) == np.sign(gains[:, :1])).all() and (gains[:, 0] != gains[:, 1]).all()
    assert (gains < 0).mean() == pytest.approx(0.5, abs=0.1)


def test_channel_dropout_always_leaves_a_live_eeg_or_eog():
    nights = [example(0, np.zeros(200, int)), example(1, np.zeros(200, int), dead=[0])]
    drawn = samples(batches(nights, channel_dropout=1, single_channel=0.5, eeg_share=1), 40)[:, 0]
    left, whole = drawn[..., 0] != 0, drawn[..., 1].max(axis=1) == 2
    assert left[whole, 0].all() and left[~whole, 1].all()
    assert set(left[whole].sum(axis=1)) == {1, 2}
    assert (left[whole].sum(axis=1) == 1).mean() == pytest.approx(0.75, abs=0.1)


def test_a_flexible_montage_draws_the_number_and_order_of_live_channels():
    stages = np.zeros(50, int)
    nights = [example(0, stages), example(1, stages, dead=[0]), example(2, stages, kinds=("eeg",))]
    source = batches(nights, flexible=True, channel_counts=(2, 1, 1))
    drawn = [source[step].epochs[:, 0] for step in range(120)]
    counts = Counter(batch.shape[1] for batch in drawn)
    assert set(counts) == {1, 2, 3} and counts[1] == pytest.approx(60, abs=15)
    assert all((batch[..., 0] == 1).all() for batch in drawn)
    assert all((batch[:, 0, 3] < 2).all() for batch in drawn if batch.shape[1] == 1)
    whole = [row for batch in drawn for row in batch if len(row) == 3 and row[0, 1] == 2]
    assert len({tuple(row[:, 3]) for row in whole}) == 6


def test_soft_targets_and_class_weights_reach_the_batch():
    votes = [[0, 2, 2, 2]] * 3 + [[1, 2, 2, 2], [2, 2, 2, 2]]
    settings = {"smoothing": 0.5, "smoothing_target": "consensus", "class_weights": "balanced"}
    batch = batches([example(0, votes[0], votes=votes)], **settings)[0]
    wake = batch.position[:, 0].argmin()
    np.testing.assert_allclose(batch.targets[wake, 0], [0.8, 0.1, 0.1, 0, 0])
    assert batch.weights[wake, 0] == pytest.approx(0.5)


def test_a_batch_depends_only_on_the_seed_and_the_step():
    nights = [example(0, np.arange(40) % 5)]
    first, again, other = (
        batches(nights, seed=seed, gain=2, steps_per_pass=3) for seed in (0, 0, 1)
    )
    assert first.steps_per_pass == 3
    np.testing.assert_array_equal(list(first.stream(range(9)))[8].epochs, again[8].epochs)
    assert not np.array_equal(first[8].epochs, other[8].epochs)


def test_a_window_read_from_the_cache_equals_the_same_rows_in_memory():
    night = toy_night(0, epochs=12)
    ((_, cached),) = sz.datasets.prepare_nights([night], RECIPE, progress=False)
    features = RECIPE.prepare(night.recording()).features
    for rows in ([3, 4, 5], [9, 10, 11], [0, 0, 1], [2, 4, 5], [-2, -1], [-1, 0], [7]):
        assert np.array_equal(cached.features[np.array(rows)], features[rows])
    with pytest.raises(IndexError):
        cached.features[np.array([11, 12])]
