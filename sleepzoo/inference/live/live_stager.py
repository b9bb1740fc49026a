"""Stages each epoch as it ends, by handing the latest hours to the model as a recording."""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sleepzoo.core.channels.labels import KINDS
from sleepzoo.core.channels.selection import ChannelChoice
from sleepzoo.core.errors import SleepzooError, collect_warnings, notify
from sleepzoo.core.recording import Recording
from sleepzoo.core.signals import OTHER_KIND, Pieces, Samples, Signal, held, to_samples
from sleepzoo.core.stages import EPOCH_SECONDS
from sleepzoo.core.support.limits import MAX_SAMPLING_RATE
from sleepzoo.core.support.validation import check_choice, check_range
from sleepzoo.core.units import standard_unit
from sleepzoo.inference.load import ModelChoice, as_stager
from sleepzoo.inference.presets.catalog import DEFAULT_MODEL
from sleepzoo.inference.staging.staging import Staging
from sleepzoo.preprocessing.quality.flags import Flag, assess, flag_names

if TYPE_CHECKING:
    import pandas as pd

# Recipes scale an epoch by the rest of its recording. More history costs time in proportion.
HISTORY_EPOCHS = 240
SETTLING_EPOCHS = 20
SETTLING = "settling"
_EPOCHS_BETWEEN_WARNINGS = 120


