"""``sleepzoo weights``: fill the cache of published weights, or show what it holds."""

import argparse
from typing import Any

from sleepzoo.cli.output import print_message, print_result
from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.support.display import printable, text_table


def add_parser(subparsers: Any) -> None:
    """Add the command, and its actions ``download``, ``add`` and ``list``."""
    summary = "download published weights, add them from local files, or list the cached ones"
    parser = subparsers.add_parser("weights", help=summary, description=summary)
    parser.set_defaults(run=run, action="list")
    actions = parser.add_subparsers(title="actions", metavar="ACTION")
    download = actions.add_parser(
        "download", aliases=["fetch"], help="fill the cache, for a computer that will go offline"
    )
    download.add_argument(
        "presets", nargs="*", metavar="PRESET", help="such as best (default: all)"
    )
    download.set_defaults(action="download")
    add = actions.add_parser("add", help="copy checkpoints into the cache, for use offline")
    add.add_argument("paths", nargs="+", metavar="PATH", help="a checkpoint, or a folder of them")
    add.set_defaults(action="add")
    actions.add_parser("list", help="show each published preset, its address, and if it is cached")


def run(args: argparse.Namespace) -> int:
    """Carry out the action. One bad path does not stop the others."""
    from sleepzoo.core.support.files import home
    from sleepzoo.core.support.validation import check_choice
    from sleepzoo.inference.presets.catalog import (
        ALIASES,
        ENSEMBLES,
        list_pretrained,
        preset_behind,
    )
    from sleepzoo.inference.presets.downloads import add_weights, fetch_all, is_cached
    from sleepzoo.inference.published import PUBLISHED

    def published_in(preset: str) -> list[str]:
        networks = ENSEMBLES[preset].members if preset in ENSEMBLES else [preset]
        return [name for name in networks if name in PUBLISHED]

    if args.action == "download":
        for name in args.presets:
            check_choice("A preset", name, [*ALIASES, *list_pretrained()])
        wanted = map(preset_behind, args.presets or PUBLISHED)
        names = dict.fromkeys(name for preset in wanted for name in published_in(preset))
        fetch_all(names)
        if not all(map(is_cached, names)):
            raise SleepzooError(
                "The weights could not be kept. Set SLEEPZOO_HOME to another folder."
            )
    if args.action == "add":
        status = 0
        for path in args.paths:
            try:
                print_result("\n".join(f"Added {name}" for name in add_weights(path)))
            except SleepzooError as error:
                print_message("error", error)
                status = 1
        return status
    rows = [(name, is_cached(name), preset.url) for name, preset in PUBLISHED.items()]
    rows += [
        (
            name,
            all(map(is_cached, published_in(name))),
            f"(those of its {len(entry.members)} members)",
        )
        for name, entry in ENSEMBLES.items()
    ]
    shown = [(name, "yes" if cached else "no", url) for name, cached, url in sorted(rows)]
    print_result(text_table(("preset", "cached", "address"), shown))
    print_result(f"\nThe cache is in {printable(home() / 'weights')}.")
    return 0
