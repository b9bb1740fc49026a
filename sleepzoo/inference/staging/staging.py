"""The result of staging. Its methods say what they offer; the files beside it do the work."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace
from datetime import datetime
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from sleepzoo.core.clock import Moment
from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.hypnogram import Hypnogram
from sleepzoo.core.other_scorings import to_annotations, to_yasa
from sleepzoo.core.recording import Recording, recording_id
from sleepzoo.core.stages import EPOCH_SECONDS
from sleepzoo.core.support.display import html_table, printable, text_table
from sleepzoo.core.support.validation import PathLike
from sleepzoo.inference.card import Card
from sleepzoo.inference.staging.review import UNNAMED_PERSON, check_epoch, corrected, review_table
from sleepzoo.inference.staging.saving import OtherScoring, save
from sleepzoo.inference.staging.summary import model_line, summary_rows
from sleepzoo.inference.staging.table import table_columns
from sleepzoo.metrics.pairs import most_likely
from sleepzoo.preprocessing.quality.good_channels import CheckedChannel
from sleepzoo.preprocessing.quality.summary import quality_rows
from sleepzoo.preprocessing.recipe import Recipe

if TYPE_CHECKING:
    import mne
    import pandas as pd
    import yasa
    from matplotlib.figure import Figure

    from sleepzoo.inference.load import AnyStager


@dataclass(frozen=True, eq=False)
class StagingCall:
    """The arguments of one call of ``stage``, so that a result can show its signals and ask again.

    It holds no samples: a recording reads them again.
    """

    recording: Recording
    stager: "AnyStager | None"
    cards: tuple[Card, ...]  # the model's, and then those of an ensemble's members
    inputs: tuple[tuple[Recipe, list[CheckedChannel | None]], ...]
    stride: int | None
    padded: bool
    mc_passes: int
    is_merged: bool = False  # into fewer classes than the model has

    @cached_property
    def recording_id(self) -> str:
        """The recording's id, which takes a pass over its file."""
        return recording_id(self.recording)

    def __getstate__(self) -> dict[str, Any]:
        """A pickled result stays small, and opens without TensorFlow."""
        return {**vars(self), "stager": None}

    def __deepcopy__(self, memo: dict[int, Any]) -> "StagingCall":
        return self


