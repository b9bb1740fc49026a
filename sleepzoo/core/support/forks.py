"""Workers that start as copies of the ``sleepzoo stage`` command, and so import nothing again."""

import gc
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

Result = TypeVar("Result")

_SECONDS_TO_UNWIND = 2
_allowed = threading.Event()


def allow_forks() -> None:
    """Call this before NumPy is imported, and only in a process that runs no user's code."""
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")  # Staging's products are too small for their threads.
    _allowed.set()


def may_fork() -> bool:
    """Tell whether a fork is allowed and safe: no other thread, even a library's, holds a lock."""
    # Earlier, Python's pool could hang on a full pipe, given very many workers or tasks.
    if not _allowed.is_set() or sys.platform != "linux" or sys.version_info < (3, 11, 6):
        return False
    return len(list(Path("/proc/self/task").glob("*"))) == 1


@contextmanager
def in_forks(tasks: Iterable[Callable[[], Result]], workers: int) -> Iterator[Iterator[Result]]:
    """Start the tasks now, and give their results in order.

    The workers end with the block, or with this process if it is killed.
    """
    from concurrent.futures import ProcessPoolExecutor
    from multiprocessing import get_context

    gc.freeze()  # To search what both sides share for garbage would copy its memory.
    lifeline = os.pipe()
    with ProcessPoolExecutor(workers, get_context("fork"), _start, lifeline) as pool:
        try:
            futures = [pool.submit(_run, task) for task in tasks]
            yield (future.result() for future in futures)
        finally:
            for end in lifeline:
                os.close(end)


def _start(own_end: int, callers_end: int) -> None:
    def unwind(*_: object) -> None:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        sys.exit()  # On its way out, a task removes the file that it was writing.

    def end_with_caller(main_thread: int) -> None:
        os.read(own_end, 1)
        signal.pthread_kill(main_thread, signal.SIGTERM)
        time.sleep(_SECONDS_TO_UNWIND)
        os._exit(1)

    os.close(callers_end)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the caller's to report.
    signal.signal(signal.SIGTERM, unwind)
    threading.Thread(target=end_with_caller, args=[threading.get_ident()], daemon=True).start()


def _run(task: Callable[[], Result]) -> Result:
    try:
        return task()
    except SystemExit:  # The pool would go on to the next task.
        os._exit(1)
