import io
from datetime import datetime, timedelta
from itertools import combinations

import matplotlib
import numpy as np
import pytest
from IPython.core.formatters import DisplayFormatter
from matplotlib import pyplot
from matplotlib.colors import to_rgb

from sleepzoo import Hypnogram, SleepzooError, Staging, plots
from sleepzoo.plots.spectrogram import epoch_spectra
from sleepzoo.plots.style import stage_colours

pytestmark = pytest.mark.filterwarnings("error")
START = datetime(2024, 3, 1, 22, 47, 10)
STAGES = np.repeat([0, 1, 2, 3, 4, -1], 4)
SURE = np.eye(5)[STAGES] * 0.5 + 0.1
ODD = r"$\frac{$ <b>"  # Fails to draw if it is parsed as mathematics.


def drawn(figure):
    figure.savefig(io.BytesIO(), format="raw", dpi=30)
    return figure


def ticks(axis):
    return [label.get_text() for label in axis.get_ticklabels()]


def panel(figure, label):
    return next(axes for axes in figure.axes if axes.get_ylabel() == label)


def test_a_night_shows_each_stage_on_its_level_and_each_flag_by_name():
    flags = ["clipped+mains"] + [""] * 22 + ["flat"]
    signal = np.random.default_rng(0).normal(size=24 * 30 * 64)
    options = {"signal": signal, "sampling_rate": 64, "channel": ODD, "title": ODD}
    figure = drawn(plots.plot_night(STAGES, SURE, flags=flags, **options))
    stages = panel(figure, "Stage")
    names, levels = ticks(stages.yaxis), stages.lines[0].get_ydata()[::8]
    assert names == ["W", "REM", "N1", "N2", "N3"]
    assert [names[int(level)] for level in levels[:5]] == ["W", "N1", "N2", "N3", "REM"]
    assert np.isnan(levels[5])
    assert ticks(figure.axes[1].yaxis) == ["clipped", "flat", "mains"]
    confidence = panel(figure, "Confidence").lines[0].get_ydata()[::2]
    np.testing.assert_allclose(confidence, [0.6] * 20 + [np.nan] * 4)


def test_the_hypnodensity_paints_each_stage_in_its_colour():
    figure = plots.plot_hypnodensities({ODD: np.eye(5)})
    picture = io.BytesIO()
    figure.savefig(picture, format="png")
    picture.seek(0)
    pixels = pyplot.imread(picture)[::-1]
    for epoch, colour in enumerate(stage_colours(5)):
        x, y = figure.axes[0].transData.transform(((epoch + 0.5) / 120, 0.5)).astype(int)
        np.testing.assert_allclose(pixels[y, x, :3], to_rgb(colour), atol=0.01)


def test_the_clock_marks_round_hours_across_midnight():
    axes = plots.plot_night(Hypnogram([2] * 960, start=START)).axes[0]
    assert ticks(axes.xaxis)[:3] == ["23:00", "00:00", "01:00"]
    assert axes.get_xticks()[0] == pytest.approx((12 * 60 + 50) / 3600)
    assert ticks(plots.plot_night([2] * 960).axes[0].xaxis)[:2] == ["0:00", "1:00"]


