"""The ``sleepzoo`` command."""

import argparse
import atexit
import gc
import importlib
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from sleepzoo.core.errors import SleepzooError, SleepzooWarning
from sleepzoo.core.support.display import printable
from sleepzoo.core.support.forks import allow_forks
from sleepzoo.core.version import VERSION

# In the order of --help. Each is a module of this package, with add_parser(subparsers).
COMMANDS = (
    "demo",
    "stage",
    "inspect",
    "train",
    "fine-tune",
    "evaluate",
    "benchmark",
    "reproduce",
    "list",
    "weights",
    "export",
)

_INTERRUPTED = 130
_BROKEN_PIPE = 141


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        """Report a wrong argument like any other error of the user's."""
        raise SleepzooError(f"{message}. See `{self.prog} --help`.")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    if arguments is None:  # The process is ours.
        atexit.register(gc.freeze)  # Collecting garbage on the way out takes tenths of a second.
        if sys.argv[1:2] == ["stage"]:
            allow_forks()
    arguments = sys.argv[1:] if arguments is None else list(arguments)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # A label must not crash a terminal that lacks it.
            stream.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        _show_warnings_plainly()
        try:
            parser = build_parser([name for name in arguments[:1] if name in COMMANDS] or COMMANDS)
            args = parser.parse_args(arguments)
            if "run" not in args:
                parser.print_help()
                return 0
            status = int(args.run(args))
            sys.stdout.flush()
            return status
        except SleepzooError as error:
            print_message("error", error)
            return 1
        except MemoryError:
            print_message("error", "The memory ran out. Use fewer jobs, channels or nights.")
            return 1
        except KeyboardInterrupt:
            print("Interrupted.", file=sys.stderr)
            return _INTERRUPTED
        except BrokenPipeError:
            # The reader has left, as `head` does; Python would complain again on its way out.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return _BROKEN_PIPE


def build_parser(commands: Sequence[str] = COMMANDS) -> argparse.ArgumentParser:
    """Return the parser of these commands. No other command's module is loaded."""
    parser = _Parser(prog="sleepzoo", description="Automatic sleep staging with a Keras model zoo.")
    parser.add_argument("--version", action="version", version=f"sleepzoo {VERSION}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND")
    for command in commands:
        importlib.import_module(f"sleepzoo.cli.{command.replace('-', '_')}").add_parser(subparsers)
    return parser


def print_message(kind: str, message: object) -> None:
    """Print an error or a warning on standard error, with no control character left to act."""
    text = "\n".join(map(printable, str(message).split("\n")))
    print(f"{kind}: {text}", file=sys.stderr)


def _show_warnings_plainly() -> None:
    show_other = warnings.showwarning
    seen: set[str] = set()

    def show(message: Warning | str, category: type[Warning], *args: Any, **kwargs: Any) -> None:
        if not issubclass(category, SleepzooWarning):
            show_other(message, category, *args, **kwargs)
        elif str(message) not in seen:
            seen.add(str(message))
            print_message("warning", message)

    warnings.simplefilter("always", SleepzooWarning)
    warnings.showwarning = show
