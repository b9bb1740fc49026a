"""Imports of optional dependencies."""

import importlib
from types import ModuleType

from sleepzoo.core.errors import SleepzooError


def import_extra(module: str, *, extra: str, purpose: str) -> ModuleType:
    """Import an optional module, or name the extra that installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise SleepzooError(
            f"{purpose} needs {module}, which comes with sleepzoo's '{extra}' extra. "
            f'In your clone of sleepzoo, run: pip install ".[{extra}]"'
        ) from error
