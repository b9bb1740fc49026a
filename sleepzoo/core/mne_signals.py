"""The signals of an ``mne.io.Raw``, with what MNE's EDF reader did to them undone."""

import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.signals import OTHER_KIND, Pieces, Position, Samples, Signal, to_samples
from sleepzoo.core.units import standard_unit

_VOLT = 107
_KINDS = ("eeg", "eog", "emg", "ecg")
# MNE raises every signal to the fastest rate. Below this, in Hz, that would hide an envelope.
_SLOW_RATE = 40
# MNE's log level is global, and some of its readers share an open file.
MNE_LOCK = threading.Lock()


def signals_from_mne(raw: Any) -> list[Signal]:
    """Wrap the channels of an ``mne.io.Raw``. Those marked bad are never chosen."""
    kinds, fastest = raw.get_channel_types(), float(raw.info["sfreq"])
    signals = []
    for index, (label, kind) in enumerate(zip(raw.ch_names, kinds, strict=True)):
        unit, factor = standard_unit("V" if raw.info["chs"][index]["unit"] == _VOLT else "")
        rate, declared = fastest, kind if kind in _KINDS else OTHER_KIND
        if stored := _as_in_edf(raw, index):
            stored_unit, gain, stored_rate = stored
            unit, factor = standard_unit(stored_unit)
            factor /= gain
            rate = stored_rate if stored_rate < min(_SLOW_RATE, fastest) else fastest
        # MNE calls every channel of an EDF file EEG, so until someone sorts them that says nothing.
        is_default = stored and kind == "eeg" and set(kinds) <= {"eeg", "stim"}
        samples = round(int(raw.n_times) * rate / fastest)
        load: Callable[[], Samples]
        if stored and (rate < fastest or not raw.preload):
            # MNE resamples as it reads, so a piece by itself would differ at its edges.
            load = partial(_at_rate, raw, index, factor, samples)
        else:
            load = Pieces(partial(_read, raw, index, factor), samples)
        signals.append(
            Signal(
                label,
                rate,
                unit,
                samples,
                load,
                problem="it is marked bad in raw.info" if label in raw.info["bads"] else None,
                kind=None if is_default else declared,
                position=_position(raw.info["chs"][index]),
            )
        )
    return signals


def annotations_of(raw: Any) -> list[tuple[str, float, float]]:
    """Return each annotation's text, its seconds from the first sample, and its duration."""
    notes = raw.annotations
    # BrainVision's markers come with their type, as in "Comment/Lights off".
    texts = (str(text).removeprefix("Comment/") for text in notes.description)
    onsets = (notes.onset - raw.first_time).round(6).tolist()
    return list(zip(texts, onsets, notes.duration.tolist(), strict=True))


def _position(channel: dict[str, Any]) -> Position | None:
    """Without a montage, MNE's locations are NaN or zero."""
    x, y, z = map(float, channel["loc"][:3])
    return (x, y, z) if 0 < abs(x) + abs(y) + abs(z) < np.inf else None


def _as_in_edf(raw: Any, index: int) -> tuple[str, float, float] | None:
    """Return a channel's stored unit, the gain that MNE gave it, and its stored rate.

    MNE calls everything volts, but scales only a few spellings. It has no public way to tell.
    """
    with suppress(AttributeError, LookupError, TypeError):  # Not from EDF, or added later.
        header, place = raw._raw_extras[0], raw._read_picks[0][index]
        if header["subtype"] in ("edf", "bdf"):
            seconds, parts = header["record_length"]
            rate = float(header["n_samps"][header["sel"][place]] * parts / seconds)
            unit, gain = raw._orig_units.get(raw.ch_names[index], ""), float(header["units"][place])
            unit = "" if unit == "n/a" else unit
            return {1e-6: "uV", 1e-3: "mV"}.get(gain, unit), gain, rate
    return None


def _at_rate(raw: Any, index: int, factor: float, samples: int) -> Samples:
    values = _read(raw, index, factor, 0, raw.n_times)
    if samples == len(values):
        return values
    return values[np.arange(samples) * len(values) // samples]


def _read(raw: Any, index: int, factor: float, start: int, stop: int) -> Samples:
    try:
        with MNE_LOCK, np.errstate(over="ignore", invalid="ignore"):
            stored = raw.get_data([index], start, stop, verbose="error")[0]
    except Exception as error:  # A damaged file can fail anywhere in MNE.
        raise SleepzooError(
            f"MNE cannot read the samples of {raw.filenames[0]} ({type(error).__name__}: {error}). "
            "The file may be damaged or cut short. Copy or export it again."
        ) from error
    values = to_samples(stored, factor)
    for note in raw.annotations:
        if note["description"].upper() == "BAD_ACQ_SKIP":  # MNE fills a gap with made-up values.
            onset = note["onset"] - raw.first_time
            edges = np.round(np.array([onset, onset + note["duration"]]) * raw.info["sfreq"])
            values[slice(*np.maximum(edges.astype(int) - start, 0))] = np.nan
    return values
