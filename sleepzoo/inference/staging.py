"""A staged night: its stages, probabilities and flags, and what can be made of them."""

import math
from dataclasses import KW_ONLY, dataclass
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.core.hypnogram import Hypnogram
from sleepzoo.core.stages import EPOCH_SECONDS, UNSCORED, class_names
from sleepzoo.core.support.display import html_table, printable, text_table
from sleepzoo.core.support.validation import PathLike, check_choice
from sleepzoo.io.recordings import is_recording
from sleepzoo.metrics.doubt import doubtful_epochs
from sleepzoo.metrics.night_summary import sleep_statistics
from sleepzoo.preprocessing.quality.good_channels import CheckedChannel, without_good_channel
from sleepzoo.preprocessing.quality.summary import quality_rows

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from sleepzoo.core.channels.derivations import Channel
    from sleepzoo.core.recording import Recording

_FIGURE_SUFFIXES = (".png", ".pdf", ".svg")
SUFFIXES = (".csv", ".edf", ".txt", *_FIGURE_SUFFIXES)


@dataclass(frozen=True, eq=False, repr=False)
class Staging:
    """A model's scoring of one recording, with one row for each 30 s from its start.

    Attributes
    ----------
    probabilities : float32 array, shape (epochs, classes)
        NaN where the epoch is unscored.
    flags : array of str, shape (epochs,)
        "flat", "missing", "clipped", "mains", "drift", "noise", "heartbeat", "band" or "not_eeg",
        joined by "+"; empty for a clean epoch.
    channels : tuple of str
        The channels that were used.
    missing : tuple of str
        The inputs of a fixed montage that the recording could not fill, and that were left blank.
    start : datetime or None
        When the recording began, if it says.
    variance : float32 array, shape (epochs, classes), or None
        The variance of each probability across passes of Monte Carlo dropout, if they were run.
    model, kind : str
        The model's name, and what its weights were trained on.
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
    _source: "tuple[Recording, Channel] | None" = None  # read again only for the spectrogram
    _checked: tuple[CheckedChannel, ...] = ()

    @property
    def classes(self) -> int:
        """The number of stages that the model tells apart."""
        return self.probabilities.shape[1]

    @property
    def stages(self) -> NDArray[np.int8]:
        """The likeliest stage, (epochs,): 0 W, 1 N1, 2 N2, 3 N3, 4 REM and -1 unscored."""
        return likeliest(self.probabilities)

    @property
    def confidence(self) -> NDArray[np.float32]:
        """The probability of the chosen stage, (epochs,); NaN where unscored."""
        return self.probabilities.max(axis=1)

    @property
    def onsets(self) -> NDArray[np.int64]:
        """Seconds from the recording's start to each epoch, (epochs,)."""
        return np.arange(len(self)) * EPOCH_SECONDS

    @property
    def times(self) -> NDArray[np.datetime64]:
        """Each epoch's clock time, (epochs,); NaT if the recording's start is unknown."""
        start = self.start and self.start.replace(tzinfo=None)
        return np.datetime64(start, "ms") + self.onsets.astype("timedelta64[s]")

    @property
    def hypnogram(self) -> Hypnogram:
        """The stages, with their start time and the model as their scorer."""
        return Hypnogram(self.stages, start=self.start, classes=self.classes, scorer=self.model)

    @property
    def quality(self) -> "pd.DataFrame":
        """A row for each channel that was checked: what was wrong, when, and whether it was used.

        The columns are ``channel``, ``kind``, ``problem``, ``when``, ``bad_percent``, ``used`` and
        ``used_percent``.
        """
        import pandas as pd

        return pd.DataFrame(quality_rows(self._checked, self.start))

    def statistics(self) -> dict[str, float]:
        """Return the AASM's summary in minutes and percent; see ``metrics.sleep_statistics``."""
        return sleep_statistics(self.stages, self.classes)

    def to_frame(self) -> "pd.DataFrame":
        """Return the table that ``save`` writes as CSV.

        Its columns are ``epoch`` (from 0), ``onset`` and ``duration`` (s), ``stage``,
        ``confidence``, one probability for each class, and ``flag``. After Monte Carlo dropout,
        the chosen stage's ``variance`` follows.
        """
        import pandas as pd

        columns = {
            "epoch": np.arange(len(self)),
            "onset": self.onsets,
            "duration": EPOCH_SECONDS,
            "stage": self.hypnogram.labels,
            "confidence": self.confidence,
            **dict(zip(class_names(self.classes), self.probabilities.T, strict=True)),
            "flag": self.flags,
        }
        if self.variance is not None:
            columns["variance"] = self.variance[np.arange(len(self)), self.stages]
        return pd.DataFrame(columns)

    def review(self, fraction: float = 0.05, *, by: str = "confidence") -> "pd.DataFrame":
        """List the epochs that a human should check, the most doubtful first.

        Parameters
        ----------
        fraction : float
            The share of the scored epochs to list, rounded up.
        by : {"confidence", "variance"}
            The lowest confidence, or the chosen stage's highest variance (needs ``mc_passes``).

        Returns
        -------
        pandas.DataFrame
            Rows of ``to_frame``, with the clock ``time`` and the ``runner_up`` stage.
        """
        check_choice("by", by, ("confidence", "variance"))
        if by == "variance" and self.variance is None:
            raise SleepzooError("This result has no variance. Stage the night with mc_passes=30.")
        frame = self.to_frame().drop(columns="duration")
        runner_up = np.argsort(-self.probabilities, axis=1, kind="stable")[:, 1]
        frame.insert(1, "time", self.times)
        frame.insert(4, "runner_up", np.array(class_names(self.classes))[runner_up])
        doubt = -self.confidence if by == "confidence" else frame["variance"].to_numpy()
        if self._checked:  # A model can be sure of itself on a signal that says nothing.
            doubt = doubt + 2 * without_good_channel(self._checked)
        return frame.iloc[doubtful_epochs(doubt, fraction)].reset_index(drop=True)

    def plot(self) -> "Figure":
        """Draw the hypnogram, hypnodensity, confidence and spectrogram on one clock axis."""
        from sleepzoo.plots.night import plot_night

        recording, channel = self._source or (None, None)
        try:
            signal = channel.read(recording) if channel and recording is not None else None
        except SleepzooError as error:
            notify(f"The figure has no spectrogram. {error}")
            signal = channel = None
        return plot_night(
            self.stages,
            self.probabilities,
            start=self.start,
            signal=signal,
            sampling_rate=channel.sampling_rate if channel else None,
            channel=channel.name if channel else None,
            flags=self.flags,
            title=model_line(self),
        )

    def save(self, path: PathLike) -> None:
        """Write what the suffix names.

        ``.csv`` is the table of ``to_frame``, ``.edf`` EDF+ annotations, ``.txt`` one stage a
        line, and ``.png``, ``.pdf`` or ``.svg`` the figure.
        """
        from sleepzoo.io.hypnograms import write_hypnogram
        from sleepzoo.io.tables import write_csv

        file = check_target(path)
        suffix = file.suffix.lower()
        if suffix == ".csv":
            write_csv(self.to_frame(), file, float_format="%.6g")
        elif suffix in _FIGURE_SUFFIXES:
            from sleepzoo.plots.saving import save_figure

            save_figure(self.plot(), file)
        else:
            write_hypnogram(self.hypnogram, file)

    def __len__(self) -> int:
        return len(self.probabilities)

    def __repr__(self) -> str:
        channels = printable(", ".join(self.channels))
        return f"<Staging: {len(self)} epochs of {channels} by {model_line(self)}>"

    def __str__(self) -> str:
        return text_table((), summary_rows(self))

    def _repr_html_(self) -> str:
        return html_table((), summary_rows(self), "Staging")


