"""A recording: labelled signals that share a start and a duration."""

import copy
import hashlib
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime, timedelta
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.core.lights import Lights, lights_among
from sleepzoo.core.mne_signals import annotations_of, signals_from_mne
from sleepzoo.core.signals import Pieces, Samples, Signal, load_piece, signals_from_arrays
from sleepzoo.core.stages import EPOCH_SECONDS
from sleepzoo.core.support.display import html_table, printable
from sleepzoo.core.support.limits import (
    MAX_CHANNELS,
    MAX_DURATION_SECONDS,
    MAX_SAMPLING_RATE,
    MAX_SIGNAL_SAMPLES,
)
from sleepzoo.core.support.validation import check_choice, check_range

__all__ = ["UNKNOWN_DATE", "Recording", "Signal"]

# EDF's own placeholder, which anonymised files carry too.
UNKNOWN_DATE = date(1985, 1, 1)


class Recording:
    """Labelled signals that share a start and a duration. Samples are read only when needed.

    Get one from :func:`sleepzoo.read_recording`, :meth:`from_arrays` or :meth:`from_mne`.

    Attributes
    ----------
    signals : tuple of Signal
        A label that occurs again is numbered: ``"EEG"``, ``"EEG #2"``.
    duration : float
        In seconds, gaps included.
    start : datetime or None
        Local time of the first sample; None if the time of day is unknown.
    date_known : bool
        False if the date in ``start`` is only a placeholder.
    path : Path or None
    lights_off, lights_on : float or None
        Seconds from the first sample, where EDF+ or MNE annotations or BIDS events mark them.
    mains : float or None
        The mains frequency in Hz, if known.
    aliases : dict
        Standard names for stored labels that don't explain themselves, as ``{"X1": "Chin"}``.

    Examples
    --------
    >>> recording = sz.read_recording("night.edf")
    >>> recording.duration, recording.epochs
    (3600.0, 120)
    """

    _earlier_epochs = 0  # of its night, where this is only the latest part of one

    def __init__(
        self,
        signals: Iterable[Signal],
        *,
        start: datetime | None = None,
        path: Path | None = None,
        mains: float | None = None,
        aliases: Mapping[str, str] | None = None,
        date_known: bool = True,
        digests: Callable[[], Sequence[str]] | None = None,
    ) -> None:
        if start is not None and not isinstance(start, datetime):
            raise SleepzooError(f"start must be a datetime or None, not {start!r}.")
        self.signals = _with_unique_labels(signals)
        self.start = start and start.replace(tzinfo=None)
        self.date_known = date_known and start is not None and start.date() != UNKNOWN_DATE
        self.path = None if path is None else Path(path)
        self.mains = _checked_mains(mains)
        self.aliases = dict(aliases or {})
        # A reader may hash each signal's stored bytes, which is quicker than decoding them.
        self._digests = digests
        # Where the lights may be marked, best first. Finding them can take a pass over the file.
        self._light_finders: tuple[Callable[[], Lights], ...] = ()
        self._check_signals()
        self.duration = min(signal.duration for signal in self.signals)

    @classmethod
    def from_arrays(
        cls,
        arrays: Mapping[str, ArrayLike],
        *,
        sampling_rate: float | Mapping[str, float],
        unit: str | Mapping[str, str] = "uV",
        start: datetime | None = None,
        mains: float | None = None,
    ) -> "Recording":
        """Make a recording from arrays, which are copied.

        Parameters
        ----------
        arrays : mapping of label to array (samples,)
            Labels such as ``"C4-M1"`` tell what each channel is. NaN marks missing samples.
        sampling_rate : float, or mapping of label to float
            In Hz.
        unit : str, or mapping of label to str
            ``"uV"``, ``"mV"`` or ``"V"``; anything else is kept as it is.
        start : datetime, optional
            When the first sample was taken.
        mains : float, optional
            The mains frequency, in Hz.

        Examples
        --------
        >>> import numpy as np
        >>> sz.Recording.from_arrays({"C4-M1": np.zeros(6000)}, sampling_rate=100).epochs
        2
        """
        return cls(signals_from_arrays(arrays, sampling_rate, unit), start=start, mains=mains)

    @classmethod
    def from_mne(cls, raw: Any) -> "Recording":
        """Wrap an ``mne.io.Raw``, without copying or loading it.

        Parameters
        ----------
        raw : mne.io.Raw
            Its channel types, bad channels and lights annotations are respected.

        Examples
        --------
        >>> import mne
        >>> sz.Recording.from_mne(mne.io.read_raw_edf("night.edf", verbose="error")).epochs
        120
        """
        if not hasattr(raw, "first_time"):
            raise SleepzooError(f"Expected an mne.io.Raw, not a {type(raw).__name__}.")
        measured = raw.info["meas_date"]
        start = measured and measured + timedelta(seconds=raw.first_time)
        recording = cls(signals_from_mne(raw), start=start, mains=raw.info["line_freq"] or None)
        return recording._with_lights(partial(lights_among, annotations_of(raw)))

    @property
    def labels(self) -> list[str]:
        """The signals' labels, in stored order."""
        return [signal.label for signal in self.signals]

    @property
    def epochs(self) -> int:
        """The number of whole 30 s epochs."""
        return int((self.duration + 1e-6) // EPOCH_SECONDS)

    @property
    def lights_off(self) -> float | None:
        """The seconds from the first sample to lights off, if that is marked."""
        return self._lights[0]

    @property
    def lights_on(self) -> float | None:
        """The seconds from the first sample to lights on, if that is marked."""
        return self._lights[1]

    @property
    def name(self) -> str:
        """What messages call this recording."""
        return "The recording" if self.path is None else printable(self.path)

    def signal(self, label: str) -> Signal:
        """Return one signal, whose ``load()`` gives its samples.

        Parameters
        ----------
        label : str
            One of ``labels``.

        Examples
        --------
        >>> sz.read_recording("night.edf").signal("C4-M1").sampling_rate
        128.0
        """
        check_choice(f"{self.name}: the label", label, self.labels)
        return self.signals[self.labels.index(label)]

    def with_hints(
        self, *, aliases: Mapping[str, str] | None = None, mains: float | None = None
    ) -> "Recording":
        """Return a copy that also knows these aliases and this mains frequency."""
        hinted = copy.copy(self)
        hinted.aliases = {**self.aliases, **(aliases or {})}
        hinted.mains = _checked_mains(mains) or self.mains
        return hinted

    def fingerprint(self) -> str:
        """Return a hash of every signal's label, rate, unit and samples.

        The file's name, its other header fields, the order of signals and the hints don't count.
        """
        digests = self._digests() if self._digests else map(_digest, self.signals)
        described = sorted(
            (signal.label, float(signal.sampling_rate), signal.unit, signal.problem, digest)
            for signal, digest in zip(self.signals, digests, strict=True)
        )
        return hashlib.sha256(ascii(described).encode()).hexdigest()

    def describe(self) -> str:
        """Return the number of signals, the duration and the start, in one line."""
        if self.start is None:
            start = "start unknown"
        elif self.date_known:
            start = f"from {self.start:%Y-%m-%d %H:%M:%S}"
        else:
            start = f"from {self.start:%H:%M:%S} (date unknown)"
        count = f"{len(self.signals)} signal{'s' * (len(self.signals) != 1)}"
        return f"{count}, {timedelta(seconds=round(self.duration))} ({self.epochs} epochs), {start}"

    def __repr__(self) -> str:
        source = f"{printable(self.path.name)}: " if self.path else ""
        return f"<Recording {source}{self.describe()}>"

    def _repr_html_(self) -> str:
        rows = [(s.label, s.sampling_rate, s.unit, s.problem) for s in self.signals]
        return html_table(("label", "Hz", "unit", "problem"), rows, repr(self)[1:-1])

    @cached_property
    def _lights(self) -> Lights:
        for find in self._light_finders:
            try:
                if (lights := find()) != (None, None):
                    return lights
            except SleepzooError as error:  # The signals are of use without the marks.
                notify(f"Lights marks are not read: {error}")
        return None, None

    def _with_lights(self, find: Callable[[], Lights]) -> "Recording":
        """Return a copy that looks there for lights marks, if it has none."""
        marked = copy.copy(self)
        vars(marked).pop("_lights", None)
        marked._light_finders = (*self._light_finders, find)
        return marked

    def _check_signals(self) -> None:
        if not 1 <= len(self.signals) <= MAX_CHANNELS:
            raise SleepzooError(
                f"{self.name} has {len(self.signals)} signals. Give it 1 to {MAX_CHANNELS}."
            )
        for signal in self.signals:
            name = f"{self.name}: {signal.label!r}"
            check_range(f"{name}: its rate in Hz", signal.sampling_rate, 1e-6, MAX_SAMPLING_RATE)
            if signal.duration > MAX_DURATION_SECONDS or signal.samples > MAX_SIGNAL_SAMPLES:
                raise SleepzooError(
                    f"{name} has {signal.samples:,} samples over {signal.duration / 86400:.3g} "
                    f"days, and the limits are {MAX_SIGNAL_SAMPLES:,} samples and "
                    f"{MAX_DURATION_SECONDS // 86400} days. Check its rate, or split it."
                )
        shortest = min(self.signals, key=lambda signal: signal.duration)
        longest = max(self.signals, key=lambda signal: signal.duration)
        one_sample = 1 / min(shortest.sampling_rate, longest.sampling_rate)
        if longest.duration - shortest.duration > one_sample + 1e-6:
            raise SleepzooError(
                f"{self.name}: {longest.label!r} lasts {longest.duration:g} s, but "
                f"{shortest.label!r} lasts {shortest.duration:g} s. Check their sampling rates, "
                "or cut them to one duration."
            )


def recording_id(recording: Recording) -> str:
    """Return a short hash that tells recordings apart, and holds no name, date or signal.

    Its prefix says what was hashed: an EDF's stored numbers, or samples from anywhere else.
    """
    return f"{'edf' if recording._digests else 'samples'}-{recording.fingerprint()[:16]}"


def cut_epochs(recording: Recording, first: int, count: int) -> Recording:
    """Return ``count`` epochs of a recording from ``first`` on. No signal is loaded."""
    seconds = first * EPOCH_SECONDS
    signals = []
    for signal in recording.signals:
        begin = round(seconds * signal.sampling_rate)
        end = min(begin + math.ceil(count * EPOCH_SECONDS * signal.sampling_rate), signal.samples)
        read, samples = partial(_load_from, signal.load, begin), max(end - begin, 0)
        is_cheap = isinstance(signal.load, Pieces)
        load = Pieces(read, samples) if is_cheap else partial(read, 0, samples)
        signals.append(replace(signal, samples=samples, load=load))
    return Recording(
        signals,
        start=recording.start and recording.start + timedelta(seconds=seconds),
        path=recording.path,
        mains=recording.mains,
        aliases=recording.aliases,
        date_known=recording.date_known,
    )._with_lights(partial(_lights_from, recording, seconds))


def _lights_from(recording: Recording, seconds: float) -> Lights:
    off, on = (None if at is None else at - seconds for at in recording._lights)
    return off, on


def _load_from(load: Callable[[], Samples], begin: int, start: int, stop: int) -> Samples:
    return load_piece(load, begin + start, begin + stop)


def _with_unique_labels(signals: Iterable[Signal]) -> tuple[Signal, ...]:
    unique: dict[str, Signal] = {}
    for signal in signals:
        label, number = signal.label, 1
        while label in unique:
            number += 1
            label = f"{signal.label} #{number}"
        unique[label] = replace(signal, label=label)
    return tuple(unique.values())


def _checked_mains(mains: float | None) -> float | None:
    if mains is None:
        return None
    check_range("mains", mains, 10, 1000)
    return float(mains)


def _digest(signal: Signal) -> str:
    return "" if signal.problem else hashlib.sha256(signal.load().tobytes()).hexdigest()
