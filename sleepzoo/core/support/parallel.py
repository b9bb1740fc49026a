"""Run one function over many items: here, in worker processes, or on a Dask cluster."""

import sys
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import AbstractContextManager, closing, contextmanager
from functools import partial
from typing import Any, TypeVar

from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.core.support.extras import import_extra
from sleepzoo.core.support.forks import in_forks, may_fork
from sleepzoo.core.support.progress import track
from sleepzoo.core.support.validation import check_count
from sleepzoo.core.support.workers import Caller, TaskResult, in_task, pickled, run_task

Item = TypeVar("Item")
Result = TypeVar("Result")

_CONNECT_SECONDS = 20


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
        Must be picklable by cloudpickle. Its warnings and errors reach the caller.
    items : iterable
    n_jobs : int
        Worker processes; -1 is one for each core. Under ``joblib.parallel_config(backend="dask")``
        the whole cluster is used, whatever this says.
    description : str
        Shown beside the progress bar.
    progress : bool
    """
    check_jobs(n_jobs)
    work = list(items)
    shown = partial(track, description=description, total=len(work), enabled=progress)
    if runs_here(n_jobs, len(work)):
        return shown(map(function, work)) if work else iter(())
    return _in_workers(function, work, n_jobs, shown)


def check_jobs(n_jobs: int) -> None:
    """Refuse anything but a number of workers, or -1."""
    if n_jobs != -1:
        check_count("n_jobs, unless it is -1 for all cores,", n_jobs)


def runs_here(n_jobs: int, tasks: int) -> bool:
    """Tell whether :func:`parallel_map` would do so many tasks in the calling process."""
    if not tasks or in_task():
        return True
    return (n_jobs == 1 or tasks == 1) and _dask_backend() is None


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
    with client, joblib.parallel_config(backend="dask"):
        yield


def _dask_backend() -> Any:
    """Return joblib's active backend if it is Dask's, and else None."""
    if "joblib" not in sys.modules:
        return None
    from joblib.parallel import get_active_backend

    backend = get_active_backend()[0]
    return backend if type(backend).__name__ == "DaskDistributedBackend" else None


def _in_workers(
    function: Callable[[Item], Result],
    items: list[Item],
    n_jobs: int,
    shown: Callable[[Iterator[TaskResult]], Iterator[TaskResult]],
) -> Iterator[Result]:
    try:
        # The workers start before the progress bar, whose thread would rule out a fork.
        with _start(pickled(function), items, n_jobs) as outcomes:
            for result, notices in shown(outcomes):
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


def _start(
    function: bytes, items: list[Any], n_jobs: int
) -> AbstractContextManager[Iterator[TaskResult]]:
    if backend := _dask_backend():
        return closing(_on_cluster(function, items, backend))
    import joblib

    workers = min(joblib.effective_n_jobs(n_jobs), len(items))
    caller = Caller.current(threads=max(joblib.cpu_count() // workers, 1))
    tasks = (partial(run_task, caller, function, pickled(item)) for item in items)
    if workers > 1 and may_fork():  # joblib counts one where processes cannot be had.
        return in_forks(tasks, workers)
    return closing(_in_pool(tasks, workers))


def _in_pool(
    tasks: Iterable[Callable[[], TaskResult]], workers: int
) -> Generator[TaskResult, None, None]:
    import joblib
    from joblib.parallel import get_active_backend

    calls = (joblib.delayed(task)() for task in tasks)
    # The multiprocessing backend hands its results over only at the end.
    form = "generator" if get_active_backend()[0].supports_return_generator else "list"
    yield from joblib.Parallel(workers, return_as=form, batch_size=1)(calls)


def _on_cluster(
    function: bytes, items: list[Any], backend: Any
) -> Generator[TaskResult, None, None]:
    """Submit through the backend's client.

    ``joblib.Parallel`` would fail while the workers wait in a batch queue, and would do all the
    work in the caller if only one had started.
    """
    from distributed.client import FutureCancelledError

    client, caller = backend.client, Caller.current(threads=None)
    if not client.nthreads():
        notify("The cluster has no worker yet. The work starts when the first one joins.")
    options = {**backend.submit_kwargs, "pure": False}
    futures = deque(
        client.submit(partial(run_task, caller, function, pickled(item)), **options)
        for item in items
    )
    try:
        while futures:
            yield futures.popleft().result()
    except FutureCancelledError as error:
        raise SleepzooError(
            f"The Dask cluster dropped the work ({error.reason}). Check that its scheduler is "
            "running, and run again: what is finished is kept."
        ) from error
    finally:
        for future in futures:
            future.release()
