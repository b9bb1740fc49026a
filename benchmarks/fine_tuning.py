"""Whether fine-tuning the default model on a few nights pays, and how long it takes.

All nights are simulated, so the kappas compare three ways to use the same data and say nothing
about accuracy on people. Every call has its default settings.
"""

import os
import statistics
import tempfile
import time
import warnings
from pathlib import Path

from report import option_parser, report

import sleepzoo as sz
from sleepzoo.simulation import Site

PRESET, ARCHITECTURE = "default", "any_montage_net"
# Two short bipolar leads, no EOG and no EMG, behind a narrow and noisy amplifier.
UNUSUAL_SITE = Site(
    channels=("T3-O1", "F4-C4"),
    sampling_rate=100,
    high_pass=2.5,
    low_pass=20,
    tilt=12,
    noise=0.6,
    interference=4,
)


def compare(seed: int, hours: float, test_subjects: int) -> dict[str, float]:
    """Return the kappa of each way on subjects that none has seen. The seed also draws them."""
    cohort = sz.simulate_cohort(3 + test_subjects, hours, seed=100 + seed, site=UNUSUAL_SITE)
    training, test = cohort.split(test=test_subjects, seed=seed)
    models = {
        "untouched": sz.load_pretrained(PRESET),
        "from scratch": sz.train(ARCHITECTURE, training, seed=seed, progress=False),
        "fine-tuned": sz.fine_tune(PRESET, training, seed=seed, progress=False),
    }
    return {way: sz.evaluate(model, test, progress=False).kappa for way, model in models.items()}


def report_benefit(seeds: int, hours: float, test_subjects: int) -> None:
    runs = []
    for seed in range(seeds):
        runs.append(compare(seed, hours, test_subjects))
        for way, kappa in runs[-1].items():
            report(f"seed {seed}: kappa, {way}", kappa)
    for way in runs[0]:
        report(f"mean kappa, {way}", statistics.mean(run[way] for run in runs))
    for way in ("untouched", "from scratch"):
        gains = [run["fine-tuned"] - run[way] for run in runs]
        report(f"fine-tuned minus {way}, mean of the seeds", statistics.mean(gains), at_least=0.001)
        report(f"fine-tuned minus {way}, at the worst seed", min(gains), at_least=0.001)


def report_time(folder: Path, hours: float) -> None:
    """Time the way from EDF files to a saved model, with nothing cached and no early stop."""
    sz.simulate_cohort(subjects=5, hours=hours, seed=200).save(folder / "lab", progress=False)
    started = time.perf_counter()
    tuned = sz.fine_tune(PRESET, folder / "lab", settings={"patience": None}, progress=False)
    tuned.save(folder / "lab.keras")
    seconds = time.perf_counter() - started
    report(f"seconds to fine-tune on five {hours:g}-hour nights", seconds, at_most=120)


def main() -> None:
    quick = option_parser(__doc__).parse_args().quick
    warnings.simplefilter("ignore", sz.SleepzooWarning)
    with tempfile.TemporaryDirectory() as folder:
        os.environ["SLEEPZOO_HOME"] = folder
        report_time(Path(folder), hours=0.25 if quick else 8)  # First, so it pays for the imports.
        report_benefit(*((1, 0.5, 1) if quick else (3, 6, 4)))


if __name__ == "__main__":
    main()
