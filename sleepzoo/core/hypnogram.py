"""A night's stages, one for each 30 s, and their alignment in time."""

import math
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sleepzoo.core import night_parts, other_scorings
from sleepzoo.core.clock import (
    Moment,
    as_span,
    clock_text,
    epochs_within,
    seconds_between,
    start_text,
)
from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.core.sleep_statistics import LightsDoubt, doubt_about_lights, statistics_of
from sleepzoo.core.stages import (
    EPOCH_SECONDS,
    UNSCORED,
    UNSCORED_NAME,
    as_stages,
    class_names,
    merged_codes,
)
from sleepzoo.core.support.display import html_table
from sleepzoo.core.support.validation import check_count

if TYPE_CHECKING:
    import mne
    import pandas as pd
    import yasa

_FACTS = ("stages", "start", "classes", "scorer", "lights_off", "lights_on", "source", "checked")


class Hypnogram:
    """One stage for each 30 s epoch.

    Parameters
    ----------
    stages : array of int, shape (epochs,), labels, Hypnogram, Staging, or YASA's or MNE's
        0 W, 1 N1, 2 N2, 3 N3, 4 REM and -1 unscored. With fewer classes, 0 to ``classes - 1``.
        The other kinds bring their own class set and, if they know them, start and lights marks.
        Their stages are merged if ``classes`` is smaller.
    start : datetime, optional
        When the first epoch begins.
    classes : {2, 3, 4, 5}
        The class set: W/Sleep, W/NREM/REM, W/Light/Deep/REM, or the five stages.
    scorer : str, optional
        Who or what gave the stages.
    lights_off, lights_on : float, str or datetime, optional
        Seconds from the first epoch, which is how they are kept, or a time such as ``"23:05"``.
    source : str or array of str, shape (epochs,), optional
        Who or what gave each epoch its stage.
    checked : bool or array of bool, shape (epochs,), optional
        For a model's stages: True where a person set or confirmed one. Only those are trained on
        and evaluated against. None stands for a person's scoring of the whole night.

    Examples
    --------
    >>> hypnogram = sz.Hypnogram(["W", "W", "N1", "N2", "N2"], lights_off=30)
    >>> hypnogram.statistics()["sleep_efficiency"]
    75.0
    """

    _file = ""  # The folder and name of the file that it was read from.
    _recording_id = ""  # In corrections: what ``recording_id`` gives for their recording.

    def __init__(
        self,
        stages: "ArrayLike | yasa.Hypnogram | mne.Annotations",
        *,
        start: datetime | None = None,
        classes: int = 5,
        scorer: str | None = None,
        lights_off: Moment = None,
        lights_on: Moment = None,
        source: ArrayLike | None = None,
        checked: ArrayLike | None = None,
    ) -> None:
        class_names(classes)
        check_start(start)
        if (other := _with_known_classes(stages, classes)) is not None:
            classes = min(classes, other.classes)
            stages = merged_codes(other.classes, classes)[other.stages]
            start, scorer = start or other.start, scorer or other.scorer
            lights_off = other.lights_off if lights_off is None else lights_off
            lights_on = other.lights_on if lights_on is None else lights_on
            source = other.source if source is None else source
            checked = other.checked if checked is None else checked
            self._recording_id = getattr(other, "_recording_id", "")
        self.stages: NDArray[np.int8] = as_stages(stages, classes)
        if self.stages.ndim != 1:
            raise SleepzooError(f"A hypnogram is one row of stages, not {self.stages.shape}.")
        self.start: datetime | None = start
        self.classes: int = classes
        self.scorer: str | None = scorer
        off, on = as_span(lights_off, lights_on, start, len(self))
        self.lights_off: float | None = off
        self.lights_on: float | None = on
        self.source: NDArray[np.str_] | None = _for_each_epoch("source", source, str, len(self))
        self.checked: NDArray[np.bool_] | None = _for_each_epoch(
            "checked", checked, bool, len(self)
        )

    @property
    def labels(self) -> list[str]:
        """The name of each epoch's stage, with ``?`` for unscored."""
        names = (*class_names(self.classes), UNSCORED_NAME)
        return [names[code] for code in self.stages.tolist()]

    def statistics(self) -> dict[str, float]:
        """Return the AASM's summary of the night, between the lights marks.

        Times are minutes, and what is undefined is NaN. The keys include ``total_sleep_time``,
        ``sleep_efficiency`` (percent), ``sleep_onset_latency``, ``rem_latency``,
        ``wake_after_sleep_onset`` and ``N1_percent``; ``metrics.sleep_statistics`` has them all.

        Examples
        --------
        >>> sz.Hypnogram(["W", "N1", "N2", "N2"]).statistics()["total_sleep_time"]
        1.5
        """
        lights = self.lights_off, self.lights_on
        if doubt := doubt_about_lights(self.stages, lights):
            ways = "with crop('23:05', '06:50') or with --lights-off and --lights-on"
            notify(LightsDoubt(f"{doubt} Say when the night was, {ways}."))
        return statistics_of(self.stages, self.classes, lights)

    def cycles(self) -> "pd.DataFrame":
        """Return a row for each complete cycle of NREM and REM sleep between the lights marks.

        The columns are ``cycle`` (from 1), its first ``epoch`` (from 0), its ``onset`` in seconds,
        its length in ``minutes``, and each stage's minutes, such as ``REM_minutes``.

        Examples
        --------
        >>> sz.Hypnogram(["W"] * 10 + ["N2"] * 140 + ["REM"] * 30).cycles()["minutes"].tolist()
        [85.0]
        """
        return night_parts.cycle_table(self)

    def bouts(self) -> "pd.DataFrame":
        """Return a row for each unbroken run of one stage between the lights marks.

        The columns are ``stage``, its first ``epoch`` (from 0), its ``onset`` in seconds, and its
        length in ``minutes``. An unscored epoch ends a bout, and belongs to none.

        Examples
        --------
        >>> sz.Hypnogram(["W", "N2", "N2", "W"]).bouts()["minutes"].tolist()
        [0.5, 1.0, 0.5]
        """
        return night_parts.bout_table(self)

    def crop(self, start: Moment = None, end: Moment = None) -> "Hypnogram":
        """Return the epochs between two moments, each moved to the nearest edge of an epoch.

        Parameters
        ----------
        start, end : str, datetime or float, optional
            A clock time such as ``"23:05"``, a datetime, or seconds from the first epoch. None
            leaves that end as it is. With neither, the lights marks are taken.

        Examples
        --------
        >>> sz.Hypnogram(["W", "N1", "N2", "N3"]).crop(30, 90).labels
        ['N1', 'N2']
        """
        return self._taken(self._part_between(start, end))

    def to_annotations(self) -> "mne.Annotations":
        """Return MNE's annotations: one for each epoch, named as in ``labels``, and the lights."""
        return other_scorings.to_annotations(self)

    def to_yasa(self, scorer: str | None = None) -> "yasa.Hypnogram":
        """Return YASA's Hypnogram, which has no lights marks: ``crop()`` first to apply them.

        It is named after ``scorer``, or else its own scorer or its file. To evaluate a list of
        nights, YASA needs one name for all of them.
        """
        return other_scorings.to_yasa(self, scorer=scorer)

    def aligned_to(self, start: datetime | None, epochs: int) -> "Hypnogram":
        """Return the stages of a recording that begins at ``start`` and has ``epochs`` epochs.

        Epochs that the hypnogram does not reach are unscored. Where either start is unknown,
        both are taken to begin together. A warning says when scored epochs are left out.
        """
        check_count("epochs", epochs, minimum=0)
        check_start(start)
        shift = _epochs_between(start, self.start)
        positions = np.arange(len(self)) + shift
        inside = (positions >= 0) & (positions < epochs)
        if len(self) and epochs and not inside.any():
            raise SleepzooError(
                f"The hypnogram starts at {self.start} and the recording at {start}, and they do "
                "not overlap. Check that both are of the same night."
            )
        lost = np.count_nonzero(self.stages[~inside] != UNSCORED)
        if lost > 1:  # Scorers often stage the recording's last, incomplete epoch.
            notify(f"{lost} scored epochs lie outside the recording's {epochs} and are left out.")
        return self._taken(slice(-shift, epochs - shift), start)

    def _with_lights(self, off: Moment, on: Moment) -> "Hypnogram":
        """Return a copy with these lights marks. None keeps the one that it has."""
        if off is None and on is None:
            return self
        marked = self._with(
            lights_off=self.lights_off if off is None else off,
            lights_on=self.lights_on if on is None else on,
        )
        marked._part_between(off, on)  # Refuses times outside the night.
        return marked

    def _part_between(self, start: Moment, end: Moment) -> slice:
        span = as_span(start, end, self.start, len(self))
        if span == (None, None):
            span = self.lights_off, self.lights_on
        epochs = epochs_within(span, len(self))
        if epochs.start == epochs.stop:
            first, last = (clock_text(self.start, s) for s in (0, len(self) * EPOCH_SECONDS))
            raise SleepzooError(
                f"No epoch lies between {start or 'the start'} and {end or 'the end'}. "
                f"Choose times within the night, which "
                f"runs from {first} to {last}."
            )
        return epochs

    def _taken(self, epochs: slice, start: datetime | None = None) -> "Hypnogram":
        """Return consecutive epochs. Those before 0 or past the end are unscored."""
        first, last = epochs.start or 0, len(self) if epochs.stop is None else epochs.stop
        positions, seconds = np.arange(first, last), int(first) * EPOCH_SECONDS
        positions[(positions < 0) | (positions >= len(self))] = -1
        moved = self.start and self.start + timedelta(seconds=seconds)
        return self._with(
            stages=np.append(self.stages, UNSCORED)[positions],
            start=start or moved,
            lights_off=None if self.lights_off is None else self.lights_off - seconds,
            lights_on=None if self.lights_on is None else self.lights_on - seconds,
            source=None if self.source is None else np.append(self.source, "")[positions],
            checked=None if self.checked is None else np.append(self.checked, False)[positions],
        )

    def _with(self, **changes: Any) -> "Hypnogram":
        """Return a copy with some of the constructor's arguments changed."""
        copy = Hypnogram(**{name: getattr(self, name) for name in _FACTS} | changes)
        copy._file, copy._recording_id = self._file, self._recording_id
        return copy

    def __len__(self) -> int:
        return len(self.stages)

    def __array__(self, dtype: np.dtype | None = None, copy: bool | None = None) -> NDArray:
        return np.array(self.stages, dtype=dtype, copy=copy)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Hypnogram)
            and (self.start, self.classes) == (other.start, other.classes)
            and np.array_equal(self.stages, other.stages)
        )

    def _counts(self) -> dict[str, int]:
        names = {**dict(enumerate(class_names(self.classes))), UNSCORED: "unscored"}
        return {name: int(np.count_nonzero(self.stages == code)) for code, name in names.items()}

    def _summary(self) -> str:
        start = f" from {start_text(self.start)}" if self.start else ""
        scorer = f", scorer {self.scorer!r}" if self.scorer else ""
        if self.checked is not None and self.checked.any():
            scorer += f", {self.checked.sum()} checked by a person"
        return f"{len(self)} epochs ({len(self) * EPOCH_SECONDS / 3600:.1f} h){start}{scorer}"

    def __repr__(self) -> str:
        counts = ", ".join(f"{name} {count}" for name, count in self._counts().items() if count)
        return f"<Hypnogram: {self._summary()}; {counts}>"

    def _repr_html_(self) -> str:
        rows = [(name, count, count * EPOCH_SECONDS / 60) for name, count in self._counts().items()]
        return html_table(("Stage", "Epochs", "Minutes"), rows, f"Hypnogram: {self._summary()}")


