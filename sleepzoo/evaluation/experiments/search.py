"""Hyperparameter search, judged on subjects that took no part in it."""

from collections.abc import Mapping
from typing import Any

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.support.validation import check_choice, check_count
from sleepzoo.evaluation.benchmark import collect, plan_notes
from sleepzoo.evaluation.contenders import (
    TRAINED,
    Contender,
    Entrant,
    learning_plan,
    make_plan,
    with_options,
)
from sleepzoo.evaluation.experiments.search_results import SCORES, SearchResults, Trial, best_trial
from sleepzoo.evaluation.experiments.search_spaces import (
    SAMPLERS,
    Space,
    Values,
    explore,
    read_space,
)
from sleepzoo.evaluation.folds.running import Run, Store, run_all
from sleepzoo.evaluation.reports.leaderboard import BenchmarkResults
from sleepzoo.evaluation.reports.predictions import Outcome, references, usable_nights
from sleepzoo.evaluation.reports.report import Report
from sleepzoo.models.settings import TrainingSettings

_ARGUMENTS = ("epochs", "channels", "recipe", "layers")


def search(
    model: Any,
    dataset: Any,
    space: Space,
    *,
    trials: int = 50,
    sampler: str = "random",
    metric: str = "kappa",
    test: float | None = 0.2,
    folds: int = 5,
    seed: int = 0,
    classes: int = 5,
    store: Store = True,
    skip_bad: bool = False,
    n_jobs: int = 1,
    progress: bool = True,
    **training: Any,
) -> SearchResults:
    """Find a model's best options by cross-validation, and test them on other subjects.

    Parameters
    ----------
    model : str, ModelSpec or Contender
        An architecture, or ``Contender(preset, fine_tune=True)``.
    dataset : Dataset or path
    space : {"yan", "zhang", "fiorillo"}, mapping or list of mappings
        A mapping gives each name a list of choices or an optuna distribution. A list holds the
        trials themselves. A name is ``epochs``, ``channels``, ``recipe`` or ``layers``, or else a
        field of TrainingSettings, or else an option of the architecture.
    trials : int
        A space with no more combinations is tried in full. A larger one is sampled by optuna,
        and a combination that is drawn twice runs once.
    sampler : {"random", "tpe"}
        Random search, as in the papers, or optuna's TPE, which learns from earlier trials.
    metric : {"kappa", "accuracy", "balanced_accuracy", "macro_f1", "weighted_f1", "acs"}
        What is maximised, over all folds. "acs" is the similarity to the scorers' votes.
    test : float, int or None
        The share or number of subjects that is set aside first, to judge the winner on.
    folds, seed, classes, store, skip_bad, n_jobs, progress, **training
        As in ``benchmark``. A stopped search resumes from its stored folds.

    Returns
    -------
    SearchResults
    """
    check_count("trials", trials)
    check_choice("sampler", sampler, SAMPLERS)
    check_choice("metric", metric, SCORES)
    dimensions = read_space(space)
    base = learning_plan(model, classes, {"seed": seed, **training})
    nights = usable_nights(dataset, [base.needs], skip_bad=skip_bad, progress=progress)
    tuning, held = (nights, None) if test is None else nights.split(test, seed=seed)
    try:
        splits = tuning.folds(folds, seed=seed)
    except SleepzooError as error:
        lead = "Less its test subjects: " if held else ""
        raise SleepzooError(f"{lead}{error}") from None
    notes = plan_notes(base, nights)
    how: dict[str, Any] = {"store": store, "n_jobs": n_jobs, "progress": progress}
    tried: dict[str, Trial] = {}

    def contender(values: Values) -> Contender:
        own = with_options(model)
        own.options = _options(base, values)
        return own

    def score(batch: list[Values]) -> list[float]:
        new = {repr(values): values for values in batch if repr(values) not in tried}
        plans = [
            make_plan(contender(values), classes, {}, f"trial {number}")
            for number, values in enumerate(new.values(), start=len(tried))
        ]
        runs = [Run(plan, *split) for plan in plans for split in splits]
        results = run_all(runs, description="Trials", **how)
        for at, (key, plan) in enumerate(zip(new, plans, strict=True)):
            own = results[at * len(splits) : (at + 1) * len(splits)]
            found = BenchmarkResults(*collect([plan], tuning, splits, own))
            tried[key] = Trial.of(new[key], found, metric)
        return [tried[repr(values)].scores[metric] for values in batch]

    explore(dimensions, score, trials=trials, sampler=sampler, seed=seed)
    winner = contender(best_trial(list(tried.values()), metric).values)
    winner._tuned_on += tuple(night.content_hash() for night in tuning)
    report = None
    if held is not None:
        run = Run(make_plan(winner, classes, {}), tuning, held)
        (result,) = run_all([run], description="Testing the best", **how)
        if result.error:
            notes.append(f"The best trial failed on the test subjects. {result.error}")
        else:
            outcomes = map(Outcome, references(held, classes), result.probabilities)
            report = Report(outcomes, model=base.name, kind="the best trial", notes=notes)
    return SearchResults(base.name, list(tried.values()), metric, winner, report, notes)


def _options(base: Entrant, values: Values) -> dict[str, Any]:
    """Return the options of ``train`` or ``fine_tune`` that try these values."""
    # An argument such as learning_rate= would win over the setting that is searched.
    options = {k: v for k, v in base.options.items() if k not in values}
    options |= {k: v for k, v in values.items() if k in _ARGUMENTS}
    rest = {k: v for k, v in values.items() if k not in _ARGUMENTS}
    if changes := {k: v for k, v in rest.items() if k in vars(TrainingSettings())}:
        options["settings"] = _changed_settings(base, changes)
    if own := {k: v for k, v in rest.items() if k not in changes}:
        if base.mode != TRAINED:
            check_choice("In fine-tuning, a name", next(iter(own)), vars(TrainingSettings()))
        options["options"] = {**options.get("options", {}), **own}
    return options


def _changed_settings(base: Entrant, changes: Values) -> TrainingSettings | Values:
    settings = base.options.get("settings", {})
    if isinstance(settings, Mapping):
        return {**settings, **changes}
    if isinstance(settings, TrainingSettings):
        return settings.replace(**changes)
    return {"base": settings, **changes}
