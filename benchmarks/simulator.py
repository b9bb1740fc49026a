"""The simulator's speed, and its realism as judged by a network that has seen only real nights.

With --figure, also draws simulated epochs and spectra beside real ones.
"""

import warnings
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray
from report import best_seconds, option_parser, real_data, report
from scipy.signal import welch
from threadpoolctl import threadpool_limits

import sleepzoo as sz
from sleepzoo.core.stages import EPOCH_SECONDS, class_names
from sleepzoo.inference import add_weights
from sleepzoo.simulation import Site

JUDGE = "robust_sleep_net.dreem"


def speed(hours: float) -> None:
    with threadpool_limits(1):
        seconds = best_seconds(lambda: sz.simulate_night(hours).recording())
    report(f"Seconds to simulate {hours:g} h of 4 channels on one core", seconds, at_most=2)


def realism(nights: int, hours: float) -> None:
    add_weights(real_data() / "checkpoints")
    judge = sz.load_pretrained(JUDGE)
    sites = [Site.random(seed) for seed in range(nights)]
    cohort = [sz.simulate_night(hours, seed, site=site) for seed, site in enumerate(sites)]
    reference = np.concatenate([night.hypnogram.stages for night in cohort])
    stages: dict[str, list[NDArray]] = {"EEG": [], "EOG": []}
    for night, site in zip(cohort, sites, strict=True):
        recording = night.recording()
        eog = [label for label in site.channels if label.startswith(("E1", "E2"))]
        for kind, channels in (("EEG", site.channels[:1]), ("EOG", eog)):
            stages[kind].append(judge.stage(recording, channels=channels, stride=7).stages)
    eeg, eog = (sz.metrics.compare(reference, np.concatenate(each)) for each in stages.values())
    title = f"Kappa of {JUDGE} on {nights} simulated nights"
    report(f"{title}, EEG", eeg.kappa, at_least=0.65, at_most=0.9)
    report(f"{title}, EOG", eog.kappa, at_least=0.5)
    print(f"Confusion from EEG, then EOG (true stage in rows):\n{eeg.confusion}\n{eog.confusion}")


def epochs_by_stage(night: sz.Night) -> tuple[list[NDArray], float]:
    """Return the first channel's epochs of each stage, in units of their interquartile range."""
    recording = night.recording()
    signal = recording.signal(recording.labels[0])
    length = round(EPOCH_SECONDS * signal.sampling_rate)
    epochs = signal.load()[: night.epochs * length].reshape(-1, length)
    epochs = epochs - epochs.mean(axis=1, keepdims=True)
    epochs /= np.subtract(*np.percentile(epochs, (75, 25)))
    return [epochs[night.hypnogram.stages == stage] for stage in range(5)], signal.sampling_rate


def draw(path: Path) -> None:
    nights = {
        f"{night.name} (real)": night for night in sz.load_dataset(real_data() / "data/recordings")
    }
    for seed, label in enumerate(("C4-M1", "Fpz-Cz", "C3-M2")):
        nights[f"{label} (simulated)"] = sz.simulate_night(4, seed, site=Site(channels=(label,)))
    figure = Figure(figsize=(16, 2.6 * len(nights)), layout="constrained")
    rows = figure.subplots(len(nights), 2, width_ratios=(4, 1))
    for (waves, spectra), (name, night) in zip(rows, nights.items(), strict=True):
        by_stage, rate = epochs_by_stage(night)
        for stage, epochs in enumerate(by_stage):
            if len(epochs):
                epoch, colour = epochs[len(epochs) // 2], f"C{stage}"
                waves.plot(np.arange(len(epoch)) / rate, epoch - 8 * stage, colour, linewidth=0.5)
                hertz, power = welch(epochs, rate, nperseg=round(2 * rate))
                spectra.semilogy(hertz, np.median(power, axis=0), colour)
        waves.set(title=name, yticks=-8 * np.arange(5), yticklabels=class_names(5), ylim=(-38, 6))
        spectra.set(xlim=(0, 40), ylim=(1e-5, 10))
    waves.set_xlabel("s")
    spectra.set_xlabel("Hz")
    figure.savefig(path)


if __name__ == "__main__":
    parser = option_parser(__doc__)
    parser.add_argument("--figure", type=Path, help="a PNG file to write")
    args = parser.parse_args()
    warnings.simplefilter("ignore", sz.SleepzooWarning)
    speed(0.5 if args.quick else 8)
    realism(*((2, 1) if args.quick else (16, 6)))
    if args.figure:
        draw(args.figure)
