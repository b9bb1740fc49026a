"""The header of an EDF, EDF+ or BDF file, read leniently and without its patient fields.

pyedflib refuses many ordinary files, and edfio mis-scales a header with a decimal comma and loads
a BDF file whole. So the header is parsed here, and both libraries check this reader in tests.
"""

import math
import re
from dataclasses import dataclass
from datetime import date, datetime, time
from pathlib import Path

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.recording import UNKNOWN_DATE
from sleepzoo.core.support.files import Stamp, file_stamp
from sleepzoo.core.support.limits import MAX_CHANNELS
from sleepzoo.io.text import decode_label, whole_characters

BLOCK_BYTES = 256
_FIELD_BYTES = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
_THREE_NUMBERS = re.compile(r"(\d{1,2})\D+(\d{1,2})\D+(\d{1,2}|yy)", re.ASCII)


@dataclass(frozen=True)
class SignalHeader:
    """One signal's entry. ``columns`` are its bytes within a record; a broken number is NaN."""

    label: str
    unit: str
    physical_range: tuple[float, float]
    digital_range: tuple[float, float]
    samples_per_record: int
    columns: tuple[int, int]

    @property
    def is_annotations(self) -> bool:
        return self.label.lower() in ("edf annotations", "bdf annotations")


@dataclass(frozen=True)
class EdfHeader:
    """What a file claims, and how much it holds. ``start`` is to the whole second."""

    path: Path
    stamp: Stamp
    sample_bytes: int
    start: datetime | None
    date_known: bool
    discontinuous: bool
    claimed_records: float
    record_seconds: float
    signals: tuple[SignalHeader, ...]

    @property
    def header_bytes(self) -> int:
        return BLOCK_BYTES * (len(self.signals) + 1)

    @property
    def record_bytes(self) -> int:
        return self.signals[-1].columns[1]

    @property
    def data_bytes(self) -> int:
        return self.stamp[0] - self.header_bytes

    @property
    def records(self) -> int:
        """The number of whole records that the file both holds and claims."""
        held = self.data_bytes // self.record_bytes if self.record_bytes else 0
        return min(held, int(self.claimed_records)) if self.claimed_records >= 1 else held

    @property
    def data_signals(self) -> list[SignalHeader]:
        return [s for s in self.signals if s.samples_per_record and not s.is_annotations]


def is_edf(head: bytes) -> bool:
    """Tell from a file's first eight bytes whether it is EDF or BDF."""
    return head[:8] == b"\xffBIOSEMI" or (len(head) >= 8 and head[:8].strip(b" \0") == b"0")


def read_header(path: Path) -> EdfHeader:
    """Read the header of a file that :func:`is_edf`."""
    stamp = file_stamp(path)
    with path.open("rb") as stream:
        head = stream.read(BLOCK_BYTES)
        if len(head) < BLOCK_BYTES:
            raise damaged(path, "it ends within its header")
        count = _count(path, head[252:256], "the number of signals")
        if not 1 <= count <= MAX_CHANNELS:
            raise damaged(path, f"it claims {count} signals, and 1 to {MAX_CHANNELS} are read")
        table = stream.read(BLOCK_BYTES * count)
    if len(table) < BLOCK_BYTES * count:
        raise damaged(path, "it ends within its header")
    sample_bytes = 3 if head[0] == 0xFF else 2
    day, clock = _date(head[168:176], _text(head[88:168])), _time(head[176:184])
    return EdfHeader(
        path=path.absolute(),
        stamp=stamp,
        sample_bytes=sample_bytes,
        start=None if clock is None else datetime.combine(day or UNKNOWN_DATE, clock),
        date_known=day is not None and _text(head[88:168]).split()[:2] != ["Startdate", "X"],
        discontinuous=head[192:197].upper() in (b"EDF+D", b"BDF+D"),
        claimed_records=_number(head[236:244]),
        record_seconds=_number(head[244:252]),
        signals=_signal_headers(path, table, count, sample_bytes),
    )


def damaged(path: Path, cause: str) -> SleepzooError:
    """Return the error for a file that is EDF but can't be read."""
    return SleepzooError(f"{path} is a damaged EDF file: {cause}. Copy or export it again.")


def _signal_headers(
    path: Path, table: bytes, count: int, sample_bytes: int
) -> tuple[SignalHeader, ...]:
    fields, offset = [], 0
    for width in _FIELD_BYTES:
        fields.append([table[offset + width * i : offset + width * (i + 1)] for i in range(count)])
        offset += width * count
    signals: list[SignalHeader] = []
    column = 0
    for label, _, unit, low, high, digital_low, digital_high, _, size, _ in zip(
        *fields, strict=True
    ):
        samples = _count(path, size, f"the samples per record of signal {len(signals) + 1}")
        columns = (column, column + samples * sample_bytes)
        ranges = (_number(low), _number(high)), (_number(digital_low), _number(digital_high))
        signals.append(SignalHeader(_text(label), _text(unit), *ranges, samples, columns))
        column = columns[1]
    return tuple(signals)


def _text(field: bytes) -> str:
    field = field.split(b"\0")[0].strip()
    # A label that fills its field may have been cut off within a character.
    return decode_label(whole_characters(field) if len(field) == 16 else field)


def _number(field: bytes) -> float:
    try:
        value = float(_text(field).replace(",", "."))
    except ValueError:
        return math.nan
    return value if math.isfinite(value) else math.nan


def _count(path: Path, field: bytes, name: str) -> int:
    value = _number(field)
    if not 0 <= value < 1e8 or value % 1:
        raise damaged(path, f"{name} is not a count")
    return int(value)


def _date(field: bytes, recording_field: str) -> date | None:
    match = _THREE_NUMBERS.fullmatch(_text(field))
    if not match:
        return None
    day, month, short_year = match.groups()
    # EDF+ spells the year out, which matters before 1985 and after 2084.
    spelled = re.match(r"Startdate \d\d-[A-Za-z]{3}-((?:19|2[01])\d\d)\b", recording_field)
    if spelled and short_year in ("yy", spelled[1][2:]):
        year = int(spelled[1])
    elif short_year == "yy":
        return None
    else:
        year = int(short_year) + (1900 if int(short_year) >= 85 else 2000)
    try:
        return date(year, int(month), int(day))
    except ValueError:
        return None


def _time(field: bytes) -> time | None:
    match = _THREE_NUMBERS.fullmatch(_text(field))
    try:
        return time(int(match[1]), int(match[2]), int(match[3])) if match else None
    except ValueError:
        return None
