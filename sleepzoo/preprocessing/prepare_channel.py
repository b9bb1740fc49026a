"""Takes one channel through a recipe's steps, from its recorded samples to each epoch's features.

Up to the resampling, a long channel is worked on in pieces, wherever that changes no result. This
bounds the memory, and lets threads share the work. The quality checks read the same pieces.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from sleepzoo.core.channels.derivations import Channel, find_channels
from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.core.recording import Recording
from sleepzoo.core.stages import EPOCH_SECONDS
from sleepzoo.core.support.threads import in_threads
from sleepzoo.preprocessing.quality.channel_checks import check_scale
from sleepzoo.preprocessing.quality.flags import Quality, blank_flat_stretches
from sleepzoo.preprocessing.signal.ecg import Heartbeats, find_heartbeats
from sleepzoo.preprocessing.signal.gaps import Floats, bridge_gaps, long_gaps, reopen_gaps, runs
from sleepzoo.preprocessing.steps import RESAMPLE, Step
from sleepzoo.preprocessing.windows import epoch_samples

Result = TypeVar("Result")

PIECE_EPOCHS = 240
_MOST_REACH_SECONDS = 600
_EPOCHS_AT_ONCE = 120
_LOWEST_ECG_RATE = 50


def prepare_channel(
    out: Floats,
    recording: Recording,
    channel: Channel,
    quality: Quality,
    steps: Sequence[Step],
    facts: Mapping[str, Any],
) -> None:
    """Fill ``out`` (epochs, *features). ``facts`` has target_rate, mains, heartbeats and usable."""
    rate = facts["target_rate"]
    facts = {**facts, "sampling_rate": rate, "kind": channel.kind, "unit": channel.unit}
    steps = [step for step in steps if step.applies_to(channel.kind)]
    check_scale(recording, channel, quality, steps)
    if not any(step.type.resamples for step in steps):
        steps.insert(0, Step(RESAMPLE))
    early = 1 + [step.type.resamples for step in steps].index(True)
    try:
        signal = _filter_and_resample(recording, channel, quality.spread, steps[:early], facts)
        for step in (each for each in steps[early:] if not each.type.on_epochs):
            in_place = step.type.in_place
            signal = in_place(signal, **step.options) if in_place else step.run(signal, facts)
    except SleepzooError as error:
        raise SleepzooError(f"{recording.name}, channel {channel.name}: {error}") from None

    length = recording.epochs * epoch_samples(rate)
    signal = signal[:length]
    bridge_gaps(signal)
    if len(signal) < length:  # A rate that is not a whole number can leave it a sample short.
        signal = np.pad(signal, (0, length - len(signal)), mode="edge")
    epochs = signal.reshape(recording.epochs, -1)
    is_local = all(step.type.is_local for step in steps if step.type.on_epochs)
    count = _EPOCHS_AT_ONCE if is_local else len(epochs)
    for first in range(0, len(epochs), count):
        out[first : first + count] = features_of_epochs(epochs[first : first + count], steps, facts)


def features_of_epochs(epochs: Floats, steps: Sequence[Step], facts: Mapping[str, Any]) -> Floats:
    """Apply the steps that work on epochs to one channel, (epochs, samples)."""
    for step in steps:
        if step.type.on_epochs and step.applies_to(facts["kind"]):
            if epochs.ndim > 2 and step.type.needs_waveforms:
                raise SleepzooError(f"{step.name!r} needs waveforms. Remove the step before it.")
            epochs = step.run(epochs, facts)
    return epochs


def heartbeats_for(
    steps: Sequence[Step], recording: Recording, chosen: list[Channel | None]
) -> Heartbeats | None:
    """Return the heartbeats of the recording's ECG, if a step needs them."""
    if not any("heartbeats" in step.type.needs for step in steps):
        return None
    for channel in [*chosen, *find_channels(recording)]:
        if channel and channel.kind == "ecg" and channel.sampling_rate >= _LOWEST_ECG_RATE:
            heartbeats = find_heartbeats(channel.read(recording), channel.sampling_rate)
            if not heartbeats.reliable.any():
                notify(
                    f"{recording.name}: {channel.name} shows no steady heartbeat for "
                    f"{EPOCH_SECONDS} s, so the ECG artefact filter stays off."
                )
            return heartbeats
    notify(f"{recording.name} has no ECG, so the ECG artefact filter is skipped.")
    return None


def cut_into_pieces(
    recording: Recording, channel: Channel, may_cut: NDArray[np.bool_] | None = None
) -> list[range]:
    """Return the epochs of each piece. One grows until the next epoch that ``may_cut`` marks."""
    total = recording.epochs
    if not float(channel.sampling_rate).is_integer() or not channel.reads_in_pieces(recording):
        return [range(total)]
    allowed = np.append(np.arange(total) if may_cut is None else np.flatnonzero(may_cut), total)
    cuts = allowed[np.searchsorted(allowed, range(PIECE_EPOCHS, total, PIECE_EPOCHS))]
    return [range(*bounds) for bounds in pairwise(sorted({0, *cuts.tolist(), total}))]


