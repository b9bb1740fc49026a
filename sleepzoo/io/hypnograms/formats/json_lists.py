"""Stages in JSON: the plain lists of the Dreem Open Datasets, ScoringHero's epochs, and YASA's."""

import json
import math
import re
from typing import Any

from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.core.stage_names import simplified, stage_name
from sleepzoo.core.stages import UNSCORED_NAME
from sleepzoo.io.hypnograms.clock import stated_start
from sleepzoo.io.hypnograms.scoring import Credit, Entry, Request, Scoring
from sleepzoo.io.hypnograms.stage_codes import SCHEMES, code_of
from sleepzoo.io.tables import as_number

_JSON = re.compile(r'\s*(\{|\[\s*([-\d"\[\]{]|null|NaN))')
_DOD_NAME = re.compile(r"[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}", re.IGNORECASE)
_NESTED = re.compile(r"\s*(\{|\[\s*[\[{])")


def read_json(text: str, request: Request) -> Scoring | None:
    """Read ScoringHero's or YASA's file, a list of stage names, or one of DOD's codes."""
    if not _JSON.match(text):
        return None
    foreign = request.no_stages("it is JSON, but neither a plain list, ScoringHero's nor YASA's")
    if _NESTED.match(text) and not re.search(
        r'"stage"|"n_stages"|"values": *\[\s*"WAKE"', text, re.IGNORECASE
    ):
        raise foreign
    try:
        values = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise SleepzooError(
            f"{request.file} is not valid JSON: {error}. Copy or export it again."
        ) from None
    if scoring := _read_scoringhero(values, request) or _read_yasa(values, request):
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


def _read_scoringhero(values: Any, request: Request) -> Scoring | None:
    """Read a list of epochs and then lists of events. An epoch's ``digit`` is only a height."""
    if not (isinstance(values, list) and values and all(isinstance(v, list) for v in values)):
        return None
    epochs, *others = ([_lowered(item) for item in part] for part in values)
    if not epochs or not all("stage" in epoch for epoch in epochs):
        return None
    entries = [_entry(epoch, "stage") for epoch in epochs]
    for number, entry in enumerate(entries, 1):
        if not entry.duration > 0:
            raise SleepzooError(
                f"{request.file}: epoch {number} has no start and end in seconds. Save it again."
            )
    # The program can stage too, and then names its model in place of "human".
    sources = [str(epoch.get("source") or "human") for epoch in epochs]
    credits = [
        Credit(source, simplified(source) == "human", onset, onset + duration)
        for source, (label, onset, duration) in zip(sources, entries, strict=True)
        if label != UNSCORED_NAME
    ]
    return Scoring(
        entries,
        events=[_entry(event, "event") for part in others for event in part],
        credits=[] if all(credit.checked for credit in credits) else credits,
    )


def _read_yasa(fields: Any, request: Request) -> Scoring | None:
    """Read what ``yasa.Hypnogram.to_json`` writes. Only a model's stages have probabilities."""
    if not (isinstance(fields, dict) and isinstance(fields.get("values"), list)):
        return None
    import pandas as pd

    try:
        # pandas calls one second "s", but reads only "1s" as a length.
        step = pd.Timedelta(re.sub(r"^(?=\D)", "1", fields["freq"]).lower()).total_seconds()
    except (KeyError, OverflowError, TypeError, ValueError):
        step = 0
    if not step > 0 or fields.get("n_stages") not in (2, 3, 4, 5):
        raise SleepzooError(f"{request.file} lacks YASA's 'freq' or 'n_stages'. Save it again.")
    scorer = str(fields.get("scorer") or "") or None
    is_model = bool(fields.get("proba")) or scorer == "YASA"
    return Scoring(
        [Entry(str(value)) for value in fields["values"]],
        origin=stated_start(str(fields.get("start") or ""), request),
        step=step,
        classes=int(fields["n_stages"]),
        scorer=scorer,
        credits=[Credit(scorer or "YASA", checked=False)] if is_model else [],
    )


def _lowered(item: object) -> dict[str, Any]:
    return {key.lower(): value for key, value in item.items()} if isinstance(item, dict) else {}


def _entry(item: dict[str, Any], key: str) -> Entry:
    start, end = (as_number(str(item.get(name))) for name in ("start", "end"))
    start, end = (math.nan if seconds is None else seconds for seconds in (start, end))
    return Entry(str(item.get(key) or UNSCORED_NAME), start, end - start)
