"""Takes a channel from its recorded rate to the network's: in pieces, if that changes nothing."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sleepzoo.core.channels.derivations import Channel
from sleepzoo.core.recording import Recording
from sleepzoo.core.stages import EPOCH_SECONDS
from sleepzoo.preprocessing.pieces import cut_into_pieces, map_pieces
from sleepzoo.preprocessing.quality.flags import blank_flat_stretches
from sleepzoo.preprocessing.signal.gaps import Floats, bridge_gaps, long_gaps, reopen_gaps, runs
from sleepzoo.preprocessing.steps import RESAMPLE, Step
from sleepzoo.preprocessing.windows import epoch_samples

_BUTTERWORTH = "butterworth_band_pass"
_MOST_REACH = 600  # seconds


def run_early_steps(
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
    if (reach := sum(map(_reach, steps))) <= _MOST_REACH and float(rate).is_integer():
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
        if not is_broken or step.name not in (_BUTTERWORTH, RESAMPLE):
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
            own = signal[lead * size :][: len(epochs) * size if epochs != pieces[-1] else None]
            signal = joined[: epochs.start * size + len(own)]
            signal[epochs.start * size :] = own
        return reopen_gaps(signal, start + gaps, recorded / rate)

    return map_pieces(run, recording, channel, pieces, margin)[-1]


def _reach(step: Step) -> float:
    """Return the seconds after which a sample no longer shows in a step's result."""
    if step.name != _BUTTERWORTH:
        return 10 if step.name in (RESAMPLE, "clip") else math.inf
    low, high = step.options.get("low") or math.inf, step.options.get("high") or math.inf
    return 10 * step.options.get("order", 2) / min(low, high, abs(high - low))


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
