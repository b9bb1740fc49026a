"""Hypnograms and Stagings as arguments: unlike arrays, they know their classes and their start."""

from typing import Any

import numpy as np

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.hypnogram import Hypnogram, seconds_between
from sleepzoo.core.stages import EPOCH_SECONDS, STAGE_NAMES, UNSCORED, class_names, merge_stages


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
