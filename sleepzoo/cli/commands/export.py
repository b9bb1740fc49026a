"""``sleepzoo export``: write a model as ONNX."""

import argparse
from typing import Any

from sleepzoo.cli.options import add_register
from sleepzoo.cli.output import print_result
from sleepzoo.core.support.display import printable


def add_parser(subparsers: Any) -> None:
    """Add the command."""
    parser = subparsers.add_parser(
        "export",
        help="write a model as ONNX, for use without TensorFlow",
        description="Write a model's network as ONNX, with its recipe and card as metadata.",
    )
    parser.add_argument("model", help="a preset from `sleepzoo list`, or a saved model")
    add_register(parser)
    parser.add_argument("-o", "--output", required=True, help="the .onnx file to write")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    """Export the model."""
    from sleepzoo.inference.storage.onnx_export import export_onnx

    export_onnx(args.model, args.output)
    print_result(
        f"Wrote {printable(args.output)}. ONNX Runtime reproduces the model's probabilities."
    )
    return 0
