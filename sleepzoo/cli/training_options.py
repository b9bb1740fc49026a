"""What ``sleepzoo train`` and ``sleepzoo fine-tune`` share."""

import argparse
import json
import os
import uuid
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sleepzoo.cli import options
from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.support.files import home
from sleepzoo.core.support.validation import is_folder

if TYPE_CHECKING:
    from sleepzoo.core.channels.montage import Montage
    from sleepzoo.inference.load import AnyStager


def add_training_options(parser: argparse.ArgumentParser) -> None:
    """Add the dataset, the output and the options of a run."""
    options.add_dataset(parser)
    parser.add_argument(
        "-o", "--output", required=True, metavar="FILE", help="a .keras file, or hf://user/name"
    )
    parser.add_argument(
        "--public", action="store_true", help="make a new repository on the Hub public"
    )
    parser.add_argument("--epochs", type=int, metavar="N", help="the most training epochs")
    parser.add_argument("--seed", type=int, default=0, help="(default: 0)")
    parser.add_argument("--classes", type=int, choices=(2, 3, 4, 5), help="the number of stages")
    parser.add_argument(
        "--validation",
        type=float,
        default=0.2,
        metavar="SHARE",
        help="the share of subjects held out to choose the weights, or 0 (default: 0.2)",
    )
    parser.add_argument("--paper", action="store_true", help="use the paper's training settings")
    add_assignments(parser, "--set", "a training setting, as in learning_rate=3e-4")
    parser.add_argument(
        "--checkpoint-dir", metavar="FOLDER", help="keep the run's state here, and resume from it"
    )
    options.add_channels(parser)
    options.add_jobs(parser)


def add_assignments(parser: argparse.ArgumentParser, flag: str, meaning: str) -> None:
    """Add an option that collects (name, value) pairs."""
    parser.add_argument(
        flag,
        type=_assignment,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help=f"{meaning}; may be repeated",
    )


def training_arguments(args: argparse.Namespace, montage: "Montage") -> dict[str, Any]:
    """Check all that can be checked without TensorFlow, and return the arguments of the run."""
    from sleepzoo.inference.storage import hub

    if not hub.is_address(args.output):
        _check_output(Path(args.output).expanduser())
        if args.public:
            raise SleepzooError("--public is for the Hub. Leave it out, or add -o hf://user/name.")
    settings = chosen_settings(args)
    # Named channels decide the montage themselves.
    dataset = options.open_dataset(args, montage=None if args.channels else montage)
    if hub.is_address(args.output):  # A missing token should not show after hours of training.
        hub.create(args.output, private=not args.public)
    names = ("epochs", "seed", "classes", "validation", "channels", "checkpoint_dir", "skip_bad")
    shared = {name: getattr(args, name) for name in names}
    return {"dataset": dataset, "settings": settings, "n_jobs": args.jobs, **shared}


def save_trained(model: "AnyStager", args: argparse.Namespace) -> None:
    """Save to ``--output``. If an upload fails, a file keeps the run's work."""
    from sleepzoo.inference.storage import hub

    try:
        model.save(args.output, private=not args.public)
    except SleepzooError as error:
        if not hub.is_address(args.output):
            raise
        kept = home() / "not_uploaded" / f"{uuid.uuid4().hex[:8]}.keras"
        model.save(kept)
        raise SleepzooError(
            f"{error} The model is kept as {kept}. To upload it, run in Python: "
            f"sz.load_stager({str(kept)!r}).save({args.output!r})"
        ) from error


def chosen_settings(args: argparse.Namespace) -> dict[str, Any] | None:
    """Return ``settings=`` for ``--paper`` and ``--set``."""
    from sleepzoo.models.settings import DEFAULT

    changes = dict(args.set)
    DEFAULT.replace(**changes)
    return {"base": "paper", **changes} if args.paper else changes or None


def _assignment(text: str) -> tuple[str, Any]:
    name, separator, value = text.partition("=")
    if not separator:
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, not {text!r}")
    try:
        return name, json.loads(
            {"True": "true", "False": "false", "None": "null"}.get(value, value)
        )
    except ValueError:
        return name, value


def _check_output(path: Path) -> None:
    """Refuse now what could not be written after hours of training."""
    if path.suffix != ".keras" or is_folder(path):
        raise SleepzooError(f"{path}: a model is saved as one .keras file. Try -o model.keras.")
    folder = next(parent for parent in path.absolute().parents if os.path.exists(parent))  # noqa: PTH110
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise SleepzooError(f"{path} cannot be written in {folder}. Choose another path.")
