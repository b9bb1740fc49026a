"""The committed notebooks show their results. ``make refresh-notebooks`` writes them."""

import json
import re
from pathlib import Path

import pytest

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
LOCAL_PATH = re.compile(r"(?<![\w<:/.])/[\w.-]+/[\w.-]+|\b[A-Z]:\\\w|site-packages|ipykernel_")

pytestmark = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def code_cells(path):
    cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
    return [cell for cell in cells if cell["cell_type"] == "code"]


def outputs(path):
    return [output for cell in code_cells(path) for output in cell["outputs"]]


def test_every_cell_ran_in_order_without_an_error(path):
    counts = [cell["execution_count"] for cell in code_cells(path)]
    assert counts == list(range(1, len(counts) + 1))
    assert "error" not in {output["output_type"] for output in outputs(path)}


def test_it_shows_a_figure_and_stays_small(path):
    assert any("image/png" in output.get("data", {}) for output in outputs(path))
    assert path.stat().st_size < 400_000


def test_no_output_holds_a_path(path):
    for output in outputs(path):
        texts = [text for kind, text in output.get("data", {}).items() if kind != "image/png"]
        for text in [output.get("text", ""), *texts]:
            assert not LOCAL_PATH.findall("".join(text))


def test_it_ran_on_simulated_nights_and_says_so(path):
    switch = code_cells(path)[0]
    assert re.match(r"FOLDERS? = None\b", "".join(switch["source"]))
    assert any("simulated" in "".join(output.get("text", "")) for output in outputs(path))
