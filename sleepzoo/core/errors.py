"""The one error and the one warning that users see."""

import re
import sys
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# Python's warning filters are shared by all threads. This is each thread's own.
_receiver: ContextVar[Callable[[str], None] | None] = ContextVar("receiver", default=None)
# What a terminal would obey: control characters but for tab and newline, and text-direction marks.
_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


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

    def __str__(self) -> str:
        return _harmless(super().__str__())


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
    warnings.warn(_harmless(str(message)), SleepzooWarning, stacklevel=level)


def _harmless(message: str) -> str:
    """Spell out the control characters that a label or a file's name brought into a message."""
    return _CONTROLS.sub(lambda found: repr(found[0])[1:-1], message)
