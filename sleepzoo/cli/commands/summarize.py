"""``sleepzoo summarize``: a study's table of sleep statistics, and its page."""

import argparse
import sys
from typing import Any

from sleepzoo.cli import options
from sleepzoo.cli.commands.evaluate import add_outputs
from sleepzoo.cli.output import print_result
from sleepzoo.core.support.display import printable, text_table

_ROWS_SHOWN = 20
_COLUMNS = {
    "source": "Source",
    "time_in_bed": "In bed (min)",
    "total_sleep_time": "Sleep (min)",
    "sleep_efficiency": "Efficiency (%)",
    "sleep_onset_latency": "Latency (min)",
    "wake_after_sleep_onset": "WASO (min)",
}


def add_parser(subparsers: Any) -> None:
    """Add the command."""
    parser = subparsers.add_parser(
        "summarize",
        help="make one table of sleep statistics from a study's hypnograms",
        description="Give the sleep statistics of every night, or of each part of every night. "
        "A person's stages or corrections win over a model's.",
    )
    parser.add_argument(
        "paths", nargs="+", metavar="PATH", help="hypnograms, folders of them, or a manifest"
    )
    add_outputs(parser, ".csv (the whole table) or .html (a page of figures)")
    parser.add_argument(
        "--by",
        default="night",
        choices=("night", "half", "third", "hour", "cycle"),
        help="what each row describes (default: night)",
    )
    parser.add_argument("--group", metavar="COLUMN", help="group the page's nights by this column")
    parser.add_argument("--classes", type=int, choices=(2, 3, 4, 5), help="merge into fewer stages")
    group = parser.add_argument_group("reading the hypnograms")
    options.add_hypnogram_options(group)
    group.add_argument(
        "--subject", metavar="REGEX", help="the part of a file's name that identifies the person"
    )
    group.add_argument("--skip-bad", action="store_true", help="leave out unreadable nights")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    """Summarise, save, and print the main columns."""
    from sleepzoo.evaluation.study.summarize import summarize

    names = ("by", "classes", "output", "group", "scheme", "step", "column", "scorer", "subject")
    chosen = {name: getattr(args, name) for name in (*names, "skip_bad")}
    table = summarize(args.paths if args.paths[1:] else args.paths[0], **chosen)
    columns = {"night": "Night", args.by: args.by.capitalize(), **_COLUMNS}
    shown = table[list(columns)].head(_ROWS_SHOWN).round(1).astype(object)
    rows = shown.where(shown.notna(), None).to_numpy().tolist()
    print_result(text_table(list(columns.values()), rows))
    if len(table) > _ROWS_SHOWN:
        print_result(f"and {len(table) - _ROWS_SHOWN} more")
    saved = ", ".join(map(printable, args.output))
    print(f"Wrote {saved}" if saved else "For every statistic, add -o FILE.csv", file=sys.stderr)
    return 0
