import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ["SLEEPZOO_OFFLINE"] = "1"
os.environ["MPLBACKEND"] = "Agg"
# TensorFlow holds millions of objects, and searching them for garbage so often slows every test.
gc.set_threshold(50_000, 20, 20)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def sleepzoo_home(tmp_path_factory):
    """Keep downloads and caches out of the developer's own folder."""
    with pytest.MonkeyPatch.context() as patch:
        folder = tmp_path_factory.mktemp("home")
        patch.setenv("SLEEPZOO_HOME", str(folder))
        yield folder


@pytest.fixture(scope="session")
def readers_files(tmp_path_factory):
    """The folder in which the examples run. Copy it before you write to it."""
    from tests.sample_files import write_sample_files

    folder = tmp_path_factory.mktemp("reader")
    write_sample_files(folder)
    return folder


@pytest.fixture(scope="session")
def shared():
    """The folder of real recordings and published checkpoints, which the repository lacks."""
    if os.environ.get("SLEEPZOO_TEST_DATA") == "none":
        pytest.skip("needs real data, and SLEEPZOO_TEST_DATA is none")
    default = Path(__file__).parents[2] / "shared"
    folder = Path(os.environ.get("SLEEPZOO_TEST_DATA", default)).resolve()
    if not (folder / "data").is_dir():
        reason = f"needs real data, and there is none at {folder} (set SLEEPZOO_TEST_DATA)"
        if os.environ.get("CI") == "true":
            pytest.fail(reason)
        pytest.skip(reason)
    return folder


@pytest.fixture(scope="session")
def published(shared, sleepzoo_home):
    """Make the published presets loadable offline."""
    from sleepzoo.inference import add_weights

    add_weights(shared / "checkpoints")
    add_weights(shared / "checkpoints_shhs")


@pytest.fixture
def three_threads(monkeypatch):
    """Spread a night's work over threads, whatever the machine's cores and limits."""
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(3), raising=False)
    monkeypatch.setenv("OMP_NUM_THREADS", "3")
