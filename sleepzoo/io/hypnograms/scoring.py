"""What a format's reader is asked for, and what it hands back."""

import math
from dataclasses import dataclass, field
from datetime import datetime, time
from pathlib import Path
from typing import NamedTuple

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.stage_names import stage_name
from sleepzoo.io.hypnograms.stage_codes import Scheme, code_of, scheme_codes


class NoStagesError(SleepzooError):
    """The file is something other than a hypnogram."""


@dataclass(frozen=True)
class Request:
    """The file, and the user's options for reading it.

    ``plainly`` is for searching folders: a table that only may be a hypnogram then holds no stages.
    """

    file: Path
    scheme: Scheme | None = None
    start: datetime | None = None
    step: float | None = None
    column: str | None = None
    scorer: str | None = None
    recording: tuple[str, ...] = ()
    changes: bool = False
    plainly: bool = False

    def no_stages(self, cause: str) -> NoStagesError:
        """Return the error for a file that holds no stages."""
        return NoStagesError(
            f"{self.file} holds no sleep stages: {cause}. A hypnogram is a list or table of "
            "stages, a scoring program's export, or EDF+ annotations."
        )

    def name_of(self, label: str) -> str | None:
        """Return the stage that a label names, by the user's scheme or by common usage."""
        by_scheme = scheme_codes(self.scheme).get(code_of(label)) if self.scheme else None
        return by_scheme or stage_name(label)

    def may_be_stage(self, label: str) -> bool:
        """Tell whether a label is a stage's name, or a whole number that a scheme may explain."""
        return self.name_of(label) is not None or isinstance(code_of(label), int)


class Entry(NamedTuple):
    """One row of a file. Times are in seconds, and NaN where the file gives none."""

    label: str
    onset: float = math.nan
    duration: float = math.nan


class Credit(NamedTuple):
    """Who or what gave the stages between two seconds, and whether that was a person."""

    source: str
    checked: bool | None
    onset: float = -math.inf
    end: float = math.inf


@dataclass(frozen=True)
class Scoring:
    """A file's entries, before they become epochs.

    ``origin`` is the moment from which onsets count: a time of day where the file has no sure
    date, and None where they count from the recording's start. ``by_clock`` says that it is just
    the first row's time, not the start of a recording. ``step`` (seconds for each entry),
    ``scheme`` and ``classes`` are what the format or the file itself declares. ``numbered`` says
    that the onsets come from epoch numbers. The lights marks are among the ``events``. A person's
    ordinary scoring has no ``credits``. ``doubt_gaps`` says that time without an entry points to
    damage, because the format has no gaps or the table has malformed rows. ``open_ended`` says that
    an entry without a duration lasts until the next, and the last until the recording ends.
    """

    entries: list[Entry]
    origin: datetime | time | None = None
    by_clock: bool = False
    step: float | None = None
    scheme: Scheme | None = None
    classes: int | None = None
    scorer: str | None = None
    recording_id: str = ""
    numbered: bool = False
    doubt_gaps: bool = False
    open_ended: bool = False
    events: list[Entry] = field(default_factory=list)
    credits: list[Credit] = field(default_factory=list)