def align_pair(first: Hypnogram, second: Hypnogram) -> tuple[Hypnogram, Hypnogram]:
    """Put two hypnograms on one time line that covers both, padded with unscored epochs.

    Without both start times, their lengths must be equal. Nothing is ever cut.
    """
    if first.start is None or second.start is None:
        if len(first) != len(second):
            raise SleepzooError(
                f"The hypnograms have {len(first)} and {len(second)} epochs, and without both "
                "start times they cannot be aligned. Give each its start, or fit both to their "
                "recording with .aligned_to(start, epochs)."
            )
        return first, second
    shift = _epochs_between(first.start, second.start)
    if not -len(second) < shift < len(first):
        raise SleepzooError(
            f"The hypnograms start at {first.start} and {second.start}, and do not overlap. "
            "Check that both are of the same night."
        )
    begin, end = min(0, shift), max(len(first), shift + len(second))
    start = first.start + timedelta(seconds=begin * EPOCH_SECONDS)
    return (
        first._taken(slice(begin, end), start),
        second._taken(slice(begin - shift, end - shift), start),
    )


def checked_only(hypnogram: Hypnogram) -> Hypnogram:
    """Return a hypnogram in which only the stages that a person vouches for are scored."""
    if hypnogram.checked is None:
        return hypnogram
    return hypnogram._with(stages=np.where(hypnogram.checked, hypnogram.stages, UNSCORED))


