"""One signal of a recording, and signals made from arrays or from MNE."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.support.limits import MAX_SAMPLING_RATE
from sleepzoo.core.support.validation import check_range
from sleepzoo.core.units import standard_unit

Samples = NDArray[np.float32]

_MNE_VOLT = 107
_MNE_KINDS = ("eeg", "eog", "emg", "ecg")


@dataclass(frozen=True)
class Signal:
    """A stored signal, whose samples are read only when asked for.

    Attributes
    ----------
    label : str
    sampling_rate : float
        In Hz.
    unit : str
        ``"uV"`` for every voltage; anything else is as stored.
    samples : int
        The length, gaps included.
    load : callable
        Returns a new float32 array (samples,) in ``unit``. Gaps are NaN.
    problem : str or None
        Why the signal can't be used, if it can't.
    kind : str or None
        ``"eeg"``, ``"eog"``, ``"emg"``, ``"ecg"`` or ``"other"``, where that was declared.
    """

    label: str
    sampling_rate: float
    unit: str
    samples: int
    load: Callable[[], Samples] = field(repr=False, compare=False)
    problem: str | None = None
    kind: str | None = None

    @property
    def duration(self) -> float:
        """The length in seconds."""
        return self.samples / self.sampling_rate


def signals_from_arrays(
    arrays: Mapping[str, ArrayLike],
    sampling_rate: float | Mapping[str, float],
    unit: str | Mapping[str, str],
) -> list[Signal]:
    """Wrap one-dimensional arrays. Rate and unit are one value for all, or one for each label."""
    if not isinstance(arrays, Mapping):
        raise SleepzooError(
            f"Expected labels with their arrays, as in {{'C4-M1': samples}}, "
            f"not a {type(arrays).__name__}."
        )
    signals = []
    for label, array in arrays.items():
        rate = _value_for(label, sampling_rate, "sampling_rate")
        check_range(f"The sampling rate of {label!r}", rate, 1e-6, MAX_SAMPLING_RATE)
        given_unit, factor = standard_unit(str(_value_for(label, unit, "unit") or ""))
        values = to_samples(_one_dimensional(label, array), factor)
        load = partial(np.copy, values)
        signals.append(Signal(str(label), float(rate), given_unit, len(values), load))
    return signals


def signals_from_mne(raw: Any) -> list[Signal]:
    """Wrap the channels of an ``mne.io.Raw``. Those marked bad are never chosen."""
    signals = []
    described = zip(raw.ch_names, raw.get_channel_types(), raw.info["chs"], strict=True)
    for index, (label, kind, channel) in enumerate(described):
        unit, factor = standard_unit("V" if channel["unit"] == _MNE_VOLT else "")
        signals.append(
            Signal(
                label,
                float(raw.info["sfreq"]),
                unit,
                int(raw.n_times),
                partial(_load_from_mne, raw, index, factor),
                problem="it is marked bad in raw.info" if label in raw.info["bads"] else None,
                # MNE calls every channel of an EDF file EEG, so that type says nothing.
                kind=kind if kind in _MNE_KINDS[1:] else None,
            )
        )
    return signals


def _load_from_mne(raw: Any, index: int, factor: float) -> Samples:
    values = to_samples(raw.get_data(picks=[index], verbose="error")[0], factor)
    for note in raw.annotations:
        if note["description"].upper() == "BAD_ACQ_SKIP":  # MNE fills a gap with made-up values.
            onset = note["onset"] - raw.first_time
            first, last = np.round(np.array([onset, onset + note["duration"]]) * raw.info["sfreq"])
            values[max(int(first), 0) : max(int(last), 0)] = np.nan
    return values


def _value_for(label: str, values: Any, name: str) -> Any:
    if not isinstance(values, Mapping):
        return values
    if label not in values:
        raise SleepzooError(f"{name} has no entry for {label!r}. Give one for every label.")
    return values[label]


def _one_dimensional(label: str, array: ArrayLike) -> NDArray[Any]:
    try:
        values = np.asanyarray(array)
    except ValueError:
        values = np.asarray(None)
    if values.dtype.kind not in "fiub" or values.ndim != 1:
        raise SleepzooError(
            f"{label!r} must be real numbers of shape (samples,), not {values.dtype} of shape "
            f"{values.shape}. Give each channel its own label."
        )
    if isinstance(values, np.ma.MaskedArray):
        return np.ma.filled(values.astype(float), np.nan)
    return values


def to_samples(values: NDArray[Any], factor: float) -> Samples:
    """Return a scaled float32 copy, in which what is infinite is missing."""
    with np.errstate(over="ignore"):
        scaled = values if factor == 1 else values * np.float64(factor)
        samples = np.array(scaled, np.float32, order="C")
    samples[np.isinf(samples)] = np.nan
    return samples
