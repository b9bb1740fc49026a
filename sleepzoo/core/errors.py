"""The one error and the one warning that users see."""

import sys
import traceback
import warnings


class SleepzooError(Exception):
    """A problem that the user can mend. The message says where it is, and what to do."""


class SleepzooWarning(UserWarning):
    """A notice: the work went on, but the user should know how."""


def notify(message: str) -> None:
    """Tell the user something. It is a warning, so it can be filtered or made an error."""
    # Python prints a line of code beside a warning: let it be the user's call, not our insides.
    level = 2
    for depth, (frame, _) in enumerate(traceback.walk_stack(sys._getframe()), 1):
        if str(frame.f_globals.get("__name__")).startswith("sleepzoo."):
            level = depth + 1
    warnings.warn(message, SleepzooWarning, stacklevel=level)
