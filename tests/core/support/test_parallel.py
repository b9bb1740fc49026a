import os
import warnings

import joblib
import pytest

from sleepzoo import SleepzooError, SleepzooWarning
from sleepzoo.core.errors import notify
from sleepzoo.core.support.parallel import parallel_map


def run(function, items, **options):
    return list(parallel_map(function, items, progress=False, **options))


def test_one_job_runs_here_and_lazily():
    done = []
    results = parallel_map(done.append, range(3), progress=False)
    next(results)
    assert done == [0]


def test_workers_keep_the_order_and_pass_on_notices():
    def work(number):
        notify(f"night {number}")
        return number * number, os.getpid()

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        squares, processes = zip(*run(work, range(5), n_jobs=2), strict=True)
    assert squares == (0, 1, 4, 9, 16)
    assert os.getpid() not in processes
    notices = [str(each.message) for each in caught if each.category is SleepzooWarning]
    assert notices == [f"night {number}" for number in range(5)]


def test_workers_follow_the_callers_folder_and_home(tmp_path, monkeypatch):
    for name in ("first", "second"):
        folder = tmp_path / name
        folder.mkdir()
        monkeypatch.chdir(folder)
        monkeypatch.setenv("SLEEPZOO_HOME", name)
        found = run(lambda _: os.path.realpath(os.environ["SLEEPZOO_HOME"]), range(2), n_jobs=2)
        assert found == [str(folder.resolve() / name)] * 2


def test_a_worker_starts_no_workers_of_its_own():
    def nested(_):
        inner = parallel_map(lambda _: os.getpid(), range(2), n_jobs=2, progress=False)
        return set(inner) == {os.getpid()}

    assert run(nested, range(2), n_jobs=2) == [True, True]


def test_threads_of_the_caller_pass_on_notices_once():
    with joblib.parallel_config(backend="threading"), pytest.warns(SleepzooWarning) as caught:
        run(notify, ["a", "b"], n_jobs=2)
    assert sorted(str(each.message) for each in caught) == ["a", "b"]


def test_a_workers_error_reaches_the_caller():
    def fail(number):
        raise SleepzooError("bad night")

    with pytest.raises(SleepzooError, match="bad night"):
        run(fail, range(2), n_jobs=2)


def test_a_worker_that_dies_gives_one_message():
    with pytest.raises(SleepzooError, match=r"worker process died.*fewer jobs"):
        run(os._exit, [1, 1], n_jobs=2)


def test_workers_share_the_cores_among_them(monkeypatch):
    from joblib.externals.loky import get_reusable_executor

    names = ("TF_NUM_INTRAOP_THREADS", "OMP_NUM_THREADS")
    for name in names:
        monkeypatch.delenv(name, raising=False)
    get_reusable_executor().shutdown()
    share = str(max(joblib.cpu_count() // 2, 1))
    assert run(lambda name: os.environ.get(name), names, n_jobs=2) == [share, share]


@pytest.mark.parametrize("n_jobs", [0, -2, 1.5, "2"])
def test_a_wrong_job_count_is_refused_at_once(n_jobs):
    with pytest.raises(SleepzooError, match="n_jobs"):
        parallel_map(abs, [1], n_jobs=n_jobs)


def test_joblibs_multiprocessing_backend_serves_too():
    with joblib.parallel_config(backend="multiprocessing"):
        assert list(parallel_map(abs, [-1, -2], n_jobs=2, description="", progress=False)) == [1, 2]


def test_neither_the_caller_nor_a_worker_claims_all_of_a_gpus_memory():
    names = ["TF_FORCE_GPU_ALLOW_GROWTH"] * 2
    assert [os.getenv(names[0]), *parallel_map(os.getenv, names, n_jobs=2)] == ["true"] * 3
