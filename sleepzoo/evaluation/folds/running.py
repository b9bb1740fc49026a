"""The unit of every experiment: fit on some nights, predict others, and store the result."""

import copy
import dataclasses
import itertools
import math
import os
import time
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

import keras
import numpy as np
from numpy.typing import NDArray

from sleepzoo.core.errors import SleepzooError, collect_warnings, notify
from sleepzoo.core.stages import EPOCH_SECONDS
from sleepzoo.core.support.files import atomic_write, home
from sleepzoo.core.support.parallel import parallel_map
from sleepzoo.core.support.validation import PathLike
from sleepzoo.datasets.dataset import Dataset
from sleepzoo.datasets.problems import grouped
from sleepzoo.evaluation.folds.entrant import AS_IT_IS, BASELINE, Entrant
from sleepzoo.evaluation.folds.outsiders import Outsider
from sleepzoo.evaluation.folds.storage import open_arrays, write_arrays
from sleepzoo.evaluation.reports.predictions import notices_of, predict_night
from sleepzoo.evaluation.reports.standings import COSTS
from sleepzoo.inference.ensemble.ensemble import Ensemble
from sleepzoo.inference.load import AnyStager
from sleepzoo.inference.stager import Stager
from sleepzoo.inference.storage.fingerprints import fingerprint
from sleepzoo.metrics.scorers import merged_consensus
from sleepzoo.metrics.transitions import markov_baseline

Store = PathLike | bool

_NIGHT_EPOCHS = 8 * 3600 / EPOCH_SECONDS


class Run(NamedTuple):
    """One model, the nights that it may learn from, and those that it is judged on."""

    plan: Entrant
    training: Dataset
    test: Dataset


@dataclasses.dataclass(frozen=True)
class RunResult:
    """The probabilities of each test night and what they cost, or why there are none.

    ``notices`` are stored too, so that a run which is reused says what it said the first time.
    ``model``, if it is kept, is a file beside the stored run, or else the model itself.
    """

    probabilities: Sequence[NDArray[np.float32]] = ()
    parameters: float = math.nan
    training_seconds: float = math.nan
    seconds_per_night: float = math.nan
    error: str | None = None
    notices: Sequence[str] = ()
    variances: Sequence[NDArray[np.float32]] = ()
    history: Mapping[str, list[float]] = dataclasses.field(default_factory=dict)
    model: Any = None


def run_all(
    runs: Sequence[Run],
    *,
    store: Store,
    n_jobs: int,
    description: str,
    progress: bool,
    keep_models: bool = False,
) -> list[RunResult]:
    """Do the runs that the store lacks. One that fails is reported, and stops no other."""
    for run in runs:
        if len(leaking := run.test.overlap(run.training)):
            raise SleepzooError(
                f"{leaking[0].name} shares its subject or its signals with a training night. "
                "Keep each person on one side."
            )
    files = _files(runs, _folder(store))
    runs = _with_own_logs(runs)
    results = [_read(file) for file in files]
    if keep_models:
        results = [*map(_with_model, runs, results, files)]
    missing = [at for at, result in enumerate(results) if result is None]
    jobs = [(runs[at], files[at], keep_models) for at in missing]
    if len(missing) < len(runs):
        description += f" ({len(runs) - len(missing)} of {len(runs)} stored)"
    done = parallel_map(_do, jobs, n_jobs=n_jobs, description=description, progress=progress)
    stored = [(at, result) for at, result in enumerate(results) if result is not None]
    said = set()
    for at, result in itertools.chain(stored, zip(missing, done, strict=True)):
        results[at], name = result, runs[at].plan.name
        messages = [f"{name}: {notice}" for notice in result.notices]
        if result.error:
            messages.append(f"A run of {name} failed. {result.error}")
        for message in messages:
            if message not in said:
                said.add(message)
                notify(message)
    return [result for result in results if result is not None]


def require_success(results: Sequence[RunResult]) -> None:
    """Refuse to make a result of runs that all failed."""
    if all(result.error for result in results):
        raise SleepzooError(f"Every run failed. The first: {results[0].error}")


def _folder(store: Store) -> Path | None:
    if not store:
        return None
    if not isinstance(store, str | os.PathLike) and store is not True:
        raise SleepzooError(f"store must be a folder, True or False, not {store!r}.")
    folder = home() / "folds" if store is True else Path(store).expanduser()
    with atomic_write(folder / ".writable") as temporary:  # Found out now, not after a fold.
        temporary.touch()
    return folder.absolute()


def _files(runs: Sequence[Run], folder: Path | None) -> list[Path | None]:
    keys: dict[int, str] = {}
    files: list[Path | None] = []
    for plan, training, test in runs:
        if folder is None or plan.mode == BASELINE:
            files.append(None)
            continue
        if id(plan) not in keys:
            keys[id(plan)] = plan.key(test)
        learnt = () if plan.mode == AS_IT_IS else training.nights
        signals = [
            (n.content_hash(), n.aliases, n.mains, n.first_epoch, n.epochs)
            for n in (*learnt, *test)
        ]
        labels = [
            (n.person, n.votes, [(h.stages, h.checked) for h in n.hypnograms.values()])
            for n in learnt
        ]
        files.append(folder / f"{fingerprint(keys[id(plan)], signals, labels)}.npz")
    return files


