"""Recordings from a table with a column for each channel, and times or a known rate."""

from collections.abc import Iterator
from datetime import datetime
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.recording import Recording
from sleepzoo.core.signals import Signal, held, to_samples
from sleepzoo.core.stage_names import simplified
from sleepzoo.core.support.files import file_stamp
from sleepzoo.core.support.limits import MAX_CHANNELS
from sleepzoo.core.units import standard_unit
from sleepzoo.io.arrays import channel_labels
from sleepzoo.io.delimited import times
from sleepzoo.io.delimited.header import MISSING, SECONDS_IN, TextHeader, read_text_header
from sleepzoo.io.tables import as_number

if TYPE_CHECKING:
    import pandas as pd

_ROWS_AT_ONCE = 2**17
_CELLS_AT_ONCE = 2**23
_LEAST_ROWS = 20
# A table whose times step by this many seconds describes epochs or events.
_EPOCH_STEPS = (20, 30, 60)


def holds_text_signals(path: Path) -> bool:
    """Tell from its first lines whether a text file is a recording."""
    header = read_text_header(path)
    if header is None or not header.names_signals or len(header.rows) < _LEAST_ROWS:
        return False
    at = header.time_column
    names = {row[0] for row in header.rows if as_number(row[0]) is None}
    if at is None and len(names) == len(header.rows):  # Each row is about a person or a file.
        return False
    stamps = [] if at is None else [as_number("".join(row[at : at + 1])) for row in header.rows[:2]]
    if at is None or stamps[0] is None or stamps[1] is None:
        return True
    return (stamps[1] - stamps[0]) * (_time_unit(header, at) or 1) not in _EPOCH_STEPS


def tells_its_rate(path: Path) -> bool:
    """Tell whether a table's first lines show that its rows are samples."""
    header = read_text_header(path)
    return header is not None and bool(header.rate or header.has_fast_times)


def read_delimited(path: Path, header: TextHeader, rate: float | None) -> Recording:
    """Read a table of signals whole. ``rate`` is the user's, which outranks the file's own."""
    if len(header.signal_columns) > MAX_CHANNELS or header.width > 2 * MAX_CHANNELS:
        raise SleepzooError(
            f"{path} is past the limit of {MAX_CHANNELS:,} signals. Export it with a column for "
            "each channel and a row for each sample."
        )
    columns, seconds = _columns(path.absolute(), file_stamp(path))
    rate, start, places = rate or header.rate, None, None
    if seconds is not None and len(seconds) > 1:
        seconds, start = _timed(path, header, seconds, rate)
        if seconds is not None:
            rate, places = times.on_a_grid(path, seconds, rate)
    if rate is None:
        raise SleepzooError(
            f"{path} does not tell its sampling rate. Give it with sampling_rate= "
            "(--sampling-rate), or add a column 'Time (s)' or 'Time (ms)'."
        )
    stored = [header.labels[at] for at in header.signal_columns if header.labels[at]]
    labels = channel_labels(stored, len(columns), str(path), "header")
    signals = []
    for label, at, column in zip(labels, header.signal_columns, columns, strict=True):
        unit, factor = standard_unit(header.units[at])
        values = to_samples(column, factor)
        if places is not None and places[-1] >= len(places):
            values, recorded = np.full(places[-1] + 1, np.nan, np.float32), values
            values[places] = recorded
        signals.append(Signal(label, rate, unit, len(values), held(values)))
    return Recording(signals, start=start, path=path)


def _timed(
    path: Path, header: TextHeader, stamps: times.Seconds, rate: float | None
) -> tuple[times.Seconds | None, datetime | None]:
    at = header.time_column or 0
    if _has_clock(header):
        return times.past_midnight(stamps), times.start_of_text(header.rows[0][at], stamps[0])
    return times.seconds_of_numbers(path, stamps, _time_unit(header, at), rate)


def _time_unit(header: TextHeader, at: int) -> float | None:
    words = simplified(f"{header.labels[at]} {header.units[at]}").split()
    return next((SECONDS_IN[word] for word in words if word in SECONDS_IN), None)


