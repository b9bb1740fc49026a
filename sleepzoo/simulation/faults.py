"""What goes wrong in real labs, added to any recording: poor electrodes and odd amplifiers.

Sizes are multiples of a channel's usual amplitude, so the unit does not matter. A fault at an
electrode shows in every channel that uses it, as a shared reference's does.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.random import Generator
from scipy.signal import butter, sosfilt

from sleepzoo.core.channels.derivations import Channel, stored_channels
from sleepzoo.core.recording import Recording
from sleepzoo.core.stages import EPOCH_SECONDS
from sleepzoo.preprocessing.signal.gaps import fill_gaps
from sleepzoo.preprocessing.signal.resampling import resample
from sleepzoo.simulation.randomness import Floats, add_events, bump, drift, log_uniform

_RATE = 200  # of what the electrodes pick up

Signals = dict[Channel, Floats]


def degrade(recording: Recording, seed: int) -> Recording:
    """Return a copy with one to three faults drawn at random. Its sleep is as it was."""
    rng = np.random.default_rng([seed, 3])
    channels = [channel for channel in stored_channels(recording) if channel.kind != "ecg"]
    recorded = {channel: channel.read(recording) for channel in channels}
    signals = {channel: fill_gaps(signal).copy() for channel, signal in recorded.items()}
    odds = np.array(list(_FAULTS.values()))
    drawn = rng.choice(len(odds), rng.choice([1, 1, 1, 2, 2, 3]), False, odds / odds.sum())
    for index in sorted(drawn) if signals else ():
        list(_FAULTS)[index](rng, signals)
    loads = {}
    for channel, signal in signals.items():
        signal[np.isnan(recorded[channel])] = np.nan
        loads[channel.name] = partial(np.array, signal, np.float32)
    return Recording(
        [replace(each, load=loads.get(each.label, each.load)) for each in recording.signals],
        start=recording.start,
        mains=recording.mains,
        aliases=recording.aliases,
    )


def _sweat(rng: Generator, seconds: int) -> Floats:
    band = log_uniform(rng, 0.03, 0.35), log_uniform(rng, 0.4, 2.5)
    return log_uniform(rng, 0.5, 4) * _noise(rng, seconds, band)


def _wander(rng: Generator, seconds: int) -> Floats:
    """The baseline of an amplifier with no high-pass."""
    return log_uniform(rng, 3, 40) * _noise(rng, seconds, (0.001, log_uniform(rng, 0.01, 0.06)))


def _hiss(rng: Generator, seconds: int) -> Floats:
    band = log_uniform(rng, 0.3, 20), rng.uniform(35, 98)
    return log_uniform(rng, 0.1, 1.3) * _noise(rng, seconds, band)


def _loose(rng: Generator, seconds: int) -> Floats:
    band = log_uniform(rng, 0.1, 1), log_uniform(rng, 4, 90)
    return log_uniform(rng, 0.7, 6) * _noise(rng, seconds, band)


def _heartbeat(rng: Generator, seconds: int) -> Floats:
    interval, time = rng.uniform(0.65, 1.3), np.arange(_RATE // 2) / _RATE
    beats = np.cumsum(interval * np.exp(rng.uniform(0.02, 0.08) * drift(rng, 2 * seconds, 4)))
    beats, width = beats[beats < seconds], rng.uniform(0.008, 0.02)
    wave = bump(time, 0.08, width) - rng.uniform(0, 0.8) * bump(time, 0.08 + 2.5 * width, width)
    wave += rng.uniform(-0.1, 0.35) * bump(time, 0.33, 0.045)
    signal, sizes = np.zeros((1, seconds * _RATE), np.float32), np.ones((len(beats), 1))
    add_events(signal, beats * _RATE, np.tile(wave, (len(beats), 1)), sizes)
    return log_uniform(rng, 0.6, 10) * signal[0]


def _noise(rng: Generator, seconds: int, band: tuple[float, float]) -> Floats:
    """Return noise of standard deviation 1, which is steady or waxes and wanes."""
    rate = _RATE if band[1] > 3 else 10
    sections = butter(rng.integers(1, 4), band, "bandpass", fs=rate, output="sos")
    noise = resample(sosfilt(sections, rng.standard_normal(seconds * rate)), rate, _RATE)
    waxing = np.exp(rng.choice([0, 0.2, 0.5]) * drift(rng, seconds, log_uniform(rng, 20, 600)))
    return noise / noise.std() * np.repeat(waxing, _RATE).astype(np.float32)


def _at_electrodes(
    draw: Callable[[Generator, int], Floats], rng: Generator, signals: Signals
) -> None:
    """Add a fault to one electrode or to every channel, all night or for a part of it."""
    seconds = max(int(len(signal) / each.sampling_rate) for each, signal in signals.items()) + 1
    wiring = {each: each.trace.electrodes or (each.name,) for each in signals}
    scalp = [name for each in signals if each.kind == "eeg" for name in wiring[each]]
    anywhere = [name for names in wiring.values() for name in names]
    one = [rng.choice(scalp or anywhere)]
    gate = np.repeat(_some_time(rng, seconds), _RATE)
    for electrode in one if rng.random() < 0.35 else dict.fromkeys(n[-1] for n in wiring.values()):
        users = [each for each in signals if electrode in wiring[each]]
        fault = draw(rng, seconds) * gate * _usual_size(signals[users[0]], users[0])
        for each in users:
            sign = 1 if wiring[each][0] == electrode else -1
            signals[each] += sign * resample(fault, _RATE, each.sampling_rate)[: len(signals[each])]


def _some_time(rng: Generator, length: int) -> Floats:
    start, stop = np.sort(rng.uniform(-0.4, 1.4, 2)).clip([-1, 0.2], [0.8, 2]) * length
    places = np.arange(length)
    return ((rng.random() < 0.7) | ((places >= start) & (places < stop))).astype(np.float32)


def _usual_size(signal: Floats, channel: Channel) -> float:
    length = min(int(EPOCH_SECONDS * channel.sampling_rate), len(signal))
    return float(np.median(signal[: len(signal) // length * length].reshape(-1, length).std(1)))


def _leak_into_chin(rng: Generator, signals: Signals) -> None:
    """A chin electrode that is recorded against the scalp shows the EEG too."""
    source = next(iter(signals))
    for each in signals:
        if each.kind == "emg" and len(signals[each]) == len(signals[source]):
            signals[each] += log_uniform(rng, 0.1, 2) * signals[source]


def _filter(signals: Signals, shape: str, corner: float, order: int) -> None:
    for each, signal in signals.items():
        if corner < 0.49 * each.sampling_rate:
            sections = butter(order, corner, shape, fs=each.sampling_rate, output="sos")
            signal[:] = sosfilt(sections, signal - signal[0])


def _low_pass(rng: Generator, signals: Signals) -> None:
    _filter(signals, "lowpass", rng.triangular(9, 22, 40), int(log_uniform(rng, 2, 17)))


def _high_pass(rng: Generator, signals: Signals) -> None:
    _filter(signals, "highpass", log_uniform(rng, 0.4, 3.5), int(log_uniform(rng, 1, 5)))


def _chin_filters(rng: Generator, signals: Signals) -> None:
    chin = {each: signal for each, signal in signals.items() if each.kind == "emg"}
    _filter(chin, "highpass", rng.uniform(5, 22), int(rng.integers(1, 5)))
    _filter(chin, "lowpass", rng.uniform(30, 70), int(rng.integers(1, 5)))


def _change_gain(rng: Generator, signals: Signals) -> None:
    factor, moment = np.exp(rng.normal(0, 0.6)), rng.uniform(0.1, 0.9)
    for signal in signals.values():
        signal[int(moment * len(signal)) :] *= factor


def _few_bits(rng: Generator, signals: Signals) -> None:
    step, limit = log_uniform(rng, 0.03, 0.4), log_uniform(rng, 3, 20)
    for each, signal in signals.items():
        if size := _usual_size(signal, each):
            levels = np.round((signal - np.median(signal)) / (step * size))
            signal[:] = np.clip(levels * step, -limit, limit) * size


# In the order in which they reach a signal, with their odds.
_FAULTS: dict[Callable[[Generator, Signals], None], float] = {
    _leak_into_chin: 1.5,
    partial(_at_electrodes, _sweat): 4,
    partial(_at_electrodes, _hiss): 2.5,
    partial(_at_electrodes, _loose): 1,
    partial(_at_electrodes, _heartbeat): 2,
    partial(_at_electrodes, _wander): 1,
    _high_pass: 2.5,
    _low_pass: 10,
    _chin_filters: 4,
    _change_gain: 1.5,
    _few_bits: 1,
}
