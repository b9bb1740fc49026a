"""Reads a long channel two hours at a time, so that it is never whole in memory at its own rate."""

from collections.abc import Iterator
from typing import NamedTuple

from sleepzoo.core.channels.derivations import Channel
from sleepzoo.core.recording import Recording
from sleepzoo.core.stages import EPOCH_SECONDS
from sleepzoo.preprocessing.signal.gaps import Floats

PIECE_EPOCHS = 240


class Piece(NamedTuple):
    """The samples of ``epochs``, after those of ``lead`` more. The last runs to the very end."""

    epochs: range
    lead: int
    signal: Floats


def read_pieces(recording: Recording, channel: Channel, margin: int | None = 0) -> Iterator[Piece]:
    """Yield the pieces with ``margin`` epochs on each side. With None, there is one piece."""
    total, samples = recording.epochs, round(EPOCH_SECONDS * channel.sampling_rate)
    whole_rate = float(channel.sampling_rate).is_integer()
    if margin is None or not whole_rate or not channel.reads_in_pieces(recording):
        yield Piece(range(total), 0, channel.read(recording))
        return
    for first in range(0, total, PIECE_EPOCHS):
        epochs, lead = range(first, min(first + PIECE_EPOCHS, total)), min(margin, first)
        stop = (epochs.stop + margin) * samples if epochs.stop < total else None
        yield Piece(epochs, lead, channel.read(recording, (first - lead) * samples, stop))
