"""The one error and the one warning that users see."""

import sys
import traceback
import warnings
from contextvars import ContextVar

# A helper thread keeps its notices here, for the user's own thread to give.
held_notices: ContextVar[list[str] | None] = ContextVar("held_notices", default=None)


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
    """Tell the user something. It is a warning, so it can be filtered or made an error."""
    if (held := held_notices.get()) is not None:
        held.append(message)
        return
    # Python prints a line of code beside a warning: let it be the user's call, not our insides.
    level = 2
    for depth, (frame, _) in enumerate(traceback.walk_stack(sys._getframe()), 1):
        if str(frame.f_globals.get("__name__")).startswith("sleepzoo."):
            level = depth + 1
    warnings.warn(message, SleepzooWarning, stacklevel=level)
