import json
import subprocess
import sys
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sleepzoo as sz
from sleepzoo.cli.main import main
from tests.evaluation.builders import reader, toy_night

START = datetime(2020, 1, 1, 23)
NIGHT = ["W"] * 4 + ["N1", "N2", "N2", "N3", "N3", "REM", "REM", "W"]
# Our statistics and YASA's. Its wake after sleep onset leaves out the final awakening.
YASA_KEYS = {
    "total_sleep_time": "TST",
    "sleep_efficiency": "SE",
    "sleep_onset_latency": "SOL",
    "wake_in_sleep_period": "WASO",
    "N3_minutes": "N3",
    "REM_minutes": "REM",
}


def write(folder, **nights):
    folder.mkdir(exist_ok=True)
    for name, labels in nights.items():
        (folder / f"{name}.txt").write_text("\n".join(map(str, labels)))
    return folder


def sleepers(minutes, subjects):
    """Nights of 400 epochs with these minutes of sleep, named after their subjects."""
    return {
        f"s{subject}_night{at}": ["W"] * (400 - round(2 * each)) + ["Sleep"] * round(2 * each)
        for at, (each, subject) in enumerate(zip(minutes, subjects, strict=True))
    }


def sleep_time_errors(folder, reference, other, subjects):
    folder.mkdir(exist_ok=True)
    psg = write(folder / "psg", **sleepers(reference, subjects))
    watch = write(folder / "watch", **sleepers(other, subjects))
    report = sz.compare_hypnograms(psg, watch, subject=r"s\d+")
    return report, report.statistics_errors().loc["total_sleep_time"]


@pytest.fixture(scope="module")
def dod(shared):
    """Two human scorers of DOD-H, on the epochs that both scored: our report, and YASA's."""
    yasa = pytest.importorskip("yasa")
    sides = {}, {}
    for file in sorted((shared / "data/dod/dodh/scorer_1").iterdir()):
        files = file, file.parents[1] / "scorer_2" / file.name
        votes = np.array([json.loads(each.read_text()) for each in files])
        for side, stages in zip(sides, votes[:, (votes >= 0).all(axis=0)], strict=True):
            side[file.stem] = sz.Hypnogram(stages)
    theirs = [
        {name: each.to_yasa(scorer) for name, each in side.items()}
        for side, scorer in zip(sides, "ab", strict=True)
    ]
    return sz.compare_hypnograms(*sides), yasa.EpochByEpochAgreement(*theirs), yasa


def test_each_subjects_numbers_equal_yasas(dod):
    report, theirs, _ = dod
    names = {
        "recall": "sensitivity",
        "specificity": "specificity",
        "precision": "ppv",
        "npv": "npv",
    }
    expected = theirs.get_agreement_bystage()[list(names)].rename(columns=names).astype(float) / 100
    expected = expected.rename(index={"WAKE": "W"})
    ours = report.per_subject().set_index(["stage", "subject"])
    assert len(ours) == len(expected) == 125
    np.testing.assert_allclose(ours.loc[expected.index, expected.columns], expected)
    np.testing.assert_allclose(report.to_frame()["kappa"], theirs.get_agreement()["kappa"])

    n3 = expected.loc["N3", "sensitivity"].dropna()
    low, high = stats.ttest_1samp(n3, 0).confidence_interval()
    row = report.per_subject_summary().loc["N3", "sensitivity"]
    np.testing.assert_allclose(row, [len(n3), n3.mean(), n3.std(), low, high])


def test_bias_limits_and_tests_equal_yasas(dod):
    report, epochs, yasa = dod
    theirs = yasa.SleepStatsAgreement(epochs.get_sleep_stats()[list(YASA_KEYS.values())])
    ours = report.statistics_errors().loc[list(YASA_KEYS)]
    summary = theirs.summary(ci_method="param").loc[list(YASA_KEYS.values())]
    names = {"bias": "bias_mean", "lower_limit": "loa_lower", "upper_limit": "loa_upper"}
    for own, name in (names | {"slope": "bias_slope", "spread_slope": "loa_slope"}).items():
        found = ours[[own, f"{own}_low", f"{own}_high"]]
        np.testing.assert_allclose(found, summary[name][["center", "lower", "upper"]], atol=1e-3)
    tests = theirs.assumptions.xs("pvalue", axis=1, level=1).loc[summary.index]
    np.testing.assert_allclose(
        ours[["proportional_bias_p", "heteroscedasticity_p", "normality_p"]],
        tests[["constant_bias", "homoscedastic", "normal"]],
        atol=1e-3,
    )


