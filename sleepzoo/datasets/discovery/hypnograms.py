"""Reading one scorer's stages for a recording, and refusing those whose length does not fit."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np

from sleepzoo.core.errors import SleepzooError, collect_warnings, notify
from sleepzoo.core.hypnogram import Hypnogram
from sleepzoo.core.recording import Recording
from sleepzoo.core.stages import EPOCH_SECONDS, STAGE_NAMES, UNSCORED
from sleepzoo.datasets.arrays import stages_of_array
from sleepzoo.datasets.discovery.dod import is_hdf5, line_up, read_own_stages
from sleepzoo.datasets.discovery.night_files import HypnogramFile
from sleepzoo.io.arrays import is_npz, npz_array
from sleepzoo.io.hypnograms import is_hypnogram, read_hypnogram
from sleepzoo.io.mne_files import has_mne_stages, is_for_mne, read_mne_stages
from sleepzoo.io.recordings import is_text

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
    return is_hdf5(recording) or is_npz(recording) or is_hypnogram(recording)


def lined_up(scorings: Sequence[HypnogramFile], recording: Recording) -> dict[int, Hypnogram]:
    """Return a DOD file's scorings, by position, if only its own stages tell where they begin."""
    path = recording.path
    if path is None or not is_hdf5(path):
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
                hypnogram = _reader(scoring)(start=recording.start, step=step)
                if hypnogram.classes == own.classes:
                    lists[index] = hypnogram
    if all(len(each) == len(own) for each in lists.values()):
        return {}
    return dict(zip(lists, line_up([*lists.values()], own, path), strict=True))


def read_scoring(scoring: HypnogramFile, recording: Recording, any_length: bool) -> Hypnogram:
    """Return one stage for each epoch of the recording."""
    if is_npz(scoring.path):
        if (y := npz_array(scoring.path, "y")) is None:
            raise SleepzooError(f"{scoring.path} has no stages. Save them in it, as 'y'.")
        return Hypnogram(stages_of_array(y, recording.epochs, scoring.scheme, f"{scoring.path}: y"))
    if is_hdf5(scoring.path):
        whole = read_own_stages(scoring)
        _check_length(whole, scoring.path, recording, lambda: any_length)
        return whole.aligned_to(recording.start, recording.epochs)

    if is_for_mne(scoring.path):
        return read_mne_stages(scoring.path, scoring.scheme, recording)

    read = _reader(scoring)
    with collect_warnings() as notices:  # They would mislead if the file is then refused.
        hypnogram = read(start=recording.start, epochs=recording.epochs)
    if hypnogram.classes != len(STAGE_NAMES):
        raise SleepzooError(
            f"{scoring.path} has {hypnogram.classes} classes, and a dataset needs W, N1, N2, N3 "
            "and REM. To train on fewer, map its labels with scheme= and pass classes= to train."
        )
    with collect_warnings():
        try:
            whole = read(start=recording.start)
        except SleepzooError:  # Its runs hint at a shorter step, which its length has ruled out.
            read = partial(read, step=EPOCH_SECONDS)
            whole = read(start=recording.start)

    def is_trusted() -> bool:
        """Where both files state their date and time, the stages are surely in place."""
        with collect_warnings():
            return any_length or bool(recording.start and read().start)

    _check_length(whole, scoring.path, recording, is_trusted)
    for notice in notices:
        notify(notice)
    return hypnogram


def _reader(scoring: HypnogramFile) -> Callable[..., Hypnogram]:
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
