import pickle
import tarfile
from pathlib import Path

import numpy as np
import pytest

from sleepzoo import SleepzooError
from sleepzoo.inference.presets.torch_state import read_torch_state


@pytest.fixture
def state(shared):
    with tarfile.open(shared / "checkpoints/robust_sleep_net/without_dodh.tar") as archive:
        return archive.extractfile("state.torch").read()


class LeavesAMark:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_every_parameter_is_read(state):
    arrays = read_torch_state(state, "state.torch")
    assert sum(array.size for array in arrays.values()) == 180_343
    assert arrays["classifier.weight"].shape == (5, 100)
    assert all(np.isfinite(array).all() for array in arrays.values())


@pytest.mark.parametrize("length", [0, 10, 2000, -1])
def test_a_cut_file_is_refused(state, length):
    with pytest.raises(SleepzooError, match=r"cut\.torch is not a PyTorch state dictionary"):
        read_torch_state(state[:length], "cut.torch")


@pytest.mark.parametrize("preamble", [[], [0x1950A86A20F9469CFC6C, 1001, {}]])
def test_no_code_in_the_file_is_run(tmp_path, preamble):
    mark = tmp_path / "mark"
    data = b"".join(pickle.dumps(part, 2) for part in [*preamble, LeavesAMark(mark)])
    with pytest.raises(SleepzooError, match="not plain data"):
        read_torch_state(data, "state.torch")
    assert not mark.exists()
