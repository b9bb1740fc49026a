"""One signal of a recording, and signals made from arrays."""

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
Position = tuple[float, float, float]

OTHER_KIND = "other"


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
    position : tuple of float, or None
        Where its electrode lay, towards the right ear, the nose and the top, in any unit.
    """

    label: str
    sampling_rate: float
    unit: str
    samples: int
    load: Callable[[], Samples] = field(repr=False, compare=False)
    problem: str | None = None
    kind: str | None = None
    position: Position | None = None

    @property
    def duration(self) -> float:
        """The length in seconds."""
        return self.samples / self.sampling_rate


@dataclass(frozen=True)
class Pieces:
    """A signal's ``load`` that can also give a piece, at the cost of only that piece."""

    read: Callable[[int, int], Samples]
    samples: int

    def __call__(self, start: int = 0, stop: int | None = None) -> Samples:
        start, stop, _ = slice(start, stop).indices(self.samples)
        return self.read(start, stop) if start < stop else np.empty(0, np.float32)


def load_piece(load: Callable[[], Samples], start: int, stop: int) -> Samples:
    """Return a copy of ``load()[start:stop]``, and read no more where the source allows."""
    if isinstance(load, Pieces):
        return load(start, stop)
    return load()[start:stop].copy()  # A user's own load may return an array that they keep.


def held(values: Samples) -> Pieces:
    """Return the ``load`` of samples that are in memory."""
    return Pieces(partial(_copy_of, values), len(values))


def _copy_of(values: Samples, start: int, stop: int) -> Samples:
    return values[start:stop].copy()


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
        signals.append(Signal(str(label), float(rate), given_unit, len(values), held(values)))
    return signals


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