def test_repeating_a_persons_night_adds_no_certainty(tmp_path):
    rng = np.random.default_rng(0)
    reference = rng.integers(60, 160, 12)
    other = reference + rng.integers(-20, 20, 12)
    _, once = sleep_time_errors(tmp_path / "once", reference, other, range(12))
    repeated = (np.repeat(each, 3) for each in (reference, other, range(12)))
    report, thrice = sleep_time_errors(tmp_path / "thrice", *repeated)
    assert (thrice["nights"], thrice["subjects"], report.subjects) == (36, 12, 12)
    same = ["bias", "bias_low", "bias_high", "lower_limit", "upper_limit", "slope"]
    np.testing.assert_allclose(thrice[same], once[same])
    for name in ("upper_limit", "slope"):
        widths = [row[f"{name}_high"] - row[f"{name}_low"] for row in (once, thrice)]
        assert widths[1] > 0.9 * widths[0]  # Independent nights would make it half as wide.
    assert "several nights" in report.methods()
    assert len(report.per_subject()) == 24


def test_the_spread_of_repeated_nights_is_that_of_an_analysis_of_variance(tmp_path):
    differences = np.array([1, 3, 10, 14, 12, -4])
    _, row = sleep_time_errors(tmp_path, [100] * 6, 100 + differences, [1, 1, 2, 2, 2, 3])
    # The mean squares are 120 between and 10/3 within, and the divisor is (36 - 14) / (2 * 6).
    assert row["sd"] ** 2 == pytest.approx((120 - 10 / 3) / (22 / 12) + 10 / 3)
    assert np.isnan(row["slope"])


def test_three_nights_do_not_pinch_the_limits_by_a_test_of_their_spread(tmp_path):
    _, row = sleep_time_errors(tmp_path, [60, 61, 180], [70, 61, 181], range(3))
    assert np.isnan(row["heteroscedasticity_p"]) and row["proportional_bias_p"] > 0.05


def test_the_plot_has_the_reference_across_and_follows_a_proportional_bias(tmp_path):
    reference = np.arange(60, 180, 10)
    other = reference / 2 + 50 + np.tile([1, -1], 6)
    report, row = sleep_time_errors(tmp_path, reference, other, range(12))
    assert row["proportional_bias_p"] < 0.001 < 0.05 < row["heteroscedasticity_p"]
    (axes,) = report.plot("bland_altman", statistics="total_sleep_time").axes
    points = sorted(map(tuple, axes.collections[0].get_offsets().tolist()))
    assert points == list(zip(reference, other - reference, strict=True))
    slopes = [np.polyfit(*line.get_data(), 1)[0] for line in axes.lines[1:]]
    assert slopes == pytest.approx([-0.5] * 3, abs=0.01)
    with pytest.raises(sz.SleepzooError, match="Did you mean 'total_sleep_time'"):
        report.plot("bland_altman", statistics=["total_sleep"])


def test_nights_without_a_partner_or_of_another_length_are_named_and_never_cut(tmp_path):
    psg = write(tmp_path / "psg", p1=NIGHT, p2=NIGHT, p3=NIGHT)
    watch = write(tmp_path / "watch", P1_stages=NIGHT, p2=NIGHT[1:], p4=NIGHT)
    with pytest.raises(sz.SleepzooError, match=r"(?s)p3 of psg.*p4 of watch.*p2.*12 and 11"):
        sz.compare_hypnograms(psg, watch)
    with pytest.warns(sz.SleepzooWarning, match="3 problems"):
        report = sz.compare_hypnograms(psg, watch, skip_bad=True)
    assert (list(report.to_frame()["night"]), report.kappa) == (["p1"], 1)
    assert all(name in report.notes[0] for name in ("p2", "p3", "p4"))


def test_a_word_that_marks_one_side_is_no_part_of_a_name(tmp_path):
    psg = write(tmp_path / "psg", p1=NIGHT, p2=NIGHT[1:])
    watch = write(tmp_path / "watch", p1_watch=NIGHT, p2_watch=NIGHT[1:])
    with pytest.warns(sz.SleepzooWarning, match="p1 with p1_watch"):
        assert sz.compare_hypnograms(psg, watch).epochs == 23


def test_start_times_align_a_night_within_the_references_lights():
    psg = sz.Hypnogram(NIGHT, start=START, lights_off=30)
    late = sz.Hypnogram(NIGHT[2:], start=START + timedelta(minutes=1))
    with pytest.warns(sz.SleepzooWarning, match="12 epochs from .* 10 from .*23:01"):
        report = sz.compare_hypnograms(psg, late)
    assert (report.kappa, report.epochs, report.unscored) == (1, 10, 2)
    night = report.to_frame().iloc[0]
    assert night["reference_sleep_onset_latency"] == night["predicted_sleep_onset_latency"] == 1.5
    with pytest.raises(sz.SleepzooError, match="do not overlap"):
        sz.compare_hypnograms(psg, sz.Hypnogram(NIGHT, start=START + timedelta(days=1)))


