"""The stages inside a DOD (HDF5) file, and where its scorers' separate lists begin."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.hypnogram import Hypnogram
from sleepzoo.core.stages import EPOCH_SECONDS, STAGE_NAMES, UNSCORED
from sleepzoo.core.support.limits import MAX_DURATION_SECONDS
from sleepzoo.datasets.discovery.night_files import HypnogramFile
from sleepzoo.io.dod import HDF5_SIGNATURE
from sleepzoo.io.hypnograms.stage_codes import decode_stages

_LEAST_AGREEMENT = 0.6


def line_up(lists: Sequence[Hypnogram], own: Hypnogram, recording: Path) -> list[Hypnogram]:
    """Move the scorers' lists, all by one amount, to where they match the file's own stages.

    The lists carry no times, and may begin hours before the stretch that the file holds.
    """
    length = max(map(len, lists))
    votes = np.stack(
        [np.pad(each.stages, (0, length - len(each)), constant_values=UNSCORED) for each in lists]
    )
    shifts = np.arange(1 - len(own), length)
    matches = np.zeros(len(shifts), dtype=int)
    for stage in range(len(STAGE_NAMES)):
        matches += np.correlate((votes == stage).sum(axis=0), own.stages == stage, "full")
    # Of equally good shifts, the smallest.
    shift = shifts[np.lexsort((np.abs(shifts), -matches))[0]]
    padded = np.pad(votes, ((0, 0), (len(own), len(own))), constant_values=UNSCORED)
    moved = padded[:, len(own) + shift :][:, : len(own)]
    scored = own.stages != UNSCORED
    if not scored.any() or np.mean((moved == own.stages)[:, scored]) < _LEAST_AGREEMENT:
        raise SleepzooError(
            f"{recording} has {len(own)} epochs and its scorers' files have {length}, and nowhere "
            "do they match its /hypnogram. Check that all are of one night."
        )
    return [
        Hypnogram(stages, start=own.start, scorer=each.scorer)
        for stages, each in zip(moved, lists, strict=True)
    ]


def is_hdf5(path: Path) -> bool:
    """Tell whether a file begins as HDF5 does."""
    try:
        with path.open("rb") as file:
            return file.read(len(HDF5_SIGNATURE)) == HDF5_SIGNATURE
    except (OSError, ValueError):
        return False


def read_own_stages(scoring: HypnogramFile) -> Hypnogram:
    """Read the ``/hypnogram`` of an HDF5 file."""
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
