"""Faults in a channel's spectrum or shape: sweat, noise, spikes, a tone, a lost band, or no EEG.

Sleep itself brings huge slow waves, and wake brings muscle. So a fault is what lasts for minutes,
and is larger or steadier than those ever are. Every measure is a ratio, as the gain may be unknown.
"""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from sleepzoo.core.stages import EPOCH_SECONDS
from sleepzoo.preprocessing.quality.flags import Flag, Flags
from sleepzoo.preprocessing.signal.gaps import THREAD_CHUNK, Floats

_EDGES = np.array([0.25, 0.75, 1.5, 3, 6, 10, 16, 20, 25])  # Hz
_SWEAT, _SLOW, _DELTA, _THETA, _ALPHA, _SIGMA, _BETA, _FAST = range(len(_EDGES) - 1)
# Three samples of each epoch are enough for faults that last minutes.
_ONSETS, _SECONDS = np.array([3, 13, 23]), 4
# The sd of a band's log10 power from one sample of steady noise to the next.
_CHANCE = 0.61 / np.sqrt(np.diff(_EDGES) * _SECONDS)
_FIVE_MINUTES, _TEN_MINUTES, _HALF_AN_HOUR, _AN_HOUR, _A_CYCLE = 11, 21, 61, 121, 181
# Up to 17 Hz. The band features leave out tones above 16 Hz.
_TONE_BINS = 17 * _SECONDS


class Measured(NamedTuple):
    """What the faults are found from, with a row for each usable epoch."""

    power: Floats  # (epochs, samples, bands)
    bins: Floats  # (epochs, bins): the log10 power at each frequency, in one sample
    spikes: Floats  # how spiky most of its seconds are
    pops: NDArray[np.bool_]  # whether it holds a pop


def find_faults(
    measured: Sequence[Measured], kind: str, usable: NDArray[np.bool_]
) -> tuple[Flags, Floats]:
    """Return a channel's flags (epochs,), and its smoothed log10 power (epochs, bands).

    ``measured`` holds what `measure` gave for the usable epochs, piece by piece.
    """
    flags = np.zeros(len(usable), np.uint16)
    bands = np.full((len(usable), len(_CHANCE)), np.nan, np.float32)
    epochs = np.flatnonzero(usable)
    if len(epochs) < _FIVE_MINUTES or not measured:
        return flags, bands
    power, bins, spikes, pops = map(np.concatenate, zip(*measured, strict=True))
    level = bands[epochs] = _running_median(np.log10(power.mean(axis=1)))
    samples = np.log10(power)

    spikes = _running_median(spikes)
    heartbeat = spikes > 9
    # No brain holds every rhythm as steady as a noise or tone generator does.
    steady = _wherever(samples, _HALF_AN_HOUR, lambda w: _unrest(w)[:, _SLOW:].max(axis=1) < 1.2)
    not_eeg = (steady & ~heartbeat) | (level[:, _SWEAT] - level[:, _DELTA] > 3.3)
    faults = {Flag.HEARTBEAT: heartbeat, Flag.NOISE: _is_noisy(level, samples) & ~heartbeat}
    if kind == "eog":  # Eyes on opposite mastoids often show the heart, and no harm comes of it.
        faults[Flag.HEARTBEAT] = spikes > 12
    else:  # The eyes make slow potentials of their own.
        faults[Flag.DRIFT] = _drifts(level)
        faults[Flag.BAND] = _lacks_a_band(level[~not_eeg]) & ~heartbeat
        # These three only warn, so they have nothing to add to a fault that is already found.
        sound = ~np.logical_or.reduce(np.broadcast_arrays(*faults.values()))
        frequent = _wherever(pops, _TEN_MINUTES, lambda w: w.mean(axis=1) > 0.4)
        faults[Flag.POPS] = sound & pops & frequent
        faults[Flag.TONE] = sound & _wherever(bins, _HALF_AN_HOUR, _has_a_tone)
        faults[Flag.SWEAT] = sound & _sweats(samples)
    found = sum(flag.value * marked for flag, marked in faults.items())
    flags[epochs] = np.where(not_eeg, Flag.NOT_EEG.value, found)
    return flags, bands


