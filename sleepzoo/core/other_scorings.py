"""Stages as other libraries hold them: lists of labels, YASA's Hypnogram, MNE's Annotations."""

from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.lights import lights_among
from sleepzoo.core.stage_names import stage_name
from sleepzoo.core.stages import EPOCH_SECONDS, UNSCORED, UNSCORED_NAME, class_names
from sleepzoo.core.support.extras import import_extra
from sleepzoo.core.support.limits import MAX_DURATION_SECONDS

if TYPE_CHECKING:
    import mne
    import yasa

    from sleepzoo.core.hypnogram import Hypnogram


class Converted(NamedTuple):
    """What another library's scoring says, in a Hypnogram's terms."""

    stages: NDArray[np.int8]
    classes: int
    start: datetime | None = None
    scorer: str | None = None
    lights_off: float | None = None
    lights_on: float | None = None
    source: NDArray[np.str_] | None = None
    checked: NDArray[np.bool_] | None = None


def converted(scoring: Any, classes: int = 5) -> Converted | None:
    """Convert labels, YASA's Hypnogram or MNE's Annotations. Anything else gives None."""
    if hasattr(scoring, "n_stages") and hasattr(scoring, "hypno"):
        return _from_yasa(scoring, classes)
    if hasattr(scoring, "orig_time") and hasattr(scoring, "description"):
        return _from_annotations(scoring, classes)
    is_row = isinstance(scoring, list | tuple) or getattr(scoring, "ndim", None) == 1
    if is_row and isinstance(next(iter(scoring), None), str):
        return _from_labels(scoring, classes)
    return None


def to_yasa(
    hypnogram: "Hypnogram", probabilities: NDArray | None = None, scorer: str | None = None
) -> "yasa.Hypnogram":
    """Return YASA's Hypnogram. It takes probabilities only if every epoch has them."""
    module = import_extra("yasa", extra="yasa", purpose="to_yasa")
    import pandas as pd

    names = [name.upper() for name in class_names(hypnogram.classes)]
    whole = probabilities is not None and not np.isnan(probabilities).any()
    shares = pd.DataFrame(probabilities, columns=["WAKE", *names[1:]], dtype=float)
    return module.Hypnogram(
        np.array([*names, "UNS"])[hypnogram.stages],
        n_stages=int(hypnogram.classes),
        start=hypnogram.start,
        # YASA compares two hypnograms only if their scorers have names, and not the same one.
        scorer=scorer or hypnogram.scorer or hypnogram._file or "scorer",
        proba=shares.div(shares.sum(axis=1), axis=0) if whole else None,
    )


def to_annotations(hypnogram: "Hypnogram", first_onset: float = 0) -> "mne.Annotations":
    """Return an annotation for each epoch, and one for each lights mark."""
    module = import_extra("mne", extra="mne", purpose="to_annotations")
    marks = {"Lights off": hypnogram.lights_off, "Lights on": hypnogram.lights_on}
    rows: list[tuple[float, float, str]] = [
        *((at * EPOCH_SECONDS, EPOCH_SECONDS, name) for at, name in enumerate(hypnogram.labels)),
        *((seconds, 0, name) for name, seconds in marks.items() if seconds is not None),
    ]
    onsets, durations, names = ([row[column] for row in rows] for column in range(3))
    # MNE calls a file's local time UTC.
    origin = hypnogram.start and hypnogram.start.replace(tzinfo=hypnogram.start.tzinfo or UTC)
    return module.Annotations(
        np.add(onsets, first_onset), durations, names, orig_time=origin and origin.astimezone(UTC)
    )


def _from_labels(labels: Iterable[object], classes: int) -> Converted:
    """The class set is the largest up to ``classes`` that holds every label, or else a larger."""
    given = [str(label) for label in labels]
    names = {label: stage_name(label) for label in dict.fromkeys(given)}
    if unknown := [label for label, name in names.items() if name is None]:
        raise SleepzooError(
            f"{unknown[0]!r} is not a stage. Use W, N1, N2, N3, REM and ?, or integer codes."
        )
    for count in (*range(classes, 1, -1), *range(classes + 1, 6)):
        codes: dict[str | None, int] = {name: i for i, name in enumerate(class_names(count))}
        codes[UNSCORED_NAME] = UNSCORED
        if set(names.values()) <= set(codes):
            return Converted(np.array([codes[names[label]] for label in given], np.int8), count)
    raise SleepzooError(
        f"The labels {', '.join(names)} are not all of one class set, such as "
        f"{', '.join(class_names(classes))}. Rename them."
    )


def _from_yasa(hypnogram: Any, classes: int) -> Converted:
    repeats = 1 / hypnogram.sampling_frequency / EPOCH_SECONDS
    if abs(repeats - round(repeats)) > 1e-6 or repeats < 0.5:
        raise SleepzooError(
            f"YASA's hypnogram has a stage for each {hypnogram.freq}, and sleepzoo needs one for "
            f"each {EPOCH_SECONDS} s. Resample it first."
        )
    labels = np.repeat(hypnogram.hypno.to_numpy(), round(repeats))
    return _from_labels(labels, min(hypnogram.n_stages, classes))._replace(
        start=hypnogram.start and hypnogram.start.to_pydatetime(),
        scorer=None if hypnogram.scorer is None else str(hypnogram.scorer),
    )


def _from_annotations(annotations: Any, classes: int) -> Converted:
    labels = [str(label) for label in annotations.description]
    kept = [row for row, label in enumerate(labels) if label.strip() and stage_name(label)]
    if all(stage_name(labels[row]) == UNSCORED_NAME for row in kept):
        raise SleepzooError(
            "The annotations hold no sleep stage. Name them as in 'N2' or 'Sleep stage 2', with "
            "annotations.rename."
        )
    codes, classes, *_ = _from_labels([labels[row] for row in kept], classes)
    onsets, durations = annotations.onset[kept], annotations.duration[kept]
    # A stage without a duration lasts until the next.
    following = np.append(onsets[1:], onsets[-1] + EPOCH_SECONDS)
    ends = np.where(durations > 0, onsets + durations, following)
    origin = annotations.orig_time
    zero = float(onsets[(codes != UNSCORED) | (ends - onsets >= EPOCH_SECONDS)][0]) if origin else 0
    if not ends.max() - zero <= MAX_DURATION_SECONDS:
        raise SleepzooError("The annotations last far too long. Give their times in seconds.")
    firsts, lasts = (
        np.floor((times - zero) / EPOCH_SECONDS + 0.5).astype(int).clip(0)
        for times in (onsets, ends)
    )
    stages = np.full(lasts.max(), UNSCORED, np.int8)
    for first, last, code, onset in zip(firsts, lasts, codes, onsets, strict=True):
        if code != UNSCORED:
            if last == first or not np.isin(stages[first:last], (UNSCORED, code)).all():
                raise SleepzooError(
                    f"The stage at {onset:g} s overlaps another, or is shorter than an epoch. "
                    f"Keep one stage for each {EPOCH_SECONDS} s."
                )
            stages[first:last] = code
    events = zip(labels, annotations.onset - zero, annotations.duration, strict=True)
    off, on = lights_among(events)
    start = origin and origin.replace(tzinfo=None) + timedelta(seconds=zero)
    return Converted(stages, classes, start, None, off, on)