def _has_clock(header: TextHeader) -> bool:
    at = header.time_column
    return at is not None and ":" in "".join(header.rows[0][at : at + 1])


@lru_cache(maxsize=1)  # A dataset opens a night several times in a row, and parsing is slow.
def _columns(path: Path, stamp: object) -> tuple[list[NDArray[np.float32]], times.Seconds | None]:
    """Return the signals, and the numbers of the time column."""
    header = read_text_header(path)
    if header is None or not header.signal_columns:
        raise SleepzooError(
            f"{path} has no column of samples. Export it with one for each channel."
        )
    at, wanted = header.time_column, header.signal_columns
    signals, stamps = [], []
    for table in _chunks(path, header):
        values = np.stack([_numbers(path, header, table[each]) for each in wanted])
        if at is not None:  # Some apps give a marker a row of its own.
            is_sample = ~np.isnan(values).all(axis=0)
            values = values[:, is_sample]
            stamps.append(_stamps(path, header, table[at][is_sample]))
        signals.append(to_samples(values, 1))
    whole = np.concatenate(signals, axis=1)
    filled = np.flatnonzero(~np.isnan(whole).all(axis=0))
    if not len(filled):
        raise SleepzooError(f"{path} holds no samples. Export it again.")
    return list(whole[:, : filled[-1] + 1]), np.concatenate(stamps) if stamps else None


def _chunks(path: Path, header: TextHeader) -> Iterator["pd.DataFrame"]:
    """Yield the rows below the header, indexed by their line in the file."""
    import pandas as pd

    width = len(header.labels)
    has_commas = any("," in row[at] for row in header.rows for at in range(len(row)))
    # With a spare column, pandas has no cause to drop cells of the first row and warn of it.
    columns = max(width + 1, header.width)
    options: dict[str, Any] = {
        "sep": r"\s+" if header.delimiter == " " else header.delimiter,
        "decimal": "," if has_commas and header.delimiter != "," else ".",
        "names": range(columns),
        "skiprows": header.skipped,
        "encoding": header.encoding,
        "encoding_errors": "replace",
        "compression": None,
        "chunksize": min(_ROWS_AT_ONCE, _CELLS_AT_ONCE // columns),
        # Without times, a row of empty cells is a missing sample, and a blank line is nothing.
        "skip_blank_lines": header.time_column is None and width > 1,
        "skipinitialspace": True,
        "index_col": False,
        "low_memory": False,
    }
    try:
        with pd.read_csv(path, **options) as tables:
            for table in tables:
                table.index += header.skipped + 1
                if (beyond := table.iloc[:, width:].first_valid_index()) is not None:
                    raise ValueError(f"line {beyond} has more cells than the header")
                yield table
    except (OSError, ValueError) as error:
        raise SleepzooError(
            f"{path} cannot be read as a table of signals: {str(error).strip()}. Export it again."
        ) from None


def _stamps(path: Path, header: TextHeader, cells: "pd.Series[Any]") -> times.Seconds:
    if _has_clock(header):
        stamps = times.seconds_of_text(cells.astype(str).str.strip())
    else:
        stamps = _numbers(path, header, cells)
    if not np.isfinite(stamps).all():
        line = cells.index[~np.isfinite(stamps)][0]
        raise SleepzooError(f"{path}: line {line} has no valid time. Correct or delete it.")
    return stamps


def _numbers(path: Path, header: TextHeader, cells: "pd.Series[Any]") -> NDArray[np.float64]:
    import pandas as pd

    if cells.dtype.kind in "fiu":
        return cells.to_numpy(np.float64)
    texts = cells.fillna("").astype(str).str.strip().str.replace("\N{MINUS SIGN}", "-")
    if not texts.str.contains(".", regex=False).any():
        texts = texts.str.replace(",", ".")
    numbers = pd.to_numeric(texts, errors="coerce").to_numpy(np.float64)
    if len(wrong := texts[np.isnan(numbers) & ~texts.str.lower().isin(MISSING)]):
        raise SleepzooError(
            f"{path}: line {wrong.index[0]} has {wrong.iloc[0][:40]!r} in the column "
            f"{header.labels[cells.name]!r}, which is no number. Correct it, or delete the line."
        )
    return numbers
