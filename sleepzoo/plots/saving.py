"""Figures as files."""

from pathlib import Path

from matplotlib.figure import Figure

from sleepzoo.core.support.files import atomic_write
from sleepzoo.core.support.validation import PathLike, check_choice


def save_figure(figure: Figure, path: PathLike, *, dpi: int = 150) -> None:
    """Write a figure as .png, .pdf, .svg or .jpg, whole or not at all."""
    suffixes = (".png", ".pdf", ".svg", ".jpg", ".jpeg")
    check_choice(f"The suffix of {path}", Path(path).suffix.lower(), suffixes)
    with atomic_write(path) as temporary:
        figure.savefig(temporary, dpi=dpi)
