"""Peak memory of reading and of training on 10 and on 100 nights. Each runs in a new process.

The nights are 8 hours of noise, since memory does not depend on what a signal shows. The network
is tiny, so that it hides nothing. The run needs 2 GB in the temporary folder.
"""

import multiprocessing
import os
import resource
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from report import option_parser, report

import sleepzoo as sz

RATE = 100
RECIPE = sz.Recipe(sampling_rate=RATE)


def noise(seed: int, epochs: int) -> sz.Recording:
    samples = np.random.default_rng(seed).normal(0, 20, epochs * 30 * RATE)
    return sz.Recording.from_arrays({"C4-M1": samples}, sampling_rate=RATE)


def write_nights(folder: Path, count: int, epochs: int) -> None:
    hypnograms = {"none": sz.Hypnogram(np.arange(epochs) % 5)}
    nights = (
        sz.Night(f"s{seed}", f"s{seed}", partial(noise, seed, epochs), hypnograms)
        for seed in range(count)
    )
    sz.Dataset(nights).save(folder, progress=False)


def read(nights: sz.Dataset) -> None:
    """Fill the cache, and read every epoch back."""
    for _, prepared in sz.datasets.prepare_nights(nights, RECIPE, progress=False):
        prepared.features[:].sum()


def train(nights: sz.Dataset) -> None:
    """Fill the cache, and train for one whole pass with validation."""

    import keras  # isort: skip

    inputs = keras.Input((1, 1, *RECIPE.feature_shape))
    outputs = keras.layers.Dense(5, activation="softmax")(keras.layers.Flatten()(inputs))
    sz.train(keras.Model(inputs, outputs), nights, recipe=RECIPE, epochs=1, progress=False)


def peak_megabytes(work: Callable[[sz.Dataset], None], folder: Path, count: int) -> float:
    os.environ["SLEEPZOO_HOME"] = str(folder / "home")
    sz.datasets.clear_cache()
    work(sz.load_dataset(folder / "nights", progress=False)[:count])
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def main() -> None:
    quick = option_parser(__doc__).parse_args().quick
    counts, epochs = ((3, 6), 40) if quick else ((10, 100), 960)
    # A child inherits its parent's peak, so this process does no work itself.
    pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1)
    with tempfile.TemporaryDirectory() as name, pool:
        folder = Path(name)
        pool.submit(write_nights, folder / "nights", counts[1], epochs).result()
        for work in (read, train):
            peaks = [pool.submit(peak_megabytes, work, folder, n).result() for n in counts]
            for count, peak in zip(counts, peaks, strict=True):
                report(f"{work.__name__}: peak memory over {count} nights (MB)", peak)
            report(f"{work.__name__}: larger peak / smaller", max(peaks) / min(peaks), at_most=1.2)
        cached = sum(path.stat().st_size for path in (folder / "home").rglob("*.night"))
        report(f"the cache of {counts[1]} nights on disk (MB)", cached / 1e6)


if __name__ == "__main__":
    main()