@dataclass(frozen=True, eq=False, repr=False)
class Staging:
    """A model's scoring of one recording, with one row for each 30 s from its start.

    Attributes
    ----------
    probabilities : float32 array, shape (epochs, classes)
        NaN where the epoch is unscored.
    flags : array of str, shape (epochs,)
        "flat", "missing", "clipped", "mains", "drift", "noise", "heartbeat", "band", "not_eeg",
        "pops", "tone" or "sweat", joined by "+"; empty for a clean epoch.
    channels : tuple of str
        The channels that were used.
    missing : tuple of str
        The inputs of a fixed montage that the recording could not fill, and that were left blank.
    start : datetime or None
        When the first epoch begins, if the recording says.
    lights_off, lights_on : float or None
        Seconds from the first epoch.
    variance : float32 array, shape (epochs, classes), or None
        The variance of each probability across passes of Monte Carlo dropout, if they were run.
    model, kind : str
        The model's name, and what its weights were trained on.
    members : tuple of str
        The models of an ensemble.
    name : str
        The recording's file name, without its suffix.

    Examples
    --------
    >>> staging = sz.stage("night.edf")
    >>> staging.stages.shape, staging.probabilities.shape
    ((120,), (120, 5))
    """

    probabilities: NDArray[np.float32]
    _: KW_ONLY
    flags: NDArray[np.str_]
    channels: tuple[str, ...] = ()
    missing: tuple[str, ...] = ()
    start: datetime | None = None
    variance: NDArray[np.float32] | None = None
    model: str = ""
    kind: str = ""
    members: tuple[str, ...] = ()
    name: str = ""
    lights_off: float | None = None
    lights_on: float | None = None
    _source: StagingCall | None = None
    _checked: tuple[CheckedChannel, ...] = ()
    _member_probabilities: NDArray[np.float32] | None = None  # (members, epochs, classes)
    _first: int = 0  # the recording's epoch at which a cropped result begins
    _is_live: bool = False  # each epoch was staged as it ended
    _index: str = ""  # the address of its cohort's index, to which the page links

    @property
    def classes(self) -> int:
        """The number of stages that are told apart."""
        return self.probabilities.shape[1]

    @property
    def stages(self) -> NDArray[np.int8]:
        """The likeliest stage, (epochs,): 0 W, 1 N1, 2 N2, 3 N3, 4 REM and -1 unscored.

        It is read-only: see ``corrected``.
        """
        return _read_only(most_likely(self.probabilities))

    @property
    def confidence(self) -> NDArray[np.float32]:
        """The probability of the chosen stage, (epochs,); NaN where unscored."""
        return self.probabilities.max(axis=1)

    @property
    def onsets(self) -> NDArray[np.int64]:
        """Seconds from ``start`` to each epoch, (epochs,)."""
        return np.arange(len(self)) * EPOCH_SECONDS

    @property
    def times(self) -> NDArray[np.datetime64]:
        """Each epoch's clock time, (epochs,); NaT if the recording's start is unknown."""
        start = self.start and self.start.replace(tzinfo=None)
        return np.datetime64(start, "ms") + self.onsets.astype("timedelta64[s]")

    @property
    def hypnogram(self) -> Hypnogram:
        """The stages with their start and lights marks, marked as the model's and unchecked."""
        return Hypnogram(
            self.stages,
            start=self.start,
            classes=self.classes,
            scorer=self.model,
            lights_off=self.lights_off,
            lights_on=self.lights_on,
            source=self.model,
            checked=False,
        )

    @property
    def quality(self) -> "pd.DataFrame":
        """A row for each channel that was checked: what was wrong, when, and whether it was used.

        The columns are ``channel``, ``kind``, ``problem``, ``when``, ``bad_percent``, ``used`` and
        ``used_percent``.
        """
        import pandas as pd

        rows = quality_rows(self._checked, self.start)
        return pd.DataFrame([row | {"channel": printable(row["channel"])} for row in rows])

    def statistics(self) -> dict[str, float]:
        """Return the AASM's summary of the night, between the lights marks.

        Times are minutes, and what is undefined is NaN. The keys include ``total_sleep_time``,
        ``sleep_efficiency`` (percent), ``sleep_onset_latency``, ``rem_latency``,
        ``wake_after_sleep_onset`` and ``N1_percent``; ``metrics.sleep_statistics`` has them all.

        Examples
        --------
        >>> sz.stage("night.edf").statistics()["time_in_bed"]
        60.0
        """
        return self.hypnogram.statistics()

    def cycles(self) -> "pd.DataFrame":
        """Return a row for each complete sleep cycle, as ``Hypnogram.cycles`` does.

        Examples
        --------
        >>> list(sz.stage("night.edf").cycles().columns[:4])
        ['cycle', 'epoch', 'onset', 'minutes']
        """
        return self.hypnogram.cycles()

    def bouts(self) -> "pd.DataFrame":
        """Return a row for each unbroken run of one stage, as ``Hypnogram.bouts`` does.

        Examples
        --------
        >>> list(sz.stage("night.edf").bouts().columns)
        ['stage', 'epoch', 'onset', 'minutes']
        """
        return self.hypnogram.bouts()

    def crop(self, start: Moment = None, end: Moment = None) -> "Staging":
        """Return the epochs between two moments, numbered from 0 again.

        Parameters
        ----------
        start, end : str, datetime or float, optional
            A clock time such as ``"23:05"``, a datetime, or seconds from the first epoch. None
            leaves that end as it is. With neither, the lights marks are taken.

        Examples
        --------
        >>> len(sz.stage("night.edf").crop(60, 360))
        10
        """
        part = self.hypnogram._part_between(start, end)
        cut, members = self.hypnogram._taken(part), self._member_probabilities
        return replace(
            self,
            probabilities=self.probabilities[part],
            flags=self.flags[part],
            variance=None if self.variance is None else self.variance[part],
            start=cut.start,
            lights_off=cut.lights_off,
            lights_on=cut.lights_on,
            _checked=tuple(
                replace(
                    each, flags=each.flags[part], usable=each.usable[part], used=each.used[part]
                )
                for each in self._checked
            ),
            _member_probabilities=None if members is None else members[:, part],
            _first=self._first + part.start,
        )

    def review(self, fraction: float = 0.05, *, by: str = "confidence") -> "pd.DataFrame":
        """List the epochs that a person should check, the most doubtful first.

        Parameters
        ----------
        fraction : float
            The share of the scored epochs to list, rounded up.
        by : {"confidence", "variance", "disagreement"}
            The lowest confidence, which for an ensemble also counts how many members disagree;
            the chosen stage's highest variance (needs ``mc_passes``); or that disagreement alone.
            Epochs without a good channel always come first.

        Returns
        -------
        pandas.DataFrame
            Rows of ``to_frame``, with the clock ``time`` and the ``runner_up`` stage.

        Examples
        --------
        >>> len(sz.stage("night.edf").review(0.05))
        6
        """
        return review_table(self, fraction, by)

    def corrected(
        self, stages: Mapping[int, str | int], *, scorer: str = UNNAMED_PERSON
    ) -> Hypnogram:
        """Return the hypnogram with a person's stages. Only those count as checked.

        Parameters
        ----------
        stages : mapping of epoch to label or code
            Give the model's own stage to confirm it, and ``"?"`` to leave an epoch unscored.
        scorer : str
            Who checked them, for the hypnogram's ``source``.

        Examples
        --------
        >>> hypnogram = sz.stage("night.edf").corrected({5: "REM", 6: "REM"})
        >>> hypnogram.labels[5], int(hypnogram.checked.sum())
        ('REM', 2)
        """
        return corrected(self, stages, str(scorer))

    def explain(self, epoch: int, *, seconds: float = 3, progress: bool = True) -> "pd.DataFrame":
        """Tell how much an epoch's stage depends on each channel, band and stretch of seconds.

        Each part of that epoch is hidden in turn under noise with the channel's background
        spectrum, and the model is asked again. This shows the model's behaviour and no more: it is
        no evidence that the stage is right.

        Parameters
        ----------
        epoch : int
            From 0.
        seconds : float
            The length of the stretches.
        progress : bool
            Show a progress bar.

        Returns
        -------
        pandas.DataFrame
            A row for each ``part``: its ``kind`` ("channel", "band" or "seconds"), its edges
            ``low`` and ``high`` in Hz or s, the ``stage``, the stage's ``probability`` without the
            part, and the ``drop`` that this is. A negative drop speaks against the stage.

        Examples
        --------
        >>> table = sz.stage("night.edf").explain(5, seconds=10, progress=False)
        >>> list(table.query("kind == 'seconds'")["part"])
        ['0-10 s', '10-20 s', '20-30 s']
        """
        from sleepzoo.inference.staging.explain import explain

        check_epoch(epoch, len(self))
        return explain(self, epoch, seconds, progress)

    def plot(self) -> "Figure":
        """Draw the hypnogram, hypnodensity, confidence and spectrogram on one clock axis.

        Examples
        --------
        >>> figure = sz.stage("night.edf").plot()
        """
        from sleepzoo.inference.staging.figures import night_figure

        return night_figure(self)

    def plot_epoch(self, epoch: int, *, gain: float = 1, explain: bool = False) -> "Figure":
        """Draw an epoch's signals as a scorer sees them, with the AASM's filters.

        Parameters
        ----------
        epoch : int
            From 0.
        gain : float
            2 draws the waves twice as tall.
        explain : bool
            Shade the seconds on which the stage rests; see ``explain``.

        Examples
        --------
        >>> figure = sz.stage("night.edf").plot_epoch(40, gain=2)
        """
        from sleepzoo.inference.staging.figures import epoch_figure

        check_epoch(epoch, len(self))
        return epoch_figure(self, epoch, gain, explain)

    def methods(self) -> str:
        """Return a paragraph for a paper: version, model, channels, preprocessing, references.

        Examples
        --------
        >>> sz.__version__ in sz.stage("night.edf").methods()
        True
        """
        from sleepzoo.inference.staging.methods import methods

        return methods(self)

    def to_frame(self) -> "pd.DataFrame":
        """Return a row for each epoch.

        The columns are ``epoch`` (from 0), ``onset`` and ``duration`` (s), ``stage``,
        ``confidence``, one probability for each class, and ``flag``. After Monte Carlo dropout,
        the chosen stage's ``variance`` follows.

        Examples
        --------
        >>> list(sz.stage("night.edf").to_frame().columns[:5])
        ['epoch', 'onset', 'duration', 'stage', 'confidence']
        """
        import pandas as pd

        return pd.DataFrame(table_columns(self))

    def to_annotations(self) -> "mne.Annotations":
        """Return an annotation for each epoch and lights mark, for ``raw.set_annotations``."""
        return to_annotations(self.hypnogram, 0 if self.start else self._first * EPOCH_SECONDS)

    def to_yasa(self) -> "yasa.Hypnogram":
        """Return YASA's Hypnogram, with the probabilities unless an epoch is unscored."""
        return to_yasa(self.hypnogram, self.probabilities)

    def save(
        self,
        path: PathLike,
        *,
        signals: bool = True,
        reference: "OtherScoring | None" = None,
        corrections: "OtherScoring | None" = None,
    ) -> None:
        """Write what the suffix names. A recording is never replaced.

        Parameters
        ----------
        path : path
            ``.csv``: the table of ``to_frame``, with the clock time and the lights marks.
            ``.html``: one offline page on which to read, check and correct the night.
            ``.edf`` (annotations), ``.txt``, ``.tsv`` (BIDS), ``.annot`` (Luna) or ``.xml``
            (NSRR): the hypnogram. ``.png``, ``.pdf`` or ``.svg``: the figure.
        signals : bool
            False keeps the patient's signals, and their spectrogram, out of the page.
        reference : path, Hypnogram or Staging, optional
            Someone else's stages, which the page draws beside the model's and compares with them.
        corrections : path or Hypnogram, optional
            Corrections with which the page opens: a file that was downloaded from a page, or what
            ``corrected`` returns. Those of another recording are refused.

        Examples
        --------
        >>> sz.stage("night.edf").save("night.html")
        """
        save(self, path, signals, reference, corrections)

    def __len__(self) -> int:
        return len(self.probabilities)

    def __repr__(self) -> str:
        channels = printable(", ".join(self.channels))
        return f"<Staging: {len(self)} epochs of {channels} by {model_line(self)}>"

    def __str__(self) -> str:
        return text_table((), summary_rows(self))

    def _repr_html_(self) -> str:
        return html_table((), summary_rows(self), "Staging")