def map_pieces(
    work: Callable[[range, int, Floats], Result],
    recording: Recording,
    channel: Channel,
    pieces: Sequence[range],
    margin: int = 0,
) -> list[Result]:
    """Return ``work(epochs, lead, signal)`` for each piece. Several may be at work at once.

    A signal has up to ``margin`` more epochs on each side, ``lead`` of them before its own, and
    the recording's last runs to the very end.
    """
    samples = round(EPOCH_SECONDS * channel.sampling_rate)

    def read_and_work(epochs: range) -> Result:
        lead = min(margin, epochs.start)
        stop = (epochs.stop + margin) * samples if epochs.stop < recording.epochs else None
        return work(epochs, lead, channel.read(recording, (epochs.start - lead) * samples, stop))

    return in_threads(read_and_work, pieces)


def _filter_and_resample(
    recording: Recording,
    channel: Channel,
    spread: Floats,
    steps: Sequence[Step],
    facts: Mapping[str, Any],
) -> Floats:
    """Run steps that end with the resampling. ``spread`` is the channel's, for each second."""
    recorded, rate = channel.sampling_rate, facts["target_rate"]
    facts = {**facts, "sampling_rate": recorded}
    samples, size = channel.samples(recording), epoch_samples(rate)
    spread = spread.reshape(-1, EPOCH_SECONDS)
    is_broken = not (spread > 0).all()

    pieces, margin = [range(recording.epochs)], 0
    reach = sum(step.type.reach(step.options) for step in steps)
    if reach <= _MOST_REACH_SECONDS and float(rate).is_integer():
        margin = math.ceil(reach / EPOCH_SECONDS)
        may_cut = _far_from_gaps(spread, math.ceil(samples / recorded), margin)
        pieces = cut_into_pieces(recording, channel, may_cut)
    is_whole = len(pieces) == 1
    edges = np.empty(0, np.intp)
    if is_broken and not is_whole:
        edges = _long_gap_edges(recording, channel, spread, pieces)
    # Joining the pieces at the end would hold the channel twice.
    joined = np.empty(0 if is_whole else math.ceil(samples * rate / recorded) + 1, np.float32)
    *filters, resampler = steps

    def bridge(step: Step, signal: Floats, start: int) -> NDArray[np.intp]:
        """Bridge a piece's gaps as the step would bridge the whole channel's, and return them."""
        if not is_broken or not step.type.bridges_gaps:
            return np.empty((0, 2), np.intp)
        # The longer side of a gap is mirrored into it, and that side may begin in another piece.
        stop = start + len(signal)
        before = start - edges[edges <= start].max(initial=0)
        after = edges[edges >= stop].min(initial=samples) - stop
        return bridge_gaps(signal, (before, after))

    def run(epochs: range, lead: int, signal: Floats) -> Floats:
        first = epochs.start - lead
        start = round(first * EPOCH_SECONDS * recorded)
        if is_broken:
            blank_flat_stretches(signal, recorded, spread[first : epochs.stop].ravel())
        for step in filters:
            gaps = bridge(step, signal, start)
            signal = reopen_gaps(step.run(signal, facts), gaps, 1)
        gaps = bridge(resampler, signal, start)
        signal = resampler.run(signal, facts)
        if not is_whole:
            own = signal[lead * size :]
            if epochs != pieces[-1]:  # The last piece keeps what follows its last whole epoch.
                own = own[: len(epochs) * size]
            signal = joined[: epochs.start * size + len(own)]
            signal[epochs.start * size :] = own
        return reopen_gaps(signal, start + gaps, recorded / rate)

    return map_pieces(run, recording, channel, pieces, margin)[-1]


def _far_from_gaps(spread: Floats, seconds: int, margin: int) -> NDArray[np.bool_]:
    """Mark the epochs more than ``margin`` away from each gap, and from what may be mirrored."""
    # What follows the last epoch was not checked. A flat stretch reaches into the next second.
    broken = np.pad(~(spread.ravel() > 0), (0, max(seconds - spread.size, 0)), constant_values=True)
    far = np.ones(len(spread), bool)
    for start, stop in runs(np.convolve(broken, [True] * 3, "same")).tolist():
        reach = stop - start + 1 + margin * EPOCH_SECONDS
        far[max(start - reach, 0) // EPOCH_SECONDS : (stop + reach) // EPOCH_SECONDS + 1] = False
    return far


def _long_gap_edges(
    recording: Recording, channel: Channel, spread: Floats, pieces: Sequence[range]
) -> NDArray[np.intp]:
    """Return the samples at which the gaps that get a mirror image start and stop."""

    def find(epochs: range, _: int, signal: Floats) -> NDArray[np.intp]:
        blank_flat_stretches(signal, channel.sampling_rate, spread[epochs].ravel())
        return long_gaps(signal) + round(epochs.start * EPOCH_SECONDS * channel.sampling_rate)

    broken = [epochs for epochs in pieces[:-1] if not (spread[epochs] > 0).all()]
    found = map_pieces(find, recording, channel, [*broken, pieces[-1]])  # Its tail is unchecked.
    return np.concatenate(found).ravel()
