"""The manual's page for YASA's users, whose blocks need that extra."""

import shutil

import pytest

from tests.test_docs import BLOCK, ROOT


@pytest.mark.filterwarnings("ignore")
def test_yasa_takes_our_stages_and_enters_a_benchmark(readers_files, tmp_path, monkeypatch):
    pytest.importorskip("yasa")
    monkeypatch.chdir(shutil.copytree(readers_files, tmp_path / "work"))
    names = {}
    for block in BLOCK.finditer((ROOT / "docs/from-yasa.md").read_text(encoding="utf-8")):
        exec(block["code"], names)
    assert names["hypnogram"].sleep_statistics()["TIB"] == 60
    assert names["results"].leaderboard()["folds"].to_dict() == {"yasa": 2, "sleepzoo": 2}
