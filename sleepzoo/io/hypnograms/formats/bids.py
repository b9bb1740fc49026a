"""What a BIDS dataset's other files say about a table of stages: its codes and its lights."""

import json
import re
from contextlib import suppress
from pathlib import Path

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.stage_names import is_scored_name, simplified, stage_name
from sleepzoo.io.hypnograms.scoring import Entry
from sleepzoo.io.hypnograms.stage_codes import Scheme
from sleepzoo.io.tables import as_number, read_rows
from sleepzoo.io.text import read_text

# These column names are the mark of the BOAS dataset, whose README alone gives the codes.
_BOAS_COLUMNS = ("stage hum", "stage ai")
_DEEPEST = 5  # The root, a subject, a session, a data type, and one to spare.
_NOT_A_SIDECAR = (
    SleepzooError,
    OSError,
    ValueError,
    RecursionError,
    LookupError,
    TypeError,
    AttributeError,
)


def sidecars(file: Path, extension: str = ".json", suffix: str | None = None) -> list[Path]:
    """Return the files that apply to one by BIDS's inheritance, the nearest first.

    They lie in its folder or above, within the dataset, and have its suffix (or ``suffix``) and
    no entity that it lacks, but for the ``space`` of positions. Letter case is ignored, as real
    datasets do.
    """
    *entities, own_suffix = file.stem.casefold().split("_")
    if not any("-" in entity for entity in entities):  # Not a BIDS name.
        twin = file.with_suffix(extension)
        return [twin] if suffix is None and twin.is_file() else []
    folders = list(file.absolute().parents)[:_DEEPEST]
    # Without a description, the root is the folder above the subject's.
    is_root = [(folder / "dataset_description.json").is_file() for folder in folders]
    is_root = is_root if any(is_root) else [False, *(f.name.startswith("sub-") for f in folders)]
    found = []
    for folder in folders[: is_root.index(True) + 1 if any(is_root) else 1]:
        with suppress(OSError):
            names = {path: path.stem.casefold().split("_") for path in folder.glob(f"*{extension}")}
            fitting = [
                path
                for path, (*own, last) in names.items()
                if last == (suffix or own_suffix)
                and {each for each in own if not each.startswith("space-")} <= set(entities)
            ]
            found += sorted(fitting, key=lambda path: (-len(names[path]), path))
    return found


def declared_scheme(file: Path, column: str) -> Scheme | None:
    """Return the ``Levels`` of a column in the table's nearest sidecar, if they name stages."""
    for sidecar in sidecars(file) if column else ():
        with suppress(*_NOT_A_SIDECAR):
            described = {key.casefold(): v for key, v in json.loads(read_text(sidecar)).items()}
            texts = {
                code: level["Description"] if isinstance(level, dict) else level
                for code, level in described[column.casefold()]["Levels"].items()
            }
            if any(map(is_scored_name, texts.values())):
                return {code: text for code, text in texts.items() if stage_name(text)}
            break
    return "boas" if simplified(column) in _BOAS_COLUMNS else None


def marks_beside(file: Path) -> list[Entry]:
    """Return the events of the recording that a table such as ``acq-PSGScoring`` scores."""
    acquisition = r"(?:(_acq-[^\W_]+?)|_acq-)Scoring(?=_.*events\.tsv$)"
    name = re.sub(acquisition, r"\1", file.name, flags=re.IGNORECASE)
    if name == file.name or not file.with_name(name).is_file():
        return []
    with suppress(SleepzooError):
        rows = read_rows(file.with_name(name))
        return [Entry(c, at) for r in rows if (at := as_number(r[0])) is not None for c in r[2:]]
    return []
