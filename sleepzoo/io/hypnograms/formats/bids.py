"""What a BIDS dataset says about the integer codes in its events.tsv."""

import json
from contextlib import suppress
from pathlib import Path

from sleepzoo.core.errors import SleepzooError
from sleepzoo.io.hypnograms.stage_codes import Scheme
from sleepzoo.io.hypnograms.stage_names import is_scored_name, stage_name
from sleepzoo.io.text import read_text, simplified

# These column names are the mark of the BOAS dataset, whose README alone gives the codes.
_BOAS_COLUMNS = ("stage hum", "stage ai")
_NOT_A_SIDECAR = (
    SleepzooError,
    OSError,
    ValueError,
    RecursionError,
    LookupError,
    TypeError,
    AttributeError,
)


def declared_scheme(file: Path, column: str) -> Scheme | None:
    """Return the ``Levels`` of a column in the table's JSON sidecar, if they name stages."""
    sidecar = file.with_suffix(".json")
    with suppress(*_NOT_A_SIDECAR):
        if column and sidecar.is_file():
            levels = json.loads(read_text(sidecar))[column]["Levels"]
            texts = {
                code: level["Description"] if isinstance(level, dict) else level
                for code, level in levels.items()
            }
            if any(map(is_scored_name, texts.values())):
                return {code: text for code, text in texts.items() if stage_name(text)}
    return "boas" if simplified(column) in _BOAS_COLUMNS else None
