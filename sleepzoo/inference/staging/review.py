"""The epochs that a person should check, and the hypnogram after they have."""

import numbers
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.hypnogram import Hypnogram
from sleepzoo.core.stages import class_names
from sleepzoo.core.support.validation import check_choice
from sleepzoo.metrics.calibration import doubtful_epochs
from sleepzoo.preprocessing.quality.good_channels import without_good_channel

if TYPE_CHECKING:
    import pandas as pd

    from sleepzoo.inference.staging.staging import Staging

UNNAMED_PERSON = "person"
_UNSURE_SHARE, _LOW_CONFIDENCE = 0.1, 0.6

# An ensemble's confidence already falls where its members differ, so by default a dissent adds
# little. When it is asked for, the confidence only settles ties.
_DISAGREEMENT_WEIGHTS = {"confidence": 0.25, "disagreement": 1000}


def doubt_of(staging: "Staging", by: str = "confidence") -> NDArray[np.floating]:
    """Return a number for each epoch that is higher the sooner it should be checked."""
    # A model can be sure of itself on a signal that says nothing.
    return _own_doubt(staging, by).astype(float) + 1e4 * _lacks_signal(staging)


def unsure_epochs(staging: "Staging") -> NDArray[np.intp]:
    """Return the most doubtful of the sound epochs, and all of low confidence, worst first."""
    doubt = _own_doubt(staging, "confidence")
    is_unsure = staging.confidence < _LOW_CONFIDENCE
    among_sound = np.where(_lacks_signal(staging), np.nan, doubt)
    is_unsure[doubtful_epochs(among_sound, _UNSURE_SHARE)] = True
    return doubtful_epochs(np.where(is_unsure, doubt, np.nan), 1)


def faulty_epochs(staging: "Staging") -> NDArray[np.intp]:
    """Return the epochs that are flagged, or have no good channel, in the night's order."""
    return np.flatnonzero((staging.flags != "") | _lacks_signal(staging))


def _lacks_signal(staging: "Staging") -> NDArray[np.bool_]:
    checked = staging._checked
    return without_good_channel(checked) if checked else np.zeros(len(staging), bool)


def _own_doubt(staging: "Staging", by: str) -> NDArray[np.floating]:
    check_choice("by", by, ("confidence", "variance", "disagreement"))
    apart = disagreement(staging)
    if by == "variance":
        if staging.variance is None:
            raise SleepzooError("This result has no variance. Stage the night with mc_passes=30.")
        doubt = staging.variance[np.arange(len(staging)), staging.stages]
    elif apart is not None:
        doubt = -staging.confidence + _DISAGREEMENT_WEIGHTS[by] * apart
    elif by == "confidence":
        doubt = -staging.confidence
    else:
        raise SleepzooError("This result is of one network. Stage the night with model='best'.")
    return doubt


def disagreement(staging: "Staging") -> NDArray[np.floating] | None:
    """Return the share of an ensemble's members that would give each epoch another stage."""
    members = staging._member_probabilities
    if members is None:
        return None
    voting = ~np.isnan(members[..., 0])
    differing = voting & (members.argmax(axis=-1) != staging.stages)
    return differing.sum(axis=0) / voting.sum(axis=0).clip(1)


def review_table(staging: "Staging", fraction: float, by: str) -> "pd.DataFrame":
    """Return what ``Staging.review`` describes."""
    from sleepzoo.inference.staging.epoch_table import EpochTable

    listed = doubtful_epochs(doubt_of(staging, by), fraction)
    frame = staging.to_frame().drop(columns="duration")
    runner_up = np.argsort(-staging.probabilities, axis=1, kind="stable")[:, 1]
    frame.insert(1, "time", staging.times)
    frame.insert(4, "runner_up", np.array(class_names(staging.classes))[runner_up])
    if (apart := disagreement(staging)) is not None:
        frame["disagreement"] = apart
    return EpochTable(frame.iloc[listed].reset_index(drop=True))


def recording_id_of(staging: "Staging") -> str:
    """Return the id that ties corrections to a result's recording, or "" if that is gone."""
    try:
        return staging._source.recording_id if staging._source else ""
    except (SleepzooError, OSError):
        return ""


def corrected(staging: "Staging", stages: Mapping[int, str | int], person: str) -> Hypnogram:
    """Return a model's hypnogram with a person's stages in some epochs."""
    if not hasattr(stages, "items"):
        raise SleepzooError(
            f"Corrections map epochs to stages, as in {{165: 'REM'}}, not {type(stages).__name__}. "
            "For the page's file, use read_hypnogram."
        )
    hypnogram = staging.hypnogram
    hypnogram._recording_id = recording_id_of(staging)
    codes, checked = hypnogram.stages.copy(), np.zeros(len(hypnogram), bool)
    for epoch, stage in stages.items():
        check_epoch(epoch, len(hypnogram))
        try:
            given = Hypnogram([stage], classes=hypnogram.classes)
        except SleepzooError as error:
            raise SleepzooError(f"Epoch {epoch}: {error}") from None
        if given.classes != hypnogram.classes:
            check_choice(f"The stage of epoch {epoch}", stage, class_names(hypnogram.classes))
        codes[epoch], checked[epoch] = given.stages[0], True
    return hypnogram._with(
        stages=codes,
        scorer=f"{hypnogram.scorer or 'a model'} corrected by {person}",
        source=np.where(checked, person, hypnogram.scorer or ""),
        checked=checked,
    )


def check_epoch(epoch: object, epochs: int) -> None:
    """Refuse anything but the number of one of a night's epochs."""
    is_whole = isinstance(epoch, numbers.Integral) and not isinstance(epoch, bool)
    if not is_whole or epoch not in range(epochs):
        raise SleepzooError(
            f"There is no epoch {epoch!r}. Give a whole number from 0 to {epochs - 1}, as in the "
            "epoch column of review()."
        )
