"""Train embedded presets from their seed: ``python -m sleepzoo.weights.build PRESET``."""

import argparse
import dataclasses
import functools
import shutil
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

import sleepzoo as sz
from sleepzoo.core.support.files import home
from sleepzoo.inference.presets.catalog import DEFAULT_MODEL, preset_behind
from sleepzoo.inference.runtime.onnx_runner import twin_files
from sleepzoo.inference.stager import Stager
from sleepzoo.inference.storage.onnx_export import export_twin
from sleepzoo.models import get_spec
from sleepzoo.preprocessing import gain_invariant
from sleepzoo.preprocessing.steps import FITTED
from sleepzoo.simulation.varied import varied_plan
from sleepzoo.training.loop.seeds import seeded

from .plans import PLANS, SCORERS, SEED, Plan
from .teachers import credit, databases_of, taught_cohort

if TYPE_CHECKING:
    import keras

_RECORDINGS_PER_VALIDATION_RECORDING = 20


def build(name: str, plan: Plan, *, checkpoint_dir: Path | None = None, n_jobs: int = 1) -> Stager:
    """Return a preset trained by ``plan``. Its card has no measurements yet.

    The simulated cohort is the same whatever the plan's seed.
    """
    spec = get_spec(name.partition(".")[0])
    # Files often have a wrong unit or none, so no preset may rely on microvolts.
    recipe = gain_invariant(spec.recipe)
    recipe = dataclasses.replace(recipe, montage=plan.montage or recipe.montage)
    if plan.standardize:
        steps = (*recipe.steps, sz.Step(FITTED))
        recipe = dataclasses.replace(recipe, steps=steps)
    training, validation = _cohorts(plan, recipe, n_jobs)
    train = functools.partial(
        sz.train,
        dataset=training,
        validation=validation,
        recipe=recipe,
        seed=plan.seed,
        skip_bad=True,  # A few simulated recordings lose the only channel that a model reads.
        n_jobs=n_jobs,
    )
    start: str | keras.Model = spec.name
    if plan.tied_settings:
        folder = checkpoint_dir and checkpoint_dir / "tied"
        tied = train(
            start, options={"tied": True}, settings=plan.tied_settings, checkpoint_dir=folder
        )
        with seeded(plan.seed):  # Dropout layers draw their seeds when they are made.
            start = untie(tied.model, spec.name)
    folder = checkpoint_dir and checkpoint_dir / "free"
    stager = train(start, settings=plan.settings, checkpoint_dir=folder)
    stager.recipe = dataclasses.replace(stager.recipe, **plan.in_use)
    stager.card = dataclasses.replace(
        stager.card,
        name=name,
        architecture=spec.name,
        origin="simulated",
        licence="Apache-2.0",
        description=f"{spec.description}. Trained from random weights on simulated recordings "
        f"of {plan.epochs // 2} minutes, and on no real one.{credit(plan.teachers)}",
        validation={},  # Agreement with the simulator is no evidence.
        training_databases=databases_of(plan.teachers),
        learnt_from=tuple(dict.fromkeys(teacher.preset for teacher in plan.teachers)),
    )
    return stager


def _cohorts(plan: Plan, recipe: sz.Recipe, n_jobs: int) -> Iterator[sz.Dataset]:
    """Yield the recordings for training, and then those for validation."""
    kinds = {slot.kind for slot in recipe.montage.slots}
    if any("heartbeats" in step.type.needs for step in recipe.steps):
        kinds.add("ecg")
    held_out = max(plan.recordings // _RECORDINGS_PER_VALIDATION_RECORDING, 1)
    for count, seed in ((plan.recordings, SEED), (held_out, SEED + 1)):
        plans = [varied_plan(seed, index, plan.epochs, kinds) for index in range(count)]
        yield taught_cohort(
            plans,
            plan.teachers,
            faults=plan.faults,
            scorers=SCORERS,
            n_jobs=n_jobs,
            deep_sleep=plan.teach_deep_sleep,
        )


def untie(tied: "keras.Model", architecture: str) -> "keras.Model":
    """Return the paper's network, with weights that compute what the tied one does."""
    network = sz.build_model(architecture)
    channels = network.inputs[0].shape[2]
    for free, source in zip(network.weights, tied.weights, strict=True):
        values = source.numpy()
        if values.shape != free.shape:
            times, units = free.shape[0] // len(values), values.shape[1]
            by_channel = values.reshape(channels, 1, -1, units)
            values = np.repeat(by_channel / times, times, axis=1).reshape(free.shape)
        free.assign(values)
    return network


def main() -> None:
    """Build each named preset. A stopped run goes on from its checkpoint."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("presets", nargs="+", choices=list(PLANS), metavar="PRESET")
    parser.add_argument("-o", "--output", type=Path, default=Path("weights"), help="a folder")
    parser.add_argument("-j", "--jobs", type=int, default=1, help="processes that simulate")
    parser.add_argument("--seed", type=int, help="of the weights and batches, if not the plan's")
    args = parser.parse_args()
    # The simulated sites have poor signals on purpose.
    warnings.simplefilter("ignore", sz.SleepzooWarning)
    args.output.mkdir(parents=True, exist_ok=True)
    for name in args.presets:
        plan = PLANS[name] if args.seed is None else PLANS[name]._replace(seed=args.seed)
        checkpoints = home() / "pretraining" / f"{name}-{plan.seed}"
        target = args.output / f"{name}.keras"
        stager = build(name, plan, checkpoint_dir=checkpoints, n_jobs=args.jobs)
        stager.save(target, half_precision=True)
        # An earlier default keeps its twin, which must match the new weights.
        if name == preset_behind(DEFAULT_MODEL) or twin_files(target)[0].exists():
            export_twin(target)
        shutil.rmtree(checkpoints)
        print(f"Wrote {target}", file=sys.stderr)


if __name__ == "__main__":
    main()
