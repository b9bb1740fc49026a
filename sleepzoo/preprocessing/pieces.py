"""Divides a recording's work by channel and by time: among threads, and to bound its memory."""

from collections.abc import Callable, Sequence
from typing import TypeVar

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
    left_over = len(channels) % min(thread_count(), len(channels))
    together = len(channels) - left_over if side_by_side else 0
    in_threads(work, range(together))
    for index in range(together, len(channels)):
        work(index)


def map_pieces(
    work: Callable[[range, int, Floats], Result],
    recording: Recording,
    channel: Channel,
    margin: int | None = 0,
) -> list[Result]:
    """Return ``work(epochs, lead, signal)`` for each piece. Several may be at work at once.

    A signal has up to ``margin`` more epochs on each side, ``lead`` of them before its own, and
    the last runs to the very end. With a margin of None, there is one piece.
    """
    total, samples = recording.epochs, round(EPOCH_SECONDS * channel.sampling_rate)
    whole_rate = float(channel.sampling_rate).is_integer()
    if margin is None or not whole_rate or not channel.reads_in_pieces(recording):
        return [work(range(total), 0, channel.read(recording))]

    def read_and_work(first: int) -> Result:
        epochs, lead = range(first, min(first + PIECE_EPOCHS, total)), min(margin, first)
        stop = (epochs.stop + margin) * samples if epochs.stop < total else None
        return work(epochs, lead, channel.read(recording, (first - lead) * samples, stop))

    return in_threads(read_and_work, range(0, total, PIECE_EPOCHS))
