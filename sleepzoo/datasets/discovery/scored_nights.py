"""The stages of a study's nights, from wherever they are, and without their signals."""

import os
from collections import Counter, defaultdict
from collections.abc import Callable, Container, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from sleepzoo.core.errors import SleepzooError, collect_warnings, notify
from sleepzoo.core.hypnogram import Hypnogram, check_recording, hypnogram_of
from sleepzoo.core.recording import recording_id
from sleepzoo.core.stage_names import stage_name
from sleepzoo.core.support.progress import track
from sleepzoo.core.support.validation import check_choice
from sleepzoo.datasets.discovery.hypnogram_folders import (
    find_hypnograms,
    is_cohort_summary,
)
from sleepzoo.datasets.discovery.hypnograms import check_owner, lined_up, read_scoring, reader_of
from sleepzoo.datasets.discovery.manifests import is_manifest, lights_in, read_manifest
from sleepzoo.datasets.discovery.names import Words, download_number, night_name, words
from sleepzoo.datasets.discovery.night_files import HypnogramFile, NightFiles, by_file_name
from sleepzoo.datasets.discovery.subjects import subject_finder
from sleepzoo.datasets.load import load_dataset
from sleepzoo.datasets.night import UNNAMED_SCORER, Night
from sleepzoo.datasets.problems import describe, settle
from sleepzoo.datasets.protocols import names_a_protocol
from sleepzoo.io.hypnograms.stage_codes import Scheme, scheme_codes
from sleepzoo.io.recordings import is_recording, is_text, read_recording

_NIGHTS_WORTH_A_BAR = 50


@dataclass(frozen=True)
class ScoredNight:
    """A night's hypnograms, of any class set, and their files. Both are by scorer."""

    name: str
    subject: str
    hypnograms: Mapping[str, Hypnogram]
    files: Mapping[str, Path] = field(default_factory=dict)
    database: str | None = None
    metadata: Mapping[str, object] = field(default_factory=dict)
    population: str | None = None


def further_columns(
    night: ScoredNight | Night | NightFiles, taken: Container[str]
) -> dict[str, Any]:
    """Return a night's database and metadata, under names that a table has not ``taken``."""
    known = {"database": night.database, "population": night.population}
    columns = {**{name: value for name, value in known.items() if value}, **night.metadata}
    return {f"manifest_{name}" if name in taken else name: columns[name] for name in columns}


def find_scored_nights(
    source: Any,
    *,
    scheme: Scheme | None = None,
    step: float | None = None,
    column: str | None = None,
    scorer: str | None = None,
    subject: str | Callable[[Path], str] | None = None,
    skip_bad: bool = False,
    progress: bool = True,
) -> list[ScoredNight]:
    """Return the nights of a folder, a staged cohort, a manifest, a Dataset, a list or a mapping.

    A person's stages or corrections win over a model's. ``scorer`` picks one of several. The other
    options are those of ``load_dataset``. One error lists every problem.
    """
    scheme_codes(scheme)
    found, problems = _find(source, subject)
    options = scheme, step, column, scorer
    listing = cache(_corrections_in)
    nights: list[ScoredNight] = []
    shown = progress and len(found) > _NIGHTS_WORTH_A_BAR
    for each in track(found, "Reading hypnograms", enabled=shown):
        try:
            read = _read(each, options, listing) if isinstance(each, NightFiles) else [each]
            nights += [_scored_by(night, scorer) for night in read]
        except SleepzooError as error:
            problems.append(describe(each.name, error))
    where = source if isinstance(source, str | os.PathLike) else "The study"
    if not nights and not problems:
        raise SleepzooError(f"{where} holds no hypnogram. Check the path, or stage it first.")
    settle(where, problems, sound=len(nights), skip_bad=skip_bad)
    return _named_apart(nights)


def _find(
    source: Any, subject: str | Callable[[Path], str] | None, name: str = ""
) -> tuple[list[NightFiles | ScoredNight], list[str]]:
    if isinstance(source, Night):
        return [_night(source, name or source.name, source.hypnograms, {})], []
    if names_a_protocol(source):
        source = load_dataset(source, subject=subject)
    if hasattr(source, "summary") and hasattr(source, "folder"):  # What stage_cohort returns.
        source = source.folder
    if isinstance(source, str | os.PathLike):
        entries, problems = _find_at(Path(os.path.abspath(Path(source).expanduser())), subject)  # noqa: PTH100
        for entry in entries if name else ():
            entry.name = name if len(entries) == 1 else f"{name}/{entry.name}"
        return [*entries], problems
    if (hypnogram := _as_hypnogram(source)) is not None:
        name = name or getattr(source, "name", "") or night_name(Path(hypnogram._file)) or "night"
        return [ScoredNight(name, "", {hypnogram.scorer or UNNAMED_SCORER: hypnogram})], []
    if not isinstance(source, Iterable):
        raise SleepzooError(
            f"Expected hypnograms, not a {type(source).__name__}. Pass a folder, a manifest, a "
            "Dataset, or a list of files, Hypnograms or Stagings."
        )
    named = source.items() if isinstance(source, Mapping) else (("", each) for each in source)
    parts = [_find(each, subject, str(key)) for key, each in named]
    return [each for found, _ in parts for each in found], [p for _, some in parts for p in some]


def _as_hypnogram(source: Any) -> Hypnogram | None:
    """Return one night's stages as a Hypnogram, and None for several nights."""
    if isinstance(source, list | tuple | np.ndarray) and len(source):
        if isinstance(source[0], int | np.number):
            return Hypnogram(source)
        if isinstance(source[0], str) and not stage_name(source[0]):  # They are paths.
            return None
    return hypnogram_of(source)


