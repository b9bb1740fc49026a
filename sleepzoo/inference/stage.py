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
    import pyedflib


def stage(
    recording: "PathLike | Recording | Night | mne.io.BaseRaw | pyedflib.EdfReader",
    model: ModelChoice = DEFAULT_MODEL,
    *,
    channels: ChannelChoice = None,
    stride: int | None = None,
    padded: bool = False,
    mc_passes: int = 0,
    seed: int = 0,
    lights_off: Moment = None,
    lights_on: Moment = None,
    classes: int | None = None,
) -> Staging:
    """Score every whole 30 s epoch of a recording. For research: this is not a medical device.

    Parameters
    ----------
    recording : path, Recording, Night, mne.io.Raw or pyedflib.EdfReader
        The night: a file such as an EDF or BDF, or its signals.
    model : str, path, Stager or Ensemble
        ``"default"`` (trained on simulated nights; offline), ``"best"`` (downloads), another of
        ``list_pretrained()``, a saved ``.keras`` or ``.onnx`` file, or a model. It is loaded once.
    channels : str, sequence of str, or mapping of label to kind, optional
        The channels to use, as ``["C4-M1", "E1-M2"]`` or ``{"X1": "eeg"}``. By default they are
        recognised by their labels.
    stride : int, optional
        Epochs between windows, in place of the model's own. Larger is faster.
    padded : bool
        Let windows run past the recording's ends into silence, as the authors of the published
        checkpoints do. It is less accurate near the ends.
    mc_passes : int
        Passes of Monte Carlo dropout (30 is usual), which give each probability a variance.
    seed : int
        Seeds the dropout.
    lights_off, lights_on : str, datetime or float, optional
        In place of the file's marks, between which the statistics count: a clock time such as
        ``"23:05"``, a datetime, or seconds from the start.
    classes : {2, 3, 4, 5}, optional
        Fewer than the model's own: W/Sleep, W/NREM/REM or W/Light/Deep/REM. The probabilities
        are added up, and the stage is the likeliest class.

    Returns
    -------
    Staging
        ``stages`` (0 W, 1 N1, 2 N2, 3 N3, 4 REM, -1 unscored) and ``probabilities`` of each epoch,
        with methods to summarise, plot, check and save them.

    Examples
    --------
    >>> staging = sz.stage("night.edf", channels=["C4-M1"])
    >>> staging.probabilities.shape
    (120, 5)
    >>> staging.save("night.csv")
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
        recording,
        channels=channels,
        stride=stride,
        padded=padded,
        mc_passes=mc_passes,
        seed=seed,
        classes=classes,
    )
    return with_lights(replace(staging, name=staging.name or name), lights_off, lights_on)
