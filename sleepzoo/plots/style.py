"""The one look of all figures. It is set on each figure, never in matplotlib's global state."""

import io
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sleepzoo.core.stages import class_names
from sleepzoo.core.support.display import printable

Parameters = ParamSpec("Parameters")

INK = "#22262b"
MUTED = "#6b7280"
FAINT = "#e3e6ea"
# From Okabe and Ito's palette for colour-blind readers.
ORANGE, BLUE, VERMILION = "#e69f00", "#0072b2", "#d55e00"
# Sleep is darker as it deepens, so that the order also shows in grey.
_STAGE_COLOURS = {
    "W": "#f2b134",
    "N1": "#a9d9f5",
    "N2": "#3f8fcb",
    "N3": "#14306b",
    "REM": "#c8452d",
    "Light": "#6cb4e4",
    "Deep": "#14306b",
    "NREM": "#3f8fcb",
    "Sleep": "#2a63a5",
}
_SETTINGS: dict[Any, Any] = {
    "font.size": 9.5,
    "text.color": INK,
    "text.parse_math": False,
    "text.usetex": False,
    "figure.facecolor": "white",
    "axes.facecolor": "white",
    "axes.edgecolor": MUTED,
    "axes.labelcolor": INK,
    "axes.linewidth": 0.7,
    "axes.axisbelow": True,
    "axes.grid": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.formatter.use_mathtext": False,
    "grid.color": FAINT,
    "grid.linewidth": 0.7,
    "legend.frameon": False,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
}


class NotebookFigure(Figure):
    """A figure that pyplot does not hold, so that a notebook shows it once, as a cell's value."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()

    def show(self, warn: bool = True) -> None:
        """Open the figure in a window, or show it in the notebook."""
        from matplotlib import pyplot

        # Before matplotlib 3.11, pyplot adopts only a figure that it believes it has made.
        made: Any = lambda **_: self  # noqa: E731
        pyplot.figure(self if self.canvas.manager else None, FigureClass=made)
        pyplot.show()


def styled(plot: Callable[Parameters, Figure]) -> Callable[Parameters, Figure]:
    """Run a plotting function under the shared settings."""

    @wraps(plot)
    def plot_in_style(*args: Parameters.args, **kwargs: Parameters.kwargs) -> Figure:
        with matplotlib.rc_context(_SETTINGS):
            return plot(*args, **kwargs)

    return plot_in_style


def new_figure(width: float, height: float, title: str | None) -> Figure:
    """Return an empty figure of a size in inches."""
    figure = NotebookFigure(figsize=(width, height), dpi=110)
    figure.set_layout_engine("constrained", w_pad=0.1, h_pad=0.06, hspace=0)
    if title:
        text = shortened(title, int(width * 10))
        figure.suptitle(text, x=0.1 / width, ha="left", fontsize=12, fontweight="bold")
    return figure


def stage_colours(classes: int) -> list[str]:
    """Return the colour of each class."""
    return [_STAGE_COLOURS[name] for name in class_names(classes)]


def shortened(label: object, length: int = 40) -> str:
    """Return a user's label as one printable line that leaves room for the plot."""
    text = printable(label)
    return text if len(text) <= length else f"{text[: length // 2]}…{text[1 - length // 2 :]}"


def metric_label(metric: str) -> str:
    """Return the words for a metric's name, such as "Macro F1" for ``macro_f1``."""
    words = shortened(metric).replace("_", " ").replace("f1", "F1")
    return "Cohen's kappa" if words == "kappa" else words[:1].upper() + words[1:]


def name_ticks(axes: Axes, axis: str, names: list[str], **text: Any) -> None:
    """Put names on the ticks 0, 1, 2 and so on of the "x" or "y" axis, as literal text."""
    getattr(axes, f"{axis}axis").set_ticks(range(len(names)), names, parse_math=False, **text)
    axes.tick_params(axis=axis, length=0)  # type: ignore[arg-type]
