"""What a longer stride saves in time and costs in kappa, on three real, human-scored recordings."""

import time
import warnings
from typing import Any

import numpy as np
from report import option_parser, real_data, report

import sleepzoo as sz
from sleepzoo.inference import add_weights

STRIDES = (1, 2, 3, 5, 7, 10, 21)


def measure(stager: Any, nights: Any, **options: Any) -> tuple[float, float]:
    """Return the seconds from files to results, and the pooled kappa."""
    start = time.perf_counter()
    stages = [stager.stage(night.recording(), **options).stages for night in nights]
    seconds = time.perf_counter() - start
    reference = np.concatenate([night.hypnogram.stages for night in nights])
    return seconds, sz.metrics.compare(reference, np.concatenate(stages)).kappa


def main() -> None:
    parser = option_parser(__doc__)
    parser.add_argument("--model", default="robust_sleep_net.dreem", help="a preset")
    args = parser.parse_args()
    warnings.simplefilter("ignore", sz.SleepzooWarning)
    add_weights(real_data() / "checkpoints")
    nights = list(sz.load_dataset(real_data() / "data" / "recordings"))
    nights, repeats = (nights[:1], 1) if args.quick else (nights, 3)
    stager = sz.load_pretrained(args.model)
    stager.stage(nights[0].recording())
    print(f"{args.model} on {sum(night.epochs for night in nights)} epochs")

    def best(**options: Any) -> tuple[float, float]:
        return min(measure(stager, nights, **options) for _ in range(repeats))

    first_seconds, first_kappa = best(stride=1)
    report("stride 1: time (s)", first_seconds)
    report("stride 1: kappa", first_kappa)
    for stride in STRIDES[1:]:
        if stride <= stager.recipes[0].context:
            seconds, kappa = best(stride=stride)
            report(f"stride {stride}: time / stride 1's", seconds / first_seconds)
            report(f"stride {stride}: kappa - stride 1's", kappa - first_kappa)
    _, padded_kappa = measure(stager, nights, stride=1, padded=True)
    report("padded ends: kappa - stride 1's", padded_kappa - first_kappa)


if __name__ == "__main__":
    main()
