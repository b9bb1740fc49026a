"""The published numbers, the full list of runs, and what a user can get wrong."""

import pandas as pd
import pytest

import sleepzoo as sz
from sleepzoo.cli.main import main
from sleepzoo.evaluation import reproduce
from sleepzoo.evaluation.contenders import Contender, make_plan
from sleepzoo.evaluation.folds import running
from sleepzoo.evaluation.papers.paper import published
from sleepzoo.evaluation.papers.reproduce import PAPERS

pytestmark = pytest.mark.filterwarnings("ignore::sleepzoo.SleepzooWarning")


def test_fiorillos_tables_1_and_3_come_from_dreems_labels(shared, tmp_path, capsys):
    assert (
        main(["reproduce", "fiorillo_2023", str(shared / "data" / "dod"), "-o", str(tmp_path)]) == 0
    )
    counts, scorers = (pd.read_csv(tmp_path / f"table_{n}.csv") for n in (1, 3))
    assert counts["total ours"].tolist() == [24_665, 53_236]
    assert not counts.filter(regex="[^%] difference").any(axis=None)
    gaps = scorers[scorers["scorer"] != "Average"].filter(like="difference").abs()
    assert gaps.shape == (10, 10)
    assert (gaps < 0.07).all(axis=None)
    assert (gaps[["SA difference", "kappa difference"]] < 0.01).all(axis=None)
    assert "the signals of dodh" in capsys.readouterr().out


@pytest.mark.parametrize(("paper", "first"), [("alvarez_2020", 2), ("alvarez_2021", 1)])
def test_the_published_tables_agree_with_each_other(paper, first):
    local, external, both = (
        published(paper, f"table_{first + n}").set_index(["database", "model"]) for n in range(3)
    )
    assert local["TS"].equals(both["local"])
    for (database, model), row in external.iterrows():
        mean = row.drop(f"M({database})").mean()
        assert mean == pytest.approx(both.loc[(database, model), "external mean"], abs=0.011)


@pytest.mark.parametrize(
    ("paper", "runs"),
    [
        ("alvarez_2020", 8 * 6),
        ("alvarez_2021", 14 * 6),
        ("zhang_2019", 2 + 4 + 4 + 1 + 2 * 2),  # Too few subjects for a learning curve.
        ("yan_2021", (4 + 2 + 3) + 4 + 3 + 21 * 2 + 50 * 4),  # A fold for each subject.
        ("fiorillo_2023", 3 * 2 * (16 + 1) * 2),
    ],
)
def test_a_plan_lists_every_run_of_the_whole_paper(paper, runs, folders, tmp_path, monkeypatch):
    def pace(model: Contender, nights):
        make_plan(model, 5, {})
        return 36.0

    monkeypatch.setattr("sleepzoo.evaluation.papers.reproduce._seconds_per_step", pace)
    given = folders(" ".join(PAPERS[paper].cohorts))
    found = reproduce(paper, given, output=tmp_path / "out", plan=True, progress=False)
    assert found.plan["runs"].sum() == runs
    hours = found.plan["runs"] * found.plan["steps_per_run"] / 100
    assert found.plan["hours"].tolist() == pytest.approx(hours.tolist())
    assert not (tmp_path / "out").exists()


def test_a_plan_times_real_steps(tiny, folders):
    found = reproduce("alvarez_2021", folders("hmc"), plan=True, quick=True, progress=False)
    [row] = found.plan.to_dict("records")
    assert (row["steps_per_run"], row["seconds_per_step"] > 0) == (2, True)
    assert "1 run: up to" in repr(found)


def test_a_failed_experiment_is_reported_and_stops_no_other(folders, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(running, "_attempt", lambda *_: running.RunResult(error="No memory."))
    (tmp_path / "table_4.csv").write_text("of an earlier run")
    given = [f"{name}={folder}" for name, folder in folders("dodh dodo").items()]
    assert main(["reproduce", "fiorillo_2023", *given, "--quick", "-o", str(tmp_path)]) == 1
    assert "SSN DOD-O: Every run failed. The first: No memory." in capsys.readouterr().out
    assert pd.read_csv(tmp_path / "table_1.csv")["total ours"].tolist() == [20, 20]
    assert not (tmp_path / "table_4.csv").exists()


@pytest.mark.parametrize(
    ("paper", "given", "message"),
    [
        ("yan", {}, "yan_2021"),
        ("yan_2021", {"hmc": "."}, "shhs"),
        ("yan_2021", {"shhs": "absent"}, "no such folder"),
        ("yan_2021", {"Sleep-EDF": ".", "sleep_edf": "."}, "given twice"),
        ("yan_2021", ".", "None of shhs, isruc, sleep_edf was found"),
        ("yan_2021", ["."], "must name each database"),
        ("yan_2021", {"shhs": sz.Dataset()}, "shhs has no nights"),
    ],
)
def test_wrong_arguments_are_refused(paper, given, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(sz.SleepzooError, match=message):
        reproduce(paper, given, progress=False)
    assert not [*tmp_path.iterdir()]


def test_one_folder_may_hold_the_databases_with_the_nsrrs_tables(folders, monkeypatch):
    monkeypatch.setattr("sleepzoo.evaluation.papers.reproduce._seconds_per_step", lambda *_: 1.0)
    found = reproduce("yan_2021", folders("shhs")["shhs"], plan=True, progress=False)
    assert found.deviations[-1] == "SHHS has 4 nights here, and 100 there."
    assert found.missing["table_6"].startswith("Needs isruc")
    assert any("has no column beta1, alpha1, ace1, mi15" in note for note in found.notes)
