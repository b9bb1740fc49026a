"""The one error and the one warning that users see."""

import warnings


class SleepzooError(Exception):
    """A problem that the user can mend. The message says where it is, and what to do."""


class SleepzooWarning(UserWarning):
    """A notice: the work went on, but the user should know how."""


def notify(message: str) -> None:
    """Tell the user something. It is a warning, so it can be filtered or made an error."""
    warnings.warn(message, SleepzooWarning, stacklevel=2)
