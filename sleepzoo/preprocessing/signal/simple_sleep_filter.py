"""The filter and resampler of SimpleSleepNet's authors."""

import math

import numpy as np
from numpy.typing import NDArray

from sleepzoo.preprocessing.signal.gaps import CHUNK, Floats
from sleepzoo.preprocessing.signal.resampling import change_rate

# Each Butterworth filter's order, edges in Hz and shape. The authors call the last a Bessel
# filter, which at order 1 is the same.
_CASCADE = (
    (2, (0.4, 18), "bandpass"),
    (3, (48, 52), "bandstop"),
    (3, (58, 62), "bandstop"),
    (1, (62, 63), "bandstop"),
)


def simple_sleep_filter(signal: Floats, sampling_rate: float, target_rate: float) -> Floats:
    """Keep 0.4 to 18 Hz and stop both mains in one causal pass, then interpolate linearly.

    It is one step so that samples are rounded to float32 only once. The network reads the
    logarithm of the stop band too, where rounding is all that is left.
    """
    from scipy.signal import sosfilt

    sections = _sections(sampling_rate)

    def convert(row: Floats, step: float, length: int) -> Floats:
        result = np.empty(length, np.float32)
        state, filtered, done = np.zeros((len(sections), 2)), np.zeros(1), 0
        for start in range(0, len(row), CHUNK):
            piece, state = sosfilt(sections, row[start : start + CHUNK], zi=state)
            filtered, stop = np.append(filtered[-1], piece), start + len(piece)
            end = length if stop == len(row) else min(length, math.ceil((stop - 1) / step))
            positions = np.arange(done, end) * step
            result[done:end] = np.interp(positions, np.arange(start - 1, stop), filtered)
            done = end
        return result

    return change_rate(signal, sampling_rate / target_rate, convert)


def _sections(sampling_rate: float) -> NDArray[np.float64]:
    from scipy.signal import butter

    held = [design for design in _CASCADE if design[1][1] < sampling_rate / 2]
    if not held:
        return butter(2, 0.4, "highpass", fs=sampling_rate, output="sos")
    return np.vstack([butter(*design, fs=sampling_rate, output="sos") for design in held])
