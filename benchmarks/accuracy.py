"""YASA on the recordings that the presets are measured on, and the default model on naps."""

import warnings

import mne
import numpy as np
import yasa
from numpy.typing import NDArray
from report import option_parser, real_data, report

import sleepzoo as sz
from sleepzoo.core.stages import EPOCH_SECONDS

NAP_EPOCHS = 40
# UCDDB's files are not in volts, and YASA needs microvolts. This factor gives a usual amplitude.
UNKNOWN_UNIT_GAIN = 100
_YASA_STAGES = ["WAKE", "N1", "N2", "N3", "REM"]


def first_channel(night: sz.Night) -> tuple[NDArray, float, str]:
    recording = night.recording()
    signal = recording.signal(recording.labels[0])
    return signal.load(), signal.sampling_rate, signal.unit


def yasa_stages(night: sz.Night) -> NDArray:
    samples, rate, unit = first_channel(night)
    volts = 1e-6 * samples * (1 if unit == "uV" else UNKNOWN_UNIT_GAIN)
    raw = mne.io.RawArray(volts[None], mne.create_info(["EEG"], rate, "eeg"), verbose=False)
    labels = yasa.SleepStaging(raw, eeg_name="EEG").predict().hypno
    return np.array([_YASA_STAGES.index(label) for label in labels])


def nap_stages(night: sz.Night) -> NDArray:
    """Stage every 20 minutes as a recording of its own."""
    samples, rate, _ = first_channel(night)
    size = round(NAP_EPOCHS * EPOCH_SECONDS * rate)
    naps = (samples[start : start + size] for start in range(0, len(samples), size))
    recordings = (sz.Recording.from_arrays({"EEG": nap}, sampling_rate=rate) for nap in naps)
    return np.concatenate([sz.stage(recording).stages for recording in recordings])


def agreement(nights: list[sz.Night], stages: list[NDArray]) -> sz.metrics.Agreement:
    reference = np.concatenate([night.hypnogram.stages for night in nights])
    return sz.metrics.compare(reference, np.concatenate(stages))


if __name__ == "__main__":
    quick = option_parser(__doc__).parse_args().quick
    warnings.simplefilter("ignore")
    nights, spliced = (
        list(sz.load_dataset(real_data() / "data" / folder))[: 1 if quick else None]
        for folder in ("recordings", "wake_deep")
    )
    for name, method in (("YASA", yasa_stages), ("The default on 20-minute pieces", nap_stages)):
        stages = [method(night) for night in nights]
        for night, found in zip(nights, stages, strict=True):
            report(f"{name}, kappa on {night.name}", agreement([night], [found]).kappa)
        report(f"{name}, pooled kappa", agreement(nights, stages).kappa)
    accuracy = agreement(spliced, [yasa_stages(night) for night in spliced]).accuracy
    report("YASA, accuracy on spliced wake and deep sleep", accuracy)
