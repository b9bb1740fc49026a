"""Nights that a model staged, and in which a person checked some epochs or none."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from sleepzoo.core.stages import UNSCORED
from sleepzoo.datasets.night import Night

# From this share on, the checked epochs stand for their night.
_NEARLY_ALL = 0.9


def checked_epochs(night: Night) -> NDArray[np.bool_]:
    """Mark the epochs that a person has looked at: all, if anyone scored the whole night."""
    whole = np.ones(night.epochs, bool)
    marks = [whole if each.checked is None else each.checked for each in night.hypnograms.values()]
    return np.asarray(np.any(marks, axis=0))


def unchecked_stages(night: Night) -> NDArray[np.int8]:
    """Return the model's stage of each epoch that nobody checked, and -1 for the others."""
    stages = next(iter(night.hypnograms.values())).stages
    return np.where(checked_epochs(night), UNSCORED, stages).astype(np.int8)


def is_model_labelled(night: Night) -> bool:
    """Tell whether all of a night's stages are a model's, which no person has checked."""
    return not checked_epochs(night).any()


def is_hand_picked(night: Night) -> bool:
    """Tell whether a person checked only some epochs, which are usually the doubtful ones."""
    return bool(0 < checked_epochs(night).mean() < _NEARLY_ALL)


def reference_notes(nights: Iterable[Night]) -> list[str]:
    """Return a sentence for each kind of night on which a kappa means less than usual."""
    nights, notes = list(nights), []
    if picked := [night for night in nights if is_hand_picked(night)]:
        checked = sum(checked_epochs(night).sum() for night in picked)
        notes.append(
            f"In {len(picked)} of the {len(nights)} nights, only the {checked} epochs that a "
            "person checked are compared. Those are usually the doubtful ones, so the kappa "
            "there describes the doubtful epochs, and is lower than that of whole nights."
        )
    if staged := sum(map(is_model_labelled, nights)):
        notes.append(
            f"In {staged} of the {len(nights)} nights, the reference is a model's stages that no "
            "person checked. The kappa there is agreement with that model, not accuracy."
        )
    return notes
