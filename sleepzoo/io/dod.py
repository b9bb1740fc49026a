"""Recordings from the HDF5 files of the Dreem Open Datasets."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.recording import Recording
from sleepzoo.core.signals import Samples, Signal
from sleepzoo.core.units import standard_unit
from sleepzoo.io.text import decode_label

HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"

# Deflate can't do better than about 1,030 to 1, so a signal past this claims more than it holds.
_MAX_COMPRESSION = 1100


def is_dod(path: Path) -> bool:
    """Tell whether an HDF5 file is laid out as a DOD recording."""
    with _opened(path) as file:
        return "signals" in dict(_members(file))


def read_dod(path: Path) -> Recording:
    """Open a file with ``/signals/<group>/<name>``, where ``fs`` and ``unit`` are attributes."""
    with _opened(path) as file:
        groups = dict(_members(file)).get("signals")
        if groups is None:
            raise SleepzooError(
                f"{path} is HDF5, but has no /signals as DOD files do. Load its arrays yourself, "
                "and pass them to Recording.from_arrays."
            )
        described = _described(file)
        signals = [
            _signal(path, name, dataset, {**described.get(dataset.name, {}), **group.attrs})
            for _, group in _members(groups)
            for name, dataset in _members(group)
        ]
        return Recording(signals, start=_start(file), path=path)


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    import h5py

    try:
        with h5py.File(path, "r", locking=False) as file:
            yield file
    except (
        AttributeError,
        KeyError,
        OSError,
        OverflowError,
        RuntimeError,
        TypeError,
        ValueError,
    ) as error:
        raise SleepzooError(
            f"{path} is a damaged or foreign HDF5 file: {error}. Download or copy it again."
        ) from error


def _members(group: Any) -> list[tuple[str, Any]]:
    """List what a group itself holds: links could lead to other files."""
    import h5py

    names = group if isinstance(group, h5py.Group) else ()
    return [(n, group[n]) for n in names if isinstance(group.get(n, getlink=True), h5py.HardLink)]


def _described(file: Any) -> dict[str, dict[str, Any]]:
    with suppress(AttributeError, KeyError, TypeError, ValueError):
        entries = json.loads(file.attrs["description"])
        return {f"/{entry['path'].lstrip('/')}": entry for entry in entries}
    return {}


def _signal(path: Path, name: str, dataset: Any, inherited: dict[str, Any]) -> Signal:
    attributes = {**inherited, **dataset.attrs}
    if "fs" not in attributes:
        raise ValueError(f"{name!r} has no sampling rate (the attribute 'fs')")
    if dataset.dtype.kind not in "fiu" or dataset.size != max(dataset.shape):
        raise ValueError(f"{name!r} is not one row of numbers")
    if dataset.external or dataset.is_virtual:
        raise ValueError(f"{name!r} is stored in another file")
    held = min(dataset.id.get_storage_size(), path.stat().st_size)
    if dataset.nbytes > held * (_MAX_COMPRESSION if dataset.compression else 1):
        raise ValueError(f"{name!r} claims more samples than the file holds")
    spelled = attributes.get("unit", "")
    spelled = decode_label(spelled) if isinstance(spelled, bytes) else str(spelled)
    unit, factor = standard_unit(spelled)
    load = partial(_load, path.absolute(), dataset.name, factor)
    return Signal(name, float(np.ravel(attributes["fs"])[0]), unit, int(dataset.size), load)


def _load(path: Path, location: str, factor: float) -> Samples:
    with _opened(path) as file, np.errstate(over="ignore", invalid="ignore"):
        values = file[location].astype(np.float32)[()].ravel()
        values *= factor
    values[np.isinf(values)] = np.nan
    return values


def _start(file: Any) -> datetime | None:
    with suppress(KeyError, OSError, OverflowError, TypeError, ValueError):
        if (seconds := float(file.attrs["start_time"])) > 0:
            return datetime.fromtimestamp(seconds, UTC)
    return None
