"""What the lines above a table say about time: when it starts, and how long an epoch lasts."""

import math
import re
from dataclasses import replace

from sleepzoo.core.stages import EPOCH_SECONDS
from sleepzoo.io.hypnograms.clock import stated_start
from sleepzoo.io.hypnograms.scoring import Request, Scoring
from sleepzoo.io.tables import as_number

_HEAD = 4000  # Characters.
# MNE's "# orig_time : ...", U-Sleep's "START=..." and "EPOCH=30.0s", and a person's "Start time:".
_START = re.compile(
    r'^[ "#%]*(?:orig_time|(?:recording[ _])?start(?:[ _]?(?:date)?[ _/]?time)?) *[:=][ \t,;"]*'
    r'([^\n]*?\d[:.]\d\d[^\n]*?)[ \t,;"]*$\n?',
    re.IGNORECASE | re.MULTILINE,
)
_EPOCH = re.compile(
    r'^[ "#%]*epoch(?: *=|[ _]?(?:length|duration) *[:=])[ \t,;"]*([1-9]\d?(?:[.,]\d+)?)'
    r' ?(?:s|sec|seconds)?[ \t,;"]*$\n?',
    re.IGNORECASE | re.MULTILINE,
)


def without_stated_times(text: str) -> str:
    """Take those lines out, so that they are not read as rows or as a title."""
    return _EPOCH.sub("", _START.sub("", text[:_HEAD], count=1), count=1) + text[_HEAD:]


def with_stated_times(scoring: Scoring, text: str, request: Request) -> Scoring:
    """Add what those lines say, where the rows do not say it themselves."""
    if (epoch := _EPOCH.search(text[:_HEAD])) and not request.step:
        step = as_number(epoch[1]) or EPOCH_SECONDS
        if scoring.numbered:
            scale = step / EPOCH_SECONDS
            entries = [entry._replace(onset=entry.onset * scale) for entry in scoring.entries]
            scoring = replace(scoring, entries=entries, numbered=step == EPOCH_SECONDS)
        elif all(math.isnan(entry.onset) for entry in scoring.entries):
            scoring = replace(scoring, step=step)
    if scoring.origin is not None or not (start := _START.search(text[:_HEAD])):
        return scoring
    return replace(scoring, origin=stated_start(start[1], request), by_clock=False)
