"""Whether fine-tuning on a few corrected epochs harms the model on another recording.

Each real recording is left out in turn. In the others the human scoring stands in for a person who
corrects the most doubtful epochs. Every call of ``fine_tune`` has its default settings.
"""

import dataclasses
import statistics
import warnings

import numpy as np
from numpy.typing import NDArray
from report import option_parser, real_data, report

import sleepzoo as sz

CHECKED_EPOCHS = 25
STAGES = ("W", "N1", "N2", "N3", "REM")


def corrected(night: sz.Night, model: str) -> sz.Night:
    """Return the night with the model's stages, and the human ones in its most doubtful epochs."""
    staging, human = sz.stage(night, model), night.hypnogram.stages
    doubtful = staging.review(1.0)["epoch"][:CHECKED_EPOCHS]
    hypnogram = staging.corrected({epoch: human[epoch] for epoch in doubtful})
    return dataclasses.replace(night, hypnograms={"corrected": hypnogram})


def agreement(model: str | sz.Stager | sz.Ensemble, night: sz.Night) -> tuple[float, NDArray]:
    """Return the kappa over the whole night, and each stage's recall: NaN if the night lacks it."""
    found = sz.evaluate(model, night, progress=False)
    with np.errstate(invalid="ignore"):
        return found.kappa, np.diag(found.confusion) / found.confusion.sum(axis=1)


def leave_out(night: sz.Night, others: list[sz.Night], model: str, seeds: int) -> None:
    kappa, recall = agreement(model, night)
    report(f"{night.name}: kappa before", kappa)
    tuned = [sz.fine_tune(model, others, seed=seed, progress=False) for seed in range(seeds)]
    undone = sum(each.card.validation.get("improved") is False for each in tuned)
    report("  seeds that ended with the starting weights", undone)
    kappas, recalls = zip(*(agreement(each, night) for each in tuned), strict=True)
    report("  kappa after, mean of the seeds", statistics.mean(kappas))
    report("  kappa lost, at the worst seed", kappa - min(kappas), at_most=0.01)
    for stage, lost in zip(STAGES, recall - np.min(recalls, axis=0), strict=True):
        if not np.isnan(lost):
            epochs = night.hypnogram.labels.count(stage)
            report(f"  {stage} recall lost ({epochs} epochs), at the worst seed", lost, at_most=0.1)


def main() -> None:
    parser = option_parser(__doc__)
    parser.add_argument("--model", default="default")
    args = parser.parse_args()
    warnings.simplefilter("ignore", sz.SleepzooWarning)
    nights = list(sz.load_dataset(real_data() / "data" / "recordings"))
    for night in nights:
        others = [corrected(other, args.model) for other in nights if other is not night]
        leave_out(night, others, args.model, seeds=1 if args.quick else 5)


if __name__ == "__main__":
    main()