@pytest.mark.parametrize(
    ("stages", "classes"),
    [([0] * 9, 4), ([-1] * 9, 3), ([1], 2), (np.arange(9600) // 40 % 5, 5)],
    ids=["wake", "unscored", "one epoch", "80 h"],
)
def test_odd_nights_draw(stages, classes):
    flat = np.zeros(len(stages) * 60)
    probabilities = np.eye(classes)[stages]
    figure = drawn(
        plots.plot_night(stages, probabilities, start=START, signal=flat, sampling_rate=2)
    )
    assert len(ticks(figure.axes[0].yaxis)) == classes
    assert figure.axes[-1].get_xlim() == pytest.approx((0, len(stages) / 120))
    assert 2 <= len(ticks(figure.axes[-1].xaxis)) <= 13


def test_the_spectrogram_finds_a_rhythm_in_its_epoch_at_a_fractional_rate():
    times = np.arange(int(120 * 102.4)) / 102.4
    signal = np.sin(2 * np.pi * np.where(times < 30, 10, 3) * times)
    signal[times >= 60] = 0.1
    signal[-5] = np.nan
    frequencies, decibels = epoch_spectra(signal, 102.4, 4)
    np.testing.assert_allclose(frequencies[decibels[:2].argmax(axis=1)], [10, 3], atol=0.13)
    assert np.isnan(decibels[2:]).all()


# Machado, Oliveira and Fernandes (2009), at full severity, on linear RGB.
@pytest.mark.parametrize(
    "vision",
    [
        [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
        [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
        [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
    ],
    ids=["protanopia", "deuteranopia", "tritanopia"],
)
def test_stage_colours_stay_apart_for_colour_blind_readers(vision):
    for classes in (2, 3, 4, 5):
        linear = np.array([to_rgb(colour) for colour in stage_colours(classes)]) ** 2.2
        seen = np.clip(linear @ np.transpose(vision), 0, 1) ** (1 / 2.2)
        assert min(np.linalg.norm(a - b) for a, b in combinations(seen, 2)) > 0.3


def test_overlaid_hypnograms_are_aligned_and_count_their_differences():
    first = Hypnogram([0, 1, 2, -1], start=START)
    second = Hypnogram([1, 3, 3, 3], start=START + timedelta(seconds=30))
    axes = drawn(plots.plot_hypnograms({"_scorer": first, ODD: second})).axes[0]
    assert [t.get_text() for t in axes.get_legend().texts] == [
        "_scorer",
        ODD,
        "Differ in 1 of 2 epochs",
    ]
    assert axes.get_xlim() == pytest.approx((0, 5 / 120))


def test_a_staging_of_three_classes_is_drawn_over_a_scorer_of_five():
    staging = Staging(np.eye(3, dtype=np.float32)[[0, 1, 1, 1]], flags=np.full(4, ""))
    axes = drawn(plots.plot_hypnograms({"scorer": [0, 1, 3, 4], "model": staging})).axes[0]
    assert set(ticks(axes.yaxis)) == {"W", "NREM", "REM"}
    assert axes.get_legend().texts[-1].get_text() == "Differ in 1 of 4 epochs"
    assert "NREM" in ticks(drawn(plots.plot_night(staging, staging.probabilities)).axes[0].yaxis)


def test_each_further_hypnogram_has_its_own_panel_and_marks():
    figure = plots.plot_hypnograms({"a": [0, 1, 2], "b": [0, 2, 2], "c": [0, 1, 3]})
    marked = [axes.collections[0].get_paths()[0].get_extents().intervalx for axes in figure.axes]
    np.testing.assert_allclose(120 * np.array(marked), [[1, 2], [2, 3]])
    assert len(drawn(plots.plot_hypnograms({"a": [0]})).axes[0].lines) == 1


def test_confusion_shares_never_round_an_error_away():
    axes = plots.plot_confusion([[999, 1], [0, 5]]).axes[0]
    assert [text.get_text().split()[0] for text in axes.texts] == [">99%", "<1%", "0%", "100%"]


def test_nights_without_a_scored_epoch_give_figures_that_say_so():
    axes = drawn(plots.plot_reliability([-1], [[0.8, 0.2]])).axes[0]
    assert axes.lines[-1].get_label() == "No scored epoch"
    assert drawn(plots.plot_database_matrix([[np.nan]], ["A"])).axes[0].texts[0].get_text() == "n/a"


def test_confusion_shares_are_of_the_reference_row():
    axes = drawn(plots.plot_confusion([[3, 1], [0, 0]])).axes[0]
    assert [text.get_text() for text in axes.texts] == ["75%\n3", "25%\n1", "n/a", "n/a"]
    assert (axes.texts[1].get_position(), axes.get_ylabel()) == ((1, 0), "Reference")


def test_the_database_matrix_outlines_local_results():
    axes = drawn(plots.plot_database_matrix([[np.nan, 0.8]], [ODD], ["B", ODD])).axes[0]
    assert [text.get_text() for text in axes.texts] == ["n/a", "0.80"]
    np.testing.assert_allclose([patch.get_center() for patch in axes.patches], [(1, 0)], atol=1e-9)


def test_the_leaderboard_ranks_and_keeps_intervals_with_their_models():
    intervals = [[np.nan, np.nan], [0.5, 0.7], [0.75, 0.85]]
    axes = drawn(plots.plot_leaderboard(["a", ODD, "c"], [np.nan, 0.6, 0.8], intervals)).axes[0]
    assert ticks(axes.yaxis) == ["c", ODD, "a"]
    assert [text.get_text() for text in axes.texts][::2] == ["0.800  (0.750 to 0.850)", "n/a"]


def test_curves_hold_their_values():
    reliability = drawn(plots.plot_reliability([0, 1, -1], [[0.8, 0.2]] * 3)).axes[0]
    np.testing.assert_allclose(reliability.lines[-1].get_xydata(), [[0.8, 0.5]])
    assert reliability.lines[-1].get_label() == "Model (ECE 0.300)"
    scores = [[0.7, np.nan], [0.4, 0.6], [np.nan, np.nan]]
    learning = drawn(plots.plot_learning_curve([16, 1, 32], scores, unit=ODD)).axes[0]
    np.testing.assert_allclose(learning.lines[-1].get_xydata()[:2], [[1, 0.5], [16, 0.7]])
    history = {"loss": [3, 2], "val_loss": [np.nan, 4], f"val_{ODD}": [0.1, 0.2]}
    loss, _ = drawn(plots.plot_history(history, best=1)).axes
    assert [list(line.get_xdata()) for line in loss.lines] == [[1, 2], [2], [2, 2]]


def test_the_embedding_gives_each_stage_its_points():
    axes = drawn(plots.plot_embedding([[0, 1], [2, 3], [4, 5]], [4, -1, 4])).axes[0]
    points = {line.get_label(): line.get_xydata().tolist() for line in axes.lines}
    assert points == {"REM (2)": [[0, 1], [4, 5]], "Unscored (1)": [[2, 3]]}


def test_a_figure_shows_once_in_a_notebook_and_leaves_no_global_state():
    settings, open_figures = dict(matplotlib.rcParams), pyplot.get_fignums()
    shown, _ = DisplayFormatter().format(plots.plot_confusion(np.eye(2)))
    assert "image/png" in shown
    assert (dict(matplotlib.rcParams), pyplot.get_fignums()) == (settings, open_figures)


def test_the_settings_are_not_even_changed_while_a_figure_is_made():
    seen = []

    class Counts:  # Sees what another thread would.
        def __array__(self, dtype=None, copy=None):
            seen.append(dict(matplotlib.rcParams))
            return np.eye(2)

    plots.plot_confusion(Counts())
    assert seen[0] == dict(matplotlib.rcParams)


def test_the_users_type_and_grid_do_not_change_a_figure():
    def picture():
        return plots.plot_database_matrix([[0.5]], [ODD], metric=ODD, title=ODD)._repr_png_()

    usual = picture()
    with matplotlib.rc_context({"font.size": 20, "axes.grid": True, "text.color": "red"}):
        assert picture() == usual


@pytest.mark.filterwarnings("ignore:.*non-interactive")
def test_show_hands_the_figure_to_pyplot():
    figure = plots.plot_night([0])
    figure.show()
    assert pyplot.gcf() is figure
    pyplot.close(figure)


def test_saving(tmp_path):
    figure = plots.plot_night([0])
    plots.save_figure(figure, tmp_path / "new" / "a.PDF")
    assert (tmp_path / "new" / "a.PDF").read_bytes().startswith(b"%PDF")
    with pytest.raises(SleepzooError, match=r"\.png"):
        plots.save_figure(figure, tmp_path / "a.docx")


@pytest.mark.parametrize(
    ("plot", "cause"),
    [
        (lambda: plots.plot_night([]), "no epochs"),
        (lambda: plots.plot_night(STAGES, SURE[1:]), "shape"),
        (lambda: plots.plot_night(STAGES, SURE * 9), "softmax"),
        (lambda: plots.plot_night(STAGES, flags=[0]), "flags"),
        (lambda: plots.plot_night([0], signal=np.ones(3000)), "sampling_rate"),
        (lambda: plots.plot_night([0], signal=np.ones(9000), sampling_rate=100), "1 epochs"),
        (lambda: plots.plot_hypnograms({"a": [0], "b": [0, 0]}), "1 and 2 epochs"),
        (lambda: plots.plot_hypnodensities({"a": SURE, "b": SURE[1:]}), "'b'"),
        (lambda: plots.plot_confusion(np.ones((2, 3))), "shape"),
        (lambda: plots.plot_history({}), "empty"),
    ],
)
def test_bad_input_names_its_cause(plot, cause):
    with pytest.raises(SleepzooError, match=cause):
        plot()
