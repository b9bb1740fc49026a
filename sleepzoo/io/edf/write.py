"""Write a recording as EDF or BDF."""

import math
import os
import re
import unicodedata
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.core.recording import UNKNOWN_DATE, Recording
from sleepzoo.core.signals import Signal
from sleepzoo.core.support.files import atomic_write
from sleepzoo.core.support.validation import PathLike
from sleepzoo.io.edf.header import read_header

_LABEL_CHARACTERS = 16
_NUMBER_CHARACTERS = 8
_LONGEST_RECORD_SECONDS = 60


def write_recording(recording: Recording, path: PathLike) -> Path:
    """Write a recording as EDF (16 bits), or as BDF (24 bits) if the path ends in ``.bdf``.

    Each signal gets the full resolution over its own range. The patient fields are left empty.
    EDF has no NaN, so missing samples are written as a flat line, which stays unscored.

    Returns
    -------
    Path
        The file that was written.
    """
    import edfio

    target = Path(path).expanduser()
    is_bdf = target.suffix.lower() == ".bdf"
    file_type, signal_type = (
        (edfio.Bdf, edfio.BdfSignal) if is_bdf else (edfio.Edf, edfio.EdfSignal)
    )
    signals = [signal for signal in recording.signals if not signal.problem]
    for signal in recording.signals:
        if signal.problem:
            notify(f"{target}: {signal.label!r} is left out, since {signal.problem}.")
    if not signals:
        raise SleepzooError(f"{target} cannot be written: no signal is usable.")
    records, seconds = _records(target, signals)
    start = recording.start
    # EDF holds only these years. Outside them, the time of day is still worth keeping.
    has_date = start and recording.date_known and UNKNOWN_DATE.year <= start.year <= 2084
    try:
        file = file_type(
            [_encoded(target, signal, signal_type, records, seconds) for signal in signals],
            recording=edfio.Recording(startdate=start.date() if start and has_date else None),
            starttime=start.time() if start else None,
            data_record_duration=seconds,
            # A fraction of a second in the start needs EDF+'s annotation signal.
            annotations=() if start and start.microsecond else None,
        )
    except ValueError as error:
        raise SleepzooError(f"{target} cannot be written as EDF: {error}.") from error
    with atomic_write(target) as temporary:
        file.write(temporary)
        if start and start.microsecond:
            _round_record_times(temporary)
    return target


def _round_record_times(path: Path) -> None:
    """Respell times such as +1.9999989999999999, for which EDFlib's viewers refuse a file."""
    header = read_header(path)
    left, right = header.signals[-1].columns
    with path.open("r+b") as stream:
        for record in range(header.records):
            stream.seek(header.header_bytes + record * header.record_bytes + left)
            onset = float(stream.read(right - left).split(b"\x14")[0])
            spelled = f"{onset:+.6f}".rstrip("0").rstrip(".")
            stream.seek(left - right, os.SEEK_CUR)
            stream.write(f"{spelled}\x14\x14".encode().ljust(right - left, b"\0"))


def _records(target: Path, signals: list[Signal]) -> tuple[int, float]:
    """Return the number and duration of records: near 1 s, with whole samples of every signal."""
    rates = [Fraction(signal.sampling_rate).limit_denominator(10_000) for signal in signals]
    shortest = Fraction(
        math.lcm(*(rate.denominator for rate in rates)),
        math.gcd(*(rate.numerator for rate in rates)) or 1,
    )
    steps = min(
        int(s.samples / (r * shortest)) if r else 0 for s, r in zip(signals, rates, strict=True)
    )
    sizes = [
        size
        for size in range(1, min(steps, max(int(_LONGEST_RECORD_SECONDS / shortest), 1)) + 1)
        if _fits_header(size * shortest)
    ]
    if not sizes:
        raise SleepzooError(
            f"{target} cannot be written: no EDF record holds a whole number of samples at "
            f"{', '.join(sorted({f'{s.sampling_rate:g}' for s in signals}))} Hz. Resample first."
        )
    size = min(sizes, key=lambda size: (steps % size, abs(math.log(size * shortest))))
    if steps % size:
        lost = float(steps % size * shortest)
        notify(f"{target}: the last {lost:g} s don't fill a record, and are left out.")
    return steps // size, float(size * shortest)


def _fits_header(seconds: Fraction) -> bool:
    is_decimal = 10**6 % seconds.denominator == 0
    return is_decimal and len(f"{float(seconds):f}".rstrip("0")) <= _NUMBER_CHARACTERS


def _encoded(target: Path, signal: Signal, signal_type: Any, records: int, seconds: float) -> Any:
    label = _ascii(re.sub(r" #\d+$", "", signal.label))
    if len(label) > _LABEL_CHARACTERS:
        raise SleepzooError(
            f"{target} cannot be written: EDF labels have at most {_LABEL_CHARACTERS} characters. "
            f"Shorten {signal.label!r}."
        )
    per_record = round(signal.sampling_rate * seconds)
    values = signal.load()[: records * per_record].astype(np.float64)
    missing = ~np.isfinite(values)
    if missing.any():
        values[missing] = 0 if missing.all() else np.median(values[~missing])
        notify(f"{target}: the missing samples of {signal.label!r} are written as a flat line.")
    unit = _ascii(signal.unit)[:_NUMBER_CHARACTERS]
    if unit == "uV" and np.abs(values).max() >= 1e6:  # The header's numbers have 8 characters.
        values, unit = values / 1e6, "V"
    return signal_type(
        values,
        per_record / seconds,
        label=label,
        physical_dimension=unit,
        physical_range=_range(values),
    )


def _range(values: np.ndarray) -> tuple[float, float]:
    """Return bounds around the values that the header can spell exactly."""
    low, high = float(values.min()), float(values.max())
    decimals = max(_NUMBER_CHARACTERS - 3 - len(str(int(max(-low, high)))), 0)
    scale = 10**decimals
    return math.floor(low * scale - 1) / scale, math.ceil(high * scale + 1) / scale


def _ascii(text: str) -> str:
    plain = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return "".join(c if c.isascii() and c.isprintable() else "?" for c in plain)
