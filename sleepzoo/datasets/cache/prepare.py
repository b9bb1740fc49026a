"""Nights prepared once and kept on disk, found again by their content and the recipe."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from sleepzoo.core.channels.derivations import stored_channels
from sleepzoo.core.channels.selection import ChannelChoice, select_channels
from sleepzoo.core.errors import SleepzooError, collect_warnings, notify
from sleepzoo.core.support.parallel import parallel_map
from sleepzoo.core.version import VERSION
from sleepzoo.datasets.cache.file_hashes import NOTE_SUFFIX, cache_folder, hash_ahead
from sleepzoo.datasets.cache.storage import CacheEntry, read_entry, write_entry
from sleepzoo.datasets.night import Night
from sleepzoo.datasets.problems import describe, grouped, nameless, settle
from sleepzoo.preprocessing.recipe import Prepared, Recipe

_SUFFIX = ".night"
_KEY_VERSION = 2  # Raise it when the entries that exist must no longer be used.


class CachedNight(NamedTuple):
    """A night and its prepared arrays.

    ``prepared.features`` stays on disk: indexing it reads just those epochs, and it holds neither
    memory nor an open file in between.
    """

    night: Night
    prepared: Prepared


def prepare_nights(
    dataset: Iterable[Night],
    recipe: Recipe,
    *,
    channels: ChannelChoice = None,
    n_jobs: int = 1,
    skip_bad: bool = False,
    progress: bool = True,
) -> list[CachedNight]:
    """Run a recipe over every night that the cache lacks, and return them all from the cache.

    Parameters
    ----------
    dataset : Dataset
    recipe : Recipe
    channels : str, sequence of str or mapping, optional
        The channels to use, as in ``stage``. By default the recipe chooses.
    n_jobs : int
        Nights prepared at once, through joblib. A cluster must share ``SLEEPZOO_HOME``.
    skip_bad : bool
        Leave out, with a warning, the nights that cannot be prepared. Otherwise one error
        lists them all.
    progress : bool
        Show a progress bar.
    """
    nights = list(dataset)
    if not nights:
        raise SleepzooError("The dataset has no nights. Check its folder and filters.")
    files = (night.source for night in nights if isinstance(night.source, Path))
    hash_ahead(files, n_jobs=n_jobs, progress=progress)
    # Windows are cut from the features later, so models that differ only in them share entries.
    recipe_key = replace(recipe, context=1, target=None).key()
    problems: dict[Night, str] = {}
    paths: dict[Night, Path] = {}
    found: dict[Night, CacheEntry] = {}
    for night in nights:
        try:
            paths[night] = cache_folder() / f"{_key(night, recipe_key, channels)}{_SUFFIX}"
            if entry := read_entry(paths[night]):
                found[night] = entry
            elif isinstance(night.source, Path):  # Its header tells now what would fail later.
                with collect_warnings():
                    select_channels(night.recording(), recipe.montage, channels)
        except SleepzooError as error:
            problems[night] = describe(night.name, error)

    missing = [job for job in paths.items() if job[0] not in found and job[0] not in problems]
    if missing:
        fill = partial(_fill, recipe=recipe, channels=channels)
        outcomes = parallel_map(
            fill, missing, n_jobs=n_jobs, description="Preparing nights", progress=progress
        )
        for (night, path), problem in zip(missing, outcomes, strict=True):
            if problem:
                problems[night] = problem
            else:
                found[night] = _written(path)

    for night, (prepared, _) in found.items():
        if len(prepared.features) != night.epochs:
            problems[night] = (
                f"{night.name}: the hypnogram has {night.epochs} epochs and the recording "
                f"{len(prepared.features)}. Fit it with Hypnogram.aligned_to."
            )
    sound = [night for night in nights if night not in problems]
    listed = [problems[night] for night in nights if night in problems]
    settle("The dataset", listed, sound=len(sound), skip_bad=skip_bad)
    _give_notices({night: found[night] for night in sound})
    return [CachedNight(night, found[night].prepared) for night in sound]


def cache_size() -> int:
    """Return the bytes that prepared nights take on disk."""
    return sum(_entry_sizes().values())


def clear_cache() -> int:
    """Delete every prepared night, and return the bytes freed. Downloaded weights stay."""
    sizes = _entry_sizes()
    for path in sizes:
        try:
            path.unlink(missing_ok=True)
        except OSError as error:
            raise SleepzooError(
                f"{path} cannot be deleted: {error.strerror}. Check the folder's permissions."
            ) from error
    return sum(sizes.values())


def _entry_sizes() -> dict[Path, int]:
    sizes = {}
    for path in (p for suffix in (_SUFFIX, NOTE_SUFFIX) for p in cache_folder().glob(f"*{suffix}")):
        with suppress(FileNotFoundError):  # Another process has just renamed or deleted it.
            sizes[path] = path.stat().st_size
    return sizes


def _key(night: Night, recipe_key: str, channels: ChannelChoice) -> str:
    # The order of channels matters, and that of aliases does not.
    choice = list(channels.items()) if isinstance(channels, Mapping) else channels
    hints: list[object] = [sorted(night.aliases.items()), float(night.mains or 0)]
    if not (callable(night.source) and night.fingerprint):  # A simulated night is slow to open.
        with collect_warnings():
            recording = night.recording()
        # The same signals give other channels under other aliases, types and bad marks.
        found = sorted((c.name, repr(c.trace)) for c in stored_channels(recording))
        hints = [found, float(recording.mains or 0)]
    parts = [_KEY_VERSION, VERSION, night.content_hash(), hints, recipe_key, choice]
    parts += [] if night.first_epoch is None else [night.first_epoch, night.epochs]
    return hashlib.sha256(json.dumps(parts, default=repr).encode()).hexdigest()[:40]


def _fill(job: tuple[Night, Path], recipe: Recipe, channels: ChannelChoice) -> str | None:
    """Prepare one night, and return its problem if it has one."""
    night, path = job
    if read_entry(path):  # A copy of this night, or another run, got there first.
        return None
    try:
        with collect_warnings():  # Loading the dataset gave the file's own warnings.
            recording = night.recording()
        with collect_warnings() as notices:
            prepared = recipe.prepare(recording, channels)
    except SleepzooError as error:
        return describe(night.name, error)
    try:
        # A path may hold a patient's name, and the cache must not.
        write_entry(path, prepared, nameless(notices, recording.name))
    except SleepzooError as error:  # A full disk is no fault of the night's, so it stops the run.
        if read_entry(path):  # Windows keeps another run's copy in place while it is being read.
            return None
        raise SleepzooError(f"{error} The cache goes wherever SLEEPZOO_HOME points.") from error
    return None


def _give_notices(entries: Mapping[Night, CacheEntry]) -> None:
    """Say the same on every run, cached or not, and once for all the nights that it concerns."""
    for notice in grouped((night.name, entry.notices) for night, entry in entries.items()):
        notify(notice)


def _written(path: Path) -> CacheEntry:
    entry = read_entry(path)
    if entry is None:
        raise SleepzooError(
            f"A night was prepared, but is not in {path.parent}. On a cluster, set SLEEPZOO_HOME "
            "to a folder that all machines share, and don't clear the cache during a run."
        )
    return entry
