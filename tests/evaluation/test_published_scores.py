"""A benchmark on a standard protocol: its folds, and when the published scores are quoted."""

import pandas as pd
import pytest

import sleepzoo as sz
from sleepzoo.datasets.protocols import PROTOCOLS, following
from sleepzoo.evaluation import load_benchmark
from tests.evaluation.builders import QUIET, toy_night


def protocol_nights(name):
    protocol = PROTOCOLS[name]
    # With a fingerprint, and a baseline that reads no signal, no recording is ever drawn.
    nights = (
        toy_night(seed, name=night, subject=night[:-1], fingerprint=night)
        for seed, night in enumerate(protocol.nights)
    )
    return following(protocol, sz.Dataset(nights))


@pytest.fixture(scope="module")
def twenty():
    return protocol_nights("sleep_edf_20")


def run(nights, **options):
    return sz.benchmark("markov_baseline", nights, store=False, **options, **QUIET)


def test_a_whole_protocol_has_its_folds_and_the_quoted_scores_under_ours(twenty, tmp_path):
    results = run(twenty)
    board = results.leaderboard()
    assert board["weights"].tolist() == ["baseline"] + ["quoted"] * 6
    assert board["folds"].iloc[0] == 20
    tiny = board.loc["TinySleepNet (quoted)"]
    assert tiny[["accuracy", "macro_f1", "kappa"]].tolist() == [0.854, 0.805, 0.8]
    assert "second hand" in tiny["source"]
    assert results.comparisons().empty and len(results.plot().axes[0].get_yticks()) == 1

    for suffix in ("npz", "csv", "tex", "html"):
        results.save(tmp_path / f"results.{suffix}")
    assert repr(load_benchmark(tmp_path / "results.npz")) == repr(results)
    assert pd.read_csv(tmp_path / "results.csv")["source"].count() == 6
    latex = (tmp_path / "results.tex").read_text()
    assert "TinySleepNet (quoted) & 0.854 & 0.805 & 0.80 &" in latex
    for text in (repr(results), latex, (tmp_path / "results.html").read_text()):
        assert text.index("markov") < text.index("(quoted)") and "2105.11043" in text


def test_any_ten_folds_of_all_78_subjects_are_comparable():
    nights = protocol_nights("sleep_edf_78")
    board = run(nights, folds=[nights.subjects[fold::10] for fold in range(10)]).leaderboard()
    assert board.loc["SleepTransformer (quoted)", "kappa"] == 0.743


@pytest.mark.parametrize(
    ("nights", "options", "reason"),
    [
        (slice(6), {}, "only 6 of its 39 nights are used; its 20 folds are replaced by 3"),
        (slice(None), {"folds": 5}, "its 20 folds are replaced by 5"),
        (slice(None), {"folds": [["SC400"]]}, "some nights are never tested"),
        (slice(None), {"classes": 3}, "its 5 stages are merged into 3"),
    ],
)
def test_anything_else_is_said_to_be_not_comparable(twenty, tmp_path, nights, options, reason):
    with pytest.warns(sz.SleepzooWarning, match=f"not comparable .* sleep_edf_20: .*{reason}"):
        results = run(twenty[nights], **options)
    results.save(tmp_path / "table.tex")
    for text in (repr(results), (tmp_path / "table.tex").read_text()):
        assert "not comparable" in text and "quoted" not in text
    assert len(results.leaderboard()) == 1
