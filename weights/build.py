"""Train embedded presets from their seed: ``python -m sleepzoo.weights.build PRESET``."""

import argparse
import dataclasses
import shutil
import sys
import warnings
from pathlib import Path

import sleepzoo as sz
from sleepzoo.core.files import home
from sleepzoo.inference.stager import Stager
from sleepzoo.models import get_spec
from sleepzoo.preprocessing import gain_invariant
from sleepzoo.simulation import simulate_varied_cohort

from .plans import PLANS, SCORERS, SEED, Plan

_RECORDINGS_PER_VALIDATION_RECORDING = 20


def build(name: str, plan: Plan, *, checkpoint_dir: Path | None = None, n_jobs: int = 1) -> Stager:
    """Return a preset trained by ``plan``. Its card has no measurements yet."""
    spec = get_spec(name.removesuffix(".sim"))
    # Files often have a wrong unit or none, so no preset may rely on microvolts.
    recipe = gain_invariant(spec.recipe)
    kinds = {slot.kind for slot in recipe.montage.slots}
    if any(step.name == "remove_ecg_artefact" for step in recipe.steps):
        kinds.add("ecg")
    held_out = max(plan.recordings // _RECORDINGS_PER_VALIDATION_RECORDING, 1)
    training, validation = (
        simulate_varied_cohort(count, plan.epochs, seed, scorers=SCORERS, kinds=kinds)
        for count, seed in ((plan.recordings, SEED), (held_out, SEED + 1))
    )
    stager = sz.train(
        spec.name,
        training,
        validation=validation,
        recipe=recipe,
        settings=plan.settings,
        seed=SEED,
        checkpoint_dir=checkpoint_dir,
        skip_bad=True,  # A few simulated recordings lose the only channel that a model reads.
        n_jobs=n_jobs,
    )
    stager.card = dataclasses.replace(
        stager.card,
        name=name,
        origin="simulated",
        licence="Apache-2.0",
        description=f"{spec.description}. Trained from random weights on simulated "
        f"recordings of {plan.epochs // 2} minutes, and on no real one.",
        validation={},  # Agreement with the simulator is no evidence.
    )
    return stager


def main() -> None:
    """Build each named preset. A stopped run goes on from its checkpoint."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("presets", nargs="+", choices=list(PLANS), metavar="PRESET")
    parser.add_argument("-o", "--output", type=Path, default=Path("weights"), help="a folder")
    parser.add_argument("-j", "--jobs", type=int, default=1, help="processes that simulate")
    args = parser.parse_args()
    # The simulated sites have poor signals on purpose.
    warnings.simplefilter("ignore", sz.SleepzooWarning)
    args.output.mkdir(parents=True, exist_ok=True)
    for name in args.presets:
        checkpoints, target = home() / "pretraining" / name, args.output / f"{name}.keras"
        stager = build(name, PLANS[name], checkpoint_dir=checkpoints, n_jobs=args.jobs)
        stager.save(target, half_precision=True)
        shutil.rmtree(checkpoints)
        print(f"Wrote {target}", file=sys.stderr)


if __name__ == "__main__":
    main()
