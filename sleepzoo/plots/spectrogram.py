"""The spectrogram of a night, one column for each epoch."""

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.stages import EPOCH_SECONDS
from sleepzoo.core.support.limits import MAX_SAMPLING_RATE
from sleepzoo.core.support.validation import check_range
from sleepzoo.plots.inputs import Floats
from sleepzoo.plots.panels import epoch_edges
from sleepzoo.plots.style import FAINT, StyledAxes, plain_numbers

_LOWEST_HZ, _HIGHEST_HZ = 0.5, 25
_WINDOW_SECONDS = 4
_EPOCHS_AT_ONCE = 128


def draw_spectrogram(axes: Axes, signal: ArrayLike, sampling_rate: float, epochs: int) -> None:
    """Draw power in decibels, on a colour scale fitted to the night. Flat epochs are grey."""
    frequencies, decibels = epoch_spectra(signal, sampling_rate, epochs)
    low, high = colour_limits(decibels)
    half_bin = (frequencies[1] - frequencies[0]) / 2
    extent = (0, epoch_edges(epochs)[-1], frequencies[0] - half_bin, frequencies[-1] + half_bin)
    image = axes.imshow(
        decibels.T,
        origin="lower",
        aspect="auto",
        extent=extent,
        cmap="viridis",
        vmin=low,
        vmax=high,
    )
    axes.set(facecolor=FAINT, ylim=extent[2:])
    if np.isfinite(decibels).any():
        strip = axes.inset_axes((1.008, 0, 0.01, 1), axes_class=StyledAxes)
        scale = axes.figure.colorbar(image, cax=strip, format=plain_numbers())
        scale.ax.set_ylabel("Power (dB)")
        scale.ax.spines[:].set_visible(False)


def colour_limits(decibels: Floats) -> tuple[float, float]:
    """Return the ends of a colour scale that a few artefacts do not stretch."""
    finite = decibels[np.isfinite(decibels)]
    low, high = np.percentile(finite, (3, 98.5)) if finite.size else (0, 1)
    return float(low), float(high)


def epoch_spectra(signal: ArrayLike, sampling_rate: float, epochs: int) -> tuple[Floats, Floats]:
    """Return frequencies (bins,) and Welch's density in decibels (epochs, bins), NaN if flat."""
    from scipy.signal import welch

    check_range("sampling_rate", sampling_rate, 2, MAX_SAMPLING_RATE)
    samples, length = np.asarray(signal), int(EPOCH_SECONDS * sampling_rate)
    if samples.ndim != 1 or abs(len(samples) / sampling_rate / EPOCH_SECONDS - epochs) >= 1.001:
        raise SleepzooError(
            f"signal must be one channel that lasts {epochs} epochs, about {epochs * length} "
            f"samples at {sampling_rate:g} Hz, but its shape is {samples.shape}."
        )
    firsts = (np.arange(epochs) * EPOCH_SECONDS * sampling_rate).astype(int)
    firsts = firsts[firsts + length <= len(samples)]
    window = round(_WINDOW_SECONDS * sampling_rate)
    frequencies = np.fft.rfftfreq(window, 1 / sampling_rate)
    shown = (frequencies >= _LOWEST_HZ) & (frequencies <= _HIGHEST_HZ)
    power = np.full((epochs, shown.sum()), np.nan)
    for at in range(0, len(firsts), _EPOCHS_AT_ONCE):
        block = np.array(
            [samples[i : i + length] for i in firsts[at : at + _EPOCHS_AT_ONCE]], float
        )
        block[~np.isfinite(block).all(axis=1)] = 0
        spectra = welch(block - block[:, :1], sampling_rate, nperseg=window)[1]
        power[at : at + len(block)] = spectra[:, shown]
    return frequencies[shown].astype(float), 10 * np.log10(np.where(power > 0, power, np.nan))
