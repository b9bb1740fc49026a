"""What a paper's file declares: its data, its experiments, and its tables and figures."""

import dataclasses
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from sleepzoo.datasets.dataset import Dataset

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from sleepzoo.evaluation.papers.study import Study

Figures = dict[str, "Figure"]


class Cohort(NamedTuple):
    """A database as a paper uses it: under which title, how many nights, and which.

    ``select`` takes all nights and the seed.
    """

    title: str
    nights: int
    select: Callable[[Dataset, int], Dataset] = lambda nights, seed: nights


class Result(NamedTuple):
    """A table, or a figure's panels by name. ``make`` gives what the databases at hand allow.

    A table's published numbers are in ``published/PAPER/KEY.csv``, under the same headings.
    """

    label: str
    caption: str
    needs: Sequence[str]
    make: Callable[["Study"], pd.DataFrame | Figures]
    from_labels: bool = False

    @property
    def key(self) -> str:
        """Its name in files and in the results, such as ``table_4``."""
        return slug(self.label)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Paper:
    """One paper.

    Attributes
    ----------
    cohorts : mapping of a layout's name to Cohort
    declare : callable
        Adds to a Study the experiments that its databases allow. It runs none.
    omitted : mapping of str to str
        What is not made of the paper's tables and figures, and why.
    deviations : sequence of str
        Where we differ from the paper, and what we chose where it is silent.
    multi_scored : bool
        Whether the scorers' files are of use without the signals.
    """

    citation: str
    cohorts: Mapping[str, Cohort]
    declare: Callable[["Study"], None]
    results: Sequence[Result]
    omitted: Mapping[str, str]
    deviations: Sequence[str]
    multi_scored: bool = False


def table(rows: Mapping[Any, Mapping[str, Any]], *index: str) -> pd.DataFrame:
    """Return rows as a table. A row's key has a part for each name in ``index``."""
    found = pd.DataFrame(list(rows.values()))
    if len(index) > 1:
        return found.set_axis(pd.MultiIndex.from_tuples(list(rows), names=index))
    return found.set_axis(pd.Index(list(rows), name=index[0]))


def published(paper: str, key: str) -> pd.DataFrame | None:
    """Return a table as the paper prints it, if it prints numbers for it."""
    file = Path(__file__).parent / "published" / paper / f"{key}.csv"
    return pd.read_csv(file) if file.is_file() else None


def slug(text: str) -> str:
    """Return a name that suits a file."""
    return re.sub(r"[^a-z0-9.]+", "_", text.lower()).strip("_")
