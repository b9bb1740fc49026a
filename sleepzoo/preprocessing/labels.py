"""Preparing hypnograms: R&K to AASM, and trimming the wake around a night."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.hypnogram import hypnogram_of
from sleepzoo.core.stages import EPOCH_SECONDS, N1, N2, N3, REM, UNSCORED, W, as_stages
from sleepzoo.core.support.validation import check_range

_AASM_OF_RK = {0: W, 1: N1, 2: N2, 3: N3, 4: N3, 5: REM, 6: UNSCORED, 9: UNSCORED, -1: UNSCORED}


def rk_to_aasm(stages: ArrayLike) -> NDArray[np.int8]:
    """Convert Rechtschaffen and Kales codes, of any shape, to this library's stages.

    0 is wake, 1 to 4 are S1 to S4, and 5 is REM. S3 and S4 become N3. Movement time (6) and
    unscored epochs (9 or -1) become -1.
    """
    if hypnogram := hypnogram_of(stages):  # Its codes are ours already.
        return hypnogram.stages.copy()
    codes = np.asarray(stages)
    foreign = codes[~np.isin(codes, list(_AASM_OF_RK))]
    if foreign.size:
        raise SleepzooError(
            f"{foreign.tolist()[0]!r} is not an R&K code. The codes are 0 wake, 1 to 4 for S1 to "
            "S4, 5 REM, 6 movement time, and 9 or -1 unscored."
        )
    converted = np.empty(codes.shape, np.int8)
    for code, stage in _AASM_OF_RK.items():
        converted[codes == code] = stage
    return converted


def trim_wake(stages: ArrayLike, *, minutes: float = 30) -> slice:
    """Return the slice of epochs from ``minutes`` before the first sleep to as long after the last.

    ``stages`` has shape (epochs,). Apply the slice to it and to the epochs' signals alike. A night
    with no sleep is kept whole. Movement and unscored epochs do not count as wake, since papers
    drop them before they trim.
    """
    check_range("minutes", minutes, 0, 1e6)
    codes = as_stages(hypnogram_of(stages) or stages)
    if codes.ndim != 1:
        raise SleepzooError(f"Expected one night's stages, (epochs,), not shape {codes.shape}.")
    asleep = np.flatnonzero(codes > W)
    if not len(asleep):
        return slice(0, len(codes))
    margin = round(minutes * 60 / EPOCH_SECONDS)
    first, last = int(asleep[0]), int(asleep[-1])
    before = _reach(codes[:first][::-1], margin)
    return slice(first - before, last + 1 + _reach(codes[last + 1 :], margin))


def _reach(outwards: NDArray[np.int8], margin: int) -> int:
    """Count the epochs to keep beside the sleep: ``margin``, or more to hold that much wake."""
    wake = np.flatnonzero(outwards == W)[:margin]
    return min(len(outwards), max(margin, int(wake.max(initial=-1)) + 1))
