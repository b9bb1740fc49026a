"""What commands print: results on standard output, errors and warnings on standard error."""

import sys

from sleepzoo.core.support.display import printable


class OutputError(Exception):
    """Standard output takes no more. Its cause is the system's error."""


def print_result(text: object, end: str = "\n") -> None:
    """Print on standard output at once, so that a failure is not taken for another file's."""
    try:
        print(text, end=end, flush=True)
    except OSError as error:
        raise OutputError(f"The output cannot be written: {error.strerror}.") from error


def print_message(kind: str, message: object) -> None:
    """Print an error or a warning on standard error, with no control character left to act."""
    text = "\n".join(map(printable, str(message).split("\n")))
    print(f"{kind}: {text}", file=sys.stderr)