def check_recording(hypnogram: Hypnogram, recording_id: str, name: object) -> None:
    """Refuse another recording's corrections. Only ids with the same prefix can be compared."""
    own = hypnogram._recording_id
    if own != recording_id and own.partition("-")[0] == recording_id.partition("-")[0]:
        raise SleepzooError(
            f"{name} holds the corrections of another recording. Use this night's own file. If "
            "the recording was only exported again, delete the file's column recording_id."
        )


def _for_each_epoch(name: str, values: ArrayLike | None, kind: type, epochs: int) -> NDArray | None:
    if values is None:
        return None
    given = np.asarray(values)
    if given.shape not in ((), (epochs,)) or (kind is bool and not np.isin(given, (0, 1)).all()):
        raise SleepzooError(
            f"{name} must be one {kind.__name__}, or one for each of {epochs} epochs."
        )
    return np.broadcast_to(given, epochs).astype(kind)


def check_start(start: object) -> None:
    """Refuse a start that is neither a datetime nor None."""
    if start is not None and not isinstance(start, datetime):
        raise SleepzooError(f"start must be a datetime.datetime or None, not {start!r}.")


def _epochs_between(origin: datetime | None, moment: datetime | None) -> int:
    if origin is None or moment is None:
        return 0
    seconds = seconds_between(origin, moment)
    epochs = math.floor(seconds / EPOCH_SECONDS + 0.5)
    apart = abs(seconds - epochs * EPOCH_SECONDS)
    if apart >= 1:
        notify(f"The two grids of epochs are {apart:g} s apart. Each takes its nearest epoch.")
    return epochs