def check_target(path: PathLike) -> Path:
    """Return a path that ``Staging.save`` can write, and where no recording would be lost."""
    file = Path(path).expanduser()
    check_choice(f"{path}: the suffix", file.suffix.lower(), SUFFIXES)
    if is_recording(file) and file.exists() and file.stat().st_size:
        raise SleepzooError(f"{path} is a recording, and would be lost. Choose another name.")
    return file


def likeliest(probabilities: NDArray) -> NDArray[np.int8]:
    """Return the likeliest class along the last axis, and -1 where the probabilities are NaN."""
    unscored = np.isnan(probabilities[..., 0])
    return np.where(unscored, UNSCORED, probabilities.argmax(axis=-1)).astype(np.int8)


def model_line(staging: "Staging") -> str:
    """Name the model, and what its weights were trained on."""
    return printable(f"{staging.model} ({staging.kind})")


def summary_rows(staging: "Staging") -> list[tuple[str, str]]:
    """Return a label and a value for the model, the channels and each main sleep statistic."""
    figures, names = staging.statistics(), class_names(staging.classes)
    shown = {key: "none" if math.isnan(x) else f"{x:g} min" for key, x in figures.items()}
    efficiency = figures["sleep_efficiency"]
    start = f" from {staging.start:%Y-%m-%d %H:%M:%S}" if staging.start else ""
    unscored, flagged = np.sum(staging.stages == UNSCORED), np.sum(staging.flags != "")
    return [
        ("model", model_line(staging)),
        ("channels", ", ".join(staging.channels)),
        *([("missing", ", ".join(staging.missing))] if staging.missing else []),
        ("epochs", f"{len(staging)}{start}; {flagged} flagged, {unscored} unscored"),
        ("total sleep", shown["total_sleep_time"]),
        ("sleep efficiency", "none" if math.isnan(efficiency) else f"{efficiency:.1f}%"),
        ("sleep latency", shown["sleep_onset_latency"]),
        *([("REM latency", shown["rem_latency"])] if "REM" in names else []),
        ("wake after onset", shown["wake_after_sleep_onset"]),
        *((name, shown[f"{name}_minutes"]) for name in names),
    ]