def _with_own_logs(runs: Sequence[Run]) -> list[Run]:
    """Give each run's TensorBoard a folder of its own, or their curves would be drawn as one."""
    folds: Counter[tuple[str, int]] = Counter()
    changed = []
    for run in runs:
        plan, seed = run.plan, run.plan.options.get("seed", 0)
        model = quote(plan.name, safe=" ()+,=") if plan.name.strip(".") else f"_{plan.name}_"
        folder = f"{model}/fold_{folds[plan.name, seed]}/seed_{seed}"
        folds[plan.name, seed] += 1
        if given := plan.options.get("callbacks"):
            listed = given if isinstance(given, Sequence) else [given]
            options = {**plan.options, "callbacks": [_logging_to(each, folder) for each in listed]}
            plan = dataclasses.replace(plan, options=options)
        changed.append(run._replace(plan=plan))
    return changed


def _logging_to(callback: Any, subfolder: str) -> Any:
    if not isinstance(callback, keras.callbacks.TensorBoard):
        return callback
    own = copy.copy(callback)
    own.log_dir = f"{callback.log_dir}/{subfolder}"
    return own


def _read(file: Path | None) -> RunResult | None:
    if file is not None:
        with suppress(SleepzooError), open_arrays(file, "fold") as (header, arrays):
            nights = range(header["nights"])
            costs: dict[str, Any] = {k: float(np.float64(header[k])) for k in COSTS}  # None is NaN.
            return RunResult(
                [arrays[str(night)] for night in nights],
                **costs,
                notices=header["notices"],
                variances=[arrays[f"variance/{n}"] for n in nights if f"variance/{n}" in arrays],
                history={k: np.array(v, float).tolist() for k, v in header["history"].items()},
            )
    return None


def _with_model(run: Run, stored: RunResult | None, file: Path | None) -> RunResult | None:
    """Add its model to a stored run. One that was stored without must be done again."""
    if stored is None or file is None:
        return None
    if run.plan.mode == AS_IT_IS:
        return dataclasses.replace(stored, model=run.plan.model)
    saved = file.with_suffix(".keras")
    return dataclasses.replace(stored, model=saved) if saved.is_file() else None


def _do(job: tuple[Run, Path | None, bool]) -> RunResult:
    run, file, keep_model = job
    with collect_warnings() as said:
        result = _attempt(run)
    notices = dict.fromkeys(said)
    model = run.plan.model if run.plan.mode == AS_IT_IS else result.model
    result = dataclasses.replace(result, notices=list(notices), model=model if keep_model else None)
    if file is None or result.error:
        return result
    # Stored by the worker, so that a stop loses no fold.
    arrays = {str(night): each for night, each in enumerate(result.probabilities)}
    header = {name: getattr(result, name) for name in (*COSTS, "notices", "history")}
    variances = {f"variance/{night}": each for night, each in enumerate(result.variances)}
    try:
        file.with_suffix(".keras").unlink(missing_ok=True)  # It is of an earlier attempt.
        write_arrays(file, "fold", {"nights": len(arrays), **header}, arrays | variances)
        if run.plan.mode != AS_IT_IS and isinstance(result.model, Stager | Ensemble):
            result.model.save(file.with_suffix(".keras"))
            return dataclasses.replace(result, model=file.with_suffix(".keras"))
    except (SleepzooError, OSError) as error:
        notify(f"A finished run of {run.plan.name} is not stored whole: {error}")
    return result


def _attempt(run: Run) -> RunResult:
    try:
        return _baseline(run) if run.plan.mode == BASELINE else _fit_and_predict(run)
    except Exception as error:  # A user's builder can raise anything.
        kind = "" if isinstance(error, SleepzooError) else f"{type(error).__name__}: "
        return RunResult(error=f"{kind}{error}".strip() or "It gave no reason.")


def _baseline(run: Run) -> RunResult:
    classes = run.plan.classes
    training, test = (
        [merged_consensus(night.votes, classes) for night in side]
        for side in (run.training, run.test)
    )
    return RunResult([markov_baseline(training, stages, classes) for stages in test], classes**2)


def _fit_and_predict(run: Run) -> RunResult:
    plan, nights = run.plan, run.test.nights
    start = time.perf_counter()
    stager = plan.fit(run.training)
    training_seconds = math.nan if plan.mode == AS_IT_IS else time.perf_counter() - start

    options = {k: v for k, v in plan.options.items() if k in ("channels", "mc_passes", "seed")}
    if options.get("mc_passes") and _lacks_dropout(stager):
        notify("It has no dropout, so it stages without mc_passes.")
        del options["mc_passes"]
    if not options.get("mc_passes"):
        options.pop("seed", None)  # It was for the training.

    # The first night pays for tracing the network, so the clock starts after it.
    found, clock, said, pace = [], [], [], math.nan
    staged = nights if len(nights) > 1 else nights * 2
    for night in staged:
        with notices_of(night) as notices:
            if isinstance(stager, Outsider):
                found.append(stager.predict(night))
            else:
                found.append(predict_night(stager, night, plan.classes, **options))
        said.append((night.name, notices))
        clock.append(time.perf_counter())
    for notice in grouped(said[: len(nights)]):
        notify(notice)
    if nights:
        pace = (clock[-1] - clock[0]) / sum(night.epochs for night in staged[1:]) * _NIGHT_EPOCHS
    history = None if plan.mode == AS_IT_IS else getattr(stager, "history", None)
    return RunResult(
        [each.probabilities for each in found[: len(nights)]],
        math.nan if isinstance(stager, Outsider) else stager._parameters(),
        training_seconds,
        pace,
        variances=[each.variance for each in found[: len(nights)] if each.variance is not None],
        history=dict(history) if isinstance(history, Mapping) else {},
        model=stager.model if isinstance(stager, Outsider) else stager,
    )


def _lacks_dropout(stager: AnyStager | Outsider) -> bool:
    return isinstance(stager, Stager) and stager._has_keras() and not stager._has_dropout()
