import json

import keras
import numpy as np
import pytest
from sklearn.utils.class_weight import compute_class_weight

import sleepzoo as sz
from sleepzoo.models import get_spec
from sleepzoo.training import soft_targets
from sleepzoo.training.data.targets import class_weights
from sleepzoo.training.loop.trainer import build_optimizer, learning_rate

VOTES = np.array([[0], [0], [0], [1], [2]])


def test_smoothing_toward_the_consensus_gives_the_papers_example():
    np.testing.assert_allclose(soft_targets(VOTES, smoothing=0.5), [[0.8, 0.1, 0.1, 0, 0]])


def test_uniform_smoothing():
    smoothed = soft_targets(VOTES, smoothing=0.1, toward="uniform")
    np.testing.assert_allclose(smoothed, [[0.92, 0.02, 0.02, 0.02, 0.02]], rtol=1e-6)


def test_votes_merge_into_fewer_classes():
    np.testing.assert_allclose(soft_targets(VOTES, smoothing=0.5, classes=3), [[0.8, 0.2, 0]])


@pytest.mark.parametrize("toward", ["uniform", "consensus"])
def test_an_unscored_epoch_has_no_target(toward):
    smoothed = soft_targets([[-1, 4], [-1, -1]], smoothing=0.5, toward=toward)
    np.testing.assert_allclose(smoothed.sum(axis=1), [0, 1], rtol=1e-6)


def test_balanced_weights_match_scikit_learn_and_skip_an_absent_class():
    counts = np.array([10, 3, 50, 0, 7])
    labels = np.repeat(np.arange(5), counts)
    expected = compute_class_weight("balanced", classes=np.unique(labels), y=labels)
    np.testing.assert_allclose(class_weights(counts, "balanced"), np.insert(expected, 3, 0), 1e-6)


def test_other_weights_keep_their_ratios():
    counts = np.array([100, 25])
    assert np.divide(*class_weights(counts, "sqrt")) == pytest.approx(0.5)
    assert np.divide(*class_weights(counts, (3.0, 1.0))) == pytest.approx(3)
    with pytest.raises(sz.SleepzooError, match="each of W, Sleep"):
        class_weights(counts, (1.0, 2.0, 3.0))


def test_alvarez_schedule_falls_tenfold_every_ten_passes():
    rates = [learning_rate(get_spec("cnn_1").settings, 7 * n, 7) for n in (0, 9, 10, 20, 50)]
    assert rates == pytest.approx([1e-3, 1e-3, 1e-4, 1e-5, 1e-6])


@pytest.mark.parametrize(
    ("name", "optimizer", "rate", "batch", "metric", "patience"),
    [
        ("cnn_lstm_f_5", "SGD", 1e-3, 100, "loss", 10),
        ("se_cnn_lstm", "Adam", 2e-3, 256, "loss", 10),
        ("deep_sleep_net_lite", "Adam", 1e-4, 100, "weighted_f1", 50),
        ("simple_sleep_net", "Adam", 1e-3, 32, "accuracy", 15),
        ("robust_sleep_net", "AMSGrad", 1e-3, 32, "macro_f1", 5),
    ],
)
def test_an_architecture_has_its_authors_settings(name, optimizer, rate, batch, metric, patience):
    settings = sz.models.get_spec(name).settings
    built = build_optimizer(settings, [keras.Variable(np.zeros(2, np.float32))])
    assert ("AMSGrad" if getattr(built, "amsgrad", False) else type(built).__name__) == optimizer
    assert learning_rate(settings, 0, 100) == pytest.approx(rate)
    assert (settings.batch_size, settings.metric, settings.patience) == (batch, metric, patience)


def test_warm_up_and_cosine_match_keras():
    import keras

    settings = sz.TrainingSettings(epochs=10, warmup=0.1, min_learning_rate=1e-5)
    theirs = keras.optimizers.schedules.CosineDecay(1e-3, 90, alpha=0.01)
    ours = [learning_rate(settings, step, 10) for step in range(100)]
    assert ours[:10] == pytest.approx(np.arange(1, 11) * 1e-4)
    assert ours[10::9] == pytest.approx([float(theirs(n)) for n in range(0, 90, 9)], rel=1e-4)


def test_settings_survive_json():
    settings = sz.TrainingSettings(class_weights=np.arange(5), epochs=np.int64(3))
    assert sz.TrainingSettings.from_dict(json.loads(json.dumps(settings.to_dict()))) == settings


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"lerning_rate": 1}, "Did you mean 'learning_rate'"),
        ({"learning_rate": float("nan")}, "learning_rate must be"),
        ({"epochs": 0}, "at least 1"),
        ({"optimizer": "lion"}, "adam, amsgrad, sgd"),
        ({"class_weights": [0, 0]}, "above zero"),
        ({"smoothing": 2}, "from 0 to 1"),
    ],
)
def test_a_wrong_setting_is_refused(change, message):
    with pytest.raises(sz.SleepzooError, match=message):
        sz.TrainingSettings().replace(**change)
