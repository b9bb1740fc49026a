import io
import pickle
import tarfile
import zipfile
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


def zipped(files, compression=zipfile.ZIP_STORED):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", compression) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()


def test_the_zip_format_has_the_same_limits(shared, tmp_path):
    with zipfile.ZipFile(shared / "checkpoints_shhs/chambon/shhs_eeg.ckpt") as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    assert sum(array.size for array in read_torch_state(zipped(files), "a").values()) == 17_901
    code = pickle.dumps(LeavesAMark(tmp_path / "mark"), 2)
    for data, cause in {
        zipped(files)[:-100]: "not a zip",
        zipped(files, zipfile.ZIP_DEFLATED): "compressed",
        zipped({**files, "archive/data/0": b"1234"}): "buffer",
        zipped({**files, "archive/data.pkl": code}): "not plain data",
    }.items():
        with pytest.raises(SleepzooError, match=cause):
            read_torch_state(data, "a")
    assert not (tmp_path / "mark").exists()
