"""An array of stages that says how to correct them when it is written to."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sleepzoo.core.errors import SleepzooError


class _WriteError(SleepzooError, ValueError):
    """NumPy's own refusal is a ValueError."""


class _ReadOnly(np.ndarray):
    def __setitem__(self, key: Any, value: Any) -> None:
        if not self.flags.writeable:
            raise _WriteError(
                "staging.stages is read-only, as it follows from the probabilities. Use "
                "staging.corrected({165: 'REM'}), or staging.stages.copy()."
            )
        super().__setitem__(key, value)

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return np.asarray(array)[()] if return_scalar else np.asarray(array)

    def __reduce_ex__(self, protocol: Any) -> Any:
        return np.array(self).__reduce_ex__(protocol)

    def __repr__(self) -> str:
        return repr(np.asarray(self))


def read_only(stages: NDArray[np.int8]) -> NDArray[np.int8]:
    """Return a view that refuses writes. What is computed from it is a plain array."""
    view = stages.view(_ReadOnly)
    view.flags.writeable = False
    return view
