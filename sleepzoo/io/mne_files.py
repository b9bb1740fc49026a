"""Recordings in the formats that only MNE opens: FIF, BrainVision and EEGLAB."""

import gzip
import re
import struct
import subprocess
import sys
from functools import lru_cache
from pathlib import Path
from typing import Any

from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.core.hypnogram import Hypnogram
from sleepzoo.core.mne_signals import MNE_LOCK, annotations_of
from sleepzoo.core.recording import Recording
from sleepzoo.core.stage_names import is_scored_name
from sleepzoo.core.support.extras import import_extra
from sleepzoo.core.support.files import Stamp, file_stamp
from sleepzoo.io.hypnograms.events import stage_events
from sleepzoo.io.hypnograms.scoring import Entry, Request, Scoring
from sleepzoo.io.hypnograms.stage_codes import Scheme
from sleepzoo.io.hypnograms.timeline import to_hypnogram

MNE_SUFFIXES = (".fif", ".fif.gz", ".vhdr", ".set")

# The files that hold the samples and marks of a .vhdr or .set.
_COMPANIONS = {".vhdr": (".eeg", ".dat", ".vmrk"), ".set": (".fdt",)}
# MNE keeps its results in FIF too.
_RESULT = re.compile(r"[-_](epo|ave|cov|ica|trans|fwd|inv|src|bem|sol|proj|eve|annot|dig)\.fif")
_LATER_PART = re.compile(r"(?P<first>.+)-\d+(?P<suffix>\.fif.*)|.+_split-0*(?:[2-9]|[1-9]\d)_.+")


def is_for_mne(path: Path) -> bool:
    """Tell whether a file is named as one of these formats."""
    return path.name.lower().endswith(MNE_SUFFIXES)


def is_mne_recording(path: Path) -> bool:
    """Tell a recording from MNE's results, and from the later parts of a split file."""
    part = _LATER_PART.fullmatch(path.name) if ".fif" in path.suffixes else None
    is_later = part and (not part["first"] or _continues(path, part["first"] + part["suffix"]))
    return not is_later and not _RESULT.search(path.name.lower())


def companions(path: Path) -> list[Path]:
    """Return the other files of a recording that has several."""
    files = map(path.with_suffix, _COMPANIONS.get(path.suffix.lower(), ()))
    return [file for file in files if file.is_file()]


def open_raw(path: Path) -> Any:
    """Return a file's ``mne.io.Raw``, without loading its samples."""
    mne = import_extra("mne", extra="mne", purpose=f"Reading {path}")
    try:
        if path.name.lower().endswith((".fif", ".fif.gz")):
            _follow_tags(path)  # MNE would follow a circle for ever.
        if path.suffix.lower() == ".set" and _crashes_scipy(path.absolute(), file_stamp(path)):
            raise ValueError("it is a damaged MATLAB file")
        with MNE_LOCK:
            return mne.io.read_raw(path.absolute(), verbose="error")
    except Exception as error:  # A damaged file can fail anywhere in MNE.
        raise SleepzooError(
            f"{path} cannot be opened by MNE ({type(error).__name__}: {error}). Check that it is a "
            "continuous recording, and that its other files (.eeg, .vmrk, .fdt) lie beside it."
        ) from error


def read_with_mne(path: Path) -> Recording:
    """Open a .fif, .vhdr or .set file."""
    raw = open_raw(path)
    try:
        recording = Recording.from_mne(raw)
    except (ArithmeticError, LookupError, SleepzooError, ValueError) as error:
        raise SleepzooError(
            f"{path} has a header that cannot be used ({error}). Copy or export it again."
        ) from error
    recording.path = path
    # MNE reads what there is of a FIF, and says so only in its log.
    if path.suffix.lower() == ".fif" and not _follow_tags(Path(raw.filenames[-1])):
        notify(f"{path} is cut short or damaged. Its first {recording.duration:.0f} s are read.")
    return recording


def has_mne_stages(path: Path) -> bool:
    """Tell whether there are stages among a file's annotations."""
    try:
        return any(is_scored_name(text) for text, _, _ in annotations_of(open_raw(path)))
    except SleepzooError:
        return False


def read_mne_stages(path: Path, scheme: Scheme | None, recording: Recording) -> Hypnogram:
    """Return the stages among a file's annotations, one for each epoch of the recording."""
    request, raw = Request(path, scheme, recording.start), open_raw(path)
    # BrainVision gives a marker without a duration that of one sample.
    instant = 1.5 / raw.info["sfreq"]
    events = [Entry(text, at, span * (span > instant)) for text, at, span in annotations_of(raw)]
    scoring = Scoring(stage_events(events, request), events=events)
    return to_hypnogram(scoring, request, recording.epochs)


def _follow_tags(path: Path) -> bool:
    """Tell whether a FIF's chain of tags reaches its last. Refuse one that goes in a circle."""
    jumps_back = set()
    with gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb") as stream:
        while len(tag := stream.read(16)) == 16:
            size, following = struct.unpack(">8xii", tag)
            if following < 0:
                stream.read(1)  # At its end, gzip checks its sum.
                return True
            following = following or stream.tell() + size
            if following in jumps_back:
                raise ValueError("its tags go in a circle")
            if following < stream.tell():
                jumps_back.add(following)
            stream.seek(following)
    return False


@lru_cache(maxsize=1024)
def _crashes_scipy(path: Path, stamp: Stamp) -> bool:
    """Try a MATLAB file in another process: one wrong byte can end the process that reads it."""
    code = "import sys, scipy.io; scipy.io.loadmat(sys.argv[1], appendmat=False)"
    trial = subprocess.run(
        [sys.executable, "-P", "-c", code, path], capture_output=True, check=False
    )
    return trial.returncode not in (0, 1)  # 1 is an ordinary error, which MNE will meet too.


def _continues(path: Path, first: str) -> bool:
    """MNE splits a.fif into a-1.fif and so on, but a lab may number its nights in the same way."""
    try:
        parts = open_raw(path.with_name(first)).filenames if path.with_name(first).exists() else ()
    except SleepzooError:
        return False
    return path.name in (Path(part).name for part in parts)
