"""Contenders from other libraries: scikit-learn estimators, and functions of a Recording."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sleepzoo.core.channels.montage import ANY_CHANNELS, Montage, Slot
from sleepzoo.core.channels.selection import ChannelChoice, named_kinds, select_channels
from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.core.hypnogram import Hypnogram, hypnogram_of, on_classes
from sleepzoo.core.stages import UNSCORED, as_stages, class_names
from sleepzoo.datasets.arrays import _shared_channels, raw_epochs
from sleepzoo.datasets.dataset import Dataset
from sleepzoo.datasets.night import Night
from sleepzoo.evaluation.reports.predictions import Prediction, check_classes, merge_probabilities
from sleepzoo.io.hypnograms.stage_codes import decode_stages
from sleepzoo.metrics.scorers import merged_consensus
from sleepzoo.training.data.examples import as_checked


class Outsider(NamedTuple):
    """A fitted estimator or a function, and how to stage a night with it."""

    model: Any
    predict: Callable[[Night], Prediction]


def is_estimator(model: object) -> bool:
    """Tell a scikit-learn estimator by its methods."""
    return hasattr(model, "fit") and hasattr(model, "get_params")


def fit_estimator(
    estimator: Any,
    nights: Dataset,
    classes: int,
    *,
    seed: int = 0,
    channels: ChannelChoice = None,
    sampling_rate: float | None = None,
) -> Outsider:
    """Fit a clone on the scored raw epochs, in the first shape that it takes."""
    from sklearn.base import clone

    channels_of = _usual_channels(nights) if channels is None else lambda night: channels
    first = select_channels(nights[0].recording(), ANY_CHANNELS, channels_of(nights[0]))
    rate = next(filter(None, first)).sampling_rate if sampling_rate is None else sampling_rate

    def epochs_of(night: Night) -> NDArray[np.float32]:
        return next(raw_epochs([night], rate, channels_of(night)))

    x = np.concatenate([epochs_of(night) for night in nights])
    y = np.concatenate([merged_consensus(as_checked(night).votes, classes) for night in nights])
    counted = (y != UNSCORED) & np.isfinite(x).all(axis=(1, 2))
    x, y = x[counted], y[counted]
    unseeded = [
        k for k, v in estimator.get_params().items() if k.endswith("random_state") and v is None
    ]
    # The first shape is the one in which a step that expects the other is the likelier to fail.
    errors = []
    for shaped in (_flat, np.asarray) if x.shape[2] == 1 else (np.asarray, _flat):
        fitted = clone(estimator).set_params(**dict.fromkeys(unseeded, seed))
        try:
            fitted.fit(shaped(x), y)
            break
        except Exception as error:  # A user's step can raise anything.
            errors.append(f"On {shaped(x[:1]).shape[1:]} an epoch: {type(error).__name__}: {error}")
    else:
        raise SleepzooError(f"It cannot be fitted on raw epochs. {' '.join(errors)}")
    shape = ", ".join(map(str, shaped(x[:1]).shape[1:]))
    choices = (", ".join(name for name, _ in named_kinds(channels_of(night))) for night in nights)
    named = " or ".join(sorted(set(choices)))
    notify(f"It is given raw epochs of {named} at {rate:g} Hz, in the shape (epochs, {shape}).")

    def predict(night: Night) -> Prediction:
        epochs = epochs_of(night)
        whole = np.flatnonzero(np.isfinite(epochs).all(axis=(1, 2)))
        probabilities = np.full((len(epochs), classes), np.nan, np.float32)
        probabilities[whole] = 0
        if len(whole) and hasattr(fitted, "predict_proba"):
            columns = np.asarray(getattr(fitted, "classes_", np.unique(y)), int)
            probabilities[np.ix_(whole, columns)] = fitted.predict_proba(shaped(epochs[whole]))
        elif len(whole):
            probabilities[whole, as_stages(fitted.predict(shaped(epochs[whole])), classes)] = 1
        return Prediction(probabilities)

    return Outsider(fitted, predict)


def wrap_function(function: Callable[..., Any], classes: int) -> Outsider:
    """Stage with a function from a Recording to stages or probabilities. It sees no hypnogram."""

    def predict(night: Night) -> Prediction:
        probabilities = _as_probabilities(function(night.recording()), classes)
        if len(probabilities) != night.epochs:
            raise SleepzooError(
                f"It returned {len(probabilities)} stages for the {night.epochs} epochs of "
                f"{night.name}. Return one for each whole 30 s, with -1 where there is none."
            )
        return Prediction(probabilities)

    return Outsider(function, predict)


def _usual_channels(nights: Dataset) -> Callable[[Night], ChannelChoice]:
    """Choose the channels that all nights share. Short of two, a night's best may stand in."""
    try:
        shared = _shared_channels(nights.nights)
    except SleepzooError:
        shared = []
    if len(shared) > 1:
        return lambda night: shared
    alone = select_channels(nights[0].recording(), ANY_CHANNELS, shared) if shared else []
    kind = next((channel.kind for channel in alone if channel), "eeg")
    montage = Montage((Slot(kind, tuple(shared), required=True),))
    return lambda night: [c.name for c in select_channels(night.recording(), montage) if c]


def _flat(epochs: NDArray[np.float32]) -> NDArray[np.float32]:
    return epochs.swapaxes(1, 2).reshape(len(epochs), -1)


def _as_probabilities(result: Any, classes: int) -> NDArray[np.float32]:
    for holder in ("probabilities", "proba", "hypno"):  # A Staging, or YASA's Hypnogram.
        if (held := getattr(result, holder, None)) is not None:
            result = held
            break
    hypnogram = hypnogram_of(result)
    if hypnogram is None and np.ndim(result) == 2:
        return _from_table(result, classes)
    if hypnogram is None:
        if np.ndim(result) != 1:
            raise SleepzooError(
                f"It returned a {type(result).__name__}. Return a stage for each epoch, or "
                "probabilities (epochs, classes)."
            )
        values = np.asarray(result)
        stages, own = decode_stages(values.tolist(), "aasm", "What it returned")
        if values.dtype.kind in "iuf" and 2 < classes < 5 and stages.max(initial=0) < classes:
            notify("Its codes are read as 0 W, 1 N1, 2 N2, 3 N3, 4 REM. For others, return names.")
        hypnogram = Hypnogram(stages, classes=own)
    rows = np.vstack([np.eye(classes), np.full(classes, np.nan)]).astype(np.float32)
    return rows[on_classes(hypnogram, classes).stages]


def _from_table(table: Any, classes: int) -> NDArray[np.float32]:
    values = np.asarray(table, np.float32)
    names = [name for name in getattr(table, "columns", ()) if isinstance(name, str)]
    if names:  # YASA's columns are not in the order of the stages.
        stages, own = decode_stages(names, "aasm", "The columns that it returned")
        values = values @ (stages[:, None] == np.arange(own)).astype(np.float32)
    known = values[~np.isnan(values).any(axis=1)]
    if not 2 <= values.shape[1] <= 5 or (known < 0).any() or not np.allclose(known.sum(1), 1, 0.02):
        raise SleepzooError(
            f"It returned a table of shape {values.shape} that is not probabilities. Each row must "
            f"sum to 1 over {', '.join(class_names(classes))}."
        )
    check_classes(values.shape[1], classes, "It")
    return merge_probabilities(values, classes)
