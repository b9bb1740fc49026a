"""Reading one scorer's stages for a recording, and refusing those whose length does not fit."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.core.hypnogram import Hypnogram
from sleepzoo.core.limits import MAX_DURATION_SECONDS
from sleepzoo.core.recording import Recording
from sleepzoo.core.stages import EPOCH_SECONDS, STAGE_NAMES, UNSCORED
from sleepzoo.datasets.entry import Scoring
from sleepzoo.datasets.problems import silenced
from sleepzoo.io.dod_reader import HDF5_SIGNATURE
from sleepzoo.io.hypnograms import is_hypnogram, read_hypnogram
from sleepzoo.io.hypnograms.schemes import decode_stages

# Scorers stage a last, incomplete epoch, or leave it out.
_SLACK_EPOCHS = 2
# Scoring often stops at lights on. One that stops about halfway is of another night or step.
_LEAST_SHARE = 0.6
_FREELY_MISSING_EPOCHS = 20


def has_stages(recording: Path) -> bool:
    """Tell whether a recording's file holds a hypnogram too."""
    return _is_hdf5(recording) or is_hypnogram(recording)


def read_scoring(scoring: Scoring, recording: Recording, any_length: bool) -> Hypnogram:
    """Return one stage for each epoch of the recording."""
    if _is_hdf5(scoring.path):
        whole = _read_hdf5(scoring)
        _check_length(whole, scoring.path, recording, lambda: any_length)
        return whole.aligned_to(recording.start, recording.epochs)

    read = partial(
        read_hypnogram,
        scoring.path,
        scoring.scheme,
        step=scoring.step,
        column=scoring.column,
        scorer=scoring.rows_of,
    )
    hypnogram = read(start=recording.start, epochs=recording.epochs)
    if hypnogram.classes != len(STAGE_NAMES):
        raise SleepzooError(
            f"{scoring.path} has {hypnogram.classes} classes, and a dataset needs W, N1, N2, N3 "
            "and REM. To train on fewer, map its labels with scheme= and pass classes= to train."
        )
    with silenced():
        try:
            whole = read(start=recording.start)
        except SleepzooError:  # Its runs hint at a shorter step, which its length has ruled out.
            read = partial(read, step=EPOCH_SECONDS)
            whole = read(start=recording.start)

    def is_trusted() -> bool:
        """Where both files state their date and time, the stages are surely in place."""
        with silenced():
            return any_length or bool(recording.start and read().start)

    _check_length(whole, scoring.path, recording, is_trusted)
    return hypnogram


def _check_length(
    whole: Hypnogram, path: Path, recording: Recording, is_trusted: Callable[[], bool]
) -> None:
    beyond = np.count_nonzero(whole.stages[recording.epochs :] != UNSCORED)
    missing = recording.epochs - len(whole)
    too_short = missing > _FREELY_MISSING_EPOCHS and len(whole) < _LEAST_SHARE * recording.epochs
    fact = f"{path} has {len(whole)} epochs, and {recording.name} has {recording.epochs}"
    if (beyond > _SLACK_EPOCHS or too_short) and not is_trusted():
        raise SleepzooError(
            f"{fact}: the length does not fit. Check that both are of one night, and that a row "
            "is 30 s (step=). If they do begin together, pass any_length=True (--any-length)."
        )
    if missing > _SLACK_EPOCHS:
        notify(f"{fact}. The last {missing} are unscored.")


def _is_hdf5(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(len(HDF5_SIGNATURE)) == HDF5_SIGNATURE
    except (OSError, ValueError):
        return False


def _read_hdf5(scoring: Scoring) -> Hypnogram:
    import h5py

    try:
        with h5py.File(scoring.path, "r", locking=False) as file:
            # A link or an external store would lead to another file.
            if not isinstance(file.get("hypnogram", getlink=True), h5py.HardLink):
                raise ValueError("it has no /hypnogram")
            codes = file["hypnogram"]
            if codes.external or codes.is_virtual or codes.dtype.kind not in "fiu":
                raise ValueError("/hypnogram is not a list of numbers")
            if codes.size > MAX_DURATION_SECONDS // EPOCH_SECONDS:
                raise ValueError(f"/hypnogram claims {codes.size:,} epochs")
            labels = np.ravel(codes[()]).tolist()
    except (AttributeError, KeyError, OSError, RuntimeError, TypeError, ValueError) as error:
        raise SleepzooError(
            f"{scoring.path} gives no stages: {error}. Put a hypnogram of the same name beside it."
        ) from error
    stages, classes = decode_stages(labels, scoring.scheme or "dod", scoring.path)
    return Hypnogram(stages, classes=classes)
