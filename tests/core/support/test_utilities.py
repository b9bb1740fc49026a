"""Stages, validation, files, display, progress and extras."""

from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest

import sleepzoo
from sleepzoo import SleepzooError
from sleepzoo.core.stages import as_stages, class_names, merge_stages
from sleepzoo.core.support.display import html_table, printable, text_table
from sleepzoo.core.support.extras import import_extra
from sleepzoo.core.support.files import atomic_write, home
from sleepzoo.core.support.progress import progress_bar, track
from sleepzoo.core.support.validation import check_choice, check_count, check_range, existing_file


@pytest.mark.parametrize(
    ("classes", "names"),
    [
        (2, "W Sleep Sleep Sleep Sleep"),
        (3, "W NREM NREM NREM REM"),
        (4, "W Light Light Deep REM"),
        (5, "W N1 N2 N3 REM"),
    ],
)
def test_stages_merge_into_coarser_sets(classes, names):
    merged = merge_stages([0, 1, 2, 3, 4, -1], classes)
    assert [class_names(classes)[code] for code in merged[:5]] == names.split()
    assert (merged[5], merged.dtype) == (-1, np.int8)


@pytest.mark.parametrize("code", [5, -2, 1.5, 256, np.nan, "N2"])
def test_a_foreign_stage_code_is_refused(code):
    with pytest.raises(SleepzooError, match="not a stage code"):
        as_stages([code])


def test_a_wrong_choice_gets_the_nearest_and_the_list():
    check_choice("combine", "mean", ["mean", "vote"])
    with pytest.raises(SleepzooError, match=r"Did you mean 'vote'\? Choose from: mean, vote"):
        check_choice("combine", "votes", ["mean", "vote"])
    with pytest.raises(SleepzooError, match="Did you mean 'vote'"):
        check_choice("combine", "VOTE", ["mean", "vote"])


@pytest.mark.parametrize("value", [0, 1.0, True, "1", None])
def test_a_count_is_a_whole_number(value):
    check_count("folds", np.int64(1))
    with pytest.raises(SleepzooError, match="folds must be a whole number"):
        check_count("folds", value)


@pytest.mark.parametrize("value", [-0.1, 1.1, np.nan, "0.5"])
def test_a_range_includes_its_ends_and_nothing_else(value):
    check_range("share", np.float32(1), 0, 1)
    with pytest.raises(SleepzooError, match="from 0 to 1"):
        check_range("share", value, 0, 1)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("missing", "no such file"),
        ("empty", "is empty"),
        (".", "is a folder"),
        ("x" * 300, "cannot be read"),
        ("\0", "cannot be read"),
    ],
    ids=["missing", "empty", "folder", "long", "null"],
)
def test_what_is_wrong_with_a_file_is_named(tmp_path, name, cause):
    (tmp_path / "empty").touch()
    with pytest.raises(SleepzooError, match=cause):
        existing_file(tmp_path / name)


def test_a_write_happens_whole_or_not_at_all(tmp_path):
    target = tmp_path / "new" / "night.csv"
    with atomic_write(target) as temporary:
        temporary.write_text("first")
        assert temporary.suffix == ".csv"
        assert not target.exists()
    with pytest.raises(KeyboardInterrupt), atomic_write(target) as temporary:
        temporary.write_text("second")
        raise KeyboardInterrupt
    assert [file.read_text() for file in target.parent.iterdir()] == ["first"]
    with pytest.raises(SleepzooError, match="cannot be written"), atomic_write(target / "below"):
        pass


def test_the_home_follows_its_variable(tmp_path, monkeypatch):
    monkeypatch.setenv("SLEEPZOO_HOME", str(tmp_path))
    assert home() == tmp_path
    monkeypatch.delenv("SLEEPZOO_HOME")
    assert "sleepzoo" in home().parts


def test_text_never_acts_as_markup():
    assert printable("é\x1b[2J\n") == r"é\x1b[2J\n"
    assert text_table(["a", "bb"], [["\x1b", 0.12345], [None, 2]]).split("\n") == [
        "a     bb",
        r"\x1b  0.123",
        "      2",
    ]
    html = html_table(["<i>"], [["<i>"]], "<i>")
    assert "<i>" not in html
    assert html.count("&lt;i&gt;") == 3


def test_progress_in_a_log_is_ten_lines_on_standard_error(capsys):
    assert list(track(range(200), "Staging")) == list(range(200))
    assert list(track(range(200), "Silent", enabled=False)) == list(range(200))
    output = capsys.readouterr()
    assert output.out == ""
    assert output.err.splitlines() == [f"Staging: {tenth}0%" for tenth in range(1, 11)]


def test_progress_in_a_terminal_shows_markup_as_text(capsys, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("COLUMNS", "200")
    with progress_bar("[/bold]night", 1) as advance:
        advance(status="[red]done")
    shown = capsys.readouterr().err
    assert "[/bold]night" in shown
    assert "[red]done" in shown


@pytest.mark.filterwarnings("error")
def test_progress_in_a_notebook_is_one_output_that_needs_no_widgets(monkeypatch):
    handle = pytest.importorskip("IPython.display").DisplayHandle
    shown, updates = [], []
    monkeypatch.setattr("rich.console._is_jupyter", lambda: True)
    monkeypatch.setattr(handle, "display", lambda _, bar: shown.append(bar))
    monkeypatch.setattr(handle, "update", lambda _, bar: updates.append(bar))
    list(track(range(1000), "Staging"))
    list(track(range(1000), "Silent", enabled=False))
    assert len(shown) == 1
    assert len(updates) < 100
    assert "100%" in updates[-1]._repr_mimebundle_([], [])["text/html"]


def test_a_notice_points_at_the_users_call(tmp_path):
    (tmp_path / "night.txt").write_text("W\nW\n\nN1\nN2\n")
    with pytest.warns(sleepzoo.SleepzooWarning, match="blank rows") as caught:
        sleepzoo.read_hypnogram(tmp_path / "night.txt")
    assert caught[0].filename == __file__


def test_a_missing_extra_is_named():
    assert import_extra("numpy", extra="none", purpose="This") is np
    with pytest.raises(SleepzooError, match=r"Flying needs no_such_module.*\[wings\]"):
        import_extra("no_such_module", extra="wings", purpose="Flying")


@pytest.mark.parametrize(("refusals", "content"), [(2, "new"), (99, "old")])
def test_a_file_that_windows_holds_open_is_waited_for(tmp_path, monkeypatch, refusals, content):
    target, replace = tmp_path / "a.csv", Path.replace
    target.write_text("old")
    errors = [PermissionError(13, "Access is denied")] * refusals

    def as_on_windows(self, other):
        if errors:
            raise errors.pop()
        replace(self, other)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    monkeypatch.setattr("time.sleep", lambda seconds: None)
    refused = pytest.raises(SleepzooError, match="open in another program")
    with refused if content == "old" else nullcontext(), atomic_write(target) as temporary:
        temporary.write_text("new")
    assert [file.read_text() for file in tmp_path.iterdir()] == [content]
