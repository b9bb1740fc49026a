"""Runs the Python blocks of the README and the manual.

A page's blocks run in order in one namespace, offline, in a folder that holds simulated
``night.edf``, ``night.txt`` and ``my_lab/``. ``<!-- not run: reason -->`` on the line before a
block exempts it, and then only its syntax is checked.
"""

import re
import shutil
import textwrap
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(
    r"^(?P<exempt> *<!-- not run: .+ -->\n)? *```python\n(?P<code>(?s:.*?))^ *```$", re.MULTILINE
)


def run_page(page):
    text, namespace = page.read_text(encoding="utf-8"), {"__name__": "__main__"}
    for block in BLOCK.finditer(text):
        # Blank lines in front make a traceback point at the page's own line.
        padding = "\n" * text.count("\n", 0, block.start("code"))
        code = compile(padding + textwrap.dedent(block["code"]), str(page), "exec")
        if not block["exempt"]:
            exec(code, namespace)
    return namespace


@pytest.mark.filterwarnings("ignore::sleepzoo.SleepzooWarning")
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if "```python" in page.read_text(encoding="utf-8")],
    ids=lambda page: page.name,
)
def test_a_pages_code_runs(page, readers_files, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(readers_files, tmp_path / "work"))
    monkeypatch.setenv("SLEEPZOO_HOME", str(tmp_path / "home"))
    monkeypatch.setattr("sleepzoo.models.registry._registered", {})
    monkeypatch.setattr("sleepzoo.datasets.databases._registered", {})
    text = page.read_text(encoding="utf-8")
    assert len(BLOCK.findall(text)) == text.count("```python"), "a block's fence is malformed"
    run_page(page)


def test_blocks_share_a_namespace_and_an_exempt_one_is_not_run(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "```python\nx = 1\n```\n"
        "<!-- not run: needs a cluster -->\n```python\nx = 5\n```\n"
        "```sh\nls\n```\n"
        "- In a list:\n  ```python\n  x += 1\n  ```\n"
    )
    assert run_page(page)["x"] == 2


def test_a_failing_block_is_reported_at_its_line(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("# Title\n\n```python\nx = 0\n1 / x\n```\n")
    with pytest.raises(ZeroDivisionError) as raised:
        run_page(page)
    assert (raised.traceback[-1].path, raised.traceback[-1].lineno + 1) == (page, 5)
