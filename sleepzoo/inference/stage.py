"""Stage one night. ``predict.py`` has the way that it then takes."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from sleepzoo.core.channels.selection import ChannelChoice
from sleepzoo.core.clock import Moment
from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.recording import Recording
from sleepzoo.core.support.validation import PathLike, is_folder
from sleepzoo.datasets.dataset import Dataset
from sleepzoo.datasets.night import Night
from sleepzoo.inference.load import ModelChoice, as_stager
from sleepzoo.inference.presets.catalog import DEFAULT_MODEL
from sleepzoo.inference.staging.staging import Staging, with_lights
from sleepzoo.io.recordings import as_recording

if TYPE_CHECKING:
    import mne


def stage(
    recording: "PathLike | Recording | Night | mne.io.BaseRaw",
    model: ModelChoice = DEFAULT_MODEL,
    *,
    channels: ChannelChoice = None,
    stride: int | None = None,
    padded: bool = False,
    mc_passes: int = 0,
    seed: int = 0,
    lights_off: Moment = None,
    lights_on: Moment = None,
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
    lights_off, lights_on : str, datetime or float, optional
        In place of the file's marks, between which the statistics count: a clock time such as
        ``"23:05"``, a datetime, or seconds from the start.

    Returns
    -------
    Staging
    """
    if is_folder(recording) or isinstance(recording, Dataset | list | tuple):
        raise SleepzooError(
            "stage takes one recording. For a folder, a list or a Dataset of them, use "
            "sz.stage_cohort(recordings, 'results/')."
        )
    name = ""
    if isinstance(recording, Night):
        name, recording = Path(recording.name).name, recording.recording()
    recording = as_recording(recording)  # a bad file is reported before TensorFlow loads
    staging = as_stager(model).stage(
        recording, channels=channels, stride=stride, padded=padded, mc_passes=mc_passes, seed=seed
    )
    return with_lights(replace(staging, name=staging.name or name), lights_off, lights_on)
