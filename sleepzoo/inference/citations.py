"""The zoo's names and papers, read from its source, since importing it loads TensorFlow."""

import ast
import functools
from pathlib import Path

from sleepzoo.inference.card import Card

_PHYSIOEX = "Gagliardi G et al. (2025). PhysioEx. doi:10.1088/1361-6579/adaf73"


def references(card: Card) -> list[str]:
    """Return what to cite for one network: its architecture, and the source of its weights."""
    found = [citations().get(card.architecture, "")]
    if {card.name, card.parent} & {"seq_sleep_net.shhs", "chambon_net.shhs"}:
        found.append(_PHYSIOEX)
    return [each for each in found if each]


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
