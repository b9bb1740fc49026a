"""Divides a recording's work by channel and by time: among threads, and to bound its memory."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from sleepzoo.core.channels.derivations import Channel
from sleepzoo.core.recording import Recording
from sleepzoo.core.stages import EPOCH_SECONDS
from sleepzoo.core.support.threads import in_threads, thread_count
from sleepzoo.preprocessing.signal.gaps import Floats

Result = TypeVar("Result")

PIECE_EPOCHS = 240
_MOST_SAMPLES_SIDE_BY_SIDE = 2**24  # of a channel: 18 hours at 256 Hz


def for_each_channel(
    work: Callable[[int], None], recording: Recording, channels: Sequence[Channel | None]
) -> None:
    """Run ``work(index)``. Long channels go one by one, and so do those of a user's own loader."""
    present = [channel for channel in channels if channel]
    side_by_side = len(present) > 1 and all(
        channel.reads_in_pieces(recording)
        and channel.sampling_rate * recording.duration <= _MOST_SAMPLES_SIDE_BY_SIDE
        for channel in present
    )
    # Threads would idle through a last round that is not full. They share those channels by time.
    left_over = len(channels) % thread_count() if len(channels) > thread_count() else 0
    together = len(channels) - left_over if side_by_side else 0
    in_threads(work, range(together))
    for index in range(together, len(channels)):
        work(index)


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
