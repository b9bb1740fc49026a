"""Progress bars, on standard error or in the notebook."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Protocol, TypeVar

from sleepzoo.core.support.display import printable

if TYPE_CHECKING:
    from rich.progress import Progress

Item = TypeVar("Item")

_LOG_LINES = 10
_SHARE_STEPS = 10_000
_REDRAW_SECONDS = 0.25


class Advance(Protocol):
    """Moves a bar on by ``steps``, and shows ``status`` beside it from then on."""

    def __call__(self, steps: float = 1, status: str | None = None) -> None: ...


@contextmanager
def progress_bar(description: str, total: float | None, enabled: bool = True) -> Iterator[Advance]:
    """Show a bar while the block runs. In a log file, it is a line for each tenth of the work."""
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    animated = console.is_terminal or console.is_jupyter
    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(elapsed_when_finished=True),
        progress.TextColumn("{task.fields[status]}", markup=False),
        console=console,
        redirect_stdout=False,
    )
    task_id = bar.add_task(printable(description), total=total, status="")
    task = bar.tasks[0]
    redraw: Callable[[], None] | None = None

    def advance(steps: float = 1, status: str | None = None) -> None:
        lines_before = task.percentage * _LOG_LINES // 100
        shown = task.fields["status"] if status is None else printable(status)
        bar.update(task_id, advance=steps, status=shown)
        if redraw:
            redraw()
        if enabled and not animated and task.percentage * _LOG_LINES // 100 > lines_before:
            print(f"{task.description}: {task.percentage:.0f}% {shown}".rstrip(), file=sys.stderr)

    with ExitStack() as stack:
        if enabled and console.is_jupyter:
            redraw = stack.enter_context(_in_notebook(bar))
        elif enabled and animated:
            stack.enter_context(bar)
        yield advance


@contextmanager
def share_bar(description: str, enabled: bool = True) -> Iterator[Callable[[float], None]]:
    """Show a bar that is told the share of the work that is done. It never moves back."""
    shown = 0

    def show(share: float) -> None:
        nonlocal shown
        if (steps := int(share * _SHARE_STEPS) - shown) > 0:
            advance(steps)
            shown += steps

    with progress_bar(description, _SHARE_STEPS, enabled) as advance:
        yield show
        show(1)


@contextmanager
def _in_notebook(bar: "Progress") -> Iterator[Callable[[], None]]:
    """Show a bar as a cell's output. Rich's own way shows only warnings without ipywidgets."""
    from IPython.display import DisplayHandle

    output, drawn = DisplayHandle(), time.monotonic()
    output.display(bar.make_tasks_table(bar.tasks))

    def redraw() -> None:
        nonlocal drawn
        if time.monotonic() - drawn >= _REDRAW_SECONDS:
            output.update(bar.make_tasks_table(bar.tasks))
            drawn = time.monotonic()

    try:
        yield redraw
    finally:
        output.update(bar.make_tasks_table(bar.tasks))


def track(
    items: Iterable[Item], description: str, total: int | None = None, enabled: bool = True
) -> Iterator[Item]:
    """Yield ``items`` under a progress bar."""
    if total is None and isinstance(items, Sized):
        total = len(items)
    with progress_bar(description, total, enabled) as advance:
        for item in items:
            yield item
            advance()
