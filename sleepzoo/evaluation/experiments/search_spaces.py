"""Search spaces, and the choice of what to try next in one."""

import itertools
import logging
import math
import threading
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.support.extras import import_extra
from sleepzoo.core.support.validation import check_choice

Values = dict[str, Any]
Space = str | Mapping[str, Any] | Sequence[Mapping[str, Any]]
Scorer = Callable[[list[Values]], list[float]]

SAMPLERS = ("random", "tpe")
SPACES: dict[str, Space] = {
    # Table 3 of Yan et al., for se_cnn_lstm.
    "yan": {
        "virtual_channels": [4, 6, 8, 16, 32],
        "mixer_stride": [1, 2, 3, 5, 7],
        "filters": [4, 8, 16, 32, 64, 128],
        "small_kernel": [2, 4, 8, 16, 32],
        "large_kernel": [32, 64, 128, 256, 512],
        "stride": [1, 2, 3, 5, 7],
        "lstm_units": [6, 8, 16, 32, 64, 128],
        "lstm_activation": ["relu", "tanh"],
        "pool": range(2, 17),
        "dropout": [0.05, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5],
        "learning_rate": [0.001, 0.002, 0.003, 0.004, 0.005, 0.01],
        "optimizer": ["adam", "sgd"],
        "batch_size": [64, 128, 256, 512],
    },
    # For spectrogram_cnn_lstm. Zhang et al. vary the numbers of layers, units and filters, and
    # list the values in a supplement that we lack. These are ours, around the published network.
    "zhang": {
        "filters": [16, 32, 64],
        "lstm_units": [64, 128, 256, 512],
        "dense_units": [128, 256, 512, 1024],
        "merged_units": [(128,), (256,), (256, 128), (512, 256), (512, 256, 128)],
    },
    # Fiorillo et al.'s grid of label smoothing, after the model without any.
    "fiorillo": [
        {"smoothing": tenths / 10, "smoothing_target": target}
        for target, grid in (("uniform", range(6)), ("consensus", range(1, 11)))
        for tenths in grid
    ],
}
# Fixed, so that the trials don't depend on the number of workers.
_TPE_BATCH = 5


def read_space(space: Space) -> Mapping[str, Any] | list[Values]:
    """Return a space as a mapping of names to choices, or as a list of trials."""
    if isinstance(space, str):
        check_choice("The space", space, SPACES)
        space = SPACES[space]
    if isinstance(space, Mapping) and space:
        return {name: _dimension(name, values) for name, values in space.items()}
    if isinstance(space, Sequence) and space and all(isinstance(e, Mapping) for e in space):
        return [dict(each) for each in space]  # type: ignore[arg-type]
    raise SleepzooError(
        f"A space is one of {', '.join(SPACES)}, a mapping such as {{'learning_rate': [1e-3, "
        f"3e-4]}}, or a list of trials such as [{{'learning_rate': 1e-3}}], not {space!r}."
    )


def explore(
    space: Mapping[str, Any] | list[Values], score: Scorer, *, trials: int, sampler: str, seed: int
) -> None:
    """Call ``score`` on batches of trials: on all there are if they are few enough."""
    if isinstance(space, list):
        if len(space) > trials:
            raise SleepzooError(f"The space lists {len(space)} trials. Pass trials={len(space)}.")
        score(space)
    elif math.prod(len(v) if isinstance(v, list) else math.inf for v in space.values()) <= trials:
        score([dict(zip(space, row, strict=True)) for row in itertools.product(*space.values())])
    else:
        optuna = import_extra("optuna", extra="search", purpose="Sampling a search space")
        _sample(optuna, space, score, trials, sampler, seed)


def _sample(
    optuna: Any, space: Mapping[str, Any], score: Scorer, trials: int, sampler: str, seed: int
) -> None:
    kind = optuna.samplers.TPESampler if sampler == "tpe" else optuna.samplers.RandomSampler
    study = _quiet_study(optuna, kind(seed=seed))
    # Optuna takes only numbers and text as choices, so it chooses a position.
    listed = {name: values for name, values in space.items() if isinstance(values, list)}
    positions = optuna.distributions.CategoricalDistribution
    dimensions = {**space, **{name: positions(range(len(v))) for name, v in listed.items()}}
    size = _TPE_BATCH if sampler == "tpe" else trials
    for done in range(0, trials, size):
        asked = [study.ask(dimensions) for _ in range(min(size, trials - done))]
        batch = [t.params | {n: v[t.params[n]] for n, v in listed.items()} for t in asked]
        for trial, value in zip(asked, score(batch), strict=True):
            if math.isnan(value):
                study.tell(trial, state=optuna.trial.TrialState.FAIL)
            else:
                study.tell(trial, value)


def _quiet_study(optuna: Any, sampler: Any) -> Any:
    """Make a study without Optuna's line about it, and leave its log level to the user."""
    storage = optuna.storages.InMemoryStorage()
    logger, thread = logging.getLogger(type(storage).__module__), threading.get_ident()

    def is_from_elsewhere(record: logging.LogRecord) -> bool:
        return record.thread != thread

    logger.addFilter(is_from_elsewhere)
    try:
        return optuna.create_study(storage=storage, direction="maximize", sampler=sampler)
    finally:
        logger.removeFilter(is_from_elsewhere)


def _dimension(name: str, values: Any) -> Any:
    if type(values).__module__ == "optuna.distributions":
        return values
    listed = values.tolist() if hasattr(values, "tolist") else values
    if not isinstance(listed, list | tuple | range) or not listed:
        raise SleepzooError(
            f"The space gives {name} as {values!r}. Give a list of choices, or a distribution "
            "from optuna.distributions."
        )
    return list(listed)
