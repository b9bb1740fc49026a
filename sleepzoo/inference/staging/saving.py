"""A result as a file: the table, a hypnogram, the figure or the page."""

from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.core.stages import EPOCH_SECONDS
from sleepzoo.core.support.validation import PathLike, check_choice
from sleepzoo.inference.staging.table import write_table
from sleepzoo.io.hypnograms import write as hypnogram_files
from sleepzoo.io.recordings import is_recording

if TYPE_CHECKING:
    from sleepzoo.core.hypnogram import Hypnogram
    from sleepzoo.inference.staging.staging import Staging

OtherScoring: TypeAlias = "PathLike | Hypnogram | Staging"

FIGURE_SUFFIXES = (".png", ".pdf", ".svg")
SUFFIXES = (*hypnogram_files.SUFFIXES, ".html", *FIGURE_SUFFIXES)


def check_target(path: PathLike) -> Path:
    """Return a path that ``Staging.save`` can write, and where no recording would be lost."""
    file = Path(path).expanduser()
    check_choice(f"{path}: the suffix", file.suffix.lower(), SUFFIXES)
    if is_recording(file) and file.exists() and file.stat().st_size:
        raise SleepzooError(f"{path} is a recording, and would be lost. Choose another name.")
    return file


def save(
    staging: "Staging",
    path: PathLike,
    signals: bool,
    reference: "OtherScoring | None",
    corrections: "OtherScoring | None",
) -> None:
    """Write what the suffix names. Each format imports only what it needs."""
    file = check_target(path)
    suffix = file.suffix.lower()
    if suffix != ".html" and (reference is not None or corrections is not None):
        raise SleepzooError(
            f"{path}: only a page shows reference= and corrections=. Save it as .html."
        )
    if suffix in FIGURE_SUFFIXES:
        from sleepzoo.plots.saving import save_figure

        return save_figure(staging.plot(), file)
    if staging._first and staging.start is None:
        notify(
            f"{file} begins {staging._first * EPOCH_SECONDS} s into a recording without a start "
            "time, and cannot say so. To pair it with the recording, save the uncropped result."
        )
    if suffix == ".csv":
        write_table(staging, file)
    elif suffix == ".html":
        from sleepzoo.inference.staging.page.write import write_page

        write_page(staging, file, signals, reference, corrections)
    else:
        hypnogram_files.write_hypnogram(staging.hypnogram, file)
