"""The manual's way from .npz files to a leaderboard, on simulated nights."""

import ast

import numpy as np
import pytest

import sleepzoo as sz
from tests.test_docs import BLOCK, ROOT


@pytest.mark.filterwarnings("ignore::sleepzoo.SleepzooWarning")
def test_npz_files_and_a_sequential_reach_a_leaderboard_in_under_15_lines(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sleep_edf_npz").mkdir()
    for number, night in enumerate(sz.simulate_cohort(6, hours=0.2)):
        x, y, _ = sz.Dataset([night]).to_arrays(sampling_rate=100, channels="C4-M1")
        name = f"sleep_edf_npz/SC40{number // 2}{number % 2 + 1}E0.npz"  # Two nights a subject.
        np.savez(name, x=x, y=y, fs=100.0, ch_label="EEG Fpz-Cz")
    code = BLOCK.search((ROOT / "docs/own-models.md").read_text(encoding="utf-8"))["code"]
    (network,) = (node for node in ast.parse(code).body if isinstance(node, ast.FunctionDef))
    assert code.count("\n") - (network.end_lineno - network.lineno + 1) < 15

    names = {}
    exec(code.replace("folds=3, epochs=5", "folds=2, epochs=1"), names)
    results = names["results"]
    assert results.leaderboard()["folds"].to_dict() == {"mine": 2, "forest": 2, "zoo": 2}
    assert results.comparisons("accuracy")["subjects"].tolist() == [3, 3, 3]
    # One subject never falls asleep, and so has no kappa to test.
    assert results.comparisons()["subjects"].tolist() == [2, 2, 2]


def test_the_readme_shows_the_same_example():
    code = BLOCK.search((ROOT / "docs/own-models.md").read_text(encoding="utf-8"))["code"]
    assert code in (ROOT / "README.md").read_text(encoding="utf-8")
