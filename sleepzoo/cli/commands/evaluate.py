"""``sleepzoo evaluate``: one model against the scorers of some nights."""

import argparse
from typing import TYPE_CHECKING, Any

from sleepzoo.cli import options
from sleepzoo.cli.output import print_result

if TYPE_CHECKING:
    from sleepzoo.evaluation.reports.report import Report


def add_parser(subparsers: Any) -> None:
    """Add the command."""
    parser = subparsers.add_parser(
        "evaluate",
        help="measure a model on scored nights",
        description="Stage scored nights, and report how well the model agrees with their scorers.",
    )
    parser.add_argument("model", help="a preset from `sleepzoo list`, or a saved model")
    options.add_register(parser)
    options.add_dataset(parser)
    add_report_options(parser)
    options.add_staging(parser)
    options.add_channels(parser)
    options.add_jobs(parser)
    parser.set_defaults(run=run)


def add_report_options(parser: argparse.ArgumentParser) -> None:
    """Add ``--classes``, and the options that :func:`deliver` reads."""
    add_outputs(parser, ".csv (a row for each night), .json, .html, or a .png, .pdf or .svg figure")
    parser.add_argument("--classes", type=int, choices=(2, 3, 4, 5), help="judge on fewer stages")
    parser.add_argument("--by", metavar="COLUMN", help="add the numbers of each subgroup")


def add_outputs(parser: argparse.ArgumentParser, kinds: str) -> None:
    """Add ``--output``, which collects a list of files."""
    parser.add_argument(
        "-o",
        "--output",
        action="append",
        default=[],
        metavar="FILE",
        help=f"also save as {kinds}; may be repeated",
    )


def run(args: argparse.Namespace) -> int:
    """Evaluate, print the report, and save it."""
    from sleepzoo.core.support.validation import check_choice
    from sleepzoo.evaluation.evaluate import evaluate
    from sleepzoo.evaluation.reports.predictions import columns_of
    from sleepzoo.evaluation.reports.report import Report

    for path in args.output:
        Report._check_path(path)
    nights = options.open_dataset(args)
    if args.by:
        check_choice("--by", args.by, dict.fromkeys(c for n in nights for c in columns_of(n)))
    names = ("channels", "classes", "stride", "mc_passes", "seed", "skip_bad")
    with options.cluster(args):
        report = evaluate(
            args.model, nights, n_jobs=args.jobs, **{name: getattr(args, name) for name in names}
        )
    deliver(report, args)
    return 0


def deliver(report: "Report", args: argparse.Namespace) -> None:
    """Save a report, and print it with its subgroups."""
    from sleepzoo.evaluation.reports.tables import as_text

    for path in args.output:
        report.save(path)
    print_result(report)
    if args.by:
        print_result(f"\nSubgroups\n{as_text(report.by(args.by))}")
