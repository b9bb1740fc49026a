"""Options that several commands share."""

import argparse
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any

from sleepzoo.core.errors import SleepzooError

if TYPE_CHECKING:
    from sleepzoo.datasets.dataset import Dataset


class _Channels(argparse.Action):
    def __call__(
        self, parser: Any, namespace: argparse.Namespace, values: Any, option: str | None = None
    ) -> None:
        chosen = dict(getattr(namespace, self.dest) or {})
        for entry in filter(str.strip, values.split(",")):
            label, separator, kind = entry.rpartition("=")
            chosen[(label if separator else entry).strip()] = kind.strip() if separator else None
        setattr(namespace, self.dest, chosen)


def add_model(parser: argparse.ArgumentParser) -> None:
    """Add ``--model``, which is None for the default model, and ``--register``."""
    parser.add_argument(
        "-m",
        "--model",
        help="a preset from `sleepzoo list`, a saved model, or hf://user/name (default: built in)",
    )
    add_register(parser)


def add_register(parser: argparse.ArgumentParser) -> None:
    """Add ``--register``. Its files are run before the command, and define ``args.defined``."""
    parser.add_argument(
        "--register",
        action="append",
        default=[],
        metavar="FILE",
        help="first run this Python file, which defines your own layers or models; may be repeated",
    )


def add_channels(parser: argparse.ArgumentParser) -> None:
    """Add ``--channels``. Pass ``args.channels`` on as ``channels=``."""
    parser.add_argument(
        "--channels",
        action=_Channels,
        metavar="LABELS",
        help="the channels to use, separated by commas, as in 'C4-M1,E1-M2'; say what an "
        "unrecognised one is with 'X1=emg' (default: chosen by their labels)",
    )


def add_sampling_rate(parser: Any) -> None:
    """Add ``--sampling-rate``, for ``read_recording``."""
    parser.add_argument(
        "--sampling-rate", type=float, metavar="HZ", help="of signals in a text file without times"
    )


def add_staging(parser: argparse.ArgumentParser) -> None:
    """Add ``--stride``, ``--mc-passes`` and ``--seed``."""
    parser.add_argument(
        "--stride", type=int, metavar="N", help="epochs between windows; larger is faster"
    )
    parser.add_argument(
        "--mc-passes", type=int, default=0, metavar="N", help="passes of Monte Carlo dropout"
    )
    parser.add_argument("--seed", type=int, default=0, help="seeds the dropout (default: 0)")


def add_jobs(parser: argparse.ArgumentParser) -> None:
    """Add ``--jobs`` and ``--scheduler``. Pass ``args.jobs`` on, inside ``with cluster(args)``."""
    parser.add_argument(
        "-j",
        "--jobs",
        type=int,
        default=1,
        metavar="N",
        help="worker processes, or -1 for one on each core (default: 1)",
    )
    parser.add_argument(
        "--scheduler", metavar="ADDRESS", help="run on the Dask cluster with this scheduler"
    )


def cluster(args: argparse.Namespace) -> AbstractContextManager[None]:
    """Return a context in which parallel work goes to ``--scheduler``, if it was given."""
    from sleepzoo.core.support.parallel import dask_cluster

    return dask_cluster(args.scheduler)


def add_hypnogram_options(group: argparse._ArgumentGroup) -> None:
    """Add what ``read_hypnogram`` may need to be told."""
    group.add_argument("--scheme", help="what the hypnograms' integer codes mean")
    group.add_argument("--step", type=float, metavar="SECONDS", help="the time per hypnogram row")
    group.add_argument("--column", help="the hypnograms' column of stages")
    group.add_argument("--scorer", help="whose scoring to use, where a night has several")


def add_dataset(parser: argparse.ArgumentParser) -> None:
    """Add the positional ``dataset``, and how to read it. Open it with :func:`open_dataset`."""
    parser.add_argument(
        "dataset",
        help="a folder of scored nights, a manifest, or the protocol sleep_edf_20 or sleep_edf_78",
    )
    group = parser.add_argument_group("reading the dataset")
    group.add_argument("--layout", help="the database's layout (default: detected)")
    add_hypnogram_options(group)
    group.add_argument(
        "--subject", metavar="REGEX", help="the part of a file's name that identifies the person"
    )
    add_sampling_rate(group)
    group.add_argument(
        "--any-length",
        action="store_true",
        help="accept hypnograms that are far shorter or longer than their recordings",
    )
    group.add_argument("--skip-bad", action="store_true", help="leave out unreadable nights")
    group.add_argument(
        "--trim-wake",
        type=float,
        metavar="MINUTES",
        help="keep only so much wake before each night's first sleep and after its last",
    )


def open_dataset(args: argparse.Namespace, **options: Any) -> "Dataset":
    """Load the dataset that :func:`add_dataset` describes. ``options`` go to ``load_dataset``."""
    from sleepzoo.datasets.load import load_dataset
    from sleepzoo.datasets.protocols import protocol_of

    names = ("layout", "scheme", "step", "column", "scorer", "subject", "any_length", "skip_bad")
    chosen = {name: getattr(args, name) for name in (*names, "sampling_rate")}
    nights = load_dataset(args.dataset, **chosen, **options)
    if args.trim_wake is None:
        return nights
    if (protocol := protocol_of(nights)) and args.trim_wake > protocol.wake_minutes:
        raise SleepzooError(
            f"{protocol.name} keeps only {protocol.wake_minutes:g} minutes of wake. For more, "
            "name the folder that holds its files instead."
        )
    return nights.trim_wake(args.trim_wake)
