"""``sleepzoo train``: a new model from scored nights."""

import argparse
from typing import Any

from sleepzoo.cli.options import add_register, cluster
from sleepzoo.cli.output import print_result
from sleepzoo.cli.training_options import (
    add_assignments,
    add_training_options,
    save_trained,
    training_arguments,
)


def add_parser(subparsers: Any) -> None:
    """Add the command."""
    parser = subparsers.add_parser(
        "train",
        help="train a new model on scored nights",
        description="Train a new model on scored nights. With only a few, fine-tune does better.",
    )
    parser.add_argument("model", help="an architecture from `sleepzoo list` or --register")
    add_register(parser)
    add_training_options(parser)
    add_assignments(parser, "--option", "an option of the architecture, as in sequence_length=4")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    """Train, save, and print the card."""
    from sleepzoo.core.channels.montage import ANY_CHANNELS
    from sleepzoo.models.registry import get_spec, list_models

    model, options = args.model, dict(args.option)
    if model not in list_models() and callable(args.defined.get(model)):
        model, montage = args.defined[model], ANY_CHANNELS
    else:
        montage = get_spec(model, **options).recipe.montage
    arguments = training_arguments(args, montage)

    from sleepzoo.training.train import train

    with cluster(args):
        stager = train(model, options=options, **arguments)
    save_trained(stager, args)
    print_result(stager.card)
    return 0
