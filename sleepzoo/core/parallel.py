"""Run one function over many items: here, in worker processes, or on a Dask cluster."""

import os
import sys
import threading
import uuid
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager, nullcontext
from typing import Any, TypeVar

from sleepzoo.core.errors import SleepzooError, SleepzooWarning, notify
from sleepzoo.core.extras import import_extra
from sleepzoo.core.progress import track
from sleepzoo.core.validation import check_count

Item = TypeVar("Item")
Result = TypeVar("Result")

_CONNECT_SECONDS = 20
_PROCESS = uuid.uuid4().hex
# Keras's seeds and Python's warning filters are global, so a worker runs one task at a time.
_ONE_TASK = threading.Lock()
_task = threading.local()


def parallel_map(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    *,
    n_jobs: int = 1,
    description: str = "Working",
    progress: bool = True,
) -> Iterator[Result]:
    """Yield ``function(item)`` for each item, in order.

    Parameters
    ----------
    function : callable
        Must be picklable by cloudpickle. Its notices and errors reach the caller.
    items : iterable
    n_jobs : int
        Worker processes; -1 is one for each core. Under ``joblib.parallel_config(backend="dask")``
        the whole cluster is used, whatever this says.
    description : str
        Shown beside the progress bar.
    progress : bool
    """
    if n_jobs != -1:
        check_count("n_jobs, unless it is -1 for all cores,", n_jobs)
    work = list(items)
    if runs_here(n_jobs, len(work)):
        results: Iterator[Result] = map(function, work)
    else:
        results = _in_workers(function, work, n_jobs)
    return track(results, description, len(work), progress and bool(work))


def runs_here(n_jobs: int, tasks: int) -> bool:
    """Tell whether :func:`parallel_map` would do so many tasks in the calling process."""
    if not tasks or getattr(_task, "running", False):
        return True
    return (n_jobs == 1 or tasks == 1) and not _on_cluster()


@contextmanager
def dask_cluster(address: str | None) -> Iterator[None]:
    """Send the block's parallel work to the Dask scheduler at ``address``, if there is one."""
    if address is None:
        yield
        return
    import joblib

    distributed = import_extra("distributed", extra="dask", purpose="A Dask cluster")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise SleepzooError(
            f"No Dask scheduler answers at {address}: {error}. Give the address that "
            "`dask scheduler` printed, as in tcp://HOST:8786."
        ) from error
    # Workers may still be waiting in a batch queue.
    with client, joblib.parallel_config(backend="dask", wait_for_workers_timeout=0):
        yield


def _on_cluster() -> bool:
    if "joblib" not in sys.modules:
        return False
    from joblib.parallel import get_active_backend

    return type(get_active_backend()[0]).__name__ == "DaskDistributedBackend"


def _in_workers(
    function: Callable[[Item], Result], items: list[Item], n_jobs: int
) -> Iterator[Result]:
    import joblib

    if _on_cluster():
        workers, threads = -1, None
    else:
        workers = min(joblib.effective_n_jobs(n_jobs), len(items))
        threads = max(joblib.cpu_count() // workers, 1)
    # Workers outlive a call, so they are told each time what may have changed since they began.
    settings = {name: os.environ.get(name) for name in ("SLEEPZOO_HOME", "SLEEPZOO_OFFLINE")}
    caller = (_PROCESS, os.getpid())
    folder = os.getcwd()  # noqa: PTH109
    calls = (joblib.delayed(_run)(function, i, caller, threads, settings, folder) for i in items)
    pool = joblib.Parallel(workers, return_as="generator", batch_size=1, pre_dispatch="all")
    try:
        for result, notices in pool(calls):
            for message in notices:
                notify(message)
            yield result
    except Exception as error:
        if isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker":
            raise SleepzooError(
                f"A worker process died ({type(error).__name__}), most often for lack of memory. "
                "Run again with fewer jobs, or give each worker more memory."
            ) from error
        raise


def _run(
    function: Callable[[Any], Any],
    item: Any,
    caller: tuple[str, int],
    threads: int | None,
    settings: dict[str, str | None],
    folder: str,
) -> tuple[Any, list[str]]:
    on_cluster = threads is None
    if caller == (_PROCESS, os.getpid()):  # A thread of the caller: its notices need no carrying.
        with _ONE_TASK if on_cluster else nullcontext(), _running():
            return function(item), []
    with _ONE_TASK, _running(), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SleepzooWarning)
        # joblib and Dask limit the threads of BLAS and OpenMP, but not TensorFlow's.
        os.environ.setdefault("TF_NUM_INTRAOP_THREADS", str(threads or _dask_threads()))
        os.environ.setdefault("TF_NUM_INTEROP_THREADS", "1")
        for name, value in settings.items():
            if on_cluster:  # A cluster's nodes may have been given their own.
                os.environ.update({name: os.environ.get(name, value)} if value else {})
            elif value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
        if not on_cluster:
            os.chdir(folder)
        result = function(item)
    return result, [str(w.message) for w in caught if issubclass(w.category, SleepzooWarning)]


@contextmanager
def _running() -> Iterator[None]:
    _task.running = True
    try:
        yield
    finally:
        _task.running = False


def _dask_threads() -> int:
    from distributed import get_worker

    return int(get_worker().state.nthreads)
