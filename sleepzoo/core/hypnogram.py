"""A night's stages, one for each 30 s, and their alignment in time."""

import math
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.core.recording import UNKNOWN_DATE
from sleepzoo.core.stages import (
    EPOCH_SECONDS,
    STAGE_NAMES,
    UNSCORED,
    UNSCORED_NAME,
    as_stages,
    class_names,
    merge_stages,
)
from sleepzoo.core.support.display import html_table
from sleepzoo.core.support.validation import check_count

_DAY = 86_400


class Hypnogram:
    """One stage for each 30 s epoch.

    Parameters
    ----------
    stages : array of int, shape (epochs,)
        0 W, 1 N1, 2 N2, 3 N3, 4 REM and -1 unscored. With fewer classes, 0 to ``classes - 1``.
    start : datetime, optional
        When the first epoch begins.
    classes : {2, 3, 4, 5}
        The class set: W/Sleep, W/NREM/REM, W/Light/Deep/REM, or the five stages.
    scorer : str, optional
        Who or what gave the stages.
    """

    def __init__(
        self,
        stages: ArrayLike,
        *,
        start: datetime | None = None,
        classes: int = 5,
        scorer: str | None = None,
    ) -> None:
        class_names(classes)
        self.stages: NDArray[np.int8] = as_stages(stages, classes)
        if self.stages.ndim != 1:
            raise SleepzooError(f"A hypnogram is one row of stages, not {self.stages.shape}.")
        check_start(start)
        self.start = start
        self.classes = classes
        self.scorer = scorer

    @property
    def labels(self) -> list[str]:
        """The name of each epoch's stage, with ``?`` for unscored."""
        names = (*class_names(self.classes), UNSCORED_NAME)
        return [names[code] for code in self.stages.tolist()]

    def aligned_to(self, start: datetime | None, epochs: int) -> "Hypnogram":
        """Return the stages of a recording that begins at ``start`` and has ``epochs`` epochs.

        Epochs that the hypnogram does not reach are unscored. Where either start is unknown,
        both are taken to begin together. A notice says when scored epochs are left out.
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
        stages = np.full(epochs, UNSCORED, dtype=np.int8)
        stages[positions[inside]] = self.stages[inside]
        return self._with(stages, start or self.start)

    def _with(self, stages: ArrayLike, start: datetime | None) -> "Hypnogram":
        return Hypnogram(stages, start=start, classes=self.classes, scorer=self.scorer)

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
        start = f" from {self.start:%Y-%m-%d %H:%M:%S}" if self.start else ""
        scorer = f", scorer {self.scorer!r}" if self.scorer else ""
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

    def padded(hypnogram: Hypnogram, at: int) -> Hypnogram:
        margins = (at - begin, end - at - len(hypnogram))
        return hypnogram._with(np.pad(hypnogram.stages, margins, constant_values=UNSCORED), start)

    return padded(first, 0), padded(second, shift)


def check_start(start: object) -> None:
    """Refuse a start that is neither a datetime nor None."""
    if start is not None and not isinstance(start, datetime):
        raise SleepzooError(f"start must be a datetime.datetime or None, not {start!r}.")


def seconds_between(origin: datetime, moment: datetime) -> float:
    """Return ``moment - origin`` in seconds, by the clock alone where a date was anonymised."""
    if (origin.tzinfo is None) != (moment.tzinfo is None):
        origin, moment = origin.replace(tzinfo=None), moment.replace(tzinfo=None)
    seconds = (moment - origin).total_seconds()
    if UNKNOWN_DATE in (origin.date(), moment.date()):
        return math.remainder(seconds, _DAY)
    return seconds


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
    """Return a Hypnogram itself, that of a Staging or Night, and None for anything else."""
    hypnogram = getattr(scoring, "hypnogram", scoring)
    return hypnogram if isinstance(hypnogram, Hypnogram) else None


def on_classes(hypnogram: Hypnogram, classes: int) -> Hypnogram:
    """Merge a hypnogram's stages into a set of ``classes``, which cannot be larger than its own."""
    own = hypnogram.classes
    if own < len(class_names(classes)):
        raise SleepzooError(
            f"The hypnogram has {own} classes ({', '.join(class_names(own))}), so its codes "
            f"cannot be read as {classes}. Pass classes={own}."
        )
    stages = np.array([*range(len(STAGE_NAMES)), UNSCORED])
    merged = np.empty(own + 1, dtype=np.int8)
    merged[merge_stages(stages, own)] = merge_stages(stages, classes)
    return Hypnogram(
        merged[hypnogram.stages], start=hypnogram.start, classes=classes, scorer=hypnogram.scorer
    )


def check_same_start(reference: Any, other: Any) -> None:
    """Refuse to compare, epoch by epoch, two scorings that are known to begin at other epochs."""
    first, second = (getattr(hypnogram_of(each), "start", None) for each in (reference, other))
    if first and second and abs(seconds_between(first, second)) > EPOCH_SECONDS / 2:
        raise SleepzooError(
            f"The reference starts at {first} and the other hypnogram at {second}. Align them "
            "with Hypnogram.aligned_to, or pass their .stages to compare them as they are."
        )