def with_lights(staging: Staging, off: Moment, on: Moment) -> Staging:
    """Return a result with these lights marks. None keeps the one that it has."""
    marked = staging.hypnogram._with_lights(off, on)
    return replace(staging, lights_off=marked.lights_off, lights_on=marked.lights_on)


class _WriteError(SleepzooError, ValueError):
    """NumPy's own refusal is a ValueError."""


class _ReadOnly(np.ndarray):
    """An array of stages that says how to correct them when it is written to."""

    def __setitem__(self, key: Any, value: Any) -> None:
        if not self.flags.writeable:
            raise _WriteError(
                "staging.stages is read-only, as it follows from the probabilities. Use "
                "staging.corrected({165: 'REM'}), or staging.stages.copy()."
            )
        super().__setitem__(key, value)

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return np.asarray(array)[()] if return_scalar else np.asarray(array)

    def __reduce_ex__(self, protocol: Any) -> Any:
        return np.array(self).__reduce_ex__(protocol)

    def __repr__(self) -> str:
        return repr(np.asarray(self))


def _read_only(stages: NDArray[np.int8]) -> NDArray[np.int8]:
    """Return a view that refuses writes. What is computed from it is a plain array."""
    view = stages.view(_ReadOnly)
    view.flags.writeable = False
    return view
