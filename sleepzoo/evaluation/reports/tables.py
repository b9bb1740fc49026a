"""Results as a titled run of tables, which prints, shows in a notebook and saves."""

import base64
import html
import io
import json
import math
import os
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import jinja2
import numpy as np
import pandas as pd

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.support.display import html_table, printable, text_table
from sleepzoo.core.support.files import atomic_write
from sleepzoo.core.support.validation import PathLike, is_folder
from sleepzoo.io.tables import write_csv

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 1


class PagePlot(NamedTuple):
    """A plot of a saved page, and the heading of the table that it stands under."""

    under: str
    figure: "Figure"
    caption: str


class Sheet(ABC):
    """What every result of this package can do."""

    _SUFFIXES: ClassVar[tuple[str, ...]] = (".csv", ".json", ".html", ".png", ".pdf", ".svg")

    notes: Sequence[str]

    @abstractmethod
    def to_frame(self) -> pd.DataFrame:
        """Return the main table."""

    @abstractmethod
    def plot(self) -> "Figure":
        """Draw the main plot."""

    @abstractmethod
    def _title(self) -> str: ...

    @abstractmethod
    def _tables(self) -> dict[str, pd.DataFrame]:
        """Return the tables to show, by their headings."""

    def _contents(self) -> dict[str, Any]:
        return {"table": self.to_frame()}

    def _remarks(self) -> list[str]:
        return list(self.notes)

    def _page_plots(self) -> list[PagePlot]:
        return []

    def _page_methods(self) -> str:
        return ""

    def to_dict(self) -> dict[str, Any]:
        """Return the numbers as JSON data, in which NaN is None."""
        return plain({"format": FORMAT_VERSION, **self._contents(), "notes": self._remarks()})

    def save(self, path: PathLike) -> None:
        """Write a file, whole or not at all.

        Parameters
        ----------
        path : path
            ``.csv``: the table of ``to_frame``. ``.json``: the numbers of ``to_dict``. ``.html``:
            a page that needs no other file. ``.png``, ``.pdf`` or ``.svg``: the plot.

        Examples
        --------
        >>> report = sz.evaluate("default", sz.load_dataset("my_lab/")[:2], progress=False)
        >>> report.save("nights.csv")
        """
        suffix = self._check_path(path)
        if suffix == ".csv":
            write_csv(self.to_frame(), path)
        elif suffix in (".json", ".html"):
            text = self._page() if suffix == ".html" else json.dumps(self.to_dict(), indent=1)
            with atomic_write(path) as temporary:
                temporary.write_text(text + "\n", encoding="utf-8")
        else:
            from sleepzoo.plots.saving import save_figure

            save_figure(self.plot(), path)

    def _page(self) -> str:
        environment = jinja2.Environment(
            autoescape=True, trim_blocks=True, finalize=lambda v: "" if v is None else printable(v)
        )
        template = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
        return environment.from_string(template).render(
            title=self._title(),
            notes=self._remarks(),
            tables={heading: _cells(table) for heading, table in self._tables().items()},
            plots=self._page_plots(),
            png=_as_png,
            methods=self._page_methods(),
        )

    @classmethod
    def _check_path(cls, path: PathLike) -> str:
        """Return the suffix. A command calls this first, to refuse a path before the work."""
        suffix = Path(path).suffix.lower()
        if suffix not in cls._SUFFIXES:
            raise SleepzooError(f"{path}: the name must end in one of {', '.join(cls._SUFFIXES)}.")
        target = Path(path).expanduser().absolute()
        folder = next(parent for parent in target.parents if os.path.exists(parent))  # noqa: PTH110
        if is_folder(target) or not folder.is_dir() or not os.access(folder, os.W_OK):
            raise SleepzooError(f"{path} cannot be written. Choose another path.")
        return suffix

    def __repr__(self) -> str:
        parts = [printable(self._title())]
        for heading, table in self._tables().items():
            parts.append(f"{heading}\n{as_text(table)}")
        parts.append("\n".join(f"Note: {printable(note)}" for note in self._remarks()))
        return "\n\n".join(filter(None, parts))

    def _repr_html_(self) -> str:
        parts = [f"<h4>{html.escape(printable(self._title()))}</h4>"]
        parts += [html_table(*_cells(table), heading) for heading, table in self._tables().items()]
        parts += [f"<p>Note: {html.escape(printable(note))}</p>" for note in self._remarks()]
        return "".join(parts)


def plain(value: Any) -> Any:
    """Return a value as JSON data: a table as a list of rows, NaN as None, the exotic as text."""
    if isinstance(value, pd.DataFrame):
        value = _with_index(value).to_dict("records")
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(name): plain(each) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if isinstance(value, str | int | None) else str(value)


def as_text(table: pd.DataFrame) -> str:
    """Lay a table out for a terminal."""
    return text_table(*_cells(table))


def counted(number: int, noun: str) -> str:
    """Return "1 night" or "1,200 nights"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _as_png(figure: "Figure") -> str:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=192)
    return base64.b64encode(picture.getvalue()).decode()


def _with_index(table: pd.DataFrame) -> pd.DataFrame:
    return table.reset_index() if any(table.index.names) else table


def _cells(table: pd.DataFrame) -> tuple[list[str], list[list[object]]]:
    table = _with_index(table)
    rows = [[_cell(value) for value in row] for row in table.itertuples(index=False)]
    return [str(name) for name in table.columns], rows


def _cell(value: object) -> object:
    if not isinstance(value, float | np.floating):
        return value
    if math.isnan(value):
        return "NaN"
    return f"{value:.1e}" if 1e-12 < abs(float(value)) < 0.0005 else f"{value:.3f}"
