"""Open a recording, whatever its format. Files are recognised by content, not by suffix."""

import zipfile
from pathlib import Path
from typing import Any

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.recording import Recording
from sleepzoo.core.support.validation import PathLike, existing_file
from sleepzoo.io.arrays import ZIP_SIGNATURE, is_npz, read_npz
from sleepzoo.io.dod import HDF5_SIGNATURE, is_dod, read_dod
from sleepzoo.io.edf.header import is_edf, read_header
from sleepzoo.io.edf.read import holds_signals, read_edf

RECORDING_SUFFIXES = (".edf", ".bdf", ".rec", ".h5", ".hdf5", ".npz")


def read_recording(path: PathLike) -> Recording:
    """Open an EDF, EDF+, BDF or DOD (HDF5) file. Only its header is read until a signal is used.

    Parameters
    ----------
    path : str or Path

    Returns
    -------
    Recording
        Voltages are in microvolts. The gaps of a discontinuous file keep their place, as NaN.

    Raises
    ------
    SleepzooError
        If the file is missing, of another format, a hypnogram, damaged or past the limits.
    """
    file = existing_file(path)
    head = _head(file)
    if is_edf(head):
        return read_edf(file)
    if head == HDF5_SIGNATURE:
        return read_dod(file)
    if head.startswith(ZIP_SIGNATURE) and is_npz(file):
        return read_npz(file)
    if file.suffix.lower() == ".npz":
        raise SleepzooError(
            f"{file} is damaged, or has no array 'x'. Save the epochs, their stages and the rate "
            "with np.savez(path, x=x, y=y, fs=100)."
        )
    if head.startswith((b"\x1f\x8b", ZIP_SIGNATURE)):
        raise SleepzooError(f"{file} is a compressed archive, not a recording. Unpack it first.")
    raise SleepzooError(
        f"{file} is not an EDF, BDF or DOD (HDF5) recording. Export it as EDF, or open it with "
        "MNE and pass the Raw. If it is a hypnogram, open it with read_hypnogram."
    )


def as_recording(source: Any) -> Recording:
    """Return a Recording, given one, a path or an ``mne.io.Raw``."""
    if isinstance(source, Recording):
        return source
    if isinstance(source, str) or hasattr(source, "__fspath__"):
        return read_recording(source)
    if hasattr(source, "ch_names"):
        return Recording.from_mne(source)
    raise SleepzooError(
        f"Expected a path, a Recording or an mne.io.Raw, not a {type(source).__name__}. "
        "For arrays, use Recording.from_arrays({'C4-M1': samples}, sampling_rate=...)."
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
    by_suffix = file.suffix.lower() in RECORDING_SUFFIXES
    try:
        if not file.is_file():
            return by_suffix and file.is_symlink() and not file.exists()
        head = _head(file)
        if is_edf(head):
            return holds_signals(read_header(file))
        if head == HDF5_SIGNATURE:
            return is_dod(file)
        if head.startswith(ZIP_SIGNATURE) and zipfile.is_zipfile(file):
            return is_npz(file)
    except (OSError, SleepzooError):
        pass
    return by_suffix


def _head(file: Path) -> bytes:
    with file.open("rb") as stream:
        return stream.read(8)
