"""Sleep stages, their codes, and the coarser class sets."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.support.validation import check_choice

EPOCH_SECONDS = 30
W, N1, N2, N3, REM = range(5)
UNSCORED = -1
STAGE_NAMES = ("W", "N1", "N2", "N3", "REM")
UNSCORED_NAME = "?"

# For each class count: the class names, and the class of W, N1, N2, N3 and REM.
_CLASS_SETS = {
    2: (("W", "Sleep"), (0, 1, 1, 1, 1)),
    3: (("W", "NREM", "REM"), (0, 1, 1, 1, 2)),
    4: (("W", "Light", "Deep", "REM"), (0, 1, 1, 2, 3)),
    5: (STAGE_NAMES, (0, 1, 2, 3, 4)),
}


def class_names(classes: int = 5) -> tuple[str, ...]:
    """Return the names of the classes in a set of 2, 3, 4 or 5."""
    check_choice("classes", classes, _CLASS_SETS)
    return _CLASS_SETS[classes][0]


def as_stages(stages: ArrayLike, classes: int = 5) -> NDArray[np.int8]:
    """Return stage codes as int8, refusing anything but -1 (unscored) and 0 to ``classes - 1``."""
    codes = np.asarray(stages)
    foreign = codes[~np.isin(codes, np.arange(UNSCORED, classes))]
    if foreign.size:
        legend = ", ".join(f"{code} {name}" for code, name in enumerate(class_names(classes)))
        raise SleepzooError(
            f"{foreign.tolist()[0]!r} is not a stage code. The codes are {legend} and -1 unscored."
        )
    return codes.astype(np.int8)


def merged_codes(own: int, classes: int) -> NDArray[np.int8]:
    """Return a table from the codes of ``own`` classes, and -1, to those of a smaller set."""
    stages = [*range(len(STAGE_NAMES)), UNSCORED]
    codes = np.empty(own + 1, dtype=np.int8)
    codes[merge_stages(stages, own)] = merge_stages(stages, classes)
    return codes


def merge_stages(stages: ArrayLike, classes: int) -> NDArray[np.int8]:
    """Map five-stage codes of any shape onto a set of ``classes``. Unscored stays -1."""
    check_choice("classes", classes, _CLASS_SETS)
    return np.array([*_CLASS_SETS[classes][1], UNSCORED], dtype=np.int8)[as_stages(stages)]
