"""Staging beside YASA, on a simulated 8-hour, 256 Hz EDF file with EEG, EOG and EMG.

It needs the 'benchmarks' extra, a Unix, 4 GB of memory and 0.5 GB of temporary disk space.
"""

import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any
from unittest import mock

from report import best_seconds, option_parser, report

import sleepzoo as sz

RATE = 256
CHANNELS = ("C4-M1", "E1-M2", "EMG chin")
LONGER = 10
PASSES = 30
SLEEPZOO = "import sys; from sleepzoo.cli.main import main; sys.exit(main())"
YASA = """
import mne, yasa
raw = mne.io.read_raw_edf({path!r}, preload=True, verbose="error")
yasa.SleepStaging(raw, eeg_name="C4-M1", eog_name="E1-M2", emg_name="EMG chin").predict()
"""


def write_nights(night: Path, long_night: Path, hours: float) -> None:
    """Write a night, and a file that repeats its data records ten times."""
    from sleepzoo.io.edf.write import write_recording

    site = sz.simulation.Site(channels=CHANNELS, sampling_rate=RATE)
    content = write_recording(sz.simulate_night(hours, site=site).recording(), night).read_bytes()
    header_bytes, records = int(content[184:192]), int(content[236:244])
    with long_night.open("wb") as stream:
        stream.write(content[:236] + b"%-8d" % (records * LONGER) + content[244:header_bytes])
        stream.writelines([content[header_bytes:]] * LONGER)


def cold_run(repeats: int, code: str, *arguments: object) -> tuple[float, float]:
    """Return the shortest time of a new Python process in seconds, and its peak memory in GB."""
    runs = []
    for _ in range(repeats):
        command = [sys.executable, "-W", "ignore", "-c", code, *map(str, arguments)]
        with tempfile.TemporaryFile("w+") as log:
            start = time.perf_counter()
            _, status, usage = os.wait4(subprocess.Popen(command, stdout=log, stderr=log).pid, 0)
            seconds = time.perf_counter() - start
            if status:
                log.seek(0)
                raise SystemExit(log.read())
        runs.append((seconds, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9))
    return min(runs)


def cold(night: Path, long_night: Path, model: str, hours: float, repeats: int) -> None:
    options = ("--model", model, "-o", night.with_suffix(".csv"))
    ours, our_memory = cold_run(repeats, SLEEPZOO, "stage", night, *options)
    theirs, their_memory = cold_run(repeats, YASA.format(path=str(night)))
    report("cold `sleepzoo stage` (s)", ours)
    report("importing Keras alone (s)", cold_run(repeats, "import keras")[0])
    report("cold YASA (s)", theirs)
    report("cold start / YASA's", ours / theirs, at_most=1)
    report("peak memory (GB)", our_memory, at_most=1.3)
    report("YASA's peak memory (GB)", their_memory)
    _, long_memory = cold_run(1, SLEEPZOO, "stage", long_night, *options)
    added_signals = (LONGER - 1) * hours * 3600 * RATE * len(CHANNELS) * 4 / 1e9
    report("peak memory, ten times the length (GB)", long_memory)
    report(
        "added memory / added signals as float32",
        (long_memory - our_memory) / added_signals,
        at_most=1,
    )


def warm(night: Path, long_night: Path, model: str, repeats: int) -> None:
    ours = best_seconds(lambda: sz.stage(night, model), repeats)
    theirs = best_seconds(lambda: exec(YASA.format(path=str(night)), {}), repeats)
    report("warm sz.stage (s)", ours)
    report("warm YASA (s)", theirs)
    report("warm time / YASA's", ours / theirs, at_most=0.25)
    longer = best_seconds(lambda: sz.stage(long_night, model), repeats)
    report("ten times the length / one night", longer / ours, at_most=11)
    # The rest is the kernel's work of handing out fresh memory, of which a long night needs more.
    ratio = user_seconds(long_night, model, 1) / user_seconds(night, model, LONGER)
    report("  in CPU time outside the kernel", ratio)


def user_seconds(night: Path, model: str, runs: int) -> float:
    start = os.times().user
    for _ in range(runs):
        sz.stage(night, model)
    return (os.times().user - start) / runs


def breakdown(night: Path, model: str) -> None:
    from sleepzoo.core.channels.derivations import Channel
    from sleepzoo.inference import predict as base
    from sleepzoo.preprocessing import recipe as pipeline

    seconds = Counter(dict.fromkeys(("read", "quality", "filter", "resample", "features"), 0.0))

    def timed(function: Callable[..., Any], part: str | None) -> Callable[..., Any]:
        def run(first: Any, *args: Any, **options: Any) -> Any:
            start = time.perf_counter()
            result = function(first, *args, **options)
            seconds[part or part_of(first)] += time.perf_counter() - start
            return result

        return run

    def part_of(step: sz.Step) -> str:
        if step.type.on_epochs:
            return "features"
        return "resample" if step.name == "resample" else "filter"

    with ExitStack() as stack:
        for owner, name, part in [
            (Channel, "read", "read"),
            (pipeline, "assess", "quality"),
            (sz.Step, "run", None),
            (base, "slide", "network"),
        ]:
            stack.enter_context(mock.patch.object(owner, name, timed(getattr(owner, name), part)))
        start = time.perf_counter()
        sz.stage(night, model)
        seconds["other"] = time.perf_counter() - start - seconds.total()
    for part, value in seconds.items():
        report(f"  {part} (s)", value)


def monte_carlo(night: Path, name: str, stager: Any, repeats: int) -> None:
    recording = sz.read_recording(night)
    prepared = stager.recipe.prepare(recording)
    with mock.patch.object(sz.Recipe, "prepare", return_value=prepared):
        plain = best_seconds(lambda: stager.stage(recording), repeats)
        drawn = best_seconds(lambda: stager.stage(recording, mc_passes=PASSES), 1)
    report(f"{name}: dropout passes / {PASSES} whole passes", drawn / (PASSES * plain))


def main() -> None:
    parser = option_parser(__doc__)
    parser.add_argument("--model", help="a preset or a saved Stager (default: the default model)")
    args = parser.parse_args()
    hours, repeats = (0.2, 1) if args.quick else (8, 3)
    warnings.simplefilter("ignore")

    from sleepzoo.inference.presets.catalog import DEFAULT_MODEL

    model = args.model or DEFAULT_MODEL
    print(f"{model}, {hours} h, {os.cpu_count()} cores")
    with tempfile.TemporaryDirectory() as folder:
        night, long_night = Path(folder, "night.edf"), Path(folder, "long.edf")
        # A child's peak memory starts at its parent's, so this process stays small until `warm`.
        with multiprocessing.Pool(1) as pool:
            pool.apply(write_nights, (night, long_night, hours))
        cold(night, long_night, model, hours, repeats)
        warm(night, long_night, model, repeats)
        print("One warm night:")
        breakdown(night, model)

        from sleepzoo.inference.load import as_stager

        monte_carlo(night, Path(model).name, as_stager(model), repeats)
        cnn = sz.models.get_spec("cnn_1")  # Its dropout comes last. Weights don't affect the time.
        monte_carlo(night, "cnn_1", sz.Stager(cnn.build(), cnn.recipe), repeats)


if __name__ == "__main__":
    main()
