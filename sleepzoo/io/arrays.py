"""Recordings from arrays of epochs, in memory or in the .npz files of DeepSleepNet's scripts."""

import math
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.core.recording import Recording
from sleepzoo.core.signals import Samples, Signal, to_samples
from sleepzoo.core.stages import EPOCH_SECONDS
from sleepzoo.core.support.limits import MAX_SAMPLING_RATE, MAX_SIGNAL_SAMPLES
from sleepzoo.core.support.validation import check_range
from sleepzoo.core.units import MICROVOLTS
from sleepzoo.io.text import decode_label

ZIP_SIGNATURE = b"PK\x03\x04"

_ROUNDING_SAMPLES = 0.01


def by_channel(x: NDArray[Any], rate: float, where: str) -> NDArray[Any]:
    """View epochs as (channels, epochs, samples). The rate tells which axis holds the samples."""
    samples = EPOCH_SECONDS * rate
    axes = [at for at in range(1, x.ndim) if abs(x.shape[at] - samples) < _ROUNDING_SAMPLES]
    if x.dtype.kind not in "fiu":
        raise SleepzooError(f"{where} must hold real numbers, not {x.dtype}.")
    if not axes or not x.size or sum(size > 1 for size in x.shape[1:]) > 2:
        longest = max(x.shape[1:], default=0)
        hint = f" If its epochs last 30 s, its rate is {longest / EPOCH_SECONDS:g} Hz."
        raise SleepzooError(
            f"{where} has the shape {x.shape}, and a 30 s epoch at {rate:g} Hz has {samples:g} "
            "samples. Give (epochs, samples), (epochs, samples, channels) or (epochs, channels, "
            f"samples).{hint * (longest >= EPOCH_SECONDS and not axes and x.size > 0)}"
        )
    return np.moveaxis(x, axes[0], -1).reshape(len(x), -1, x.shape[axes[0]]).swapaxes(0, 1)


def channel_labels(labels: Sequence[str], count: int, where: str, argument: str) -> list[str]:
    """Return a label for each of ``count`` channels. Those that have none are taken for EEG."""
    if not labels and count > 1:
        notify(f"{where} has no {argument}, so all its {count} channels are taken as EEG.")
    if not labels:
        return ["EEG"] if count == 1 else [f"EEG {number + 1}" for number in range(count)]
    if len(labels) != count:
        raise SleepzooError(
            f"{where} has {count} channel{'s' * (count > 1)}, and {argument} names "
            f"{len(labels)}: {', '.join(labels[:8])}. Name each channel once."
        )
    return list(labels)


def is_npz(path: Path) -> bool:
    """Tell whether a file is a zip archive that holds the array ``x``."""
    with (
        suppress(NotImplementedError, OSError, ValueError, zipfile.BadZipFile),
        zipfile.ZipFile(path) as archive,
    ):
        return "x" in _members(archive)
    return False


def read_npz(path: Path) -> Recording:
    """Open a file with epochs in ``x``, their rate in ``fs`` and, if it likes, ``ch_label``."""
    rates = npz_array(path, "fs")
    if rates is None or rates.dtype.kind not in "fiu" or len(np.unique(rates)) != 1:
        raise SleepzooError(
            f"{path} needs one sampling rate, as the number 'fs'. Save it with np.savez(path, x=x, "
            "y=y, fs=100), or pass the arrays to Dataset.from_arrays."
        )
    rate = float(rates.flat[0])
    check_range(f"{path}: fs", rate, 1e-6, MAX_SAMPLING_RATE)
    with _member(path, "x") as (shape, dtype, _):
        # An array without memory of its own: the samples are not read until they are used.
        outline = np.broadcast_to(np.zeros((), dtype), shape)
    channels, epochs, samples = by_channel(outline, rate, f"{path}: x").shape
    labels = channel_labels(_stored_labels(path), channels, str(path), "ch_label")
    load = partial(_load, path.absolute(), shape, rate)
    signals = [
        Signal(label, rate, MICROVOLTS, epochs * samples, partial(load, index))
        for index, label in enumerate(labels)
    ]
    return Recording(signals, path=path)


def npz_array(path: Path, name: str) -> NDArray[Any] | None:
    """Return one array of an .npz file, or None if it has none of that name."""
    with _member(path, name) as (_, _, stream):
        if stream is None:
            return None
        stream.seek(0)
        return npy.read_array(stream, allow_pickle=False)


class _PickledError(SleepzooError):
    """The array holds Python objects, and reading those could run code."""


@contextmanager
def _member(path: Path, name: str) -> Iterator[tuple[tuple[int, ...], Any, Any]]:
    """Yield an array's shape, type and open stream, once its size is known to be true."""
    try:
        with zipfile.ZipFile(path) as archive:
            member = _members(archive).get(name)
            if member is None:
                yield (), float, None
                return
            with archive.open(member) as stream:
                is_first = npy.read_magic(stream) == (1, 0)
                read = npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0
                shape, _, dtype = read(stream)
                if dtype.hasobject:
                    raise _PickledError(
                        f"{path}: {name} is pickled, and is not read, since that could run code. "
                        "Save it as a plain array of numbers or text."
                    )
                size = math.prod(shape)
                if size * dtype.itemsize > member.file_size or size > MAX_SIGNAL_SAMPLES:
                    raise ValueError(f"{name} claims {size:,} values")
                yield shape, dtype, stream
    except SleepzooError:
        raise
    except Exception as error:  # zipfile, its decompressors and NumPy's parser each have their own.
        raise SleepzooError(
            f"{path} is a damaged .npz file: {error}. Copy or save it again."
        ) from error


def _members(archive: zipfile.ZipFile) -> dict[str, zipfile.ZipInfo]:
    members = (each for each in archive.infolist() if each.filename.endswith(".npy"))
    return {each.filename.removesuffix(".npy").lower(): each for each in members}


def _stored_labels(path: Path) -> list[str]:
    try:
        stored = npz_array(path, "ch_label")
    except _PickledError as error:
        notify(f"{error} Its signals are taken as EEG.")
        return []
    labels = [] if stored is None else stored.ravel().tolist()
    # Python 2, in which the first of these scripts ran, wrote bytes.
    return [(decode_label(a) if isinstance(a, bytes) else str(a)).strip() for a in labels]


def _load(path: Path, shape: tuple[int, ...], rate: float, index: int) -> Samples:
    x = npz_array(path, "x")
    if x is None or x.shape != shape:
        raise SleepzooError(f"{path} was changed after it was opened. Open it again.")
    return to_samples(by_channel(x, rate, str(path))[index], 1).ravel()
