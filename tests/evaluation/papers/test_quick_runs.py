"""Each paper from end to end, on simulated nights in its databases' layouts."""

import numpy as np
import pandas as pd
import pytest

import sleepzoo as sz
from sleepzoo.evaluation import reproduce
from sleepzoo.evaluation.folds import running
from sleepzoo.evaluation.papers.paper import published
from sleepzoo.evaluation.papers.reproduce import PAPERS

pytestmark = pytest.mark.filterwarnings("ignore::sleepzoo.SleepzooWarning")


@pytest.fixture
def quick(tiny, folders, tmp_path):
    def run(paper, names):
        found = reproduce(paper, folders(names), output=tmp_path, quick=True, progress=False)
        assert not found.failures
        page = (tmp_path / "index.html").read_text(encoding="utf-8")
        for result in PAPERS[paper].results:
            key = result.key
            assert (key in found.missing) == (not set(result.needs) <= set(names.split()))
            assert key in found.missing or key in found.tables or found.figures[key][0].is_file()
        assert page.count("QUICK RUN") == len(found.tables) + len(found.figures)
        for key, table in found.tables.items():
            assert pd.read_csv(tmp_path / f"{key}.csv")["note"].str.startswith("QUICK").all()
            # A heading that differed from the published one would lose its comparison.
            if (theirs := published(paper, key)) is not None:
                assert table.filter(like=" theirs").notna().any(axis=1).any()
                own = {name.removesuffix(" theirs") for name in [*table, *table.index.names]}
                assert key in found.missing or key == "table_3" or set(theirs) <= own
        return found

    return run


def test_alvarez_2020(quick, folders, monkeypatch):
    found = quick("alvarez_2020", "hmc ucddb dreams")
    assert "DREAMS has 2 nights here, and 20 there." in found.deviations
    assert found.tables["table_s1"].loc["Dublin", "epochs difference"] == 20 - 20_774
    assert "apply at https://sleepdata.org/datasets/shhs/" in found.missing["table_5"]
    external, both = (found.tables[key].loc["HMC", "Base model"] for key in ("table_3", "table_4"))
    assert (external["M(Dublin) theirs"], both["ensemble theirs"]) == (0.33, 0.60)
    assert both["external mean ours"] == external[["M(Dublin) ours", "M(DREAMS) ours"]].mean()

    others = sz.Ensemble([found.models[f"base_model_{name}"] for name in ("dublin", "dreams")])
    report = sz.evaluate(others, folders("hmc")["hmc"], progress=False)
    assert both["ensemble difference"] == pytest.approx(report.kappa - 0.60)

    monkeypatch.setattr(running, "_attempt", None)  # A second call must run nothing.
    again = quick("alvarez_2020", "hmc ucddb dreams")
    pd.testing.assert_frame_equal(again.tables["table_2"], found.tables["table_2"])


def test_alvarez_2021(quick, folders):
    found = quick("alvarez_2021", "shhs sleep_edf isruc")
    sizes = ["SHHS has 2 nights", "Telemetry has 2 nights", "ISRUC has 3 nights"]
    assert [line.partition(" here")[0] for line in found.deviations[-3:]] == sizes
    assert any("too good for a new subject" in note for note in found.notes)
    night = next(folders("sleep_edf")["sleep_edf"].rglob("ST*PSG.edf"))
    staging = sz.stage(night, found.models["cnn_lstm_5_telemetry"])
    assert staging.channels == ("EEG Pz-Oz", "EEG Fpz-Cz", "EMG submental", "EOG horizontal")


def test_zhang_2019(quick, folders):
    found = quick("zhang_2019", "shhs mros sof")
    assert len(found.tables["table_8"]) == 5
    assert found.tables["table_1"].loc["Body mass index", "mean difference"] == 25 - 28.2
    nights = [night.recording() for night in sz.load_dataset(folders("sof")["sof"])]
    eeg = np.concatenate([n.signal("C3").load() - n.signal("A2").load() for n in nights])
    ours = found.tables["table_7"].loc["EEG", ["SOF mean ours", "SOF sd ours"]].tolist()
    assert ours == pytest.approx([eeg.mean(), eeg.std()], abs=1e-3)


def test_yan_2021(quick):
    found = quick("yan_2021", "shhs isruc sleep_edf")
    sizes = ["SHHS has 4 nights", "ISRUC has 2 nights", "Sleep-EDF has 3 nights"]
    assert [line.partition(" here")[0] for line in found.deviations[-3:]] == sizes
    counts = found.tables["table_4"].filter(regex="^(W|N.|REM) ours").iloc[:5].to_numpy()
    accuracy = found.tables["table_7"].loc["SHHS", "accuracy ours"]
    assert (counts.sum(), np.trace(counts) / 40) == (40, accuracy)
    assert sz.load_stager(found.models["shhs_to_sleep_edf_fine_tuned_fold_0"]).card.parent


def test_fiorillo_2023(quick):
    found = quick("fiorillo_2023", "is_rc")
    assert found.tables["table_1"].loc["IS-RC", "total ours"] == 20  # Also those with five votes.
    plain, drawn = found.tables["table_6"].loc["IS-RC", "SSN"]["ACS ours"]
    assert plain == found.tables["table_5"].loc[("IS-RC", "base+LS_SC"), "ACS ours"] != drawn
    assert found.tables["acs_tests"]["p"].between(0, 1).tolist() == [True] * 3
