"""The ``sleepzoo`` command."""

import argparse
import atexit
import gc
import importlib
import os
import sys
from collections.abc import Sequence
from functools import cache, partial
from typing import Any, NoReturn

from sleepzoo.cli.output import OutputError, print_message, print_result
from sleepzoo.core.errors import SleepzooError, send_warnings_to
from sleepzoo.core.support.forks import allow_forks
from sleepzoo.core.support.own_files import registered
from sleepzoo.core.version import VERSION

# In the order of --help. Each is a module of commands/, with add_parser(subparsers).
COMMANDS = (
    "demo",
    "stage",
    "live",
    "inspect",
    "fetch",
    "train",
    "fine-tune",
    "summarize",
    "evaluate",
    "compare",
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

    def _print_message(self, message: str, file: Any = None) -> None:
        """Print the help or the version. argparse would hide a failure to write them."""
        print_result(message, end="")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    owns_process = arguments is None
    if arguments is None:
        arguments = sys.argv[1:]
        _set_up_process(arguments)
    print_once = cache(partial(print_message, "warning"))
    try:
        with send_warnings_to(lambda warning: print_once(str(warning))):
            return _run(arguments)
    except SleepzooError as error:
        print_message("error", error)
        return 1
    except MemoryError:
        print_message("error", "The memory ran out. Use fewer jobs, channels or nights.")
        return 1
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return _INTERRUPTED
    except OutputError as error:
        if owns_process:  # Python would try the rest again on its way out, and complain.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error.__cause__, BrokenPipeError):  # As after `| head`, which is no error.
            return _BROKEN_PIPE
        print_message("error", f"{error} Make room, or send it elsewhere.")
        return 1
    except BrokenPipeError:  # Of standard error, so nothing more can be said.
        return _BROKEN_PIPE


def _set_up_process(arguments: Sequence[str]) -> None:
    atexit.register(gc.freeze)  # Collecting garbage on the way out takes tenths of a second.
    if arguments[:1] == ["stage"]:
        allow_forks()
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # A label must not crash a terminal that lacks it.
            stream.reconfigure(errors="backslashreplace")


def _run(arguments: Sequence[str]) -> int:
    parser = build_parser([name for name in arguments[:1] if name in COMMANDS] or COMMANDS)
    args = parser.parse_args(arguments)
    if "run" not in args:
        parser.print_help()
        return 0
    with registered(getattr(args, "register", ())) as args.defined:
        return int(args.run(args))


def build_parser(commands: Sequence[str] = COMMANDS) -> argparse.ArgumentParser:
    """Return the parser of these commands. No other command's module is loaded."""
    parser = _Parser(prog="sleepzoo", description="Automatic sleep staging with a Keras model zoo.")
    parser.add_argument("--version", action="version", version=f"sleepzoo {VERSION}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND")
    for command in commands:
        module = importlib.import_module(f"sleepzoo.cli.commands.{command.replace('-', '_')}")
        module.add_parser(subparsers)
    return parser
