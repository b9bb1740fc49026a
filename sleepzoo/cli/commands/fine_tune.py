"""``sleepzoo fine-tune``: a trained model adapted to a lab's own nights."""

import argparse
from typing import Any

from sleepzoo.cli.options import add_register, cluster
from sleepzoo.cli.output import print_result
from sleepzoo.cli.training_options import add_training_options, save_trained, training_arguments


def add_parser(subparsers: Any) -> None:
    """Add the command."""
    parser = subparsers.add_parser(
        "fine-tune",
        help="adapt a trained model to your own scored nights",
        description="Adapt a trained model to your own scored nights. If validation shows no "
        "improvement, the starting weights are saved, with a warning.",
    )
    parser.add_argument("model", help="a preset from `sleepzoo list`, or a saved model")
    add_register(parser)
    add_training_options(parser)
    parser.add_argument(
        "--layers",
        choices=("all", "sequence", "head"),
        default="all",
        help="train everything, what follows the epoch encoder, or the last layer (default: all)",
    )
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    """Fine-tune, save, and print the card."""
    from sleepzoo.inference.presets.catalog import describe

    arguments = training_arguments(args, describe(args.model).recipes[0].montage)

    from sleepzoo.training.fine_tune import fine_tune

    with cluster(args):
        tuned = fine_tune(args.model, layers=args.layers, **arguments)
    save_trained(tuned, args)
    print_result(tuned.card)
    return 0
