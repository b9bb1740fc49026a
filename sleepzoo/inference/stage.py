"""Turns whatever ``model=`` was given into something that stages."""

import functools
import os
from pathlib import Path
from typing import Any

from sleepzoo.core.channels.selection import ChannelChoice
from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.support.validation import PathLike
from sleepzoo.datasets.dataset import Dataset
from sleepzoo.datasets.night import Night
from sleepzoo.inference.load import load_stager
from sleepzoo.inference.predict import BaseStager
from sleepzoo.inference.presets.catalog import DEFAULT_MODEL, load_pretrained, model_file
from sleepzoo.inference.staging import Staging
from sleepzoo.io.recordings import as_recording

ModelChoice = PathLike | BaseStager


def stage(
    recording: Any,
    model: ModelChoice = DEFAULT_MODEL,
    *,
    channels: ChannelChoice = None,
    stride: int | None = None,
    padded: bool = False,
    mc_passes: int = 0,
    seed: int = 0,
) -> Staging:
    """Score every whole 30 s epoch of a recording. For research: this is not a medical device.

    Parameters
    ----------
    recording : path, Recording, Night or mne.io.Raw
    model : str, path, Stager or Ensemble
        A preset's name (see ``list_pretrained``), a saved ``.keras`` or ``.onnx`` file, or a
        model. The default was trained on simulated nights. A model is loaded once, not each call.
    channels, stride, padded, mc_passes, seed
        As in ``Stager.stage``.

    Returns
    -------
    Staging
    """
    folder = isinstance(recording, str | os.PathLike) and os.path.isdir(recording)  # noqa: PTH112
    if folder or isinstance(recording, Dataset | list | tuple):
        raise SleepzooError(
            "stage takes one recording. For a folder, a list or a Dataset of them, use "
            "sz.stage_cohort(recordings, 'results/')."
        )
    if isinstance(recording, Night):
        recording = recording.recording()
    recording = as_recording(recording)  # a bad file is reported before TensorFlow loads
    return as_stager(model).stage(
        recording, channels=channels, stride=stride, padded=padded, mc_passes=mc_passes, seed=seed
    )


def as_stager(model: ModelChoice) -> BaseStager:
    """Return a model itself, or else the preset or file that it names.

    What is loaded here is shared by later calls: copy it before you change it or hand it out.
    """
    if isinstance(model, BaseStager):
        return model
    if not isinstance(model, str | os.PathLike):
        raise SleepzooError(
            f"A model is a preset's name, a saved file, a Stager or an Ensemble, not "
            f"{type(model).__name__}. A Keras network needs its recipe: sz.Stager(network, recipe)."
        )
    file = model_file(model)
    if file is None:
        return _shared_preset(str(model))
    status = file.stat()
    return _shared_file(file.resolve(), (status.st_ino, status.st_mtime_ns, status.st_size))


@functools.lru_cache(maxsize=8)
def _shared_preset(name: str) -> BaseStager:
    return load_pretrained(name)


@functools.lru_cache(maxsize=8)
def _shared_file(file: Path, version: tuple[int, ...]) -> BaseStager:
    if file.suffix.lower() == ".onnx":
        from sleepzoo.inference.runtime.onnx_stager import OnnxStager

        return OnnxStager(file)
    return load_stager(file)
