"""Staging beside YASA, on simulated 8-hour, 256 Hz EDF files.

It needs the 'benchmarks' extra, a Unix, 4 GB of memory and 1 GB of temporary disk space.
"""

import compileall
import itertools
import multiprocessing
import os
import statistics
import subprocess
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

from report import best_seconds, in_turns, option_parser, report

import sleepzoo as sz

RATE = 256
CHANNELS = ("C4-M1", "E1-M2", "EMG chin")
SCALP = ("C3-M2", "F4-M1", "F3-M2", "O2-M1", "O1-M2", "E2-M1", "ECG")
OTHERS = ("Flow", "Thermistor", "Thorax", "Abdomen", "SpO2", "Pulse", "Snore", "Position")
LEGS = ("Leg L", "Leg R")
LONGER = 10
NIGHTS = 20
PASSES = 30
SLEEPZOO = "import sys; from sleepzoo.cli.main import main; sys.exit(main())"
YASA = f"""
import mne, yasa
def stage(path):
    raw = mne.io.read_raw_edf(path, include={CHANNELS}, preload=True, verbose="error")
    found = yasa.SleepStaging(raw, eeg_name="C4-M1", eog_name="E1-M2", emg_name="EMG chin")
    return found.predict()
"""
YASA_COMMAND = f"""{YASA}
import sys, joblib
def save(path):
    stage(path).hypno.to_csv(path + ".csv")
joblib.Parallel(min(2, len(sys.argv) - 1))(map(joblib.delayed(save), sys.argv[1:]))
"""


def yasa_stage(file: Path) -> None:
    exec(f"{YASA}stage(file)", {"file": file})


def write_nights(folder: Path, hours: float) -> None:
    """Write a night, one with 20 signals, one ten times as long, and a cohort."""
    from sleepzoo.io.edf.write import write_recording

    site = sz.simulation.Site(channels=CHANNELS + SCALP, sampling_rate=RATE)
    arrays = {s.label: s.load() for s in sz.simulate_night(hours, site=site).recording().signals}
    arrays |= dict.fromkeys(OTHERS + LEGS, arrays["EMG chin"])
    for name, labels in (("full", arrays), ("night", CHANNELS)):
        chosen = {label: arrays[label] for label in labels}
        write_recording(
            sz.Recording.from_arrays(chosen, sampling_rate=RATE), folder / f"{name}.edf"
        )
    content = (folder / "night.edf").read_bytes()
    header_bytes, records = int(content[184:192]), int(content[236:244])
    with (folder / "long.edf").open("wb") as stream:
        stream.write(content[:236] + b"%-8d" % (records * LONGER) + content[244:header_bytes])
        stream.writelines([content[header_bytes:]] * LONGER)
    (folder / "cohort").mkdir()
    for index in range(NIGHTS):
        os.link(folder / "night.edf", folder / "cohort" / f"{index}.edf")


def cold_run(code: str, *arguments: object) -> float:
    """Run a new Python process, and return its peak memory in MB."""
    command = [sys.executable, "-W", "ignore", "-c", code, *map(str, arguments)]
    with tempfile.TemporaryFile("w+") as log:
        _, status, usage = os.wait4(subprocess.Popen(command, stdout=log, stderr=log).pid, 0)
        if status:
            log.seek(0)
            raise SystemExit(log.read())
    return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def cold(folder: Path, model: str, rounds: int) -> None:
    # pip has compiled YASA, but not an editable install, which Python may be told not to cache.
    compileall.compile_dir(Path(sz.__file__).parent, quiet=2)
    runs = itertools.count()

    def stage(source: str, *options: str) -> float:
        # A new output each time: an earlier run's receipts would save hashing the recordings.
        output = folder / f"staged{next(runs)}{'.csv' if source.endswith('.edf') else ''}"
        return cold_run(
            SLEEPZOO, "stage", folder / source, "--model", model, "-o", output, *options
        )

    yasa = partial(cold_run, YASA_COMMAND, folder / "night.edf")
    report("peak memory (MB)", stage("night.edf"), at_most=300)
    report("YASA's peak memory (MB)", yasa())
    report("peak memory, ten times the length (MB)", stage("long.edf"))
    ours, theirs, ratio = in_turns(partial(stage, "night.edf"), yasa, rounds)
    report("cold `sleepzoo stage` (s)", ours)
    report("cold YASA (s)", theirs)
    report("cold start / YASA's", ratio, at_most=0.08)

    yasa = partial(cold_run, YASA_COMMAND, *(folder / "cohort").glob("*.edf"))
    # YASA's long run averages over changes in the machine's load, so ours is a mean too.
    count, cohort = 2 * rounds, partial(stage, "cohort", "--jobs", "2")
    ours, theirs, ratio = in_turns(lambda: [cohort() for _ in range(count)], yasa, rounds)
    report(f"{NIGHTS} nights in two processes, from a cold start (s)", ours / count)
    report("YASA on the same (s)", theirs)
    report("cohort / YASA's", ratio / count, at_most=0.1)


def warm(folder: Path, model: str, rounds: int) -> None:
    for name, target in (("night", 0.12), ("full", 0.25)):
        file = folder / f"{name}.edf"
        stage, yasa = partial(sz.stage, file, model), partial(yasa_stage, file)
        used = stage().channels
        yasa()
        ours, theirs, ratio = in_turns(stage, yasa, rounds)
        report(f"{file.name}: warm sz.stage, from {len(used)} channels (s)", ours)
        report("  reading those alone (s)", best_seconds(partial(read, file, used), rounds))
        report("  warm YASA, from 3 channels (s)", theirs)
        report("  warm time / YASA's", ratio, at_most=target)
    long, night = (partial(sz.stage, folder / f"{name}.edf", model) for name in ("long", "night"))
    ratios = [best_seconds(long, 1) / best_seconds(night, 1) for _ in range(rounds)]
    report("ten times the length / one night", statistics.median(ratios), at_most=10.5)
    # In the pause, a virtual machine may take back the long one's memory, and be slow to return it.
    _, _, ratio = in_turns(long, lambda: [night() for _ in range(LONGER)], rounds)
    report("  the same, with ten nights between the long ones", ratio * LONGER)


def read(file: Path, names: tuple[str, ...]) -> None:
    from sleepzoo.core.channels.montage import ANY_CHANNELS
    from sleepzoo.core.channels.selection import select_channels
    from sleepzoo.preprocessing.quality.good_channels import QualityChecks

    checks = QualityChecks(sz.read_recording(file))
    channels = list(filter(None, select_channels(checks.recording, ANY_CHANNELS, names)))
    checks.read_ahead(channels)
    for channel in channels:
        channel.read(checks.recording)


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
        # A child's peak memory starts at its parent's, so this process stays small until `warm`.
        with multiprocessing.Pool(1) as pool:
            pool.apply(write_nights, (Path(folder), hours))
        cold(Path(folder), model, repeats)
        warm(Path(folder), model, 3 * repeats)
        night = Path(folder, "night.edf")

        from sleepzoo.inference.load import as_stager

        monte_carlo(night, Path(model).name, as_stager(model), repeats)
        cnn = sz.models.get_spec("cnn_1")  # Its dropout comes last. Weights don't affect the time.
        monte_carlo(night, "cnn_1", sz.Stager(cnn.build(), cnn.recipe), repeats)


if __name__ == "__main__":
    main()
