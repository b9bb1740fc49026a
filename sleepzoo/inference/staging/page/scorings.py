"""Other people's stages for the page: a reference to compare with, and earlier corrections."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from sleepzoo.core.clock import seconds_between
from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.hypnogram import Hypnogram, check_recording, checked_only, on_classes
from sleepzoo.core.stages import EPOCH_SECONDS, UNSCORED, class_names, merged_codes
from sleepzoo.inference.staging.review import UNNAMED_PERSON, recording_id_of
from sleepzoo.io.hypnograms.read import read_hypnogram
from sleepzoo.plots.panels import top_to_bottom
from sleepzoo.plots.style import stage_colours

if TYPE_CHECKING:
    from sleepzoo.inference.staging.saving import OtherScoring
    from sleepzoo.inference.staging.staging import Staging


def class_set(classes: int) -> dict[str, Any]:
    """Return what the scripts need to draw a hypnogram of so many classes."""
    return {
        "names": class_names(classes),
        "colours": stage_colours(classes),
        "levels": top_to_bottom(classes),
    }


def reference_of(staging: "Staging", given: "OtherScoring") -> dict[str, Any]:
    """Return a reference on the result's epochs, in the classes that both tell apart."""
    whole = _whole_recording(staging)
    if isinstance(given, str | os.PathLike):
        name = Path(given).name
        hypnogram = read_hypnogram(given, start=whole.start, epochs=len(whole))
    else:
        hypnogram = Hypnogram(given)
        name = hypnogram.scorer or "reference"
    check_recording(hypnogram, recording_id_of(staging), name)
    if hypnogram.checked is not None and hypnogram.checked.any():
        hypnogram = checked_only(hypnogram)
    classes = min(hypnogram.classes, staging.classes)
    stages = on_classes(_on_epochs(hypnogram, staging), classes).stages
    if (stages == UNSCORED).all():
        raise SleepzooError(f"{name} has no stages for this night. Check that it is the right one.")
    return {
        "name": name,
        "stages": stages.tolist(),
        "merged": merged_codes(staging.classes, classes).tolist(),
        **class_set(classes),
    }


def corrections_of(staging: "Staging", given: "OtherScoring") -> dict[str, Any]:
    """Return an edit for each epoch that a person checked, and the sources of the others."""
    if isinstance(given, str | os.PathLike):
        name, hypnogram = str(given), read_hypnogram(given)
    else:
        name, hypnogram = "The hypnogram", Hypnogram(given)
    if hypnogram.checked is None:
        raise SleepzooError(
            f"{name} does not say which epochs a person checked, so it holds no corrections. To "
            "see a whole scoring on the page, give it as reference= (--reference)."
        )
    recording_id = recording_id_of(staging)
    check_recording(hypnogram, recording_id, name)
    is_named = bool(recording_id) and hypnogram._recording_id == recording_id
    if not (is_named or _fits(hypnogram, staging) or _fits(hypnogram, _whole_recording(staging))):
        raise SleepzooError(
            f"{name} has another start or length than this night ({hypnogram._summary()}). Check "
            "that it holds this recording's corrections."
        )
    if hypnogram.classes < staging.classes:
        raise SleepzooError(
            f"{name} has {hypnogram.classes} classes, and this result has {staging.classes}. "
            f"Stage the night with classes={hypnogram.classes} (--classes)."
        )
    placed = on_classes(_on_epochs(hypnogram, staging), staging.classes)
    checked = np.asarray(placed.checked)
    sources = np.full(len(placed), "") if placed.source is None else placed.source
    scorers = np.where(sources == UNNAMED_PERSON, "", sources)
    return {
        "edits": [
            {"epoch": epoch, "stage": int(placed.stages[epoch]), "scorer": str(scorers[epoch])}
            for epoch in np.flatnonzero(checked).tolist()
        ],
        "sources": np.unique(sources[~checked]).tolist(),
    }


def _whole_recording(staging: "Staging") -> Hypnogram:
    """Return the result on all of its recording's epochs, of which a cropped one lacks some."""
    epochs = staging._source.recording.epochs if staging._source else staging._first + len(staging)
    return staging.hypnogram._taken(slice(-staging._first, epochs - staging._first))


def _fits(hypnogram: Hypnogram, night: "Hypnogram | Staging") -> bool:
    apart = hypnogram.start and night.start and abs(seconds_between(hypnogram.start, night.start))
    return len(hypnogram) == len(night) and (apart or 0) < EPOCH_SECONDS / 2


def _on_epochs(hypnogram: Hypnogram, staging: "Staging") -> Hypnogram:
    if _fits(hypnogram, staging):
        return hypnogram
    whole = _whole_recording(staging)
    placed = hypnogram.aligned_to(whole.start, len(whole))
    return placed._taken(slice(staging._first, staging._first + len(staging)))
