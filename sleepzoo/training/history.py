"""What happened during a run."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

from sleepzoo.core.support.display import html_table, text_table

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_SHOWN = ("pass", "loss", "accuracy", "val_loss", "val_accuracy", "val_kappa", "val_macro_f1")
_PLOTTED = ("pass", "loss", "val_loss", "accuracy", "val_accuracy", "val_kappa")


class History(Mapping[str, list[float]]):
    """A run's numbers by name, with a value for each validation (or else training epoch).

    The names are ``pass`` (the training epochs done), ``learning_rate``, ``loss`` and ``accuracy``,
    and with validation ``val_loss``, ``val_accuracy``, ``val_balanced_accuracy``, ``val_kappa``,
    ``val_macro_f1`` and ``val_weighted_f1``.

    Attributes
    ----------
    kept : int or None
        The index of the record whose weights were returned. None if fine-tuning improved nothing.
    """

    def __init__(self, records: Sequence[Mapping[str, float]], kept: int | None) -> None:
        self._columns = {name: [record[name] for record in records] for name in records[0]}
        self.kept = kept

    def __getitem__(self, name: str) -> list[float]:
        return self._columns[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def to_frame(self) -> "pd.DataFrame":
        """Return a row for each record."""
        import pandas as pd

        return pd.DataFrame(self._columns)

    def plot(self, *, title: str | None = None) -> "Figure":
        """Draw the loss and the agreement over the run, and mark the weights that were kept."""
        from sleepzoo.plots import plot_history

        curves = {name: self[name] for name in _PLOTTED if name in self}
        return plot_history(curves, best=self.kept, title=title)

    def __repr__(self) -> str:
        return text_table(*self._table())

    def _repr_html_(self) -> str:
        return html_table(*self._table(), "Training history")

    def _table(self) -> tuple[list[str], list[list[object]]]:
        names = [name for name in _SHOWN if name in self]
        rows = enumerate(zip(*(self[name] for name in names), strict=True))
        header = ["training epoch" if name == "pass" else name for name in names]
        marked = [[*row, "kept" if index == self.kept else ""] for index, row in rows]
        return [*header, ""], marked
