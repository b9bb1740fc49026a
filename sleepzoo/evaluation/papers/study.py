"""A paper's experiments on the databases at hand: declared first, so that they can be listed."""

import dataclasses
import shutil
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.support.files import atomic_write
from sleepzoo.datasets.dataset import Dataset
from sleepzoo.evaluation.benchmark import benchmark
from sleepzoo.evaluation.contenders import Contender, make_plan
from sleepzoo.evaluation.folds.running import Run, run_all
from sleepzoo.evaluation.papers.paper import Paper, slug
from sleepzoo.evaluation.reports.leaderboard import BenchmarkResults
from sleepzoo.evaluation.reports.predictions import Outcome, references
from sleepzoo.evaluation.reports.report import Report
from sleepzoo.models.registry import get_spec

_QUICK_SETTINGS = {"epochs": 1, "steps_per_pass": 2, "batch_size": 4, "validations_per_pass": 1}
_QUICK_FOLDS = 2


class NotRunError(SleepzooError):
    """A result asked for an experiment that lacks its database, or that failed."""


class Later(NamedTuple):
    """Weights that an earlier experiment makes. ``like`` costs what fine-tuning them will."""

    make: Callable[[], Contender]
    like: Contender | None = None


class Training(NamedTuple):
    """So many runs of a model, each on a share of some nights."""

    name: str
    model: Contender | Later
    nights: Dataset
    share: float = 1.0
    runs: int = 1


class Tested(NamedTuple):
    """One run's report, if it had test nights, and its model's file, if it was trained."""

    report: Report
    model: Path


@dataclasses.dataclass
class Study:
    """The data and the experiments of one call of ``reproduce``.

    ``nights`` has the databases that came with signals, and ``scorings`` those with several
    scorers, with or without signals. ``study[name]`` is a finished experiment's result.
    """

    paper: Paper
    nights: dict[str, Dataset]
    scorings: dict[str, Dataset]
    folder: Path
    quick: bool
    seed: int
    n_jobs: int
    progress: bool
    experiments: dict[str, Callable[[], Any]] = dataclasses.field(default_factory=dict)
    trainings: dict[str, list[Training]] = dataclasses.field(default_factory=dict)
    finished: dict[str, Any] = dataclasses.field(default_factory=dict)
    models: dict[str, Path] = dataclasses.field(default_factory=dict)

    def __getitem__(self, name: str) -> Any:
        if name not in self.finished:
            raise NotRunError(f"The experiment {name!r} did not run.")
        return self.finished[name]

    def __contains__(self, name: str) -> bool:
        return name in self.finished

    @property
    def how(self) -> dict[str, Any]:
        """The arguments that every experiment passes on."""
        return {"store": self.folder / "runs", "n_jobs": self.n_jobs, "progress": self.progress}

    def titled(self, databases: Mapping[str, Dataset]) -> Iterator[tuple[str, Dataset]]:
        """Yield each database under the paper's title for it."""
        return ((self.paper.cohorts[name].title, nights) for name, nights in databases.items())

    def contender(
        self,
        model: str,
        options: Mapping[str, Any] | None = None,
        *,
        settings: Mapping[str, Any] | None = None,
        recipe: Mapping[str, Any] | None = None,
        **more: Any,
    ) -> Contender:
        """Return an architecture with its paper's settings and its recipe, changed as named."""
        spec = get_spec(model, **(options or {}))
        changes = {**(settings or {}), **(_QUICK_SETTINGS if self.quick else {})}
        own = dataclasses.replace(spec.recipe, **(recipe or {}))
        chosen = spec.settings.replace(**changes)
        return Contender(model, options=options, settings=chosen, recipe=own, **more)

    def folds(self, folds: int, nights: Dataset) -> int:
        """Return the paper's number of folds, or fewer for a quick run or for few subjects."""
        return max(2, min(_QUICK_FOLDS if self.quick else folds, len(nights.subjects)))

    def add(self, name: str, run: Callable[[], Any], trainings: list[Training]) -> None:
        """Declare an experiment. They run in the order of their declaration."""
        self.experiments[name], self.trainings[name] = run, trainings

    def cross_validate(
        self,
        name: str,
        models: Mapping[str, Contender | Later],
        nights: Dataset,
        folds: int,
        keep: bool = True,
    ) -> None:
        """Declare a benchmark, whose result is its BenchmarkResults."""
        folds = self.folds(folds, nights)

        def run() -> BenchmarkResults:
            ready = {label: _ready(model) for label, model in models.items()}
            options = {"folds": folds, "seed": self.seed, "keep_models": keep, **self.how}
            results = benchmark(ready, nights, **options)
            if results.failures:
                raise SleepzooError("{} failed in fold {}. {}".format(*results.failures[0]))
            for label in models if keep else ():
                for fold, model in enumerate(results.models[label]):
                    self.keep(f"{name} {label} fold {fold}", model)
            return results

        share = 1 - 1 / folds
        self.add(name, run, [Training(k, m, nights, share, folds) for k, m in models.items()])

    def hold_out(
        self, name: str, runs: Mapping[str, tuple[Contender | Later, Dataset, Dataset]]
    ) -> None:
        """Declare runs of a model, training nights and test nights. The result maps to Tested."""

        def run() -> dict[str, Tested]:
            listed = [
                Run(make_plan(_ready(model), 5, {"seed": self.seed}, label), training, test)
                for label, (model, training, test) in runs.items()
            ]
            results = run_all(listed, description=name, keep_models=True, **self.how)
            found: dict[str, Any] = {}
            for (plan, training, test), result in zip(listed, results, strict=True):
                if result.error:
                    raise SleepzooError(f"{plan.name} failed. {result.error}")
                outcomes = [*map(Outcome, references(test, 5), result.probabilities)]
                report: Any = outcomes and Report(outcomes, model=plan.name)
                trained = len(training) and result.model
                file: Any = trained and self.keep(f"{name} {plan.name}", result.model)
                found[plan.name] = Tested(report, file)
            return found

        self.add(name, run, [Training(k, model, own) for k, (model, own, _) in runs.items()])

    def keep(self, name: str, model: Any) -> Path:
        """Put a model, or its file, among the results under a name that says what it is."""
        target = self.models[slug(name)] = self.folder / "models" / f"{slug(name)}.keras"
        if isinstance(model, Path):
            with atomic_write(target) as temporary:
                shutil.copyfile(model, temporary)
        else:
            model.save(target)
        return target

    def model(self, name: str) -> Path:
        """Return the file of a model that was kept."""
        if slug(name) not in self.models:
            raise NotRunError(f"The model {name!r} was not trained.")
        return self.models[slug(name)]


def _ready(model: Contender | Later) -> Contender:
    return model.make() if isinstance(model, Later) else model
