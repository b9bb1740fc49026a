"""Time and memory of the recipes, for an EEG, an EOG and an EMG at 256 Hz over 8 and 80 hours."""

import tracemalloc
import warnings
from functools import partial

import numpy as np
from report import best_seconds, option_parser, report
from scipy.signal import resample_poly

import sleepzoo as sz
from sleepzoo.preprocessing import recipe_for, resample

RATE = 256
LABELS = ("C4-M1", "E1-M2", "EMG")
RECIPES = ("any_montage_net", "robust_sleep_net")


def noise(hours: float) -> np.ndarray:
    return 20 * np.random.default_rng(0).standard_normal(round(hours * 3600 * RATE), np.float32)


def measure(name: str, hours: float, repeats: int) -> float:
    """Print one recipe's time and memory, and return the time."""
    night = sz.Recording.from_arrays(dict.fromkeys(LABELS, noise(hours)), sampling_rate=RATE)
    prepare = partial(recipe_for(name).prepare, night)
    seconds = best_seconds(prepare, repeats)
    tracemalloc.start()
    features = prepare().features
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    signals = 4 * sum(signal.samples for signal in night.signals)
    held = features.nbytes + 4 * night.duration * recipe_for(name).sampling_rate
    report(f"{name}, {hours:g} h: seconds", seconds)
    report(f"{name}, {hours:g} h: peak memory, MB", peak / 1e6)
    report(f"{name}, {hours:g} h: peak memory / the three signals", peak / signals, at_most=1)
    report(
        f"{name}, {hours:g} h: MB beyond a resampled channel and the result", (peak - held) / 1e6
    )
    return seconds


def main() -> None:
    quick = option_parser(__doc__).parse_args().quick
    hours, repeats = (0.8, 1) if quick else (8, 3)
    warnings.simplefilter("ignore", sz.SleepzooWarning)  # Noise is no EEG.
    for name in RECIPES:
        night, long = measure(name, hours, repeats), measure(name, 10 * hours, repeats)
        report(f"{name}: time for ten times the length", long / night, at_most=10.5)
    signal = noise(hours)
    ours = best_seconds(partial(resample, signal, RATE, 100), repeats)
    scipys = best_seconds(partial(resample_poly, signal, 100, RATE), repeats)
    report("resampling to 100 Hz: speed / scipy.signal.resample_poly", scipys / ours)


if __name__ == "__main__":
    main()
