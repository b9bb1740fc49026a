"""From an entry's files to a Night whose hypnograms fit its recording."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from sleepzoo.core.channels.selection import ChannelChoice, Montage, select_channels
from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.hypnogram import Hypnogram
from sleepzoo.core.recording import Recording
from sleepzoo.datasets.discovery.hypnograms import has_stages, lined_up, read_scoring
from sleepzoo.datasets.discovery.night_files import Entry, Scoring
from sleepzoo.datasets.night import Night
from sleepzoo.datasets.problems import describe, silenced
from sleepzoo.io.hypnograms.stage_codes import Scheme
from sleepzoo.io.recordings import read_recording

UNNAMED_SCORER = "scorer"


@dataclass(frozen=True)
class NightReader:
    """Reads entries with the options of ``load_dataset``."""

    scheme: Scheme | None = None
    step: float | None = None
    column: str | None = None
    scorer: str | None = None
    any_length: bool = False
    montage: Montage | None = None
    channels: ChannelChoice = None

    def read(self, entry: Entry) -> tuple[Night | None, list[str]]:
        """Return the night, or else all of its problems."""
        try:
            recording = read_recording(entry.recording)
            recording = recording.with_hints(aliases=entry.aliases, mains=entry.mains)
        except SleepzooError as error:
            return None, [describe(entry.recording.name, error)]
        if not recording.epochs:
            return None, [f"{recording.name} is shorter than one 30 s epoch. Leave it out."]

        hypnograms, problems = self._hypnograms(entry, recording)
        try:
            if self.montage:
                with silenced():
                    select_channels(recording, self.montage, self.channels)
        except SleepzooError as error:
            problems.append(describe(entry.recording.name, error))
        if problems:
            return None, problems
        night = Night(
            entry.name,
            entry.subject,
            entry.recording,
            hypnograms,
            database=entry.database,
            metadata=entry.metadata,
            population=entry.population,
            aliases=entry.aliases,
            mains=entry.mains,
        )
        return night, []

    def _hypnograms(
        self, entry: Entry, recording: Recording
    ) -> tuple[dict[str, Hypnogram], list[str]]:
        inside = [] if entry.scorings or not has_stages(entry.recording) else [entry.recording]
        scorings = entry.scorings or [*map(Scoring, inside)] or entry.doubtful
        if not scorings:
            return {}, [
                f"{entry.recording} has no hypnogram. Put one of the same name beside it, or "
                "pair them in a manifest."
            ]
        scorings = [*map(self._with_defaults, scorings)]
        try:
            placed = lined_up(scorings, recording)
        except SleepzooError as error:
            return {}, [str(error)]
        any_length = self.any_length or entry.any_length
        hypnograms: dict[str, Hypnogram] = {}
        files: dict[str, Path] = {}
        problems = []
        for index, scoring in enumerate(scorings):
            try:
                hypnogram = placed.get(index) or read_scoring(scoring, recording, any_length)
            except SleepzooError as error:
                problems.append(describe(scoring.path.name, error))
                continue
            scorer = hypnogram.scorer = scoring.scorer or hypnogram.scorer or UNNAMED_SCORER
            first = files.setdefault(scorer, scoring.path)
            if not np.array_equal(hypnograms.setdefault(scorer, hypnogram), hypnogram):
                problems.append(
                    f"{first} and {scoring.path} give different stages under one scorer's name. "
                    "Remove one, or tell the scorers apart: night_ann.txt, night_bo.txt."
                )
        return hypnograms, problems

    def _with_defaults(self, scoring: Scoring) -> Scoring:
        return replace(
            scoring,
            scheme=scoring.scheme or self.scheme,
            step=scoring.step or self.step,
            column=scoring.column or self.column,
            rows_of=scoring.rows_of or self.scorer,
        )
