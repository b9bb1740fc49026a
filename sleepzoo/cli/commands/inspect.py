"""``sleepzoo inspect``: what a file or a folder holds, and what a model would use."""

import argparse
from typing import TYPE_CHECKING, Any

from sleepzoo.cli import options
from sleepzoo.cli.output import print_result
from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.support.display import printable, text_table
from sleepzoo.core.support.validation import is_folder

if TYPE_CHECKING:
    from sleepzoo.core.channels.derivations import Channel
    from sleepzoo.core.channels.labels import Trace
    from sleepzoo.core.recording import Signal


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "inspect",
        help="show a recording's channels, and which a model would use",
        description="Show a recording's signals, the channels found among them, and which of "
        "those a model would use. Patient fields are never shown. For a folder, show its scored "
        "nights and the files that are passed over.",
    )
    parser.add_argument("file", help="a recording, such as an EDF file, or a folder")
    options.add_model(parser)
    options.add_channels(parser)
    options.add_sampling_rate(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from sleepzoo.core.channels.context import stored_traces
    from sleepzoo.core.channels.derivations import find_channels
    from sleepzoo.core.channels.selection import select_channels
    from sleepzoo.datasets.protocols import names_a_protocol
    from sleepzoo.inference.ensemble.channels import needed_montages
    from sleepzoo.inference.presets.catalog import DEFAULT_MODEL, describe
    from sleepzoo.io.recordings import read_recording

    if is_folder(args.file) or names_a_protocol(args.file):
        return _inspect_folder(args)
    recording = read_recording(args.file, sampling_rate=args.sampling_rate)
    print_result(f"{recording.name}: {recording.describe()}\n")
    rows = [
        (signal.label, signal.sampling_rate, signal.unit, _verdict(signal, trace))
        for signal, trace in zip(recording.signals, stored_traces(recording), strict=True)
    ]
    print_result(text_table(("Signal", "Hz", "Unit", "Recognised as"), rows))
    found = ", ".join(map(_spelled, find_channels(recording))) or "none"
    print_result(f"\nChannels, best first: {found}")

    description = describe(args.model or DEFAULT_MODEL)
    model = printable(f"{description.card.name} ({description.card.kind})")
    try:
        chosen = [
            channel
            for montage in needed_montages(description.recipes)
            for channel in select_channels(recording, montage, args.channels)
        ]
    except SleepzooError as error:
        if args.channels is not None:
            raise
        # That the model finds nothing is an answer to the question, not a failure.
        print_result(f"{model} can't stage it. {printable(error)}")
        return 0
    used = dict.fromkeys(_spelled(channel) for channel in chosen if channel)
    print_result(f"{model} would use: {', '.join(used)}")
    if not recording.epochs:
        print_result("The recording is shorter than one 30 s epoch, so it can't be staged.")
    return 0


def _inspect_folder(args: argparse.Namespace) -> int:
    from sleepzoo.datasets.load import load_dataset

    nights = load_dataset(args.file, sampling_rate=args.sampling_rate, skip_bad=True)
    print_result(f"{nights}\n\nPassed over:{'' if nights.passed_over else ' nothing'}")
    for path in nights.passed_over:
        print_result(f"  {printable(path)}")
    return 0


def _verdict(signal: "Signal", trace: "Trace | None") -> str:
    from sleepzoo.core.channels.derivations import objection
    from sleepzoo.core.units import is_other_quantity

    if trace is None or is_other_quantity(signal.unit):
        return f"unusable: {signal.problem}" if signal.problem else ""
    if reason := objection(signal, trace.kind):
        return f"unusable: {reason}"
    return f"{trace.kind.upper()} {trace.name or ''}"


def _spelled(channel: "Channel") -> str:
    derived = channel.formula != channel.name
    return printable(f"{channel.name} (= {channel.formula})" if derived else channel.name)
