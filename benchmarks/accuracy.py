"""Models on real recordings, beside the default's targets. "yasa" stands for YASA."""

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray
from report import option_parser, real_data, report

import sleepzoo as sz
from sleepzoo.core.channels.derivations import find_channels
from sleepzoo.core.stages import EPOCH_SECONDS
from sleepzoo.weights.measure import by_stage

MODELS = ["default", "best", "robust_sleep_net.dreem", "yasa"]
NAP_EPOCHS = 40
# UCDDB's files are not in volts, and YASA needs microvolts. This factor gives a usual amplitude.
UNKNOWN_UNIT_GAIN = 100
YASA_STAGES = ("WAKE", "N1", "N2", "N3", "REM")


def yasa_probabilities(recording: sz.Recording) -> NDArray:
    """Stage the EEG that YASA recommends: a central one, which sleepzoo lists first."""
    import mne
    import yasa

    eeg = find_channels(recording)[0]
    volts = 1e-6 * eeg.read(recording) * (1 if eeg.unit == "uV" else UNKNOWN_UNIT_GAIN)
    raw = mne.io.RawArray(
        volts[None], mne.create_info(["EEG"], eeg.sampling_rate, "eeg"), verbose=0
    )
    return yasa.SleepStaging(raw, eeg_name="EEG").predict().proba[list(YASA_STAGES)].to_numpy()


def stages(model: str, recording: sz.Recording) -> NDArray:
    if model == "yasa":
        return yasa_probabilities(recording).argmax(axis=1)
    return sz.stage(recording, model).stages


def nap_stages(model: str, recording: sz.Recording) -> NDArray:
    """Stage every 20 minutes as a recording of its own."""
    (signal,) = recording.signals
    samples, rate = signal.load(), signal.sampling_rate
    size = round(NAP_EPOCHS * EPOCH_SECONDS * rate)
    naps = ({"EEG": samples[start : start + size]} for start in range(0, len(samples), size))
    return np.concatenate(
        [stages(model, sz.Recording.from_arrays(nap, sampling_rate=rate)) for nap in naps]
    )


def both(nights: list[sz.Night], stage: Callable[[sz.Recording], NDArray]) -> list[NDArray]:
    """Return the human stages and the model's, where the humans gave one."""
    human = np.concatenate([night.hypnogram.stages for night in nights])
    found = np.concatenate([stage(night.recording()) for night in nights])
    return [human[human >= 0], found[human >= 0]]


def measure(model: str, quick: bool) -> None:
    data = real_data() / "data"
    nights, spliced, days = (
        list(sz.load_dataset(data / folder))[: 1 if quick else None]
        for folder in ("recordings", "wake_deep", "daytime")
    )
    whole, naps = partial(stages, model), partial(nap_stages, model)
    print(model)
    for night in nights:
        report(f"  kappa on {night.name}", sz.metrics.compare(*both([night], whole)).kappa)
    pooled = sz.metrics.compare(*both(nights, whole))
    report("  pooled kappa", pooled.kappa, at_least=0.86)
    figures = by_stage(pooled.confusion)
    for stage, f1 in figures["f1"].items():
        report(f"  F1 of {stage}", f1, at_least=0.4 if stage == "N1" else None)
    for stage, ratio in figures["minutes_against_scorers"].items():
        bounds = {"at_least": 0.9, "at_most": 1.1} if stage in ("N3", "REM") else {}
        report(f"  minutes of {stage} / the scorers'", ratio, **bounds)
    report("  accuracy, wake/deep", np.equal(*both(spliced, whole)).mean(), at_least=0.7)
    if model == "yasa":  # It needs microvolts, which the days lack, and whole nights.
        return
    report("  on 20-minute pieces", sz.metrics.compare(*both(nights, naps)).kappa, at_least=0.85)
    report("  accuracy, waking days", np.equal(*both(days, whole)).mean(), at_least=0.93)
    error = sz.evaluate(model, sz.Dataset(nights), progress=False).calibration(bins=20)["ece"]
    report("  calibration error", error, at_most=0.05)
    for file in sorted((data / "unscored").glob("*.edf")):
        staging = sz.stage(file, model)
        eegs = staging.quality.query("kind == 'eeg'")["channel"].tolist()
        same = staging.stages == sz.stage(file, model, channels=eegs).stages
        report(f"  {file.stem}: all channels agree with the EEG alone", same.mean(), at_least=0.7)


if __name__ == "__main__":
    parser = option_parser(__doc__)
    parser.add_argument("models", nargs="*", default=MODELS, help="presets or files")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    for folder in real_data().glob("checkpoints*"):
        sz.inference.add_weights(folder)
    for name in args.models:
        measure(name, args.quick)
