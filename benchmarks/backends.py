"""Staging and training on JAX and PyTorch, as ratios of their speed to TensorFlow's.

Each back end runs in a process of its own, one after the other. Staging is the network's part, on
prepared nights of several lengths. Training is the median step of ``sz.train``. The first night,
which holds the tracing or compilation, is reported apart.
"""

import itertools
import os
import pickle
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from report import option_parser, report

import sleepzoo as sz

PRESETS = ("any_montage_net.sim2", "simple_sleep_net.sim", "deep_sleep_net_lite.sim", "cnn_1.sim")
STEPS = {"any_montage_net": 150, "simple_sleep_net": 60, "tiny_sleep_net": 10, "cnn_1": 15}


def staging(preset: str, nights: list[sz.Recording]) -> dict[str, Any]:
    """Return the seconds of the first night and of the others, and all the probabilities."""
    loaded = sz.load_pretrained(preset)
    stager = sz.Stager(loaded.model, loaded.recipe)  # Without the ONNX twin.
    seconds, rows = [], []
    for prepared in map(stager.recipe.prepare, nights):
        started = time.perf_counter()
        rows.append(stager.predict(prepared))
        seconds.append(time.perf_counter() - started)
    return {"first": seconds[0], "further": sum(seconds[1:]), "rows": np.concatenate(rows)}


def step_seconds(name: str, nights: sz.Dataset, steps: int) -> float:
    import keras

    ends = []
    clock = keras.callbacks.LambdaCallback(
        on_train_batch_end=lambda batch, logs: ends.append(time.perf_counter())
    )
    settings = {"epochs": 1, "steps_per_pass": steps}
    sz.train(name, nights, settings=settings, validation=None, callbacks=[clock], progress=False)
    return statistics.median(later - earlier for earlier, later in itertools.pairwise(ends))


def measure(quick: bool) -> dict[str, Any]:
    """Return this process's results, by preset and by architecture."""
    warnings.simplefilter("ignore", sz.SleepzooWarning)
    hours = (0.5, 0.6) if quick else (4, 3.7, 4.2, 4.5)
    nights = [sz.simulate_night(each, seed=0).recording() for each in hours]
    cohort = sz.simulate_cohort(subjects=2, hours=0.5 if quick else 2, seed=0)
    results: dict[str, Any] = {name: staging(name, nights) for name in PRESETS[: 1 if quick else 4]}
    for name, steps in ({"chambon_net": 3} if quick else STEPS).items():
        results[name] = step_seconds(name, cohort, steps)
    return results


def measured_by(python: str, backend: str, quick: bool) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as home:
        file = Path(home, "results.pickle")
        command = [python, __file__, "--into", str(file), *(["--quick"] if quick else [])]
        environment = {**os.environ, "KERAS_BACKEND": backend, "SLEEPZOO_HOME": home}
        subprocess.run(command, env=environment, check=True)
        return pickle.loads(file.read_bytes())


def compare(backend: str, results: dict[str, Any], tensorflow: dict[str, Any]) -> None:
    for name, theirs in tensorflow.items():
        ours, label = results[name], f"{backend}, {name}"
        if name in PRESETS:
            report(f"{label}: staging, first night", theirs["first"] / ours["first"])
            report(f"{label}: staging, further nights", theirs["further"] / ours["further"])
            gap = np.abs(ours["rows"] - theirs["rows"]).max()
            report(f"{label}: largest difference x 1000", 1000 * gap, at_most=1)
        else:
            report(f"{label}: training", theirs / ours)


def main() -> None:
    parser = option_parser(__doc__)
    parser.add_argument(
        "--others", default=sys.executable, help="a Python that has JAX and PyTorch (default: this)"
    )
    parser.add_argument("--release", help="a Python with an earlier sleepzoo, to compare its step")
    parser.add_argument("--into", type=Path, help="measure one back end, and write to this file")
    args = parser.parse_args()
    if args.into:
        args.into.write_bytes(pickle.dumps(measure(args.quick)))
        return
    tensorflow = measured_by(sys.executable, "tensorflow", args.quick)
    if args.release:
        for name, before in measured_by(args.release, "tensorflow", args.quick).items():
            if name not in PRESETS:
                speed = before / tensorflow[name]
                report(f"tensorflow, {name}: training, against the release", speed, at_least=0.9)
    for backend in ("jax", "torch"):
        compare(backend, measured_by(args.others, backend, args.quick), tensorflow)


if __name__ == "__main__":
    main()
