"""Finding mains hum."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from sleepzoo.preprocessing.options import check_options
from sleepzoo.preprocessing.signal.gaps import as_signal

MAINS_FREQUENCIES = (50.0, 60.0)

_SEGMENT_SECONDS = 2
_MOST_SEGMENTS = 1000
_LEAST_PROMINENCE = 3.0


def detect_mains(signal: ArrayLike, sampling_rate: float) -> float | None:
    """Return 50.0 or 60.0, whichever stands out more from the spectrum around it.

    ``signal`` has shape (..., samples) and ``sampling_rate`` is in Hz. The result is None if
    neither has three times the power of its surroundings, or if the rate can hold neither.
    """
    check_options(sampling_rate=sampling_rate)
    samples = as_signal(signal).ravel()
    candidates = [mains for mains in MAINS_FREQUENCIES if mains < sampling_rate / 2]
    length = round(_SEGMENT_SECONDS * sampling_rate)
    if not candidates or len(samples) < length:
        return None
    segments = sliding_window_view(samples, length)[:: max(length, len(samples) // _MOST_SEGMENTS)]
    segments = segments[np.isfinite(segments).all(axis=1)].astype(np.float64)
    segments -= segments.mean(axis=1, keepdims=True)
    power = (np.abs(np.fft.rfft(segments * np.hanning(length))) ** 2).sum(axis=0)
    frequencies = np.fft.rfftfreq(length, 1 / sampling_rate)

    def prominence(mains: float) -> float:
        distance = np.abs(frequencies - mains)
        surroundings = np.median(power[(distance > 1.5) & (distance < 5)])
        # The floor keeps rounding noise in an empty band from passing for hum.
        return power[distance <= 0.5].max() / (surroundings + 1e-10 * power.max() + 1e-300)

    best = max(candidates, key=prominence)
    return best if prominence(best) >= _LEAST_PROMINENCE else None
