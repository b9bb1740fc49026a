"""``sleepzoo compare``: two scorings of the same nights."""

import argparse
from typing import Any

from sleepzoo.cli import options
from sleepzoo.cli.commands.evaluate import add_report_options, deliver

_READING = ("scheme", "step", "column", "scorer")


def add_parser(subparsers: Any) -> None:
    """Add the command."""
    parser = subparsers.add_parser(
        "compare",
        help="validate a device or a scorer against a reference",
        description="Report how well two sets of hypnograms agree. Nights are paired by their "
        "names, and no signals are needed.",
    )
    parser.add_argument("reference", help="a folder of hypnograms, a manifest, or one hypnogram")
    parser.add_argument("other", help="the same nights from a device, a model or another scorer")
    add_report_options(parser)
    group = parser.add_argument_group("reading both sides")
    options.add_hypnogram_options(group)
    group.add_argument(
        "--subject", metavar="REGEX", help="the part of a file's name that identifies the person"
    )
    group.add_argument(
        "--skip-bad",
        action="store_true",
        help="leave out nights that are unreadable, have no partner or do not line up",
    )
    group = parser.add_argument_group("reading the other side, where it differs")
    for name in _READING:
        kind = float if name == "step" else str
        group.add_argument(f"--other-{name}", type=kind, metavar=name.upper(), help=f"its --{name}")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    """Compare, print the report, and save it."""
    from sleepzoo.evaluation.compare_hypnograms import compare_hypnograms
    from sleepzoo.evaluation.reports.report import Report

    for path in args.output:
        Report._check_path(path)
    given = vars(args)
    chosen = {name: given[name] for name in ("classes", "subject", "skip_bad")}
    chosen |= {name: (given[name], given[f"other_{name}"] or given[name]) for name in _READING}
    deliver(compare_hypnograms(args.reference, args.other, **chosen), args)
    return 0
