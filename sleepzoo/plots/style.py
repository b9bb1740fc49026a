"""The one look of all figures. It is set on each figure, never in matplotlib's global state."""

import io
from typing import Any

from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.text import Text
from matplotlib.ticker import ScalarFormatter

from sleepzoo.core.stages import class_names
from sleepzoo.core.support.display import printable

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
_FONT_SIZE = 9.5
# A user's label is never a formula.
_TEXT: dict[str, Any] = {"color": INK, "fontsize": _FONT_SIZE, "parse_math": False, "usetex": False}


class StyledAxes(Axes):
    """Axes that carry the look themselves, since matplotlib's settings belong to all threads."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.set(facecolor="white", axisbelow=True)
        self.spines[:].set(edgecolor=MUTED, linewidth=0.7)
        self.spines[["top", "right"]].set_visible(False)
        self.grid(False)
        self.tick_params(which="both", color=MUTED, labelcolor=INK, labelsize=_FONT_SIZE)
        self.tick_params(which="both", grid_color=FAINT, grid_linewidth=0.7)
        self.xaxis.set_major_formatter(plain_numbers())
        self.yaxis.set_major_formatter(plain_numbers())
        for text in self.findobj(Text):
            text.set(**_TEXT)

    def text(self, *args: Any, **kwargs: Any) -> Text:
        """Write in the figure's type."""
        return super().text(*args, **_TEXT | normalize_kwargs(kwargs, Text))

    def legend(self, *args: Any, **kwargs: Any) -> Legend:
        """Add a legend without a frame."""
        defaults = {"frameon": False, "fontsize": _FONT_SIZE, "labelcolor": INK}
        legend = super().legend(*args, **defaults | kwargs)
        for text in legend.get_texts():
            text.set(parse_math=False, usetex=False)
        return legend


class NotebookFigure(Figure):
    """A figure that pyplot does not hold, so that a notebook shows it once, as a cell's value."""

    def add_subplot(self, *args: Any, **kwargs: Any) -> Any:
        """Add a panel in the shared look."""
        return super().add_subplot(*args, **_styled(kwargs))

    def add_axes(self, *args: Any, **kwargs: Any) -> Any:
        """Add axes, such as a colour bar's, in the shared look."""
        return super().add_axes(*args, **_styled(kwargs))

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


def _styled(options: dict[str, Any]) -> dict[str, Any]:
    """Ask for our axes, unless the user adds another kind to the figure."""
    is_other_kind = options.get("projection") or options.get("polar")
    return options if is_other_kind else {"axes_class": StyledAxes, **options}


def new_figure(width: float, height: float, title: str | None) -> Figure:
    """Return an empty figure of a size in inches."""
    figure = NotebookFigure(figsize=(width, height), dpi=110, facecolor="white")
    figure.set_layout_engine("constrained", w_pad=0.1, h_pad=0.06, hspace=0)
    if title:
        text = shortened(title, int(width * 10))
        figure.suptitle(
            text, x=0.1 / width, ha="left", fontweight="bold", **_TEXT | {"fontsize": 12}
        )
    return figure


def plain_numbers() -> ScalarFormatter:
    """Return a format for ticks that writes no TeX, which our text would show as it is."""
    return ScalarFormatter(useMathText=False, usetex=False)


def name_panel(axes: Axes, title: str) -> None:
    """Put a title over the left end of a panel."""
    axes.set_title(title, loc="left", fontsize=10)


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


def statistic_label(key: str) -> tuple[str, str]:
    """Return the words and the unit for a key of ``statistics()``, as ("N3 latency", "min")."""
    words = key.removesuffix("_minutes").replace("percent", "share of sleep").replace("_", " ")
    first, *rest = words.split()
    name = " ".join([{"W": "Wake", "rem": "REM"}.get(first, first[0].upper() + first[1:]), *rest])
    if key.endswith("_minutes") and first != "unscored":
        return f"Time in {name.replace('Wake', 'wake')}", "min"
    if key.endswith(("_percent", "_efficiency")):
        return name, "%"
    if key.endswith("_per_hour"):
        return name.removesuffix(" per hour"), "per hour"
    return name, "count" if key.endswith(("awakenings", "_cycles", "_bouts")) else "min"
