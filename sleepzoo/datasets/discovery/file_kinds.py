"""What each file in a folder is, by its content, and how surely."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from sleepzoo.core.channels.derivations import find_channels
from sleepzoo.core.errors import SleepzooError, collect_warnings
from sleepzoo.io.delimited.read import tells_its_rate
from sleepzoo.io.hypnograms.read import is_hypnogram, is_plain_hypnogram
from sleepzoo.io.mne_files import companions
from sleepzoo.io.recordings import is_recording, is_text, read_recording
from sleepzoo.io.tables import is_workbook, read_rows
from sleepzoo.io.text import read_text

_OWN_HEADER = b"epoch,onset,duration,stage,confidence,"
_HYPNOGRAM_SUFFIXES = (
    *(".txt", ".csv", ".tsv", ".xlsx", ".xml", ".sta"),
    *(".hyp", ".eannot", ".annot", ".json", ".rml"),
)


@dataclass
class FileKinds:
    """A folder's files. Those that can be neither a recording nor a hypnogram are left out."""

    recordings: list[Path] = field(default_factory=list)
    tables: list[Path] = field(default_factory=list)  # With channels' names, but no sure rate.
    hypnograms: list[Path] = field(default_factory=list)  # Plainly so, even if damaged.
    possible: list[Path] = field(default_factory=list)  # They may be hypnograms.
    others: list[Path] = field(default_factory=list)  # They have only a hypnogram's suffix.


def sort_by_content(files: Sequence[Path]) -> FileKinds:
    """Look into each file."""
    kinds = FileKinds()
    parts = {part for path in files for part in companions(path)}
    for path in (path for path in files if path not in parts):
        if _is_own_table(path):
            kinds.hypnograms.append(path)
        elif is_recording(path):
            is_sure = not is_text(path) or tells_its_rate(path)
            (kinds.recordings if is_sure else kinds.tables).append(path)
        elif is_plain_hypnogram(path):
            kinds.hypnograms.append(path)
        elif is_hypnogram(path):
            kinds.possible.append(path)
        elif path.suffix.lower() in _HYPNOGRAM_SUFFIXES:
            kinds.others.append(path)
    return kinds


def _is_own_table(path: Path) -> bool:
    """Know our own tables by their header, since a cohort's folder may hold thousands."""
    with suppress(OSError), path.open("rb") as stream:
        return stream.read(len(_OWN_HEADER)) == _OWN_HEADER
    return False


def is_unreadable(path: Path) -> bool:
    """Tell whether a file is empty or too damaged to show what it was."""
    try:
        return not (read_rows(path) if is_workbook(path) else read_text(path).strip())
    except (OSError, SleepzooError):
        return True


def lacks_eeg_and_eog(recording: Path) -> bool:
    """Tell whether a sound recording is another device's, such as an oximeter's."""
    try:
        with collect_warnings():
            channels = find_channels(read_recording(recording))
    except SleepzooError:
        return False
    return not any(channel.kind in ("eeg", "eog") for channel in channels)
