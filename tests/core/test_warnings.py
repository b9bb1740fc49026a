"""Warnings reach the thread that caused them, and a call leaves the process as it was."""

import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import joblib
import pytest

import sleepzoo as sz
from sleepzoo.cli.main import main
from sleepzoo.core.errors import collect_warnings, notify
from sleepzoo.core.sleep_statistics import LightsDoubt
from sleepzoo.core.support.parallel import parallel_map
from tests.datasets.builders import write_edf, write_night


@pytest.fixture
def cut(tmp_path):
    path = write_edf(tmp_path / "cut.edf")
    path.write_bytes(path.read_bytes()[:-500])
    return path


def test_threads_that_overlap_collect_only_their_own(cut):
    together = threading.Barrier(3, timeout=60)

    def work(name):
        with collect_warnings() as said:
            together.wait()
            notify(name)
            together.wait()
        return said

    with ThreadPoolExecutor(2) as pool:
        collected = pool.map(work, "ab")
        together.wait()
        try:
            with pytest.warns(sz.SleepzooWarning, match="cut.edf") as shown:
                sz.read_recording(cut)
        finally:
            together.wait()
    assert (list(collected), len(shown)) == ([["a"], ["b"]], 1)


def test_a_condition_is_known_by_its_type_and_not_by_its_words():
    night = sz.Hypnogram([0] * 600 + [2] * 100)
    with pytest.warns(sz.SleepzooWarning) as shown, collect_warnings(LightsDoubt) as held:
        night.statistics(), notify("--lights-off.edf has no lights mark")
    assert [str(each.message) for each in shown] == ["--lights-off.edf has no lights mark"]
    assert len(held) == 1


@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_workers_warnings_keep_their_order_and_type(backend):
    given = [LightsDoubt("a"), "b"]
    with joblib.parallel_config(backend=backend), collect_warnings() as said:
        list(parallel_map(notify, given, n_jobs=2, progress=False))
    assert [(each, type(each)) for each in said] == [("a", LightsDoubt), ("b", str)]


def test_no_call_swaps_the_filters(cut, tmp_path, monkeypatch):
    write_night(tmp_path / "lab", "a")
    callers, enter = [], warnings.catch_warnings.__enter__

    def watched(self):
        callers.append(sys._getframe(1).f_globals["__name__"])
        return enter(self)

    monkeypatch.setattr(warnings.catch_warnings, "__enter__", watched)
    nights = sz.load_dataset(tmp_path / "lab", progress=False)
    sz.evaluate("default", nights, progress=False)
    assert main(["stage", str(tmp_path / "lab"), "-o", str(tmp_path / "staged")]) == 0
    assert main(["inspect", str(cut)]) == 0
    assert [name for name in callers if name.startswith("sleepzoo")] == []
