"""``sleepzoo fetch``: download an open database, or check the databases' addresses."""

import argparse
from typing import Any

from sleepzoo.cli.output import print_message, print_result
from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.support.display import text_table


def add_parser(subparsers: Any) -> None:
    """Add the command."""
    parser = subparsers.add_parser(
        "fetch",
        help="download an open database of scored nights",
        description="Download an open database, verify its files, and show its nights. The same "
        "command goes on where it stopped. The NSRR's studies need your token in NSRR_TOKEN.",
    )
    parser.add_argument(
        "name", nargs="?", help="a database or a standard protocol (default: list them)"
    )
    parser.add_argument(
        "--subjects",
        nargs="+",
        metavar="N_OR_IDS",
        help="only the first N subjects, or these, as in SC400,SC401 (default: all)",
    )
    parser.add_argument("--folder", help="keep the files here (default: in SLEEPZOO_HOME)")
    parser.add_argument(
        "--mirror", metavar="ADDRESS_OR_FOLDER", help="what stands for the database's root"
    )
    parser.add_argument(
        "--check",
        action="store_true",
        help="only read the listing of this database, or of all, to see that its address works",
    )
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    """Fetch a database, check addresses, or list what can be fetched."""
    from sleepzoo.datasets.databases import DATABASES
    from sleepzoo.datasets.fetch import fetch_dataset
    from sleepzoo.datasets.fetching.files import database_of
    from sleepzoo.datasets.protocols import PROTOCOLS

    if args.name is None and (args.subjects or args.folder or args.mirror):
        raise SleepzooError("Name a database. `sleepzoo fetch` lists them.")
    if args.check:
        return _check([args.name] if args.name else list(DATABASES), args.mirror)
    if args.name is None:
        named = {name: database_of(name) for name in (*PROTOCOLS, *DATABASES)}
        rows = [(name, each.title, each.licence) for name, each in named.items()]
        print_result(text_table(("name", "database", "licence"), rows))
        return 0
    subjects: Any = args.subjects and " ".join(args.subjects).replace(",", " ").split()
    if subjects and len(subjects) == 1:
        subjects = subjects[0]  # It may be a number of subjects.
    print_result(
        fetch_dataset(args.name, subjects=subjects, folder=args.folder, mirror=args.mirror)
    )
    return 0


def _check(names: list[str], mirror: str | None) -> int:
    """Read each listing. One that fails does not stop the others."""
    from sleepzoo.datasets.fetching.files import database_of
    from sleepzoo.datasets.fetching.listings import origin_of

    status = 0
    for database in map(database_of, names):
        try:
            listing = origin_of(database, mirror).listing()
        except SleepzooError as error:
            print_message("error", f"{database.name}: {error} See {database.page}")
            status = 1
        else:
            files = sum(map(len, listing.values()))
            print_result(f"{database.name}: {files} files of {len(listing)} subjects")
    return status
