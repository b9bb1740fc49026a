"""Nights from arrays of epochs, and arrays of epochs from nights."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sleepzoo.core.channels.derivations import Channel, stored_channels
from sleepzoo.core.channels.labels import parse_label
from sleepzoo.core.channels.montage import ANY_CHANNELS
from sleepzoo.core.channels.selection import ChannelChoice, named_kinds, select_channels
from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.core.hypnogram import Hypnogram
from sleepzoo.core.recording import Recording
from sleepzoo.core.support.limits import MAX_SAMPLING_RATE
from sleepzoo.core.support.validation import check_range
from sleepzoo.datasets.night import UNNAMED_SCORER, Night
from sleepzoo.datasets.problems import some_of
from sleepzoo.io.arrays import by_channel, channel_labels
from sleepzoo.io.hypnograms.stage_codes import Scheme, decode_stages
from sleepzoo.io.recordings import as_recording
from sleepzoo.preprocessing.signal.resampling import resample
from sleepzoo.preprocessing.windows import epoch_samples

# Rows of unknown people are cut into blocks: enough for five folds, and none over eight hours.
_BLOCKS, _SHORTEST_BLOCK, _LONGEST_BLOCK = 5, 20, 960
_SHUFFLED_RUN = 3


def nights_from_arrays(
    X: Any,
    y: Any,
    rate: float,
    channels: ChannelChoice,
    subjects: Any,
    nights: Any,
    unit: str,
    scheme: Scheme | None,
) -> list[Night]:
    """Do the work of ``Dataset.from_arrays``."""
    check_range("sampling_rate", rate, 1e-6, MAX_SAMPLING_RATE)
    y = [*map(_by_name, y)] if isinstance(y, list | tuple) else y
    if isinstance(X, list | tuple) and isinstance(y, list | tuple) and _are_nights(X, y):
        lengths = [len(each) for each in y]
        nights = range(1, len(y) + 1) if nights is None else nights
        subjects, nights = (
            ids if np.shape(ids) != (len(y),) else np.repeat(ids, lengths)
            for ids in (subjects, nights)
        )
        x, y = _array("X", X, np.concatenate), _array("y", y, np.concatenate)
    else:
        x = _array("X", X, np.asanyarray)
    signals, stages = by_channel(x, float(rate), "X"), stages_of_array(y, len(x), scheme, "y")
    kinds = _declared_kinds(channels, len(signals))
    aliases = {
        label: kind.upper()
        for label, kind in kinds.items()
        if kind and ((trace := parse_label(label)) is None or trace.kind != kind or trace.vague)
    }
    made = []
    for name, subject, rows in _rows_of_nights(subjects, nights, len(x)):
        arrays = {label: each[rows].ravel() for label, each in zip(kinds, signals, strict=True)}
        recording = Recording.from_arrays(arrays, sampling_rate=float(rate), unit=unit)
        hypnograms = {UNNAMED_SCORER: Hypnogram(stages[rows])}
        made.append(
            Night(name, subject, partial(as_recording, recording), hypnograms, aliases=aliases)
        )
    return made


def stages_of_array(y: Any, epochs: int, scheme: Scheme | None, where: str) -> NDArray[np.int8]:
    """Return our codes for an array of codes, of names or of one-hot rows."""
    labels = _array(where, _by_name(y), np.asarray)
    if labels.shape == (epochs, 5) and np.isin(labels, (0, 1)).all():
        labels = np.where(labels.sum(axis=1) == 1, labels.argmax(axis=1), -1)
    if labels.shape not in ((epochs,), (epochs, 1)):
        raise SleepzooError(
            f"{where} has the shape {labels.shape}, and there are {epochs} epochs. "
            "Give one stage for each."
        )
    texts = labels.ravel().astype(str).tolist()
    stages, classes = decode_stages(texts, scheme or "aasm", where)
    if classes != 5:
        raise SleepzooError(f"{where} has {classes} classes, and a dataset needs all five stages.")
    return stages


def _by_name(stages: Any) -> Any:
    """Return a Hypnogram's or a Staging's names, which no scheme or class set can mistake."""
    hypnogram = getattr(stages, "hypnogram", stages)
    return hypnogram.labels if isinstance(hypnogram, Hypnogram) else stages


def raw_epochs(
    nights: Sequence[Night], rate: float | None, channels: ChannelChoice
) -> Iterator[NDArray[np.float32]]:
    """Yield each night's signals as (epochs, samples, channels), with NaN in the gaps."""
    recordings = (night.recording() for night in nights)
    choice = _shared_channels(nights) if channels is None else channels
    wanted = rate
    for night, recording in zip(nights, recordings, strict=True):
        chosen = [*filter(None, select_channels(recording, ANY_CHANNELS, choice))]
        wanted = chosen[0].sampling_rate if wanted is None else wanted
        check_range("sampling_rate", wanted, 1, MAX_SAMPLING_RATE)
        if rate is None and (rates := {each.sampling_rate for each in chosen} - {wanted}):
            raise SleepzooError(
                f"{night.name} has a channel at {rates.pop():g} Hz, and others are at {wanted:g} "
                "Hz. Choose one rate for all, with sampling_rate=."
            )
        columns = [_epochs_of(each, recording, float(wanted)) for each in chosen]
        yield np.stack(columns, axis=-1)


