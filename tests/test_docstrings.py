"""The docstrings stand alone: they explain each argument, cite papers, and their examples run."""

import doctest
import importlib
import inspect
import re
import shutil
from pathlib import Path

import pytest

import sleepzoo as sz
from sleepzoo.inference.citations import CITATIONS
from sleepzoo.models.registry import ZOO

PACKAGE = Path(sz.__file__).parent
OFFERED = [name for name in sz.__all__ if not inspect.ismodule(getattr(sz, name))]
METHODS = {
    "Dataset": "from_arrays to_arrays trim_wake filter split folds save",
    "Ensemble": "fit search save",
    "Hypnogram": "statistics crop",
    "Recipe": "prepare",
    "Recording": "from_arrays from_mne signal",
    "Report": "intervals by review plot save",
    "SleepClassifier": "fit predict predict_proba score",
    "Stager": "stage predict embed save",
    "Staging": "statistics crop review corrected explain plot plot_epoch methods to_frame save",
}
MAIN = [*OFFERED, *(f"{owner}.{name}" for owner in METHODS for name in METHODS[owner].split())]
# Their class's example calls them.
SHOWN_BY_CLASS = ("Ensemble.", "SleepClassifier.")
# Users get these from functions, so their docstrings describe attributes, not arguments.
RESULTS = ("Recording", "Report", "Staging")


def resolve(name):
    owner, _, method = name.partition(".")
    return getattr(getattr(sz, owner), method) if method else getattr(sz, owner)


def unexplained(function):
    """Return the arguments that lack an entry with a description or a set of choices."""
    entries = re.findall(
        r"^([\w*, ]+?)(?: : \{.*|(?: : .*)?\n {4}(?!As in \S+$)\S.*)$",
        inspect.getdoc(function),
        re.MULTILINE,
    )
    explained = {name.strip("* ") for entry in entries for name in entry.split(",")}
    return sorted(set(inspect.signature(function).parameters) - explained - {"self"})


def test_a_bare_entry_or_a_pointer_elsewhere_explains_nothing():
    def function(a, b, c, d, e, *f):
        """Mentions ``e``.

        a : int
        b
            As in ``other``.
        c : {1, 2}
        d, *f : int
            Counts.
        """

    assert unexplained(function) == ["a", "b", "e"]


@pytest.mark.parametrize("name", MAIN)
def test_a_main_function_explains_its_arguments_and_has_an_example(name):
    value = resolve(name)
    if name not in RESULTS and not (inspect.isclass(value) and issubclass(value, Exception)):
        assert unexplained(value) == []
    if name.startswith(SHOWN_BY_CLASS):
        owner, method = name.split(".")
        assert f".{method}(" in resolve(owner).__doc__
    else:
        assert ">>> " in value.__doc__


@pytest.mark.parametrize("name", sorted(set(ZOO) - {"any_montage_net"}))
def test_a_model_cites_its_paper_and_the_manual_lists_it(name):
    reference = CITATIONS[name]
    assert re.search(r"\(20\d\d\)\. ", reference)
    builder = sz.models.get_spec(name).builder
    while hasattr(builder, "func"):
        builder = builder.func
    assert reference in " ".join(builder.__doc__.split())
    assert reference in (PACKAGE.parent / "docs/references.md").read_text(encoding="utf-8")


@pytest.mark.filterwarnings("ignore::sleepzoo.SleepzooWarning")
@pytest.mark.parametrize(
    "module",
    [
        ".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts)
        for file in sorted(PACKAGE.rglob("*.py"))
        if b">>> " in file.read_bytes()
    ],
)
def test_a_modules_examples_run(module, readers_files, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(readers_files, tmp_path / "work"))
    monkeypatch.setattr("sleepzoo.models.registry._registered", {})
    monkeypatch.setattr("sleepzoo.datasets.databases._registered", {})
    results = doctest.testmod(importlib.import_module(module), globs={"sz": sz}, verbose=False)
    assert results.attempted and not results.failed
