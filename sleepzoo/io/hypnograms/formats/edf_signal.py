"""Stages as a signal of an EDF or BDF file: in the recording, or alone as in Sleep-EDF's .hyp."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from sleepzoo.core.errors import notify
from sleepzoo.core.stage_names import is_word_for_stage, simplified
from sleepzoo.core.stages import UNSCORED_NAME
from sleepzoo.core.support.limits import MAX_TEXT_BYTES
from sleepzoo.io.edf.header import EdfHeader, SignalHeader, damaged
from sleepzoo.io.edf.read import holds_signals, read_edf
from sleepzoo.io.hypnograms.formats.edf_annotations import edf_events, edf_origin, signal_bytes
from sleepzoo.io.hypnograms.scoring import Entry, Request, Scoring
from sleepzoo.io.text import MAX_ROWS

_LABELS = (
    "hypno",
    "hipnograma",
    "ipnogramma",
    "stages",
    "sleep stages",
    "staging",
    "sleep profile",
)


def stage_signal(header: EdfHeader) -> SignalHeader | None:
    """Return the signal whose label says that it holds stages."""
    for signal in header.data_signals:
        words = simplified(signal.label)
        if words.startswith(_LABELS) or (
            is_word_for_stage(words) and words not in ("phase", "fase")
        ):
            return signal
    return None


def read_edf_signal(header: EdfHeader, signal: SignalHeader, request: Request) -> Scoring:
    """Read the codes that EDF+ recommends: 0 W, stages 1 to 4, 5 REM, 6 movement, 9 unscored."""
    values = _samples(header, signal, request)
    codes = np.nan_to_num(values, nan=np.inf).round()  # A gap in the recording is NaN.
    edges = [0, *(np.flatnonzero(codes[1:] != codes[:-1]) + 1).tolist(), len(codes)]
    if len(edges) > MAX_ROWS or np.mean(np.abs(values - codes) > 0.25) > 0.01:
        raise request.no_stages(f"its signal {signal.label!r} does not hold whole numbers")
    if not len(codes) or (len(edges) == 2 and holds_signals(header)):
        raise request.no_stages(f"its signal {signal.label!r} never changes")
    if request.scheme is None and 4 in codes and 5 not in codes:
        notify(
            f"{request.file}: its signal of stages has 4, which is read as N3, and no 5 for REM. "
            "If 4 is REM, pass scheme='aasm'."
        )
    step = header.record_seconds / signal.samples_per_record
    entries = [
        Entry(UNSCORED_NAME if np.isinf(codes[a]) else f"{codes[a]:.0f}", a * step, (b - a) * step)
        for a, b in pairwise(edges)
    ]
    events, delay = edf_events(header, request)
    return Scoring(entries, edf_origin(header, delay, request), scheme="sleep_edf", events=events)


def _samples(header: EdfHeader, signal: SignalHeader, request: Request) -> NDArray[np.floating]:
    if holds_signals(header):
        return read_edf(request.file).signals[header.data_signals.index(signal)].load()
    (low, high), (digital_low, digital_high) = signal.physical_range, signal.digital_range
    is_small = header.data_bytes <= MAX_TEXT_BYTES
    if not (header.record_seconds > 0 and digital_high > digital_low and is_small):
        raise damaged(request.file, "its signal of stages has no valid rate, scale or size")
    data = np.frombuffer(b"".join(signal_bytes(header, [signal])), np.uint8)
    # Padded to four bytes at the low end, a sample of two or three keeps its sign.
    padded = np.pad(data.reshape(-1, header.sample_bytes), ((0, 0), (4 - header.sample_bytes, 0)))
    digital = padded.view("<i4")[:, 0] >> 8 * (4 - header.sample_bytes)
    return low + (digital - digital_low) * (high - low) / (digital_high - digital_low)
