"""EDF files put together byte by byte, so that a test can break any field."""

import numpy as np

HEADER = {
    "version": (0, 8),
    "patient": (8, 80),
    "recording": (88, 80),
    "date": (168, 8),
    "time": (176, 8),
    "header_bytes": (184, 8),
    "reserved": (192, 44),
    "records": (236, 8),
    "seconds": (244, 8),
    "signals": (252, 4),
}
SIGNAL = {
    "label": (0, 16),
    "unit": (96, 8),
    "low": (104, 8),
    "high": (112, 8),
    "digital_low": (120, 8),
    "digital_high": (128, 8),
    "samples": (216, 8),
}
GAIN = 0.1  # uV for each digital step


def patched(content, signal=None, **fields):
    """Return the file with fields of its header, or of one signal's entry, replaced."""
    content = bytearray(content)
    for name, value in fields.items():
        offset, width = HEADER[name] if signal is None else SIGNAL[name]
        if signal is not None:
            offset = 256 + offset * int(content[252:256]) + width * signal
        text = value if isinstance(value, bytes) else str(value).encode()
        assert len(text) <= width
        content[offset : offset + width] = text.ljust(width)
    return bytes(content)


def digital(index, samples):
    """The integers that `edf` stores for a signal."""
    return np.random.default_rng(index).integers(-500, 500, samples).astype("<i2")


def edf(signals=(("C4-M1", 100), ("E1-M2", 50)), *, records=60, seconds=1, onsets=None):
    """Return a file of noise. `signals` are (label, samples per record); `onsets` make it EDF+D."""
    records = records if onsets is None else len(onsets)
    columns = [
        digital(index, records * size).reshape(records, size).view(np.uint8)
        for index, (_, size) in enumerate(signals)
    ]
    if onsets is not None:
        stamps = b"".join(f"+{onset}\x14\x14".encode().ljust(32, b"\0") for onset in onsets)
        columns.append(np.frombuffer(stamps, np.uint8).reshape(records, 32))
        signals = [*signals, ("EDF Annotations", 16)]
    size = 256 * (len(signals) + 1)
    content = patched(
        b" " * size,
        version=0,
        patient="X X X X",
        recording="Startdate 24-APR-1989 X X X",
        date="24.04.89",
        time="16.13.00",
        header_bytes=size,
        reserved="" if onsets is None else "EDF+D",
        records=records,
        seconds=seconds,
        signals=len(signals),
    )
    for index, (label, samples) in enumerate(signals):
        ranges = {"low": -3276.8, "high": 3276.7, "digital_low": -32768, "digital_high": 32767}
        content = patched(content, index, label=label, unit="uV", samples=samples, **ranges)
    return content + np.hstack(columns).tobytes()


def saved(folder, content, name="night.edf"):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)
    return path
