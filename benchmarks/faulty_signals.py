"""Models on real EEG with faults added, by the test data's conditions.py. "yasa" is YASA."""

import importlib
import sys
import warnings
from typing import Any

import numpy as np
from accuracy import yasa_probabilities
from report import option_parser, real_data

import sleepzoo as sz

sys.path.append(str(real_data()))
conditions: Any = importlib.import_module("conditions")
sleepzoo_staged = conditions.staged


def staged(recording: sz.Recording, model: str) -> Any:
    if model != "yasa":
        return sleepzoo_staged(recording, model)
    try:
        probabilities = yasa_probabilities(recording)
    except AssertionError:  # Its refusal of a low rate, which counts as telling the user.
        nothing = np.zeros(recording.epochs)
        return conditions.Result(nothing - 1, nothing, 1.0, frozenset())
    return conditions.Result(
        probabilities.argmax(axis=1), probabilities.max(axis=1), 0, frozenset()
    )


if __name__ == "__main__":
    parser = option_parser(__doc__)
    parser.add_argument("models", nargs="*", default=["default", "robust_sleep_net.dreem", "yasa"])
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    conditions.staged = staged
    files = sorted((real_data() / "data" / "recordings").glob("*.edf"))[: 1 if args.quick else None]
    for name in args.models:
        print(f"{name}: {len(conditions.failures(name, files))} conditions failed\n")
