"""One way out for every hypnogram file, whose format the suffix names."""

from contextlib import suppress
from pathlib import Path

from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.core.hypnogram import Hypnogram
from sleepzoo.core.support.files import atomic_write
from sleepzoo.core.support.validation import PathLike
from sleepzoo.io.edf.header import read_header
from sleepzoo.io.edf.read import holds_signals
from sleepzoo.io.hypnograms.formats.edf_annotations import write_edf_annotations
from sleepzoo.io.hypnograms.formats.luna import write_luna_annot
from sleepzoo.io.hypnograms.formats.nsrr_xml import write_nsrr
from sleepzoo.io.hypnograms.formats.own_tables import write_bids_events, write_list, write_table

_WRITERS = {
    ".csv": write_table,
    ".txt": write_list,
    ".edf": write_edf_annotations,
    ".tsv": write_bids_events,
    ".annot": write_luna_annot,
    ".xml": write_nsrr,
}
SUFFIXES = tuple(_WRITERS)
# Other names would not do: it would then report light sleep, or all sleep, as N2.
_LUNA_MISREADS = {2: "finds no sleep in this file", 4: "takes Light for lights on, and stops"}


def write_hypnogram(hypnogram: Hypnogram, path: PathLike) -> None:
    """Write a hypnogram in the format that the suffix names, whole or not at all.

    Each format reads back with the same stages, clock times and lights marks, and says which
    stages are a model's. A recording is never overwritten.

    Parameters
    ----------
    hypnogram : Hypnogram or Staging
    path : str or Path
        ``.csv``: a row for each epoch. ``.txt``: one stage's name to a line. ``.edf``: EDF+
        annotations. ``.tsv``: BIDS events. ``.annot``: Luna's annotations. ``.xml``: NSRR's.
        Luna misreads two and four classes, so those give a warning in the last two.

    Examples
    --------
    >>> sz.io.write_hypnogram(sz.Hypnogram([0, 1, 2]), "mine.annot")
    >>> sz.read_hypnogram("mine.annot").labels
    ['W', 'N1', 'N2']
    """
    hypnogram = getattr(hypnogram, "hypnogram", hypnogram)
    if not isinstance(hypnogram, Hypnogram):
        raise SleepzooError(
            f"Expected a Hypnogram, not a {type(hypnogram).__name__}. "
            "Use sleepzoo.Hypnogram(stages)."
        )
    writer = _WRITERS.get(Path(path).suffix.lower())
    if writer is None:
        raise SleepzooError(f"{path}: a hypnogram is saved as {', '.join(SUFFIXES)}. Use one.")
    if not len(hypnogram):
        raise SleepzooError(f"{path} is not written, because the hypnogram has no epochs.")
    if writer is write_edf_annotations and _holds_recording(Path(path).expanduser()):
        raise SleepzooError(f"{path} is a recording and would be lost. Save under another name.")
    misreading = _LUNA_MISREADS.get(hypnogram.classes)
    if misreading and writer in (write_luna_annot, write_nsrr):
        notify(
            f"Luna has no set of {hypnogram.classes} classes: it {misreading}. For Luna, save "
            "three or five classes."
        )
    with atomic_write(path) as temporary:
        writer(hypnogram, temporary)


def _holds_recording(file: Path) -> bool:
    with suppress(SleepzooError, OSError):
        return holds_signals(read_header(file))
    return False