class LiveStager:
    """Stages a night while it is recorded. For research: this is not a medical device.

    Each epoch is staged once, when its last sample arrives, from the two hours that end with it.
    The first ten minutes of signal have little to be compared with, and are flagged "settling".

    Parameters
    ----------
    model : str, path, Stager or Ensemble
        A preset's name, a saved file or a model, as for ``stage``.
    channels : sequence of str, or mapping of label to kind
        The label of each row of the samples. A mapping also gives the kinds that the amplifier
        declares: ``"eeg"``, ``"eog"``, ``"emg"``, ``"ecg"``, ``"other"`` or None.
    sampling_rate : float
        In Hz.
    unit : str or sequence of str
        ``"uV"``, ``"mV"`` or ``"V"``, for all rows or for each.
    use : str, sequence of str, or mapping of label to kind, optional
        The channels or derivations to stage from, like ``channels`` of ``stage``. By default they
        are recognised by their labels.
    start : datetime, optional
        When the first sample was taken.
    classes : {2, 3, 4, 5}, optional
        Fewer than the model's own: W/Sleep, W/NREM/REM or W/Light/Deep/REM.

    Attributes
    ----------
    start : datetime or None
        As given. It can be set later, once the first sample has come.

    Examples
    --------
    >>> samples = sz.read_recording("night.edf").signal("C4-M1").load()
    >>> live = sz.LiveStager("default", channels=["C4-M1"], sampling_rate=128)
    >>> live.push([samples[: 128 * 70]])["onset"].tolist()
    [0, 30]
    >>> len(live.staging())
    2
    """

    def __init__(
        self,
        model: ModelChoice = DEFAULT_MODEL,
        *,
        channels: Sequence[str] | Mapping[str, str | None],
        sampling_rate: float,
        unit: str | Sequence[str] = "uV",
        use: ChannelChoice = None,
        start: datetime | None = None,
        classes: int | None = None,
    ) -> None:
        check_range("sampling_rate", sampling_rate, 1, MAX_SAMPLING_RATE)
        self.start = start
        self._rate = float(sampling_rate)
        self._signals, self._to_microvolts = _describe(channels, self._rate, unit)
        stager = as_stager(model)
        # Only the last window holds the newest epoch, so the others may lie far apart.
        stride = min(recipe.context for recipe in stager.recipes)
        stride_or_none = stride if stager._takes_stride() else None
        self._stage = partial(stager.stage, channels=use, stride=stride_or_none, classes=classes)

        self._probabilities: list[NDArray[np.float32]] = []
        self._flags: list[str] = []
        self._used: dict[str, None] = {}
        self._warned: set[str] = set()
        self._history: deque[Samples] = deque(maxlen=HISTORY_EPOCHS)
        self._were_scored: deque[bool] = deque(maxlen=HISTORY_EPOCHS)
        self._epoch, self._filled = self._empty_epoch(), 0

        # A trial on noise refuses unfit channels now, and spares the first epoch the loading.
        noise = np.random.default_rng(0).standard_normal(self._epoch.shape, np.float32)
        with collect_warnings():
            trial = self._stage(self._recording([noise]))
        self._channels = [each.channel for each in trial._checked]
        self._result = replace(
            trial, start=start, _source=None, _checked=(), _member_probabilities=None, _is_live=True
        )
        self._no_rows = self._rows_from(0)

    def push(self, samples: ArrayLike) -> "pd.DataFrame":
        """Take the next samples, and return the epochs that they complete.

        Parameters
        ----------
        samples : array, shape (channels, any number)
            They are copied. Give NaN for samples that were lost, so that later ones keep their
            time.

        Returns
        -------
        pandas.DataFrame
            Rows as in ``Staging.to_frame``, and mostly none. They are never revised.

        Examples
        --------
        >>> live = sz.LiveStager(channels=["C4-M1"], sampling_rate=100)
        >>> live.push([[float("nan")] * 3000])["stage"].tolist()
        ['?']
        """
        values, first = self._checked_samples(samples), len(self._flags)
        while values.shape[1]:
            room = self._epoch[:, self._filled :]
            piece, values = np.hsplit(values, [room.shape[1]])
            room[:, : piece.shape[1]] = to_samples(piece * self._to_microvolts, 1)
            self._filled += piece.shape[1]
            if self._filled == self._epoch.shape[1]:
                self._finish_epoch()
        return self._rows_from(first) if len(self._flags) > first else self._no_rows.copy()

    def staging(self) -> Staging:
        """Return the night so far: the epochs that ``push`` has returned, without their signals.

        Examples
        --------
        >>> live = sz.LiveStager(channels=["C4-M1"], sampling_rate=128)
        >>> rows = live.push([sz.read_recording("night.edf").signal("C4-M1").load()[: 128 * 90]])
        >>> live.staging().save("so_far.csv")
        """
        return self._staging_from(0)

    def __repr__(self) -> str:
        return f"<LiveStager: {len(self._flags)} epochs so far>"

    def _checked_samples(self, samples: ArrayLike) -> NDArray:
        try:
            values: NDArray = np.ma.filled(np.ma.asarray(samples, float), np.nan)
        except (TypeError, ValueError) as error:
            raise SleepzooError(f"push takes an array of numbers: {error}") from error
        if values.ndim == 1 and len(self._signals) == 1:
            return values[None]
        if values.ndim != 2 or len(values) != len(self._signals):
            raise SleepzooError(
                f"push takes samples of shape ({len(self._signals)}, any number), a row for each "
                f"channel, not {values.shape}. If a row is one moment, pass samples.T."
            )
        return values

    def _empty_epoch(self) -> Samples:
        """Return room for the next epoch. At a rate such as 199.99 Hz, their lengths differ."""
        number, length = len(self._flags), EPOCH_SECONDS * self._rate
        first, end = (math.ceil(round(at * length, 6)) for at in (number, number + 1))
        return np.empty((len(self._signals), end - first), np.float32)

    def _finish_epoch(self) -> None:
        self._history.append(self._epoch)
        flags = self._gap_flags()
        probabilities = np.full(self._result.classes, np.nan, np.float32)
        if not np.isnan(self._epoch).all() and (staging := self._stage_history()):
            probabilities = staging.probabilities[-1].copy()
            flags += staging.flags[-1].split("+")
            self._used |= dict.fromkeys(staging.channels)
        is_scored = not np.isnan(probabilities).any()
        if is_scored and sum(self._were_scored) < SETTLING_EPOCHS:
            flags.append(SETTLING)
        self._were_scored.append(is_scored)
        self._probabilities.append(probabilities)
        self._flags.append("+".join(dict.fromkeys(filter(None, flags))))
        self._epoch, self._filled = self._empty_epoch(), 0

    def _gap_flags(self) -> list[str]:
        """Flag the newest epoch as flat or missing, even in a channel that staging drops."""
        newest = self._recording([self._epoch])
        flags = [assess(each.read(newest), self._rate, 1).flags for each in self._channels]
        gaps = np.bitwise_or.reduce(flags) & (Flag.FLAT | Flag.MISSING).value
        return flag_names(gaps)[0].split("+")

    def _stage_history(self) -> Staging | None:
        """Stage the history. A night cannot be repeated, so a refusal costs only this epoch."""
        recording = self._recording(list(self._history))
        recording._earlier_epochs = len(self._flags) + 1 - len(self._history)
        try:
            with collect_warnings() as warnings:
                staging = self._stage(recording)
        except SleepzooError as error:
            self._warn_once([f"Epochs are left unscored while this lasts. {error}"])
            return None
        # A lasting fault would be described anew for every epoch, and the flags already tell it.
        if not self._used or len(self._flags) % _EPOCHS_BETWEEN_WARNINGS == 0:
            self._warn_once(warnings)
        return staging

    def _warn_once(self, messages: list[str]) -> None:
        for message in messages:
            if message not in self._warned:
                self._warned.add(message)
                notify(message)

    def _recording(self, epochs: list[Samples]) -> Recording:
        samples = math.ceil(len(epochs) * EPOCH_SECONDS * self._rate)
        signals = (
            replace(signal, samples=samples, load=Pieces(partial(_read, epochs, row), samples))
            for row, signal in enumerate(self._signals)
        )
        return Recording(signals, start=self.start)

    def _staging_from(self, first: int) -> Staging:
        probabilities = np.array(self._probabilities[first:], np.float32)
        return replace(
            self._result,
            probabilities=probabilities.reshape(-1, self._result.classes),
            flags=np.array(self._flags[first:], str),
            channels=tuple(self._used),
            start=self.start,
        )

    def _rows_from(self, first: int) -> "pd.DataFrame":
        rows = self._staging_from(first).to_frame()
        rows.index += first
        rows["epoch"] += first
        rows["onset"] += first * EPOCH_SECONDS
        return rows


def _describe(
    channels: Sequence[str] | Mapping[str, str | None], rate: float, unit: str | Sequence[str]
) -> tuple[list[Signal], NDArray]:
    """Return a signal without samples for each row, and a column of factors to their units."""
    labels = [channels] if isinstance(channels, str) else list(channels)
    kinds = channels if isinstance(channels, Mapping) else {}
    units = [unit] * len(labels) if isinstance(unit, str) else list(unit)
    if len(units) != len(labels):
        raise SleepzooError(
            f"There are {len(units)} units for {len(labels)} channels. Give one, or one for each."
        )
    signals, factors, no_samples = [], [], held(np.empty(0, np.float32))
    for label, given in zip(labels, units, strict=True):
        kind, (standard, factor) = kinds.get(label), standard_unit(given)
        check_choice(f"The kind of {label!r}", kind, (*KINDS, OTHER_KIND, None))
        signals.append(Signal(str(label), rate, standard, 0, no_samples, kind=kind))
        factors.append([factor])
    return signals, np.array(factors)


def _read(epochs: list[Samples], row: int, start: int, stop: int) -> Samples:
    """Join one row of the epochs. They may be a sample short, so the last one is repeated."""
    return np.concatenate([*(epoch[row] for epoch in epochs), epochs[-1][row, -1:]])[start:stop]
