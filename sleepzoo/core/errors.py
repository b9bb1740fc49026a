"""The one error and the one warning that users see."""

import sys
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# Python's warning filters are shared by all threads. This is each thread's own.
_receiver: ContextVar[Callable[[str], None] | None] = ContextVar("receiver", default=None)


class SleepzooError(Exception):
    """A problem that the user can mend. The message says where it is, and what to do.

    Examples
    --------
    >>> try:
    ...     sz.read_recording("absent.edf")
    ... except sz.SleepzooError as error:
    ...     print("absent.edf" in str(error))
    True
    """


class SleepzooWarning(UserWarning):
    """The work went on, but the user should know how.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="error", category=sz.SleepzooWarning):
    ...     recording = sz.read_recording("night.edf")  # A damaged file would now raise.
    """


def notify(message: str) -> None:
    """Tell the user something. It is a warning, so it can be filtered or made an error.

    Where code must recognise a condition, the message is of a subclass of ``str``.
    """
    _give(message, _receiver.get())


@contextmanager
def collect_warnings(kind: type[str] = str) -> Iterator[list[str]]:
    """Keep the block's warnings of one kind in a list, to be given later or not at all."""
    collected: list[str] = []
    outer = _receiver.get()

    def receive(message: str) -> None:
        if isinstance(message, kind):
            collected.append(message)
        else:
            _give(message, outer)

    with send_warnings_to(receive):
        yield collected


@contextmanager
def send_warnings_to(receiver: Callable[[str], None]) -> Iterator[None]:
    """Hand over each warning of the block as it is given. Other threads are not affected."""
    token = _receiver.set(receiver)
    try:
        yield
    finally:
        _receiver.reset(token)


def _give(message: str, receiver: Callable[[str], None] | None) -> None:
    if receiver:
        receiver(message)
        return
    # Python prints a line of code beside a warning: let it be the user's call, not our insides.
    level = 2
    for depth, (frame, _) in enumerate(traceback.walk_stack(sys._getframe()), 1):
        if str(frame.f_globals.get("__name__")).startswith("sleepzoo."):
            level = depth + 1
    warnings.warn(str(message), SleepzooWarning, stacklevel=level)
