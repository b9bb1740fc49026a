import itertools
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

import sleepzoo as sz
from tests.datasets.builders import make_night, noise_recording


def lab(stage):
    nights = [
        make_night(name, stages=[stage] * 6, source=lambda: noise_recording(stage)) for name in "ab"
    ]
    return sz.Dataset([replace(night, subject=f"{night.name}{stage}") for night in nights])


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def test_a_save_that_stops_at_any_step_leaves_the_older_export(tmp_path, monkeypatch):
    export, killed, move = tmp_path / "export", tmp_path / "killed", Path.replace
    older = contents(lab(1).save(export, progress=False))
    for step in itertools.count():
        moves = itertools.count()

        def stopping(source, target, moves=moves, step=step):
            if next(moves) == step:
                shutil.copytree(export, killed / str(step))
                raise KeyboardInterrupt
            return move(source, target)

        monkeypatch.setattr(Path, "replace", stopping)
        try:
            lab(2).save(export, progress=False)
            break
        except KeyboardInterrupt:
            assert contents(export) == older
    monkeypatch.undo()
    assert step > 10
    assert contents(export) == contents(lab(2).save(tmp_path / "fresh", progress=False))
    for folder in killed.iterdir():  # What a process that could not tidy up would have left.
        if {f.name: f.read_bytes() for f in folder.iterdir() if f.is_file()} != older:
            with pytest.raises(sz.SleepzooError):
                sz.load_dataset(folder)


def test_a_first_save_that_fails_leaves_nothing(tmp_path):
    def unreadable():
        raise sz.SleepzooError("unreadable")

    with pytest.raises(sz.SleepzooError, match="unreadable"):
        sz.Dataset([make_night("a"), make_night("b", source=unreadable)]).save(tmp_path / "export")
    assert not list(tmp_path.iterdir())


def test_a_folder_in_a_files_place_is_kept(tmp_path):
    (tmp_path / "b.txt").mkdir()
    with pytest.raises(sz.SleepzooError, match="cannot be written"):
        lab(1).save(tmp_path)
    assert [file.name for file in tmp_path.iterdir()] == ["b.txt"]
