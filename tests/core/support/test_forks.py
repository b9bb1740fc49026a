"""Forks need a process with one thread, so each test starts its own."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from tests.io.edf_bytes import edf

pytestmark = pytest.mark.skipif(
    sys.platform != "linux" or sys.version_info < (3, 11, 6), reason="Nothing is forked here."
)

ALLOW = "from sleepzoo.core.support.forks import allow_forks; allow_forks()"
IMPORTS = """
import os, sys, threading, time
from sleepzoo.core.support.parallel import parallel_map
"""


def start(code, *arguments, **environment):
    unlimited = {name: value for name, value in os.environ.items() if "_THREADS" not in name}
    return subprocess.Popen(
        [sys.executable, "-c", code, *map(str, arguments)],
        env=unlimited | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )


def output_of(code, *arguments, **environment):
    return start(code, *arguments, **environment).communicate(timeout=60)


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


@pytest.mark.parametrize(
    ("before", "forks"),
    [
        (ALLOW, True),
        ("", False),
        (f"{ALLOW}; os.environ['JOBLIB_MULTIPROCESSING'] = '0'", False),
        (f"{ALLOW}; threading.Thread(target=time.sleep, args=[99], daemon=True).start()", False),
    ],
)
def test_workers_are_forked_only_where_that_is_allowed_and_safe(before, forks):
    code = f"""{IMPORTS}{before}
sys.caller = os.getpid()
is_copy = lambda _: getattr(sys, "caller", os.getpid()) != os.getpid()
print(list(parallel_map(is_copy, range(3), n_jobs=2)))
"""
    # On a terminal, the progress bar has a thread.
    out, _ = output_of(code, TTY_COMPATIBLE="1", FORCE_COLOR="1", OPENBLAS_NUM_THREADS="1")
    assert out == f"{[forks] * 3}\n"


def test_forks_share_the_cores():
    code = f"""{IMPORTS}{ALLOW}
print(*parallel_map(os.getenv, ["OMP_NUM_THREADS", "TF_NUM_INTRAOP_THREADS"], n_jobs=2))
"""
    assert output_of(code, LOKY_MAX_CPU_COUNT="2")[0] == "1 1\n"


def test_a_fork_that_dies_gives_one_message():
    _, err = output_of(f"{IMPORTS}{ALLOW}\nlist(parallel_map(os._exit, [1] * 50, n_jobs=2))")
    assert "A worker process died" in err.splitlines()[-1]


@pytest.mark.parametrize(("send", "number"), [("killpg", "SIGINT"), ("kill", "SIGKILL")])
def test_forks_end_with_their_caller_and_leave_no_partial_file(send, number, tmp_path):
    caller = start(f"""{IMPORTS}{ALLOW}
import signal
signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.
def work(number):
    from sleepzoo.core.support.files import atomic_write
    with atomic_write(f"{tmp_path}/{{number}}.csv") as temporary:
        temporary.touch()
        os.write(1, b"%d\\n" % os.getpid())
        time.sleep(600)
try:
    list(parallel_map(work, range(9), n_jobs=2, progress=False))
except KeyboardInterrupt:
    pass
""")
    workers = [int(caller.stdout.readline()) for _ in range(2)]
    assert all(map(is_running, workers))
    getattr(os, send)(caller.pid, getattr(signal, number))
    assert caller.communicate(timeout=60) == ("", "")
    assert not list(tmp_path.iterdir())
    for _ in range(600):
        if not any(map(is_running, workers)):
            return
        time.sleep(0.1)
    pytest.fail("A worker is still running.")


def test_the_command_forks_and_writes_what_one_process_does(tmp_path):
    for seconds in (180, 210, 240):
        (tmp_path / f"{seconds}.edf").write_bytes(edf(records=seconds))
    (tmp_path / "broken.edf").write_bytes(edf(records=1))
    nights = sorted(tmp_path.iterdir())
    code = """
import os
from sleepzoo.cli.main import main
os.register_at_fork(before=lambda: print("fork", flush=True))
print("status", main())
"""
    results = []
    for jobs, forks in ((1, 0), (2, 2)):
        folder = tmp_path / str(jobs)
        out, err = output_of(code, "stage", *nights, "--jobs", jobs, "-o", folder)
        assert out.startswith("fork\n" * forks + "Night")
        assert out.endswith("status 1\n")
        tables = {file.name: file.read_text() for file in folder.glob("*.csv")}
        results.append((tables, [line for line in err.splitlines() if "warning" in line]))
    assert results[0] == results[1]
    assert len(results[0][0]) == 4
