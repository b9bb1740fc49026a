"""The worker's side of :func:`sleepzoo.core.support.parallel.parallel_map`."""

import atexit
import gc
import os
import pickle
import sys
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sleepzoo.core.errors import SleepzooError, collect_warnings
from sleepzoo.core.support.own_files import registered_files, run_file
from sleepzoo.core.version import VERSION

TaskResult = tuple[Any, list[str]]

_SETTINGS = ("SLEEPZOO_HOME", "SLEEPZOO_OFFLINE", "KERAS_BACKEND")
_IMPORT = uuid.uuid4().hex
# Keras's seeds are global, so a worker runs one task at a time.
_ONE_TASK = threading.Lock()
_task = threading.local()


@dataclass(frozen=True)
class Caller:
    """What a worker takes over from its caller. Workers outlive a call, so each task carries it.

    ``threads`` is each local worker's share of the cores, and None on a cluster.
    """

    process: tuple[str, int]
    version: str
    threads: int | None
    settings: dict[str, str | None]
    folder: Path
    own_code: list[str]
    own_files: list[Path]

    @classmethod
    def current(cls, threads: int | None) -> "Caller":
        """Describe this process."""
        paths = (Path(entry).absolute() for entry in sys.path)
        installed = (sys.prefix, sys.base_prefix)
        own_code = [str(path) for path in paths if not any(map(path.is_relative_to, installed))]
        settings = {name: os.environ.get(name) for name in _SETTINGS}
        process, files = (_IMPORT, os.getpid()), list(registered_files)
        return cls(process, VERSION, threads, settings, Path.cwd(), own_code, files)


def in_task() -> bool:
    """Tell whether this thread is running a task."""
    return getattr(_task, "running", False)


def run_task(caller: Caller, function: bytes, item: bytes) -> TaskResult:
    """Return ``function(item)`` and the warnings that it gave.

    Both come pickled: unpickling may start TensorFlow, which must wait for its thread limits and
    has no business on a cluster's scheduler.
    """
    is_thread = caller.process == (_IMPORT, os.getpid())
    turn = nullcontext() if is_thread and caller.threads is not None else _ONE_TASK
    with turn, _running(), collect_warnings() as notices:
        if not is_thread:
            _follow(caller)
            for file in caller.own_files:
                if file not in registered_files and file.exists():  # A cluster may not see it.
                    run_file(file)
        return unpickled(function)(unpickled(item)), notices


def _follow(caller: Caller) -> None:
    if caller.version != VERSION:
        raise SleepzooError(
            f"A worker has sleepzoo {VERSION}, but this is {caller.version}. Start the workers "
            "from the same environment."
        )
    # joblib and Dask limit the threads of BLAS and OpenMP, but not TensorFlow's.
    os.environ.setdefault("TF_NUM_INTRAOP_THREADS", str(caller.threads or _dask_threads()))
    os.environ.setdefault("TF_NUM_INTEROP_THREADS", "1")
    # A user's model may live in a module beside their script or notebook.
    sys.path += [path for path in caller.own_code if path not in sys.path]
    given = {name: value for name, value in caller.settings.items() if value is not None}
    if caller.threads is None:  # A cluster's nodes may have been given settings of their own.
        os.environ.update({name: value for name, value in given.items() if name not in os.environ})
        return
    for name in _SETTINGS:
        os.environ.pop(name, None)
    os.environ.update(given)
    os.environ.setdefault("OMP_NUM_THREADS", str(caller.threads))  # A fork has no limit yet.
    os.chdir(caller.folder)
    # The caller waits for its workers to end, and their last garbage collection is most of that.
    atexit.unregister(gc.freeze)
    atexit.register(gc.freeze)


def pickled(value: Any) -> bytes:
    """Pickle a value, with the code of whatever a script or notebook defined."""
    import cloudpickle

    try:
        return cloudpickle.dumps(value)
    except (pickle.PicklingError, TypeError) as error:
        raise SleepzooError(
            f"The work cannot be sent to other processes: {error}. Keep open files, locks and "
            "connections out of your model's code, or use n_jobs=1."
        ) from error


def unpickled(content: bytes) -> Any:
    """Undo :func:`pickled`."""
    try:
        return pickle.loads(content)
    except ModuleNotFoundError as error:
        raise SleepzooError(
            f"A worker cannot import {error.name!r}. Install it on the workers, keep it in a "
            "folder that they see, or define your model in the script or notebook itself."
        ) from error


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
