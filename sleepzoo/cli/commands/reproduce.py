"""``sleepzoo reproduce``: a paper's tables, from its databases."""

import argparse
from typing import Any

from sleepzoo.cli import options
from sleepzoo.cli.output import print_result
from sleepzoo.core.errors import SleepzooError


def add_parser(subparsers: Any) -> None:
    """Add the command."""
    parser = subparsers.add_parser(
        "reproduce",
        help="run a paper's experiments, and write its tables",
        description="Run a paper's experiments on the databases that you have, and write its "
        "tables beside the published numbers. The same command goes on where it stopped. The exit "
        "status is 1 if an experiment failed.",
    )
    parser.add_argument(
        "paper", help="alvarez_2020, alvarez_2021, zhang_2019, yan_2021 or fiorillo_2023"
    )
    parser.add_argument(
        "folders",
        nargs="*",
        metavar="NAME=FOLDER",
        help="each database, as in shhs=/data/shhs, or one folder that holds them; with none, it "
        "lists what the paper needs",
    )
    parser.add_argument("-o", "--output", metavar="FOLDER", help="(default: reproduced/PAPER)")
    parser.add_argument("--plan", action="store_true", help="only list the runs and their time")
    parser.add_argument("--quick", action="store_true", help="a small run, to check the set-up")
    parser.add_argument("--seed", type=int, default=0, help="(default: 0)")
    parser.add_argument("--skip-bad", action="store_true", help="leave out unreadable nights")
    options.add_jobs(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    """Run the experiments, and print the tables."""
    folders = _folders(args.folders)

    from sleepzoo.evaluation.papers.reproduce import reproduce

    chosen = {name: getattr(args, name) for name in ("output", "quick", "seed", "skip_bad")}
    with options.cluster(args):
        found = reproduce(
            args.paper, folders, plan=args.plan or not folders, n_jobs=args.jobs, **chosen
        )
    print_result(found)
    return 1 if found.failures else 0


def _folders(arguments: list[str]) -> str | dict[str, str]:
    if len(arguments) == 1 and "=" not in arguments[0]:
        return arguments[0]
    folders = {}
    for argument in arguments:
        name, _, folder = argument.partition("=")
        if not folder or name in folders:
            raise SleepzooError(f"{argument!r}: name each database once, as in shhs=/data/shhs.")
        folders[name] = folder
    return folders