def _epochs_of(channel: Channel, recording: Recording, rate: float) -> NDArray[np.float32]:
    length = recording.epochs * epoch_samples(rate)
    signal = resample(channel.read(recording), channel.sampling_rate, rate)[:length]
    # A rate that is not a whole number can leave it a sample short.
    return np.pad(signal, (0, length - len(signal)), mode="edge").reshape(recording.epochs, -1)


def _shared_channels(nights: Sequence[Night]) -> list[str]:
    """Name the EEG, EOG, EMG and ECG signals that every night stores, in the first one's order."""
    names = []
    for night in nights:
        stored = stored_channels(night.recording())
        names.append([*dict.fromkeys(c.trace.name or c.name for c in stored)])
    counts = Counter(name for each in names for name in each)
    shared = [name for name in names[0] if counts[name] == len(nights)]
    if not shared:
        raise SleepzooError(
            f"The nights share no EEG, EOG, EMG or ECG: {nights[0].name} has "
            f"{some_of(nights[0].recording().labels)}. Name some with channels=, or filter them."
        )
    if others := [name for name in counts if name not in shared]:
        notify(f"Only some nights have {some_of(others)}. The arrays hold {', '.join(shared)}.")
    return shared


def _array(name: str, values: Any, convert: Any) -> NDArray[Any]:
    try:
        return convert(values)
    except ValueError:
        raise SleepzooError(f"The rows of {name} differ in shape. Give all one shape.") from None


def _are_nights(x: Sequence[Any], y: Sequence[Any]) -> bool:
    pairs = zip(x, y, strict=False)
    return len(x) == len(y) > 0 and all(
        np.ndim(b) and np.shape(a)[:1] == (len(b),) for a, b in pairs
    )


def _declared_kinds(channels: ChannelChoice, count: int) -> Mapping[str, str | None]:
    named = [] if channels is None else named_kinds(channels)
    labels = channel_labels([name for name, _ in named], count, "X", "channels=")
    if len(set(labels)) < count:
        raise SleepzooError(f"channels= repeats a name: {', '.join(labels)}. Tell them apart.")
    kinds = dict(named) or dict.fromkeys(labels, "eeg")
    if not any(kind or parse_label(label) for label, kind in kinds.items()):
        notify(
            f"No label among {some_of(labels)} is recognised, so all are taken as EEG. To say what "
            f"each is, pass channels={{{labels[0]!r}: 'eeg'}}, with 'eeg', 'eog', 'emg' or 'ecg'."
        )
        return dict.fromkeys(labels, "eeg")
    return kinds


def _rows_of_nights(
    subjects: Any, nights: Any, epochs: int
) -> Iterator[tuple[str, str, NDArray[np.intp]]]:
    """Yield each night's name, subject and rows. A night ends where either id changes."""
    if subjects is None:
        unit = "night" if nights is not None else "block of consecutive rows"
        notify(
            f"There are no subjects=, so each {unit} counts as a person, and a split may leak one "
            "person into both training and test. Pass a subject's id for each epoch."
        )
        count = max(math.ceil(epochs / _LONGEST_BLOCK), min(_BLOCKS, epochs // _SHORTEST_BLOCK))
        blocks = [f"block{1 + row * count // epochs}" for row in range(epochs)]
        subjects = blocks if nights is None else nights
    people = _ids("subjects", subjects, epochs)
    visits = people if nights is None else _ids("nights", nights, epochs)
    keys = np.unique(np.stack([people, visits], axis=1), axis=0, return_inverse=True)[1].ravel()
    runs = np.split(np.arange(epochs), np.flatnonzero(np.diff(keys)) + 1)
    if len(runs) > max(epochs / _SHUFFLED_RUN, keys.max() + 1):
        notify(
            "The rows seem shuffled, since the subject changes every few epochs. A model that "
            "reads neighbouring epochs needs them in time order."
        )
        runs = [np.flatnonzero(keys == key) for key in dict.fromkeys(keys.tolist())]
    total, seen = Counter(people[rows[0]] for rows in runs), Counter[str]()
    for rows in runs:
        person = str(people[rows[0]])
        seen[person] += 1
        yield person + f"-night{seen[person]}" * (total[person] > 1), person, rows


def _ids(name: str, ids: Any, epochs: int) -> NDArray[np.str_]:
    texts = _array(name, ids, np.asarray).astype(str)
    if texts.shape not in ((), (epochs,), (epochs, 1)):
        raise SleepzooError(
            f"{name} has the shape {texts.shape}, and X has {epochs} epochs. Give one id for "
            "each epoch, as np.repeat(ids, epochs_of_each_night) does."
        )
    if np.isin(texts, ("", "nan", "None", "<NA>")).any():
        raise SleepzooError(f"{name} is missing for some epochs. Give each an id, or drop them.")
    return np.broadcast_to(texts.ravel(), epochs)
