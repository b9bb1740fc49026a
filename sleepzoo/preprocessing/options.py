"""The limits of every option, shared by the public functions and by recipes read from files."""

from collections.abc import Callable
from functools import partial

import numpy as np

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.support.validation import check_choice, check_count, check_range

Check = Callable[[str, object], None]

_MOST_STATISTICS = 100_000


def _number(low: float, high: float) -> Check:
    return partial(check_range, low=low, high=high)


def _whole(low: int, high: int) -> Check:
    def check(name: str, value: object) -> None:
        check_count(name, value, low)
        check_range(name, value, low, high)

    return check


def _choice(*allowed: object) -> Check:
    return partial(check_choice, allowed=allowed)


def _optional(check: Check) -> Check:
    return lambda name, value: None if value is None else check(name, value)


def _statistics(name: str, value: object) -> None:
    try:
        table = np.asarray(value, dtype=np.float32)
    except (TypeError, ValueError, OverflowError):
        table = np.empty(0, np.float32)
    if not (table.ndim == 2 and 0 < table.size <= _MOST_STATISTICS and np.isfinite(table).all()):
        raise SleepzooError(f"{name} must be a table of finite numbers, with a row per channel.")
    if name == "sd" and (table <= 0).any():
        raise SleepzooError("sd must be above zero everywhere.")


_CHECKS: dict[str, Check] = {
    "sampling_rate": _number(0.01, 1e6),
    "target_rate": _number(0.01, 1e6),
    "low": _optional(_number(0.001, 1e4)),
    "high": _optional(_number(0.001, 1e4)),
    "frequency": _optional(_number(1, 1e4)),
    "cutoff": _number(0.001, 1e4),
    "order": _whole(1, 16),
    "ripple": _number(0.001, 10),
    "zero_phase": _choice(True, False),
    "rescale": _choice(True, False),
    "log": _choice(True, False),
    "limit": _number(1e-9, 1e9),
    "outlier_limit": _optional(_number(1, 1e6)),
    "floor": _number(1e-30, 1e6),
    "window": _whole(4, 8192),
    "taps": _optional(_whole(3, 100_001)),
    "seconds": _number(0.001, 2),
    "microvolts": _number(1e-3, 1e6),
    "lowest": _number(1, 1e4),
    "hop": _whole(1, 8192),
    "mean": _optional(_statistics),
    "sd": _optional(_statistics),
}


def check_options(**options: object) -> None:
    """Refuse any option whose value lies outside the limits of its name."""
    for name, value in options.items():
        _CHECKS[name](name, value)