def compare_sides(bands: Floats, other_side: Floats) -> Flags:
    """Flag what an EEG holds far more of than its twin across the head. Faults only add power."""
    excess = bands - other_side
    # A difference in gain raises all bands alike.
    above_rest = np.minimum(excess, excess - excess.min(axis=1, keepdims=True))
    drift = above_rest[:, :_DELTA].max(axis=1) > 0.55
    # Muscle on one side is common, and harmless until it reaches the rhythms of sleep.
    noise = (above_rest[:, _BETA] > 0.55) & (excess[:, _ALPHA] > 0.4)
    if len(bands) >= _FIVE_MINUTES:
        drift, noise = _running_median(drift), _running_median(noise)
    return np.where(noise, Flag.NOISE.value, Flag.DRIFT.value * drift).astype(np.uint16)


def _is_noisy(level: Floats, samples: Floats) -> NDArray[np.bool_]:
    fast = level[:, _FAST]
    drowns = (fast - level[:, _THETA] > -0.65) & (fast - level[:, _SIGMA] > -0.3)
    unlike_muscle = _wherever(samples, _TEN_MINUTES, lambda w: _unrest(w)[:, _FAST] < 1.2)
    is_white = np.ptp(level[:, _SLOW:], axis=1) < 0.3
    return _running_median((drowns & unlike_muscle) | is_white)


def _drifts(level: Floats) -> NDArray[np.bool_]:
    sweat = level[:, _SWEAT]
    extreme = (sweat - level[:, _DELTA] > 1.9) | (sweat - level[:, _ALPHA] > 3)
    if len(level) < _AN_HOUR:
        return extreme

    def never_lets_up(windows: Floats) -> NDArray[np.bool_]:
        low, high = np.quantile(windows[:, _SWEAT], (0.05, 0.95), axis=-1)
        over_alpha, over_delta = (
            np.quantile(windows[:, _SWEAT] - windows[:, band], 0.05, axis=-1)
            for band in (_ALPHA, _DELTA)
        )
        # Deep sleep is as slow and nearly as steady, but it fills the delta band too.
        return (over_alpha > 1.8) & (high - low < np.where(over_delta > 0.5, 0.7, 0.45))

    return extreme | _wherever(level, _A_CYCLE, never_lets_up)


def _sweats(samples: Floats) -> NDArray[np.bool_]:
    """Find slow waves that are large and steady for 90 minutes. Those of sleep wax and wane."""
    if len(samples) < _AN_HOUR:
        return np.zeros(len(samples), bool)

    def is_large_and_steady(windows: Floats) -> NDArray[np.bool_]:
        over_alpha = (windows[:, :, _SWEAT] - windows[:, :, _ALPHA]).mean(axis=(1, 2))
        return (over_alpha > 1.4) & (_unrest(windows)[:, :_DELTA].mean(axis=1) < 1.3)

    return _wherever(samples, _A_CYCLE, is_large_and_steady)


def _has_a_tone(windows: Floats) -> NDArray[np.bool_]:
    """Find a narrow peak that holds still. Alpha and spindles are peaks too, but come and go."""
    level, spread = windows.mean(axis=-1), windows.std(axis=-1)
    height = level[:, 3:-3] - np.maximum(level[:, :-6], level[:, 6:])
    # By chance alone, the log10 power at one frequency has an sd of 0.56.
    return ((height > 0.5) & (spread[:, 3:-3] < 0.33)).any(axis=1)


def _lacks_a_band(level: Floats) -> bool:
    """Filters stay as they are, so the whole night decides."""
    if not len(level):
        return False
    typical = np.median(level, axis=0)
    return bool(typical[_FAST] - typical[_ALPHA] < -2.8 or typical[_SWEAT] - typical[_THETA] < -0.7)


def _unrest(windows: Floats) -> Floats:
    """Return how many times more than by chance each band varies, (windows, bands)."""
    by_band = windows.swapaxes(1, 2).reshape(len(windows), len(_CHANCE), -1)
    return by_band.std(axis=-1) / _CHANCE


