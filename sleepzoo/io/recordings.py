"""Open a recording, whatever its format. Most files are recognised by content, not by suffix."""

import sys
import zipfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.recording import Recording
from sleepzoo.core.signals import Pieces, Samples
from sleepzoo.core.support.files import Stamp, check_unchanged, file_stamp
from sleepzoo.core.support.limits import MAX_SAMPLING_RATE
from sleepzoo.core.support.validation import PathLike, check_range, existing_file
from sleepzoo.io.arrays import ZIP_SIGNATURE, is_npz, read_npz
from sleepzoo.io.bids import with_sidecars
from sleepzoo.io.delimited.header import read_text_header
from sleepzoo.io.delimited.read import holds_text_signals, read_delimited
from sleepzoo.io.dod import HDF5_SIGNATURE, is_dod, read_dod
from sleepzoo.io.edf.header import is_edf, read_header
from sleepzoo.io.edf.read import file_of_reader, holds_signals, read_edf
from sleepzoo.io.hypnograms.formats.edf_annotations import edf_lights
from sleepzoo.io.mne_files import (
    MNE_SUFFIXES,
    companions,
    is_for_mne,
    is_mne_recording,
    read_with_mne,
)

if TYPE_CHECKING:
    import pyedflib

RECORDING_SUFFIXES = (".edf", ".bdf", ".rec", ".h5", ".hdf5", ".npz", *MNE_SUFFIXES)
_TEXT_SUFFIXES = (".csv", ".tsv", ".txt")


def read_recording(
    path: "PathLike | pyedflib.EdfReader", *, sampling_rate: float | None = None
) -> Recording:
    """Open a recording. Unless it is text, only its header is read until a signal is used.

    Parameters
    ----------
    path : str, Path or pyedflib.EdfReader
        EDF, EDF+, BDF, DOD's HDF5, an ``.npz`` with ``x`` and ``fs``, or delimited text with a
        column for each channel. With MNE installed, also ``.fif``, ``.vhdr`` and ``.set``.
        An open ``EdfReader`` stands for its file, and may be closed afterwards.
    sampling_rate : float, optional
        In Hz, for delimited text that has no column of times. Other formats state their own.

    Returns
    -------
    Recording
        Voltages are in microvolts. Gaps keep their place, as NaN. In a BIDS dataset, the
        channels' types and bad marks, the mains frequency and the lights come from the sidecars.

    Raises
    ------
    SleepzooError
        If the file is missing, of another format, a hypnogram, damaged or past the limits.

    Examples
    --------
    >>> recording = sz.read_recording("night.edf")
    >>> recording.signals[0].load().dtype
    dtype('float32')
    """
    file = file_of_reader(path) if _is_edf_reader(path) else existing_file(cast(PathLike, path))
    recording = with_sidecars(read_signals(file, sampling_rate), file)
    rates = sorted({signal.sampling_rate for signal in recording.signals})
    if sampling_rate is not None and float(sampling_rate) not in rates:
        raise SleepzooError(
            f"{recording.name} is sampled at {rates[-1]:g} Hz, not {float(sampling_rate):g}. Leave "
            "out sampling_rate= (--sampling-rate), which is for text files and does not resample."
        )
    return recording


def read_signals(file: Path, rate: float | None = None) -> Recording:
    """Open a file by itself, whatever the files beside it say."""
    if rate is not None:
        check_range("sampling_rate", rate, 1e-6, MAX_SAMPLING_RATE)
    head = _head(file)
    if is_edf(head):
        return read_edf(file)._with_lights(partial(edf_lights, file.absolute()))
    if is_for_mne(file):
        return _read_guarded(read_with_mne, file)
    if head == HDF5_SIGNATURE:
        return _read_guarded(read_dod, file)
    if head.startswith(ZIP_SIGNATURE) and is_npz(file):
        return _read_guarded(read_npz, file)
    if file.suffix.lower() == ".npz":
        raise SleepzooError(
            f"{file} is damaged, or has no array 'x'. Save the epochs, their stages and the rate "
            "with np.savez(path, x=x, y=y, fs=100)."
        )
    if head.startswith((b"\x1f\x8b", ZIP_SIGNATURE)):
        raise SleepzooError(
            f"{file} is a compressed archive, not a recording. Unpack it first, or save a "
            "workbook as CSV."
        )
    header = read_text_header(file)
    if header and (rate or header.names_signals or header.has_fast_times):
        return read_delimited(file, header, rate and float(rate))
    raise SleepzooError(
        f"{file} is not an EDF, BDF or DOD (HDF5) recording, nor a table with a named column for "
        "each channel. Export it as EDF, or open it with MNE and pass the Raw. Bare samples need "
        "sampling_rate=. If it is a hypnogram, open it with read_hypnogram."
    )


