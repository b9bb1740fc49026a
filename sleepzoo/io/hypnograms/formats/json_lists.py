"""JSON lists of stages, as the scorers of the Dreem Open Datasets have them."""

import json
import re

from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.core.stage_names import stage_name
from sleepzoo.core.stages import UNSCORED_NAME
from sleepzoo.io.hypnograms.formats.scoringhero import read_scoringhero
from sleepzoo.io.hypnograms.scoring import Entry, Request, Scoring
from sleepzoo.io.hypnograms.stage_codes import SCHEMES, code_of

_JSON = re.compile(r'\s*(\{|\[\s*([-\d"\[\]{]|null|NaN))')
_DOD_NAME = re.compile(r"[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}", re.IGNORECASE)
_NESTED = re.compile(r"\s*(\{|\[\s*[\[{])")


def read_json(text: str, request: Request) -> Scoring | None:
    """Read ScoringHero's epochs, a list of stage names, or one of DOD's codes from -1 to 4."""
    if not _JSON.match(text):
        return None
    foreign = request.no_stages("it is JSON, but neither a plain list nor ScoringHero's")
    if _NESTED.match(text) and not re.search(r'"stage"', text, re.IGNORECASE):
        raise foreign
    try:
        values = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise SleepzooError(
            f"{request.file} is not valid JSON: {error}. Copy or export it again."
        ) from None
    if scoring := read_scoringhero(values, request):
        return scoring
    if isinstance(values, dict) or any(isinstance(v, list | dict | bool) for v in values):
        raise foreign
    labels = [str(value) for value in values]
    if labels and not any(request.name_of(v) or isinstance(code_of(v), int) for v in set(labels)):
        raise request.no_stages("it is a JSON list of something else")
    codes = {code_of(label) for label in set(labels) if stage_name(label) != UNSCORED_NAME}
    is_dod = bool(codes) and codes <= SCHEMES["dod"].keys()
    if is_dod and request.scheme is None and not _DOD_NAME.search(request.file.name):
        notify(
            f"{request.file} has the form of the Dreem Open Datasets and is read by their codes: "
            "0 W, 1 N1, 2 N2, 3 N3, 4 REM. Pass scheme='dod' to confirm that, or another scheme."
        )
    return Scoring([Entry(label) for label in labels], scheme="dod" if is_dod else None)
