"""The zoo's names and papers, read from its source, since importing it loads TensorFlow."""

import ast
import functools
from pathlib import Path


@functools.cache
def citations() -> dict[str, str]:
    """Map each architecture of the zoo to its paper's full reference, or to "" if it has none."""
    found: dict[str, str] = {}
    for file in sorted(Path(__file__).parents[1].glob("models/architectures/[a-z]*.py")):
        module, names = ast.parse(file.read_bytes()), file.stem
        for statement in module.body:
            if isinstance(statement, ast.Assign) and ast.unparse(statement.targets[0]) == "NAMES":
                names = ast.literal_eval(statement.value)
        reference = (ast.get_docstring(module) or "").partition("\n\n")[2]
        found |= dict.fromkeys(names.split(), " ".join(reference.split()))
    return found
