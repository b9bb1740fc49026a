"""``sleepzoo live`` between a real outlet and inlet. Only a network namespace imports pylsl."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sleepzoo as sz
from tests.preprocessing.signals import restless

ISOLATED = [
    "unshare",
    "--map-root-user",
    "--net",
    "sh",
    "-c",
    'ip link set lo up && exec "$@"',
    "-",
]


@pytest.fixture
def namespace():
    if not shutil.which("unshare"):
        pytest.skip("LSL may run only in a network namespace, and there is no unshare to make one")
    trial = subprocess.run([*ISOLATED, "true"], capture_output=True, text=True)
    if trial.returncode:
        pytest.skip(f"LSL may run only in a network namespace, and none is made: {trial.stderr}")


def test_a_stream_that_loses_samples_and_restarts_is_staged_and_published(namespace, tmp_path):
    samples = np.array([restless(100, 215, row) for row in range(3)], np.float32) / 1000
    samples[:, 4000:4020] = samples[:, 9000:14000] = np.nan
    np.save(tmp_path / "sent.npy", samples)
    session = [*ISOLATED, sys.executable, Path(__file__).with_name("lsl_session.py")]
    done = subprocess.run(session, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    seen = json.loads(done.stdout)
    assert (seen["name"], seen["lines"], seen["status"]) == ("Bed '1'-stages", 8, 0)

    live = sz.LiveStager(channels=["C4", "M1"], sampling_rate=100, unit="mV")
    expected = live.push(samples[:2])
    assert expected.index[expected["stage"] == "?"].tolist() == [3, 4]
    written = pd.read_csv(tmp_path / "night.csv").drop(columns="time")
    pd.testing.assert_frame_equal(written, expected, check_dtype=False, atol=1e-5)
    published = pd.DataFrame(seen["rows"])
    assert published[["stage", "flag"]].equals(expected[["stage", "flag"]])
    assert list(sz.read_hypnogram(tmp_path / "night.csv").labels) == expected["stage"].tolist()
