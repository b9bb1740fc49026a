"""ScoringHero's JSON: a list of epochs, and then a list of other events."""

import math
from typing import Any

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.stage_names import simplified
from sleepzoo.core.stages import UNSCORED_NAME
from sleepzoo.io.hypnograms.scoring import Credit, Entry, Request, Scoring
from sleepzoo.io.tables import as_number


def read_scoringhero(values: Any, request: Request) -> Scoring | None:
    """Read each epoch's ``stage``, never its ``digit``, which is only a height in the plot."""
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


def _lowered(item: object) -> dict[str, Any]:
    return {key.lower(): value for key, value in item.items()} if isinstance(item, dict) else {}


def _entry(item: dict[str, Any], key: str) -> Entry:
    start, end = (as_number(str(item.get(name))) for name in ("start", "end"))
    start, end = (math.nan if seconds is None else seconds for seconds in (start, end))
    return Entry(str(item.get(key) or UNSCORED_NAME), start, end - start)