def hypnogram_of(scoring: Any) -> Hypnogram | None:
    """Return the Hypnogram of anything that has or names its stages, and None for bare codes."""
    known = _with_known_classes(scoring, 5)
    return Hypnogram(**known._asdict()) if isinstance(known, other_scorings.Converted) else known


def _with_known_classes(scoring: Any, classes: int) -> Hypnogram | other_scorings.Converted | None:
    hypnogram = getattr(scoring, "hypnogram", scoring)
    if isinstance(hypnogram, Hypnogram):
        return hypnogram
    return other_scorings.converted(scoring, classes)


def on_classes(hypnogram: Hypnogram, classes: int) -> Hypnogram:
    """Merge a hypnogram's stages into a set of ``classes``, which cannot be larger than its own."""
    own = hypnogram.classes
    if own < len(class_names(classes)):
        raise SleepzooError(
            f"The hypnogram has {own} classes ({', '.join(class_names(own))}), so its codes "
            f"cannot be read as {classes}. Pass classes={own}."
        )
    return hypnogram._with(stages=hypnogram, classes=classes)


def check_same_start(reference: Any, other: Any) -> None:
    """Refuse to compare, epoch by epoch, two scorings that are known to begin at other epochs."""
    first, second = (getattr(hypnogram_of(each), "start", None) for each in (reference, other))
    if first and second and abs(seconds_between(first, second)) > EPOCH_SECONDS / 2:
        raise SleepzooError(
            f"The reference starts at {first} and the other hypnogram at {second}. Align them "
            "with Hypnogram.aligned_to, or pass their .stages to compare them as they are."
        )