def test_a_devices_codes_are_merged_with_five_stages_and_never_recoded(tmp_path):
    psg = write(tmp_path / "psg", p1=NIGHT)
    watch = write(tmp_path / "watch", p1=[0, 0, 0, 0, 1, 1, 1, 2, 2, 3, 3, 0])
    scheme = {0: "W", 1: "Light", 2: "Deep", 3: "REM"}
    assert sz.compare_hypnograms(psg, watch, classes=4, scheme=(None, scheme)).kappa == 1
    with pytest.warns(sz.SleepzooWarning, match="compared as W, Light, Deep, REM"):
        typed = sz.compare_hypnograms(psg, watch, scheme=(None, "0=W, 1=light, 2=deep, 3=REM"))
    assert (typed.classes, typed.kappa) == (4, 1)
    with pytest.raises(sz.SleepzooError, match="Pass classes=4"):
        sz.compare_hypnograms(psg, watch, classes=5, scheme=(None, scheme))
    with pytest.warns(sz.SleepzooWarning, match="No night of watch has REM"):
        sz.compare_hypnograms(psg, watch, classes=4, scheme=(None, "aasm"))


def test_hypnograms_have_no_calibration_and_a_partly_checked_night_no_statistics():
    checked = sz.Hypnogram(NIGHT, checked=np.arange(12) > 7)
    with pytest.warns(sz.SleepzooWarning, match="that a person checked"):
        report = sz.compare_hypnograms(checked, sz.Hypnogram(NIGHT))
    assert (report.epochs, report.statistics_errors()["nights"].sum()) == (4, 0)
    assert report.to_dict()["calibration"] is None
    with pytest.raises(sz.SleepzooError, match="no probabilities"):
        report.review()


def test_a_models_report_keeps_to_the_lights_marks_also_in_a_saved_benchmark(tmp_path):
    scored = {"ann": sz.Hypnogram(NIGHT, lights_off=60)}
    nights = [replace(toy_night(n, stages=scored["ann"].stages), hypnograms=scored) for n in (0, 1)]
    sz.benchmark({"reader": reader()}, nights, folds=2, progress=False).save(tmp_path / "b.npz")
    saved = sz.evaluation.load_benchmark(tmp_path / "b.npz")["reader"]
    for report in (sz.evaluate(reader(), nights, progress=False), saved):
        assert list(report.to_frame()["predicted_sleep_onset_latency"]) == [1, 1]


def test_the_command_saves_every_form_without_keras(tmp_path):
    psg = write(tmp_path / "psg", a=NIGHT, b=NIGHT[1:], c=NIGHT[2:])
    other = write(tmp_path / "a&b", a=NIGHT, b=["N2", *NIGHT[2:]], c=NIGHT[2:])
    outputs = [f"--output={tmp_path}/report.{suffix}" for suffix in ("csv", "json", "html")]
    script = (
        "import sys; from sleepzoo.cli.main import main; "
        "sys.exit(main(sys.argv[1:]) or 'keras' in sys.modules or 'tensorflow' in sys.modules)"
    )
    command = [sys.executable, "-c", script, "compare", psg, other, "--classes=3", *outputs]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", check=True)
    assert (done.stderr, done.stdout.split(":")[0]) == ("", "a&b against psg")
    nights = pd.read_csv(tmp_path / "report.csv")
    assert list(nights["reference_total_sleep_time"]) == [3.5, 3.5, 3.5]
    assert list(nights["predicted_total_sleep_time"]) == [3.5, 4, 3.5]
    saved = json.loads((tmp_path / "report.json").read_text(), parse_constant=pytest.fail)
    assert saved["nights"][1]["predicted_total_sleep_time"] == 4
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert (page.count("<img"), "a&b" in page, "Menghini" in page) == (3, False, True)


def test_two_scorers_of_one_manifest_are_compared(tmp_path, capsys):
    write(tmp_path, ann=NIGHT, bo=["N2", *NIGHT[1:]])
    manifest = tmp_path / "nights.csv"
    manifest.write_text("recording,hypnogram,scorer\np1.edf,ann.txt,ann\np1.edf,bo.txt,bo\n")
    assert main(["compare", *[str(manifest)] * 2, "--scorer=ann", "--other-scorer=bo"]) == 0
    printed = capsys.readouterr().out
    assert printed.startswith("bo against ann: 12 epochs")
    assert f"{11 / 12:.3f}" in printed
