"""Checks of arguments. Each error says which values would have been accepted."""

import difflib
import numbers
import os
from collections.abc import Iterable
from pathlib import Path

from sleepzoo.core.errors import SleepzooError

PathLike = str | os.PathLike[str]


def check_choice(name: str, value: object, allowed: Iterable[object]) -> None:
    """Refuse a value that is not one of ``allowed``, and suggest the nearest."""
    choices = list(allowed)
    if value in choices:
        return
    spelled = [str(choice) for choice in choices]
    nearest = [choice for choice in spelled if choice.lower() == str(value).lower()]
    nearest += difflib.get_close_matches(str(value), spelled, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest and nearest[0] != str(value) else ""
    raise SleepzooError(f"{name} cannot be {value!r}.{hint} Choose from: {', '.join(spelled)}.")


def check_count(name: str, value: object, minimum: int = 1) -> None:
    """Refuse anything but a whole number of at least ``minimum``."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < minimum:
        raise SleepzooError(f"{name} must be a whole number of at least {minimum}, not {value!r}.")


def check_range(name: str, value: object, low: float, high: float) -> None:
    """Refuse anything but a number from ``low`` to ``high``, both included."""
    if getattr(value, "shape", None) == ():  # A number, as np.load returns it.
        value = value.item()  # type: ignore[attr-defined]
    if not isinstance(value, numbers.Real) or not low <= float(value) <= high:
        raise SleepzooError(f"{name} must be a number from {low:g} to {high:g}, not {value!r}.")


def is_folder(path: object) -> bool:
    """Tell whether something is the path of a folder. Path.is_dir raises on an overlong name."""
    return isinstance(path, str | os.PathLike) and os.path.isdir(os.path.expanduser(path))  # noqa: PTH111, PTH112


def existing_file(path: PathLike) -> Path:
    """Return the path of a readable file that holds something, or say what is wrong with it."""
    if not isinstance(path, str | os.PathLike):
        raise SleepzooError(f"Expected the path of a file, not a {type(path).__name__}.")
    file = Path(path).expanduser()
    try:
        with file.open("rb") as stream:
            empty = not stream.read(1)
    except FileNotFoundError:
        raise SleepzooError(f"{file}: there is no such file. Check the path.") from None
    except (OSError, ValueError) as error:
        if is_folder(file):
            raise SleepzooError(f"{file} is a folder. Name a file in it.") from None
        raise SleepzooError(f"{file} cannot be read: {error}.") from None
    if empty:
        raise SleepzooError(f"{file} is empty. Copy or export it again.")
    return file
