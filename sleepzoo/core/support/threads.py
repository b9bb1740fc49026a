"""Spread one night's array work over the cores. NumPy computes without the interpreter's lock."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar, copy_context
from typing import TypeVar

from sleepzoo.core.errors import collect_warnings, notify

Item = TypeVar("Item")
Result = TypeVar("Result")

# Each thread holds a piece of the night, and they take turns at the Python between NumPy's calls.
_MOST_THREADS = 4
_nested = ContextVar("nested", default=False)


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
    if count < 2 or _nested.get():
        return [function(item) for item in work]

    waiting = iter(range(len(work)))
    notices: list[list[str]] = [[] for _ in work]
    results: dict[int, Result] = {}
    errors: dict[int, BaseException] = {}

    def take_items() -> None:
        _nested.set(True)
        for index in waiting:
            try:
                with collect_warnings() as notices[index]:
                    results[index] = function(work[index])
            except BaseException as error:
                errors[index] = error
            if errors:
                return

    with ThreadPoolExecutor(count - 1) as pool:
        for _ in range(count - 1):
            pool.submit(copy_context().run, take_items)
        copy_context().run(take_items)  # The caller works too: its core and memory are warm.
    for index, messages in enumerate(notices):
        for message in messages:
            notify(message)
        if index in errors:
            raise errors[index]
    return [results[index] for index in range(len(work))]