def _find_at(
    path: Path, subject: str | Callable[[Path], str] | None
) -> tuple[list[NightFiles], list[str]]:
    if not os.path.exists(path):  # noqa: PTH110 (Path.exists raises on an overlong name)
        raise SleepzooError(f"{path}: there is no such file or folder. Check the path.")
    root = path if path.is_dir() else path.parent
    if path.is_dir() or is_cohort_summary(path):
        entries, problems = find_hypnograms(root)
    elif is_manifest(path):
        entries, problems = read_manifest(path, signals=False)
    else:
        named = by_file_name(path.with_stem(night_name(path) or path.stem), root, False)
        entries, problems = [replace(named, recording=path, scorings=[HypnogramFile(path)])], []
    if subject_of := subject_finder(subject, root):
        entries = [replace(entry, subject=subject_of(entry.recording)) for entry in entries]
    return entries, problems


def _read(
    entry: NightFiles, options: tuple[Any, ...], listing: Callable[[Path], dict[Words, list[Path]]]
) -> list[ScoredNight]:
    """Return the night, or several if files that differ have nothing but their names in common."""
    scorings = [each.with_defaults(*options) for each in entry.scorings]
    found = dict(zip(scorings, _hypnograms(scorings, entry), strict=True))
    for scoring in [each for each in scorings if _is_unchecked(found[each])]:
        for path in listing(scoring.path.parent).get(words(scoring.path.stem), []):
            if path not in [each.path for each in found]:
                corrections = HypnogramFile(path, scoring.scorer)
                found[corrections] = _hypnograms([corrections], entry)[0]

    nights: list[ScoredNight] = []
    hypnograms: dict[str, Hypnogram] = {}
    files: dict[str, Path] = {}
    for scoring in _preferred(found):
        hypnogram = found[scoring]._with_lights(*lights_in(entry.metadata))
        scorer = scoring.scorer or scoring.rows_of or hypnogram.scorer or UNNAMED_SCORER
        is_copy = any(np.array_equal(hypnogram, each) for each in hypnograms.values())
        if not files or scoring.scorer not in ("", *files):
            hypnograms[scorer], files[scorer] = hypnogram, scoring.path
        elif not is_copy:
            name, first = scoring.path.name, next(iter(files.values()))
            notify(f"{first} and {name} differ, so each counts as a night.")
            nights.append(_night(entry, name, {scorer: hypnogram}, {scorer: scoring.path}))
    return [_night(entry, entry.name, hypnograms, files), *nights]


def _corrections_in(folder: Path) -> dict[Words, list[Path]]:
    """A manifest or a list may name a model's file, beside which its corrections lie."""
    found = defaultdict(list)
    for path in folder.iterdir():
        if download_number(path) is not None:
            found[words(night_name(path))].append(path)
    return found


def _night(
    entry: NightFiles | Night,
    name: str,
    hypnograms: Mapping[str, Hypnogram],
    files: dict[str, Path],
) -> ScoredNight:
    return ScoredNight(
        name, entry.subject, hypnograms, files, entry.database, entry.metadata, entry.population
    )


def _hypnograms(scorings: list[HypnogramFile], entry: NightFiles) -> list[Hypnogram]:
    """Read each file whole. A recording, if there is one, tells when the night began."""
    beside, recording = entry.recording, None
    stands_in = is_text(beside) and any(each.path == beside for each in scorings)
    if not stands_in and is_recording(beside):
        try:
            with collect_warnings():  # They are about signals.
                recording = read_recording(beside)
        except SleepzooError as error:
            notify(f"{error} Its hypnogram is read without it.")
    placed = lined_up(scorings, recording) if recording else {}
    hypnograms = []
    for index, each in enumerate(scorings):
        if index in placed:
            hypnograms.append(placed[index])
        elif recording and each.path == beside:
            hypnograms.append(read_scoring(each, recording, any_length=True))
        else:
            hypnograms.append(reader_of(each)(start=recording and recording.start))
            if recording:
                check_owner(hypnograms[-1], each.path, recording)
        if hypnograms[-1]._recording_id:
            own = recording_id(recording) if recording else entry.recording_id
            check_recording(hypnograms[-1], own, each.path)
    return hypnograms


def _preferred(found: dict[HypnogramFile, Hypnogram]) -> list[HypnogramFile]:
    """Keep people's scorings if there are any, and of the corrections only the last download."""
    numbers = {each: n for each in found if (n := download_number(each.path)) is not None}
    latest = sorted(numbers, key=numbers.__getitem__)[-1:]
    kept = latest + [each for each in found if each not in numbers]
    return [each for each in kept if not _is_unchecked(found[each])] or kept


def _is_unchecked(hypnogram: Hypnogram) -> bool:
    return hypnogram.checked is not None and not hypnogram.checked.any()


def _scored_by(night: ScoredNight, scorer: str | None) -> ScoredNight:
    if scorer is None or [*night.hypnograms] == [UNNAMED_SCORER]:
        return night
    check_choice(f"{night.name}: scorer", scorer, night.hypnograms)
    files = {name: file for name, file in night.files.items() if name == scorer}
    return replace(night, hypnograms={scorer: night.hypnograms[scorer]}, files=files)


def _named_apart(nights: list[ScoredNight]) -> list[ScoredNight]:
    """Tell nights of one name apart by their subjects, or else by a number."""
    uses = Counter(night.name for night in nights)
    names = [
        f"{night.subject}-{night.name}"
        if uses[night.name] > 1 and night.subject not in ("", night.name)
        else night.name
        for night in nights
    ]
    uses, seen = Counter(names), Counter[str]()
    named = []
    for night, name in zip(nights, names, strict=True):
        seen[name] += 1
        own = f"{name}-{seen[name]}" if uses[name] > 1 else name
        named.append(replace(night, name=own, subject=night.subject or own))
    return named
