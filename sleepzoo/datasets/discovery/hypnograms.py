"""Reading one scorer's stages for a recording, and refusing those whose length does not fit."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np

from sleepzoo.core.errors import SleepzooError, collect_warnings, notify
from sleepzoo.core.hypnogram import Hypnogram, check_recording
from sleepzoo.core.recording import Recording, recording_id
from sleepzoo.core.stages import EPOCH_SECONDS, STAGE_NAMES, UNSCORED
from sleepzoo.core.support.limits import MAX_DURATION_SECONDS
from sleepzoo.datasets.arrays import stages_of_array
from sleepzoo.datasets.discovery.night_files import HypnogramFile
from sleepzoo.io.arrays import is_npz, npz_array
from sleepzoo.io.dod import HDF5_SIGNATURE
from sleepzoo.io.hypnograms import is_hypnogram, read_hypnogram
from sleepzoo.io.hypnograms.stage_codes import decode_stages
from sleepzoo.io.mne_files import has_mne_stages, is_for_mne, read_mne_stages
from sleepzoo.io.recordings import is_text

_LEAST_AGREEMENT = 0.6
# Scorers stage a last, incomplete epoch, or leave it out.
_SLACK_EPOCHS = 2
# Scoring often stops at lights on. One that stops about halfway is of another night or step.
_LEAST_SHARE = 0.6
_FREELY_MISSING_EPOCHS = 20


def has_stages(recording: Path) -> bool:
    """Tell whether a recording's file holds a hypnogram too."""
    if is_for_mne(recording):
        return has_mne_stages(recording)
    if is_text(recording):
        return False
    return _is_hdf5(recording) or is_npz(recording) or is_hypnogram(recording)


def lined_up(scorings: Sequence[HypnogramFile], recording: Recording) -> dict[int, Hypnogram]:
    """Return a DOD file's scorings, by position, if only its own stages tell where they begin."""
    path = recording.path
    if path is None or not _is_hdf5(path):
        return {}
    lists = {}
    with collect_warnings():
        try:
            own = read_scoring(HypnogramFile(path), recording, any_length=False)
        except SleepzooError:
            return {}
        for index, scoring in enumerate(scorings):
            with suppress(SleepzooError):  # Reading it in the usual way will report it.
                step = scoring.step or EPOCH_SECONDS
                hypnogram = reader_of(scoring)(start=recording.start, step=step)
                if hypnogram.classes == own.classes:
                    lists[index] = hypnogram
    if all(len(each) == len(own) for each in lists.values()):
        return {}
    return dict(zip(lists, _line_up([*lists.values()], own, path), strict=True))


def read_scoring(scoring: HypnogramFile, recording: Recording, any_length: bool) -> Hypnogram:
    """Return one stage for each epoch of the recording."""
    if is_npz(scoring.path):
        if (y := npz_array(scoring.path, "y")) is None:
            raise SleepzooError(f"{scoring.path} has no stages. Save them in it, as 'y'.")
        return Hypnogram(stages_of_array(y, recording.epochs, scoring.scheme, f"{scoring.path}: y"))
    if _is_hdf5(scoring.path):
        whole = _read_hdf5_stages(scoring)
        _check_length(whole, scoring.path, recording, lambda: any_length)
        return whole.aligned_to(recording.start, recording.epochs)

    if is_for_mne(scoring.path):
        return read_mne_stages(scoring.path, scoring.scheme, recording)

    read = reader_of(scoring)
    with collect_warnings() as notices:  # They would mislead if the file is then refused.
        hypnogram = read(start=recording.start, epochs=recording.epochs)
    check_owner(hypnogram, scoring.path, recording)
    with collect_warnings():
        try:
            whole = read(start=recording.start)
        except SleepzooError:  # Its runs hint at a shorter step, which its length has ruled out.
            read = partial(read, step=EPOCH_SECONDS)
            whole = read(start=recording.start)
    if (hypnogram.stages[len(whole) :] != UNSCORED).any():  # Its last stage runs to the end.
        whole = hypnogram

    def is_trusted() -> bool:
        """Where both files state their date and time, the stages are surely in place."""
        with collect_warnings():
            return any_length or bool(recording.start and read().start)

    _check_length(whole, scoring.path, recording, is_trusted)
    for notice in notices:
        notify(notice)
    return hypnogram


def check_owner(hypnogram: Hypnogram, path: Path, recording: Recording) -> None:
    """Refuse another recording's corrections. Other hypnograms cost no pass over the signals."""
    if hypnogram._recording_id:
        check_recording(hypnogram, recording_id(recording), path)


def reader_of(scoring: HypnogramFile) -> Callable[..., Hypnogram]:
    """Return ``read_hypnogram`` for this file, with its options."""
    return partial(
        read_hypnogram,
        scoring.path,
        scoring.scheme,
        step=scoring.step,
        column=scoring.column,
        scorer=scoring.rows_of,
    )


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


def _line_up(lists: Sequence[Hypnogram], own: Hypnogram, recording: Path) -> list[Hypnogram]:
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


def _is_hdf5(path: Path) -> bool:
    """Tell whether a file begins as HDF5 does."""
    try:
        with path.open("rb") as file:
            return file.read(len(HDF5_SIGNATURE)) == HDF5_SIGNATURE
    except (OSError, ValueError):
        return False


def _read_hdf5_stages(scoring: HypnogramFile) -> Hypnogram:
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
