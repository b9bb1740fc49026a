"""Spread one night's array work over the cores. NumPy computes without the interpreter's lock."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from sleepzoo.core.errors import held_notices, notify

Item = TypeVar("Item")
Result = TypeVar("Result")

# Each thread holds a piece of the night, and they take turns at the Python between NumPy's calls.
_MOST_THREADS = 4


def thread_count() -> int:
    """Return the threads to use. joblib, Dask and clusters give a worker's share as OpenMP's."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    share = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    limit = int(share) if share.isdecimal() else 0
    return min(cores or 1, limit or _MOST_THREADS, _MOST_THREADS)


def in_threads(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Return ``function(item)`` for each item. Results and warnings come in the items' order.

    A call from within ``function`` starts no more threads.
    """
    work = list(items)
    count = min(thread_count(), len(work))
    if count < 2 or held_notices.get() is not None:
        return [function(item) for item in work]

    def run(item: Item) -> tuple[Result, list[str]]:
        notices: list[str] = []
        held_notices.set(notices)
        return function(item), notices

    results = []
    with ThreadPoolExecutor(count) as pool:
        for result, notices in pool.map(run, work):
            results.append(result)
            for message in notices:
                notify(message)
    return results
