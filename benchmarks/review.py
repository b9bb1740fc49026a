"""Kappa after a person checks the most doubtful epochs of real nights, beside checking at random.

The human scoring stands in for the person, so every checked epoch becomes right.
"""

import warnings
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from report import option_parser, real_data, report

import sleepzoo as sz

SHARES = (0.05, 0.1, 0.2)


def kappa_after(
    checked: Sequence[ArrayLike], stagings: Sequence[sz.Staging], nights: Sequence[sz.Night]
) -> float:
    """Pool the nights, each with the human stages in its checked epochs."""
    human = [night.hypnogram.stages for night in nights]
    corrected = [
        staging.corrected({epoch: stages[epoch] for epoch in np.asarray(epochs)}).stages
        for epochs, staging, stages in zip(checked, stagings, human, strict=True)
    ]
    return sz.metrics.kappa(np.concatenate(human), np.concatenate(corrected))


if __name__ == "__main__":
    parser = option_parser(__doc__)
    parser.add_argument("--model", default="default")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    nights = list(sz.load_dataset(real_data() / "data" / "recordings"))[: 1 if args.quick else None]
    stagings, rng = [sz.stage(night, args.model) for night in nights], np.random.default_rng(0)
    name = f"{stagings[0].model}, {sum(map(len, stagings))} epochs"
    report(f"{name}: kappa", kappa_after([[]] * len(nights), stagings, nights))
    for share in SHARES:
        doubtful = [staging.review(share)["epoch"] for staging in stagings]
        draws = (
            [rng.permutation(len(s))[: len(d)] for s, d in zip(stagings, doubtful, strict=True)]
            for _ in range(2 if args.quick else 100)
        )
        at_random = float(np.mean([kappa_after(draw, stagings, nights) for draw in draws]))
        report(f"  after checking {share:.0%} at random", at_random)
        found = kappa_after(doubtful, stagings, nights)
        report(
            f"  after checking the most doubtful {share:.0%}", found, at_least=round(at_random, 3)
        )
