"""A real Dask cluster on loopback, which loses a worker in the middle of each job."""

import os
import signal
import socket
import sys
import threading
from dataclasses import replace

import joblib
import numpy as np
import pandas as pd
import pytest

import sleepzoo as sz
from sleepzoo.cli.main import main
from sleepzoo.core.support import parallel
from sleepzoo.io import write_recording
from sleepzoo.models import registry
from tests.inference import tiny

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")

LOOPBACK = {
    "host": "127.0.0.1",
    "protocol": "tcp://",
    "dashboard_address": "127.0.0.1:0",
    "worker_dashboard_address": "127.0.0.1:0",
    "scheduler_kwargs": {"dashboard": False},
    "threads_per_worker": 1,
    "memory_limit": 0,
}


@pytest.fixture(scope="module")
def cluster():
    # Dask's watch over itself would cost more than the work.
    idle = {"distributed.worker.profile.enabled": False, "distributed.admin.tick.interval": "1s"}
    with pytest.MonkeyPatch.context() as patch, dask.config.set(idle):
        patch.delenv("TF_NUM_INTRAOP_THREADS", raising=False)
        with distributed.LocalCluster(n_workers=2, **LOOPBACK) as cluster:
            yield cluster


@pytest.fixture
def client(cluster):
    with distributed.Client(cluster) as client:
        client.wait_for_workers(2, timeout=120)
        yield client


def killer(marker):
    """Return a function that kills the first worker to call it, and notes its process id."""
    caller = os.getpid()

    def kill_once():
        if os.getpid() != caller and not marker.exists():
            try:
                with marker.open("x") as stream:
                    stream.write(str(os.getpid()))
            except FileExistsError:
                return
            os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))

    return kill_once


def results(folder):
    return {file.name: pd.read_csv(file) for file in folder.glob("night*.csv")}


def assert_same_results(folder, expected):
    assert results(folder).keys() == results(expected).keys()
    for name, frame in results(expected).items():
        pd.testing.assert_frame_equal(results(folder)[name], frame, atol=1e-5)


def test_a_cohort_survives_the_loss_of_a_worker(client, tmp_path):
    workers = client.run(os.getpid).values()
    kill_once = killer(tmp_path / "killed")
    nights = {f"night{seed}": tiny.recording(seed=seed) for seed in range(6)}
    (stored,) = nights["night3"].signals
    nights["night3"] = sz.Recording([replace(stored, load=lambda: kill_once() or stored.load())])
    nights["short"] = tiny.recording(epochs=0)
    model = tiny.stager()

    with pytest.warns(sz.SleepzooWarning, match="1 of 7 nights"):
        serial = sz.stage_cohort(nights, tmp_path / "serial", model=model)
    with joblib.parallel_config(backend="dask"), pytest.warns(sz.SleepzooWarning, match="1 of 7"):
        spread = sz.stage_cohort(nights, tmp_path / "spread", model=model)

    assert int((tmp_path / "killed").read_text()) in workers
    assert len(results(tmp_path / "spread")) == 6
    assert_same_results(tmp_path / "spread", tmp_path / "serial")
    # A night whose report died with its worker is found finished by the other one.
    spread.summary["status"] = spread.summary["status"].replace("skipped", "staged")
    pd.testing.assert_frame_equal(spread.summary, serial.summary, atol=1e-5)


def test_folds_of_a_users_model_survive_the_loss_of_a_worker(client, tmp_path, monkeypatch):
    workers = client.run(os.getpid).values()
    kill_once = killer(tmp_path / "killed")
    monkeypatch.setattr(registry, "_registered", {})

    @sz.register_model("my_net", recipe=sz.Recipe(tiny.EEG, 8, (sz.Step("standardize_recording"),)))
    def my_net(channels, classes=5):
        import keras

        kill_once()
        epochs = keras.Input((1, channels, 240))
        x = keras.layers.Dense(4, activation="relu")(keras.layers.Flatten()(epochs))
        output = keras.layers.Dense(classes, activation="softmax", name="classifier")(x)
        return keras.Model(epochs, output)

    for seed in range(3):
        write_recording(tiny.recording(epochs=15, seed=seed), tmp_path / f"lab/night{seed}.edf")
        (tmp_path / f"lab/night{seed}.txt").write_text("W\nN1\nN2\nN3\nREM\n" * 3)
    monkeypatch.chdir(tmp_path)  # Where the workers are not.
    nights = sz.load_dataset("lab")
    options = {"folds": 3, "epochs": 1, "validation": None, "store": False}
    serial = sz.benchmark(["my_net"], nights, **options)
    with joblib.parallel_config(backend="dask"):
        spread = sz.benchmark(["my_net"], nights, **options)

    assert int((tmp_path / "killed").read_text()) in workers
    assert not len(spread.failures)
    pairs = zip(spread["my_net"].outcomes, serial["my_net"].outcomes, strict=True)
    for found, expected in pairs:
        np.testing.assert_allclose(found.probabilities, expected.probabilities, atol=1e-4)


def test_the_command_sends_a_folder_to_the_scheduler(cluster, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed in range(2):
        write_recording(tiny.recording(seed=seed), f"lab/night{seed}.edf")
    tiny.stager().save("tiny.keras")
    command = ["stage", "lab", "--model", "tiny.keras", "-o"]
    assert main([*command, "serial"]) == 0
    monkeypatch.setattr(sz.Stager, "stage", None)  # Only the workers can stage now.
    assert main([*command, "spread", "--scheduler", cluster.scheduler_address]) == 0
    assert len(results(tmp_path / "spread")) == 2
    assert_same_results(tmp_path / "spread", tmp_path / "serial")


def test_tensorflow_gets_only_its_workers_threads(client):
    with joblib.parallel_config(backend="dask"):
        assert list(parallel.parallel_map(os.getenv, ["TF_NUM_INTRAOP_THREADS"])) == ["1"]


def test_workers_find_a_module_beside_the_script(client, tmp_path, monkeypatch):
    (tmp_path / "my_lab_code.py").write_text("def double(x):\n    return 2 * x\n")
    with monkeypatch.context() as patch:
        patch.syspath_prepend(tmp_path)
        double = __import__("my_lab_code").double
    with joblib.parallel_config(backend="dask"):
        with pytest.raises(sz.SleepzooError, match="cannot import 'my_lab_code'"):
            list(parallel.parallel_map(double, [1]))
        monkeypatch.syspath_prepend(tmp_path)
        assert list(parallel.parallel_map(double, [1, 2])) == [2, 4]
    del sys.modules["my_lab_code"]


def test_work_waits_for_the_first_worker_and_never_runs_in_the_caller():
    with (
        distributed.LocalCluster(n_workers=0, processes=False, **LOOPBACK) as queued,
        distributed.Client(queued),
        joblib.parallel_config(backend="dask"),
    ):

        def on_a_worker(_):
            return distributed.get_worker().address

        threading.Timer(0.5, queued.scale, [1]).start()
        with pytest.warns(sz.SleepzooWarning, match="no worker yet"):
            first = list(parallel.parallel_map(on_a_worker, range(2)))
        assert list(parallel.parallel_map(on_a_worker, range(2))) == first


def test_a_scheduler_that_does_not_answer_is_named(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(parallel, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        assert main(["stage", str(tmp_path), "--scheduler", address]) == 1
    assert f"error: No Dask scheduler answers at {address}" in capsys.readouterr().err
