"""The user's Python files that ``--register`` runs, in a command and in its worker processes."""

import runpy
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.support.validation import existing_file

# The files that this process has run. A worker needs them too, to open a model with their layers.
registered_files: list[Path] = []


@contextmanager
def registered(paths: Iterable[str]) -> Iterator[dict[str, Any]]:
    """Run the files, give all that they define, and have the block's workers run them too."""
    try:
        defined: dict[str, Any] = {}
        for path in paths:
            defined |= run_file(existing_file(path))
        yield defined
    finally:
        registered_files.clear()


def run_file(file: Path) -> dict[str, Any]:
    """Run a file, but not its ``if __name__ == "__main__"`` block, and return what it defines."""
    try:
        defined = runpy.run_path(str(file), run_name="registered_models")
    except (Exception, SystemExit) as error:
        raise SleepzooError(f"{file} failed. {type(error).__name__}: {error}") from error
    registered_files.append(file.absolute())
    return defined
