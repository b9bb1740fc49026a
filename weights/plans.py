"""How each embedded preset is trained. All start from random weights and see only simulation."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from sleepzoo.core.channels.montage import Montage, Slot

from .teachers import Teacher

SEED = 0
SCORERS = 5


class Plan(NamedTuple):
    """The size of a preset's simulated cohort, and its training settings.

    With ``tied_settings``, a first run trains the network with its dense layer tied over time, and
    the second frees it. The free layer's 2.4 million weights learn too slowly for a CPU.
    ``standardize`` ends the recipe with the training set's mean and sd of each frequency.
    ``teachers`` give part of the targets. Without ``teach_deep_sleep`` they have no say in N3.
    ``faults`` is the share of recordings with a fault.
    ``montage`` replaces the architecture's, and ``in_use`` changes the recipe after training.
    """

    recordings: int
    epochs: int
    settings: Mapping[str, Any]
    tied_settings: Mapping[str, Any] | None = None
    standardize: bool = False
    teachers: tuple[Teacher, ...] = ()
    teach_deep_sleep: bool = True
    faults: float = 0
    montage: Montage | None = None
    in_use: Mapping[str, Any] = {}
    seed: int = SEED  # of the first weights and the batches


_SHARED = {
    "epochs": 4,
    "schedule": "cosine",
    "weight_decay": 0.02,
    "clip_norm": 1.0,
    "smoothing": 1.0,
    "smoothing_target": "consensus",
    "metric": "loss",
    "patience": None,
    "keep": "last",
    "calibrate": True,
    "sign_flip": 0.5,
    # Many users have one EEG, and no real recording can check the other channels.
    "single_channel": 0.5,
    "channel_dropout": 0.5,
    "eeg_share": 0.95,
}


def _plan(recordings: int, epochs: int, **settings: Any) -> Plan:
    return Plan(recordings, epochs, {**_SHARED, **settings})


def _tied_first(**settings: Any) -> Plan:
    tied = {**_SHARED, **settings, "epochs": 2, "calibrate": False}
    free = {**tied, "epochs": 1, "steps_per_pass": 30, "learning_rate": 3e-6, "calibrate": True}
    return Plan(1000, 48, free, tied)


_CNN_LSTM = _tied_first(steps_per_pass=500, batch_size=32, run_length=4, learning_rate=4e-3)

_EEGS = [Slot("eeg", (name,)) for name in ("C4-M1", "C3-M2", "F4-M1", "F3-M2", "O2-M1", "O1-M2")]
_EACH_EYE = Montage((*_EEGS, Slot("eog", ("E1-M2",)), Slot("eog", ("E2-M1",)), Slot("emg")), True)
# An eye against a mastoid holds frontal EEG too. Real slow eye movements on top of that pass for
# the slow waves of N2. One eye minus the other leaves the eyes alone, and needs no mastoid.
_BOTH_EYES = Montage((*_EEGS, Slot("eog", ("E1-E2",)), Slot("emg")), flexible=True)
_ANY_MONTAGE = {
    "batch_size": 16,
    "learning_rate": 3e-3,
    "validation_stride": 48,
    "channel_counts": (2, 3, 2, 1.5, 1, 0.5),
    "eeg_share": 0.85,
}
# It learns from every fault, and in use it is spared those that can be avoided.
_CAREFUL_IN_USE = {"montage": _BOTH_EYES, "avoid_faults": True}

PLANS = {
    # Class weights would bias the minutes of each stage.
    "any_montage_net.sim3": _plan(2000, 96, steps_per_pass=1000, **_ANY_MONTAGE)._replace(
        teachers=(Teacher("robust_sleep_net.dreem", 0.5),),
        faults=0.2,
        montage=_EACH_EYE,
        in_use=_CAREFUL_IN_USE,
        seed=2,
    ),
    "any_montage_net.sim2": _plan(
        2000, 96, steps_per_pass=1000, class_weights=(1.5, 1, 1, 2.5, 0.7), **_ANY_MONTAGE
    )._replace(
        teachers=(
            Teacher("robust_sleep_net.without_sleep_edf", 0.125),
            Teacher("robust_sleep_net.without_sleep_edf", 0.125, all_channels=True),
            Teacher("seq_sleep_net.shhs", 0.25),
        ),
        teach_deep_sleep=False,
        faults=0.65,
        montage=_EACH_EYE,
        in_use=_CAREFUL_IN_USE,
    ),
    "any_montage_net.sim": _plan(
        1600, 96, steps_per_pass=750, class_weights=(1.2, 1, 1, 1.5, 1.1), **_ANY_MONTAGE
    ),
    "cnn_1.sim": _tied_first(steps_per_pass=600, batch_size=24, learning_rate=4e-3),
    "cnn_lstm_5.sim": _CNN_LSTM,
    "cnn_lstm_f_5.sim": _CNN_LSTM,
    "spectrogram_cnn_lstm.sim": _plan(
        1000, 48, steps_per_pass=375, batch_size=48, run_length=4, learning_rate=8e-4
    )._replace(standardize=True),
    "se_cnn_lstm.sim": _plan(1000, 48, steps_per_pass=500, batch_size=24, learning_rate=8e-3),
    "deep_sleep_net_lite.sim": _plan(
        900, 48, steps_per_pass=350, batch_size=32, learning_rate=1e-3
    ),
    "simple_sleep_net.sim": _plan(
        1200, 64, steps_per_pass=600, batch_size=16, learning_rate=3e-3, validation_stride=21
    ),
}