def _wherever(
    values: Floats, epochs: int, holds: Callable[[Floats], NDArray[np.bool_]]
) -> NDArray[np.bool_]:
    """Mark every epoch of the stretches, (stretches, ..., epochs), for which a test holds."""
    marked = np.zeros(len(values), bool)
    if len(values) >= _TEN_MINUTES:
        epochs = min(epochs, len(values))
        starts = np.append(np.arange(0, len(values) - epochs, epochs // 10), len(values) - epochs)
        for start in starts[holds(sliding_window_view(values, epochs, axis=0)[starts])]:
            marked[start : start + epochs] = True
    return marked


def _running_median(values: NDArray) -> NDArray:
    middle = _FIVE_MINUTES // 2
    medians = np.sort(sliding_window_view(values, _FIVE_MINUTES, axis=0), axis=-1)[..., middle]
    return medians[np.clip(np.arange(len(values)) - middle, 0, len(medians) - 1)]


def measure(signal: Floats, rate: float, epochs: NDArray[np.intp]) -> Measured:
    """Measure some epochs of a signal."""
    rfft = functools.partial(np.fft.rfft, norm="forward")  # which keeps it in single precision
    length = round(_SECONDS * rate)
    starts = np.round((epochs[:, None] * EPOCH_SECONDS + _ONSETS) * rate).astype(np.intp)
    hertz = np.arange(min(length // 2 + 1, int(_EDGES[-1] * _SECONDS)))[:, None] / _SECONDS
    inside = (hertz >= _EDGES[:-1]) & (hertz < _EDGES[1:])
    with np.errstate(invalid="ignore"):  # A band that the rate cannot hold is NaN.
        to_bands = (inside / inside.sum(axis=0)).astype(np.float32)
    taper, ramp = np.hanning(length).astype(np.float32), np.linspace(-1, 1, length, dtype="f4")
    leak = rfft(ramp * taper / (ramp @ ramp))[: len(hertz)]
    powers, bins, spikes = [], [], []
    for some in np.array_split(starts, starts.size * length // THREAD_CHUNK + 1):
        samples = sliding_window_view(signal, length)[some]
        samples -= _means(samples)[..., None]
        if not np.isfinite(samples[..., 0]).all():  # A usable epoch may hold a brief gap.
            np.nan_to_num(samples, copy=False)
        spectrum = rfft(samples * taper)[..., : len(hertz)] - (samples @ ramp)[..., None] * leak
        power = np.abs(spectrum).astype(float) ** 2
        powers.append(power @ to_bands + 1e-300)
        bins.append(np.log10(power[:, 0, :_TONE_BINS] + 1e-300).astype(np.float32))
        spikes.append(_spikiness(samples, rate))
    pops = _holds_a_pop(signal, rate, epochs)
    return Measured(np.concatenate(powers), np.concatenate(bins), np.concatenate(spikes), pops)


def _holds_a_pop(signal: Floats, rate: float, epochs: NDArray[np.intp]) -> NDArray[np.bool_]:
    """Find a jump within 20 ms that is ten times the usual step of its two seconds."""
    whole = sliding_window_view(signal, int(EPOCH_SECONDS * rate))[:, :: max(1, round(0.02 * rate))]
    starts = np.round(epochs * EPOCH_SECONDS * rate).astype(np.intp).clip(max=len(whole) - 1)
    steps, stretches = np.diff(whole[starts]), EPOCH_SECONDS // 2
    steps = steps[:, : steps.shape[1] // stretches * stretches].reshape(len(steps), stretches, -1)
    sizes = np.abs(steps)
    around = sizes.argmax(axis=-1)[..., None] + np.arange(-2, 3)
    nearby = np.take_along_axis(steps, around.clip(0, steps.shape[-1] - 1), axis=-1)
    jump = nearby[..., 2]
    # A heartbeat or a twitch comes straight back, and a movement of the eyes goes on rising.
    kept = nearby.sum(axis=-1) / jump
    return ((np.abs(jump) > 10 * _means(sizes)) & (kept > 0.4) & (kept < 1.8)).any(axis=1)


def _spikiness(samples: Floats, rate: float) -> Floats:
    """Compare the sharpest bend with the mean one, in stretches that each hold a heartbeat."""
    lag = max(1, round(0.02 * rate))
    slopes = samples[..., lag:] - samples[..., :-lag]
    bends = slopes[..., lag:] - slopes[..., :-lag]
    np.abs(bends, out=bends)
    bends = bends[..., : bends.shape[-1] // 3 * 3].reshape(len(samples), 3 * len(_ONSETS), -1)
    return np.sort(bends.max(axis=-1) / (_means(bends) + 1e-30), axis=1)[:, 3]


def _means(rows: Floats) -> Floats:
    """Return ``rows.mean(axis=-1)``, three times as fast."""
    return np.einsum("...n->...", rows) / rows.shape[-1]
