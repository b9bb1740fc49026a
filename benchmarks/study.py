"""Time and peak memory of a study's table and page, for 250 and for 1,000 nights.

The nights are random 8-hour stagings, in the format that is slowest to read: a cohort's tables.
Each size runs in a new process, and its time includes the imports.
"""

import multiprocessing
import resource
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from report import option_parser, report, seconds_of

import sleepzoo as sz

EPOCHS = 960


def write_nights(folder: Path, count: int) -> None:
    generator = np.random.default_rng(0)
    for number in range(count):
        stages = np.repeat(generator.integers(0, 5, EPOCHS), generator.geometric(1 / 8, EPOCHS))
        probabilities = (np.eye(5)[stages[:EPOCHS]] + generator.dirichlet(np.ones(5), EPOCHS)) / 2
        start = datetime(2024, 1, 1, 23) + timedelta(days=number, seconds=number)
        night = sz.Staging(probabilities.astype(np.float32), flags=np.full(EPOCHS, ""), start=start)
        night.save(folder / f"s{number:04}.csv")


def measure(folder: Path, output: Path) -> tuple[float, float]:
    """Return the seconds and the peak megabytes."""
    files = [output / "study.csv", output / "study.html"]
    seconds = seconds_of(lambda: sz.summarize(folder, output=files, progress=False))
    unit = 1 if sys.platform == "darwin" else 1024
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def main() -> None:
    few, many = (25, 100) if option_parser(__doc__).parse_args().quick else (250, 1000)
    spawn, results = multiprocessing.get_context("spawn"), []
    for count in (few, many):
        with tempfile.TemporaryDirectory() as scratch, ProcessPoolExecutor(1, spawn) as pool:
            write_nights(Path(scratch, "nights"), count)
            results.append(pool.submit(measure, Path(scratch, "nights"), Path(scratch)).result())
    (few_seconds, _), (seconds, megabytes) = results
    report(f"{many} nights: seconds", seconds, at_most=60)
    report(f"{many} nights: peak memory (MB)", megabytes, at_most=500)
    growth = (seconds / many) / (few_seconds / few)
    report(f"time for each night, among {many} / among {few}", growth, at_most=1.2)


if __name__ == "__main__":
    main()
