"""``sleepzoo list``: the presets, or one model's card."""

import argparse
import textwrap
from typing import Any

from sleepzoo.cli.options import add_register
from sleepzoo.cli.output import print_result
from sleepzoo.core.support.display import text_table

_HEADER = ("preset", "input", "parameters", "origin", "kappa", "measured on")
_NOTE = """\
simulated: in the package, and trained on simulated nights only.
published: downloaded on first use, and trained by its authors on human-scored nights.
Kappa is against human scorers, pooled over a few real recordings of one EEG channel. Rows that
were measured on different recordings cannot be compared. `sleepzoo list PRESET` gives the method.

Use the default to try things and to work offline, and "best" for results that you will report.
Check either on scored nights of your own.
"""


def add_parser(subparsers: Any) -> None:
    """Add the command."""
    parser = subparsers.add_parser(
        "list",
        help="show the pretrained models",
        description="Show every preset with its input, size, origin and measured kappa.",
    )
    parser.add_argument("model", nargs="?", help="show the card of this preset or saved model")
    add_register(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    """Print the table, or the card."""
    from sleepzoo.inference.citations import CITATIONS
    from sleepzoo.inference.predict import describe_input
    from sleepzoo.inference.presets.catalog import ALIASES, describe, list_pretrained

    def facts(name: str) -> tuple[Any, str, str]:
        card, recipes, parameters = describe(name)
        return card, "; ".join(dict.fromkeys(map(describe_input, recipes))), f"{parameters:,}"

    if args.model:
        card, inputs, size = facts(args.model)
        rows = [*card.rows(), ("input", inputs), ("parameters", size)]
        print_result(text_table((), rows))
        return 0
    table = []
    for name in list_pretrained():
        card, inputs, size = facts(name)
        kappa = card.measurements.get("pooled_kappa")
        table.append(
            (
                name + "".join(f" ({alias})" for alias in ALIASES if ALIASES[alias] == name),
                inputs,
                size,
                card.origin,
                "-" if kappa is None else f"{kappa:.2f}",
                "not measured" if kappa is None else ", ".join(card.measurements["kappa"]),
            )
        )
    print_result(f"{text_table(_HEADER, table)}\n\n{_NOTE}")
    print_result(textwrap.fill(f"Architectures to train: {', '.join(CITATIONS)}.", 100))
    return 0
