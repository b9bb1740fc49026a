"""What was wrong with a night's channels, as a table and as one warning."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from sleepzoo.core.errors import notify
from sleepzoo.core.recording import Recording
from sleepzoo.core.stages import EPOCH_SECONDS
from sleepzoo.preprocessing.quality.flags import FAULTS, Flag, Flags
from sleepzoo.preprocessing.quality.good_channels import CheckedChannel, Mask, without_good_channel
from sleepzoo.preprocessing.signal.gaps import runs

_WORDS = {
    Flag.FLAT: "a flat signal",
    Flag.DRIFT: "sweat or drift",
    Flag.NOISE: "broadband noise",
    Flag.HEARTBEAT: "a heartbeat that swamps it",
    Flag.BAND: "a missing frequency band",
    Flag.NOT_EEG: "a signal that is not EEG",
    Flag.POPS: "frequent electrode pops",
    Flag.TONE: "a steady tone",
    Flag.SWEAT: "slow waves that look like sweat",
}
# Less than this is part of any night, and a warning would be a false alarm.
_WARNING_SHARE, _WARNING_EPOCHS = 0.1, 10
_LONG_EPOCHS = 120
_SPANS_SHOWN = 3


def merged(checked: Iterable[CheckedChannel]) -> tuple[CheckedChannel, ...]:
    """Return each channel once, as used wherever any of several models uses it."""
    unique: dict[str, CheckedChannel] = {}
    for each in checked:
        seen = unique.setdefault(each.channel.name, each)
        both = replace(seen, flags=seen.flags | each.flags, used=seen.used | each.used)
        unique[each.channel.name] = both
    return tuple(unique.values())


def night_flags(checked: Sequence[CheckedChannel]) -> Flags:
    """Return each epoch's flags. A channel's fault does not count while it is left out."""
    flags = [
        np.where(each.used | ~each.usable, each.flags, each.flags & ~np.uint16(FAULTS))
        for each in checked
        if each.usable.any()
    ]
    return np.bitwise_or.reduce(flags)


def quality_rows(checked: Sequence[CheckedChannel], start: datetime | None) -> list[dict[str, Any]]:
    """Return a row for each channel: what was wrong, when, and how much of it was used."""
    return [
        {
            "channel": each.channel.name,
            "kind": each.channel.kind,
            "problem": ", ".join(str(f.name).lower() for f in Flag if (each.flags & f.value).any()),
            "when": _when(each.flags != 0, start),
            "bad_percent": round(100 * float(np.mean(each.flags != 0)), 1),
            "used": bool(each.used.any()),
            "used_percent": round(100 * float(each.used.mean()), 1),
        }
        for each in checked
    ]


def warn_of_faults(recording: Recording, checked: Sequence[CheckedChannel]) -> None:
    """Sum up the faults that last, if there are any. Dead channels have a warning of their own."""
    alive = [each for each in checked if each.usable.any()]
    enough = min(max(_WARNING_SHARE * recording.epochs, _WARNING_EPOCHS), _LONG_EPOCHS)
    names: dict[str, list[str]] = {}
    for each in alive:
        marked = {words: each.flags & flag.value != 0 for flag, words in _WORDS.items()}
        if np.any(list(marked.values()), axis=0).sum() >= enough:
            worst = max(marked, key=lambda words: marked[words].sum())
            names.setdefault(worst, []).append(each.channel.name)
    if not names:
        return
    faults = "; ".join(f"{words} in {', '.join(where)}" for words, where in names.items())
    lacking = without_good_channel(alive)
    if lacking.sum() >= _WARNING_EPOCHS:
        outcome = f"{lacking.mean():.0%} of the epochs have no good channel: check their stages"
    elif sum(((each.flags & FAULTS != 0) & each.used).sum() for each in alive) >= enough:
        outcome = "This model cannot leave that out, so its stages may be wrong"
    else:
        outcome = "Other channels were used instead"
    notify(f"{recording.name}: {faults}. {outcome}. staging.quality has the details.")


def _when(marked: Mask, start: datetime | None) -> str:
    """Name the longest stretches, by the clock or else in hours and minutes from the start."""
    if marked.mean() > 0.95:
        return "throughout"

    def clock(epoch: int) -> str:
        seconds = int(epoch) * EPOCH_SECONDS
        if start is None:
            return f"{seconds // 3600}:{seconds // 60 % 60:02d}"
        return f"{start + timedelta(seconds=seconds):%H:%M}"

    spans = runs(marked).tolist()
    longest = sorted(sorted(spans, key=lambda span: span[0] - span[1])[:_SPANS_SHOWN])
    more = f" and {len(spans) - len(longest)} more" if len(spans) > len(longest) else ""
    return ", ".join("-".join(dict.fromkeys(map(clock, span))) for span in longest) + more
