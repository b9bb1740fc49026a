"""Epochs a second in training, for every family, against the same model fed from memory.

"From the cache" is the loop of ``sz.train``: it reads, cuts and augments every batch as it goes.
"From memory" takes the same steps on the same batches, made beforehand. An epoch counts once for
each time that it is scored. Tracing and validation are left out of both.
"""

import os
import statistics
import tempfile
import time
import warnings

from report import best_seconds, option_parser, report

import sleepzoo as sz
from sleepzoo.models import get_spec
from sleepzoo.training.data.nights import Source
from sleepzoo.training.loop.fit import prepare_steps
from sleepzoo.training.loop.options import RunOptions
from sleepzoo.training.loop.steps import Loop

import keras  # isort: skip (after sleepzoo, which keeps TensorFlow's start quiet)

FAMILIES = (
    "any_montage_net",
    "base_cnn",
    "cnn_f_3",
    "cnn_lstm_f_5",
    "spectrogram_cnn_lstm",
    "se_cnn_lstm",
    "deep_sleep_net_lite",
    "simple_sleep_net",
    "robust_sleep_net",
    "u_sleep",
    "tiny_sleep_net",
    "seq_sleep_net",
    "sleep_transformer",
    "chambon_net",
)
LEAST_STEPS = 3


class Clock(keras.callbacks.Callback):
    """Times a run from its start to the end of its last step."""

    def on_train_begin(self, logs: object = None) -> None:
        self.started = time.perf_counter()

    def on_train_batch_end(self, batch: int, logs: object = None) -> None:
        self.seconds = time.perf_counter() - self.started


def measure(name: str, nights: sz.Dataset, seconds: float, rounds: int) -> None:
    """Time both ways ``rounds`` times, on as many steps as take about ``seconds``."""
    spec, settings = get_spec(name), sz.TrainingSettings(epochs=1)
    source = Source(nights, None, channels=None, skip_bad=False, n_jobs=1, progress=False)
    recipe, holdout = source.prepare(spec.recipe, classes=5, seed=0)
    trainer, batches = prepare_steps(
        sz.Stager(spec.build(), recipe), holdout, settings, RunOptions()
    )
    first = batches[0]
    step_seconds = best_seconds(lambda: trainer.step(first, settings.learning_rate), repeats=1)
    batches.steps_per_pass = max(LEAST_STEPS, round(seconds / step_seconds))
    ready = [batches[step] for step in range(batches.steps_per_pass)]

    def from_memory() -> float:
        started = time.perf_counter()
        for batch in ready:
            trainer.step(batch, settings.learning_rate)
        return time.perf_counter() - started

    def from_cache() -> float:
        clock = Clock()
        Loop(trainer, batches, settings, callbacks=[clock]).run(name, progress=False)
        return clock.seconds

    # In turns, so that a change in the machine's load meets both.
    times = [(from_cache(), from_memory()) for _ in range(rounds)]
    epochs = sum(batch.weights.size for batch in ready)
    speed = epochs / statistics.median(cached for cached, _ in times)
    ratio = statistics.median(memory / cached for cached, memory in times)
    report(f"{name}: epochs a second, from the cache", speed)
    report(f"{name}: against the speed from memory", ratio, at_least=0.9)


def main() -> None:
    parser = option_parser(__doc__)
    parser.add_argument("models", nargs="*", help="architectures (default: one of each family)")
    parser.add_argument("--seconds", type=float, default=1.2, help="of one timing (default: 1.2)")
    args = parser.parse_args()
    hours, seconds, rounds = (0.25, 0, 1) if args.quick else (1, args.seconds, 11)
    nights = sz.simulate_cohort(subjects=2 if args.quick else 4, hours=hours, seed=0)
    warnings.simplefilter("ignore", sz.SleepzooWarning)
    with tempfile.TemporaryDirectory() as home:
        os.environ["SLEEPZOO_HOME"] = home
        for name in args.models or (FAMILIES[:2] if args.quick else FAMILIES):
            measure(name, nights, seconds, rounds)


if __name__ == "__main__":
    main()
