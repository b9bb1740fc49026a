import os
import threading

import pytest

from sleepzoo.core.errors import SleepzooWarning, notify
from sleepzoo.core.support.parallel import parallel_map
from sleepzoo.core.support.threads import in_threads, thread_count


@pytest.mark.parametrize(
    ("cores", "share", "expected"),
    [(2, "", 2), (64, "", 4), (64, "1", 1), (64, "3,2", 3), (2, "8", 2), (2, "x", 2), (2, "0", 2)],
)
def test_threads_stay_within_the_cores_and_the_share(cores, share, expected, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(cores), raising=False)
    monkeypatch.setenv("OMP_NUM_THREADS", share)
    assert thread_count() == expected


def test_workers_that_fill_the_cores_start_no_threads(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    counts = parallel_map(lambda _: thread_count(), range(64), n_jobs=-1, progress=False)
    assert set(counts) == {1}


def test_items_run_at_once_and_come_back_in_order(three_threads):
    together = threading.Barrier(3, timeout=60)

    def work(item):
        together.wait()
        nested = in_threads(lambda _: threading.get_ident(), "ab")
        return item, set(nested) == {threading.get_ident()}

    assert in_threads(work, range(6)) == [(item, True) for item in range(6)]


def test_warnings_come_in_order_and_point_at_the_caller(three_threads):
    last_is_done = threading.Event()

    def work(item):
        if item == "a":
            assert last_is_done.wait(60)
        notify(item)
        if item == "c":
            last_is_done.set()

    with pytest.warns(SleepzooWarning) as caught:
        in_threads(work, "abc")
    assert [(str(w.message), w.filename) for w in caught] == [(item, __file__) for item in "abc"]


def test_an_error_reaches_the_caller_and_no_thread_is_left(three_threads):
    before = set(threading.enumerate())
    with pytest.raises(ZeroDivisionError):
        in_threads(lambda number: 1 / number, [2, 1, 0, 4])
    assert set(threading.enumerate()) <= before
