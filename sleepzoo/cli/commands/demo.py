"""``sleepzoo demo``: simulate a night and stage it, with no file and no download."""

import argparse
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

from sleepzoo.cli import options
from sleepzoo.cli.output import print_result
from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.support.display import printable


def add_parser(subparsers: Any) -> None:
    """Add the command."""
    parser = subparsers.add_parser(
        "demo",
        help="simulate a night, stage it, and write the table, the figure and the page",
        description="Simulate a night, stage it, and write simulated_night.csv, .png and .html.",
    )
    parser.add_argument(
        "-o", "--output", default="sleepzoo_demo", help="a folder (default: sleepzoo_demo)"
    )
    options.add_model(parser)
    parser.add_argument("--hours", type=float, default=8, help="the night's length (default: 8)")
    parser.add_argument("--seed", type=int, default=3, help="picks the night (default: 3)")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    """Stage the night, and print its summary."""
    from sleepzoo.inference.presets.catalog import DEFAULT_MODEL
    from sleepzoo.inference.stage import stage
    from sleepzoo.simulation import Person, simulate_night

    night = simulate_night(args.hours, args.seed, person=Person())
    folder = Path(args.output).expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise SleepzooError(
            f"Cannot make the folder {folder}: {error.strerror}. Choose another with -o."
        ) from error
    print(f"Simulating {args.hours:g} hours of sleep, and staging them ...", file=sys.stderr)
    staging = stage(night.recording(), args.model or DEFAULT_MODEL)
    staging = replace(staging, name="simulated_night")
    targets = [folder / f"{staging.name}{suffix}" for suffix in (".csv", ".png", ".html")]
    for target in targets:
        staging.save(target)
    print_result(staging)
    print_result(
        "\nThis night is simulated, so it shows the output and says nothing about accuracy."
    )
    print(f"Wrote {', '.join(map(printable, targets))}", file=sys.stderr)
    print("To stage your own: sleepzoo stage night.edf -o night.csv", file=sys.stderr)
    return 0
