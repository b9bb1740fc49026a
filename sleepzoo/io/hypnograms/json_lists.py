"""JSON lists of stages, as the scorers of the Dreem Open Datasets have them."""

import json
import re

from sleepzoo.core.errors import SleepzooError
from sleepzoo.io.hypnograms.schemes import SCHEMES, code_of
from sleepzoo.io.hypnograms.scoring import Entry, Request, Scoring

_JSON = re.compile(r'\s*\[\s*([-\d"\]]|null|NaN)')
_NESTED = re.compile(r"\s*(\{|\[\s*[\[{])")


def read_json(text: str, request: Request) -> Scoring | None:
    """Read a list of stage names, or of DOD's codes from -1 to 4."""
    if _NESTED.match(text):
        raise request.no_stages("it is JSON, but not a plain list")
    if not _JSON.match(text):
        return None
    try:
        values = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise SleepzooError(
            f"{request.file} is not valid JSON: {error}. Copy or export it again."
        ) from None
    if any(isinstance(v, list | dict | bool) for v in values):
        raise request.no_stages("it is JSON, but not a plain list")
    labels = [str(value) for value in values]
    if labels and not any(request.name_of(v) or isinstance(code_of(v), int) for v in set(labels)):
        raise request.no_stages("it is a JSON list of something else")
    is_dod = all(code_of(label) in SCHEMES["dod"] for label in set(labels))
    return Scoring([Entry(label) for label in labels], scheme="dod" if is_dod else None)
