import os
from unittest import mock

import numpy as np
import pytest

from sleepzoo import SleepzooError, read_recording
from sleepzoo.io.edf.records import keeping_files_mapped
from tests.io.edf_bytes import edf, saved

SIGNALS = [("A", 100), ("B", 33)]


@pytest.mark.parametrize(("limit", "is_kept"), [(10**6, True), (100, False)])
def test_only_a_small_file_is_mapped_once_and_only_in_the_block(
    tmp_path, limit, is_kept, monkeypatch
):
    monkeypatch.setattr("sleepzoo.io.edf.records._PIECE_BYTES", 900)
    monkeypatch.setattr("sleepzoo.io.edf.records._MOST_KEPT_BYTES", limit)
    signals = read_recording(saved(tmp_path, edf(SIGNALS, records=10))).signals
    expected = [signal.load() for signal in signals]
    with mock.patch("numpy.memmap", wraps=np.memmap) as mapping:
        with keeping_files_mapped():
            for signal, whole in zip(signals, expected, strict=True):
                for start, stop in [(150, 310), (0, None)]:
                    np.testing.assert_array_equal(signal.load(start, stop), whole[start:stop])
        assert (mapping.call_count == 1) == is_kept
        mapping.reset_mock()
        signals[0].load()
        assert mapping.call_count > 1


def test_kept_files_of_one_size_and_time_are_not_mixed_up(tmp_path):
    files = [tmp_path / "one.edf", tmp_path / "two.edf"]
    for file, content in zip(files, (edf(SIGNALS), edf(SIGNALS)[:-2] + b"xy"), strict=True):
        file.write_bytes(content)
        os.utime(file, (0, 0))
    with keeping_files_mapped():
        one, two = (read_recording(file).signal("B").load() for file in files)
    assert np.flatnonzero(one != two).tolist() == [len(one) - 1]


def test_a_kept_file_that_changes_is_refused(tmp_path):
    file = saved(tmp_path, edf(SIGNALS))
    signal = read_recording(file).signal("A")
    with keeping_files_mapped():
        signal.load()
        os.utime(file, (0, 0))
        with pytest.raises(SleepzooError, match="changed or moved"):
            signal.load()