def as_recording(source: Any) -> Recording:
    """Return a Recording, given one, a path, an ``mne.io.Raw`` or a ``pyedflib.EdfReader``."""
    if isinstance(source, Recording):
        return source
    if isinstance(source, str) or hasattr(source, "__fspath__") or _is_edf_reader(source):
        return read_recording(source)
    if hasattr(source, "ch_names"):
        return Recording.from_mne(source)
    raise SleepzooError(
        "Expected a path, a Recording, an mne.io.Raw or a pyedflib.EdfReader, not a "
        f"{type(source).__name__}. For arrays, use "
        "Recording.from_arrays({'C4-M1': samples}, sampling_rate=...)."
    )


def is_recording(path: PathLike) -> bool:
    """Tell whether a file is meant as a recording. A hypnogram in EDF+ is not.

    An empty or damaged file with a recording's suffix counts, so that reading it reports the
    fault, and a night never drops out of a folder unnoticed.
    """
    file = Path(path).expanduser()
    # macOS leaves a "._" twin beside every file on a foreign disk.
    if file.name.startswith(("._", ".partial-")):
        return False
    by_suffix = file.name.lower().endswith(RECORDING_SUFFIXES)
    try:
        if not file.is_file():
            return by_suffix and file.is_symlink() and not file.exists()
        head = _head(file)
        if is_edf(head):
            return holds_signals(read_header(file))
        if is_for_mne(file):
            return is_mne_recording(file)
        if head == HDF5_SIGNATURE:
            return is_dod(file)
        if head.startswith(ZIP_SIGNATURE) and zipfile.is_zipfile(file):
            return is_npz(file)
        if is_text(file):
            return holds_text_signals(file)
    except (OSError, SleepzooError):
        pass
    return by_suffix


def recording_stem(path: PathLike) -> str:
    """Return a file's name without its suffix, or without both of ``.fif.gz``."""
    return Path(Path(path).name.removesuffix(".gz")).stem


def is_text(path: Path) -> bool:
    """Tell whether a recording is named as delimited text, which may need to be told its rate."""
    return path.suffix.lower() in _TEXT_SUFFIXES


def _is_edf_reader(source: object) -> bool:
    pyedflib = sys.modules.get("pyedflib")  # Whoever has a reader has imported it.
    return pyedflib is not None and isinstance(source, pyedflib.EdfReader)


def _read_guarded(read: Callable[[Path], Recording], file: Path) -> Recording:
    """Open a file whose signals are read later, and only if it is then still the same."""
    stamps = {each.absolute(): file_stamp(each) for each in (file, *companions(file))}
    recording = read(file)
    signals = []
    for signal in recording.signals:
        load: Callable[..., Samples] = partial(_load_unchanged, signal.load, stamps)
        if isinstance(signal.load, Pieces):
            load = Pieces(load, signal.samples)
        signals.append(replace(signal, load=load))
    recording.signals = tuple(signals)
    return recording


def _load_unchanged(load: Callable[..., Samples], stamps: dict[Path, Stamp], *span: int) -> Samples:
    try:
        return load(*span)
    finally:  # A change is also the true cause of an error.
        for file, stamp in stamps.items():
            check_unchanged(file, stamp)


def _head(file: Path) -> bytes:
    with file.open("rb") as stream:
        return stream.read(8)
