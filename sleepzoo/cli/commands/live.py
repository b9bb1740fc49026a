"""``sleepzoo live``: stage a stream, or a replayed file, while it runs."""

import argparse
import csv
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sleepzoo.cli import options
from sleepzoo.cli.output import print_result
from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.support.display import printable
from sleepzoo.core.support.validation import check_range

if TYPE_CHECKING:
    from sleepzoo.inference.live.source import Source
    from sleepzoo.inference.staging.staging import Staging

Cells = dict[str, str]


def add_parser(subparsers: Any) -> None:
    """Add the command."""
    parser = subparsers.add_parser(
        "live",
        help="stage a Lab Streaming Layer stream while the person sleeps",
        description="Stage each 30 s of a stream as it ends, until Ctrl-C. For research only.",
    )
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("--stream", metavar="NAME", help="the name of the amplifier's LSL stream")
    source.add_argument("--replay", metavar="FILE", help="play this recording instead")
    parser.add_argument(
        "--speed", type=float, metavar="TIMES", help="how fast to replay (default: 1)"
    )
    parser.add_argument("-o", "--output", metavar="FILE", help="a new .csv, written row by row")
    parser.add_argument(
        "--publish",
        metavar="NAME",
        help="the name of the LSL stream of stages (default: the stream's name with '-stages'; "
        "a replay publishes none)",
    )
    options.add_model(parser)
    options.add_channels(parser)
    parser.add_argument("--classes", type=int, choices=(2, 3, 4, 5), help="give fewer stages")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    """Stage until the replay ends or the user interrupts, and then print the night's summary."""
    from sleepzoo.core.stages import class_names
    from sleepzoo.inference.live.live_stager import LiveStager
    from sleepzoo.inference.live.lsl import StageOutlet
    from sleepzoo.inference.presets.catalog import DEFAULT_MODEL
    from sleepzoo.inference.staging.table import row_cells

    if args.stream and not args.output:
        raise SleepzooError("--stream needs a file for the night. Give one, as in -o night.csv.")
    with _table(args.output) as write:
        source = _open_source(args)
        live = LiveStager(
            args.model or DEFAULT_MODEL,
            channels=source.channels,
            sampling_rate=source.sampling_rate,
            unit=source.units,
            use=args.channels,
            classes=args.classes,
        )
        outlet = None
        if name := args.publish or (args.stream and f"{args.stream}-stages"):
            classes = class_names(live.staging().classes)
            outlet = StageOutlet(name, ["stage", "epoch", "onset", "confidence", *classes, "flag"])
            print(f"Publishing the stages as {printable(name)}.", file=sys.stderr)
        print("The first stage comes after 30 s of signal. Ctrl-C ends.", file=sys.stderr)
        with suppress(KeyboardInterrupt), _display() as show:
            for piece in source.pieces():
                live.start = source.start
                for epoch in live.push(piece).index:
                    night = live.staging()
                    cells = row_cells(night, epoch)
                    if outlet:
                        outlet.publish(cells)
                    write(cells)
                    show(night, cells)
    if len(night := live.staging()):
        print_result(night)
    return 0


def _open_source(args: argparse.Namespace) -> "Source":
    from sleepzoo.inference.live.lsl import Stream
    from sleepzoo.inference.live.source import Replay
    from sleepzoo.io.recordings import read_recording
    from sleepzoo.preprocessing.quality.channel_checks import check_length

    if args.stream is not None:
        if args.speed is not None:
            raise SleepzooError("--speed is for --replay. Leave it out.")
        return Stream(args.stream)
    speed = 1 if args.speed is None else args.speed
    check_range("--speed", speed, 0.01, float("inf"))
    recording = read_recording(args.replay)
    check_length(recording)
    return Replay(recording, speed)


@contextmanager
def _table(path: str | None) -> Iterator[Callable[[Cells], None]]:
    """Yield a function that puts a row on the disk. A file that gets no row is removed."""
    if path is None:
        yield lambda cells: None
        return
    file = Path(path).expanduser()
    if file.suffix.lower() != ".csv":
        raise SleepzooError(f"-o {path} must end in .csv, since it is written row by row.")
    if os.path.lexists(file):
        raise SleepzooError(f"{path} exists, and may hold a night. Choose another name.")

    with _writing(file):
        file.parent.mkdir(parents=True, exist_ok=True)
        out = file.open("x", encoding="utf-8", newline="")

    def write(cells: Cells) -> None:
        with _writing(file):
            header = [] if out.tell() else [list(cells)]
            csv.writer(out, lineterminator="\n").writerows([*header, list(cells.values())])
            out.flush()
            os.fsync(out.fileno())

    try:
        yield write
    finally:
        with suppress(OSError):  # A write that failed has been reported, and would fail again.
            out.close()
            if not file.stat().st_size:
                file.unlink()


@contextmanager
def _writing(file: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise SleepzooError(
            f"{file} cannot be written: {error.strerror}. Make room, or choose another path."
        ) from error


@contextmanager
def _display() -> Iterator[Callable[["Staging", Cells], None]]:
    """Yield a function that redraws the night on a terminal, and elsewhere prints a line."""
    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    console = Console()
    if not console.is_terminal:
        yield lambda night, cells: print_result(_epoch_line(night, cells))
        return

    def show(night: "Staging", cells: Cells) -> None:
        lines = [_epoch_line(night, cells), *_hypnogram_lines(night, console.width)]
        screen.update(Text("\n".join(lines)), refresh=True)

    with Live(console=console, auto_refresh=False) as screen:
        yield show


def _epoch_line(night: "Staging", cells: Cells) -> str:
    when = cells["time"][11:19] if night.start else f"{cells['onset']} s"
    confidence = cells["confidence"] and f"{float(cells['confidence']):.0%}"
    line = f"{when}  epoch {cells['epoch']}  {cells['stage']:<5} {confidence:>4}  {cells['flag']}"
    return line.rstrip()


def _hypnogram_lines(night: "Staging", width: int) -> list[str]:
    """Draw a line for each stage. Once the night is wider than that, epochs are skipped."""
    from sleepzoo.core.stages import class_names

    labels, (wake, *sleep) = night.hypnogram.labels, class_names(night.classes)
    step = len(labels) // max(width - 7, 1) + 1
    shown = labels[(len(labels) - 1) % step :: step]
    names = [wake, *sorted(sleep, key=lambda name: name != "REM")]
    return [f"{name:<6}" + "".join("█" if at == name else " " for at in shown) for name in names]
