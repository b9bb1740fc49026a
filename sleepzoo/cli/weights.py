"""``sleepzoo weights``: fill the cache of published weights, or show what it holds."""

import argparse
from typing import Any

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.support.display import printable, text_table


def add_parser(subparsers: Any) -> None:
    """Add the command, and its actions ``add`` and ``list``."""
    summary = "add published weights from local files, or list the cached ones"
    parser = subparsers.add_parser("weights", help=summary, description=summary)
    parser.set_defaults(run=run, action="list")
    actions = parser.add_subparsers(title="actions", metavar="ACTION")
    add = actions.add_parser("add", help="copy checkpoints into the cache, for use offline")
    add.add_argument("paths", nargs="+", metavar="PATH", help="a checkpoint, or a folder of them")
    add.set_defaults(action="add")
    actions.add_parser("list", help="show each published preset, its address, and if it is cached")


def run(args: argparse.Namespace) -> int:
    """Carry out the action. One bad path does not stop the others."""
    from sleepzoo.cli.main import print_message
    from sleepzoo.core.support.files import home
    from sleepzoo.inference.presets.downloads import add_weights, is_cached
    from sleepzoo.inference.presets.published import ENSEMBLES, PUBLISHED

    if args.action == "add":
        status = 0
        for path in args.paths:
            try:
                print("\n".join(f"Added {name}" for name in add_weights(path)))
            except SleepzooError as error:
                print_message("error", error)
                status = 1
        return status
    rows = [(name, is_cached(name), preset.url) for name, preset in PUBLISHED.items()]
    rows += [
        (name, all(map(is_cached, entry.members)), f"(those of its {len(entry.members)} members)")
        for name, entry in ENSEMBLES.items()
    ]
    shown = [(name, "yes" if cached else "no", url) for name, cached, url in sorted(rows)]
    print(text_table(("preset", "cached", "address"), shown))
    print(f"\nThe cache is in {printable(home() / 'weights')}.")
    return 0
