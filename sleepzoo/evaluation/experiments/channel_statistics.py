"""Zhang's view of how cohorts differ: each channel's mean and spread in microvolts."""

import functools

import numpy as np
import pandas as pd

from sleepzoo.core.channels.montage import Montage
from sleepzoo.core.channels.selection import select_channels
from sleepzoo.core.support.parallel import parallel_map
from sleepzoo.datasets.dataset import Dataset
from sleepzoo.datasets.night import Night


def channel_moments(
    nights: Dataset, montage: Montage, *, n_jobs: int = 1, progress: bool = True
) -> pd.DataFrame:
    """Return the ``samples``, ``mean`` and ``variance`` of each night's channel in each ``slot``.

    A channel that is missing, or not in microvolts, has no row.
    """
    work = functools.partial(_moments, montage)
    found = parallel_map(work, nights, n_jobs=n_jobs, description="Channels", progress=progress)
    rows = [row for own in found for row in own]
    return pd.DataFrame(rows, columns=["slot", "samples", "mean", "variance"])


def pooled(moments: pd.DataFrame) -> tuple[float, float]:
    """Return the mean and the standard deviation of all samples behind some rows."""
    if not len(moments):
        return np.nan, np.nan
    mean = np.average(moments["mean"], weights=moments["samples"])
    squares = moments["variance"] + (moments["mean"] - mean) ** 2
    return float(mean), float(np.sqrt(np.average(squares, weights=moments["samples"])))


def _moments(montage: Montage, night: Night) -> list[tuple[int, int, float, float]]:
    recording, rows = night.recording(), []
    for slot, channel in enumerate(select_channels(recording, montage)):
        if channel and channel.unit == "uV":
            samples = channel.read(recording).astype(np.float64)
            if len(samples := samples[np.isfinite(samples)]):
                rows.append((slot, len(samples), samples.mean(), samples.var()))
    return rows
