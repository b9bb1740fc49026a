"""The package stays easy to find one's way in, for people and for editors."""

import graphlib
import subprocess
import sys
from collections import Counter
from pathlib import Path

import grimp
import jedi

import sleepzoo

PACKAGE = Path(sleepzoo.__file__).parent


def test_no_folder_holds_more_than_16_python_files():
    counts = Counter(file.parent.relative_to(PACKAGE) for file in PACKAGE.rglob("*.py"))
    assert {folder: count for folder, count in counts.items() if count > 16} == {}


def test_no_files_import_each_other_in_a_circle():
    """Late imports count. Those for annotations alone do not."""
    graph = grimp.build_graph("sleepzoo", exclude_type_checking_imports=True, cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    assert imports["sleepzoo.inference.stage"]
    graphlib.TopologicalSorter(imports).prepare()  # Its CycleError names the files.


def test_an_editor_completes_our_names():
    def offered(code):
        script = jedi.Script(f"import sleepzoo as sz\n{code}", project=jedi.Project(PACKAGE.parent))
        return {each.name for each in script.complete()}

    assert offered("sz.") >= set(sleepzoo.__all__)
    assert offered("sz.stage('night.edf').") >= {"stages", "review", "save"}


def test_a_function_is_not_hidden_by_its_module():
    code = "import sleepzoo.inference.stage, sleepzoo as sz; assert callable(sz.inference.stage)"
    subprocess.run([sys.executable, "-c", code], check=True)
