"""From a folder or a manifest to a Dataset."""

import os
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from sleepzoo.core.channels.montage import Montage
from sleepzoo.core.channels.selection import ChannelChoice, select_channels
from sleepzoo.core.errors import SleepzooError, collect_warnings, notify
from sleepzoo.core.hypnogram import Hypnogram
from sleepzoo.core.recording import Recording
from sleepzoo.core.stages import STAGE_NAMES
from sleepzoo.core.support.progress import track
from sleepzoo.core.support.validation import PathLike
from sleepzoo.datasets.dataset import Dataset
from sleepzoo.datasets.discovery.folders import find_entries, passed_over
from sleepzoo.datasets.discovery.hypnograms import has_stages, lined_up, read_scoring
from sleepzoo.datasets.discovery.manifests import lights_in, read_manifest
from sleepzoo.datasets.discovery.night_files import HypnogramFile, NightFiles, by_file_name
from sleepzoo.datasets.discovery.subjects import below, report_doubtful_subjects, subject_finder
from sleepzoo.datasets.fetching.fetched import Fetched
from sleepzoo.datasets.layout import Layout
from sleepzoo.datasets.night import UNNAMED_SCORER, Night
from sleepzoo.datasets.problems import describe, settle
from sleepzoo.datasets.protocols import following, names_a_protocol, with_channels
from sleepzoo.io.arrays import is_npz
from sleepzoo.io.hypnograms.stage_codes import Scheme
from sleepzoo.io.recordings import is_recording, is_text, read_recording

_NIGHTS_WORTH_A_BAR = 50
Nights = Dataset | Night | list[Night] | tuple[Night, ...] | PathLike


def load_dataset(
    source: PathLike,
    *,
    layout: str | Layout | None = None,
    scheme: Scheme | None = None,
    step: float | None = None,
    column: str | None = None,
    scorer: str | None = None,
    subject: str | Callable[[Path], str] | None = None,
    sampling_rate: float | None = None,
    any_length: bool = False,
    skip_bad: bool = False,
    montage: Montage | None = None,
    channels: ChannelChoice = None,
    progress: bool = True,
) -> Dataset:
    r"""Pair recordings with their hypnograms, align them in time, and find their subjects.

    Only headers and hypnograms are read. One error lists every problem. A folder's other files
    are listed in the result's ``passed_over``.

    Parameters
    ----------
    source : path
        A folder, searched with its subfolders, or a manifest (CSV or xlsx) with the columns
        recording, hypnogram, subject, scorer, lights_off, lights_on and any others. A folder's
        ``manifest.csv`` is used.
        An ``.npz`` file with ``x``, ``y`` and ``fs`` is a night by itself.
        ``"sleep_edf_20"`` and ``"sleep_edf_78"`` are the standard protocols, whose files are
        downloaded as by ``fetch_dataset``. A folder of that name wins.
    layout : str or Layout, optional
        One of ``list_layouts()``, or ``"folder"`` to pair by name only. By default it is detected.
    scheme, step, column, scorer : optional
        As in ``read_hypnogram``, for the hypnograms of which no layout or manifest says otherwise.
    subject : str or callable, optional
        A regular expression, such as ``r"P\d+"``, whose first group or whole match in a
        recording's path below the folder is the subject; or a function of the recording's path.
    sampling_rate : float, optional
        In Hz, for recordings in delimited text that have no column of times.
    any_length : bool
        Cut or pad, with a warning, the hypnograms whose length would be refused.
    skip_bad : bool
        Leave out, with a warning, the files that have problems.
    montage, channels : optional
        A recipe's montage and your choice of channels. A night that lacks them is a problem too.
    progress : bool
        Show a progress bar for a large dataset.

    Returns
    -------
    Dataset

    Examples
    --------
    >>> training, test = sz.load_dataset("my_lab/").split(test=1)
    >>> len(test.subjects)
    1
    """
    if not isinstance(source, str | os.PathLike):
        raise SleepzooError(
            f"A dataset comes from a folder or a manifest, not from a {type(source).__name__}."
        )
    if names_a_protocol(source):
        from sleepzoo.datasets.fetching.files import protocol_files

        source = protocol_files(str(source), progress)
    fetched = source if isinstance(source, Fetched) else None
    path = Path(os.path.abspath(Path(source).expanduser()))  # noqa: PTH100 (links keep their names)
    if fetched:
        entries, problems = find_entries(path, layout, only=fetched.files)
    else:
        entries, problems = _entries(path, layout)
    root = path if path.is_dir() else path.parent
    if column is None:
        entries = _without_model_labels(entries)
    _name_apart(entries, root)
    subject_of = subject_finder(subject, root)

    reader = NightReader(scheme, step, column, scorer, any_length, montage, channels, sampling_rate)
    nights = []
    shown = progress and len(entries) > _NIGHTS_WORTH_A_BAR
    for entry in track(entries, "Reading hypnograms", enabled=shown):
        night, found = reader.read(entry)
        try:
            if night and subject_of:
                night = replace(night, subject=subject_of(entry.recording))
            nights += [night] if night else []
        except SleepzooError as error:
            found.append(str(error))
        problems += found
    if not nights and not problems:
        raise SleepzooError(
            f"{path} holds no recordings. It needs files such as night1.edf, each with a "
            "hypnogram of the same name (night1.txt), or .npz files with x, y and fs."
        )
    settle(path, problems, sound=len(nights), skip_bad=skip_bad)
    if subject is None:
        report_doubtful_subjects(entries)
    dataset = Dataset(nights)
    if fetched and fetched.protocol:
        return with_channels(following(fetched.protocol, dataset), [channels])
    if path.is_dir() and not fetched:
        dataset.passed_over = passed_over(path, entries)
    return dataset


def as_dataset(
    source: Nights,
    *,
    skip_bad: bool = False,
    montage: Montage | None = None,
    channels: ChannelChoice = None,
    progress: bool = True,
) -> Dataset:
    """Return a Dataset as it is, make one of nights, or load it from a folder or manifest."""
    if isinstance(source, Dataset):
        return with_channels(source, [channels])
    parts = source if isinstance(source, list | tuple) else [source]
    if any(isinstance(each, np.ndarray) for each in parts):
        raise SleepzooError(
            "Arrays become nights with sz.Dataset.from_arrays(X, y, sampling_rate=...)."
        )
    if isinstance(source, Night | list | tuple):
        return with_channels(Dataset([source] if isinstance(source, Night) else source), [channels])
    return load_dataset(
        source, skip_bad=skip_bad, montage=montage, channels=channels, progress=progress
    )


def _entries(path: Path, layout: str | Layout | None) -> tuple[list[NightFiles], list[str]]:
    if not os.path.exists(path):  # noqa: PTH110 (Path.exists raises on an overlong name)
        raise SleepzooError(f"{path}: there is no such folder or manifest. Check the path.")
    if path.is_dir():
        return find_entries(path, layout)
    if is_npz(path):
        return [by_file_name(path, path.parent, several_folders=False)], []
    if is_recording(path):
        raise SleepzooError(f"{path} is one recording. Pass its folder, or a manifest.")
    if layout is not None:
        raise SleepzooError(f"{path} is a manifest, which needs no layout. Leave one of them out.")
    return read_manifest(path)


def _without_model_labels(entries: list[NightFiles]) -> list[NightFiles]:
    if left_out := [entry for entry in entries if entry.model_labelled]:
        notify(
            f"{len(left_out)} of the recordings, such as {left_out[0].recording}, have only a "
            "model's stages, and are left out. To use those stages, name them with column=."
        )
    return [entry for entry in entries if not entry.model_labelled]


def _name_apart(entries: list[NightFiles], root: Path) -> None:
    """Put the folder before the name of nights whose files have one name."""
    uses = Counter(entry.name for entry in entries)
    for entry in entries:
        if uses[entry.name] > 1 and entry.name == entry.recording.stem:
            entry.name = below(root, entry.recording.with_suffix(""))


def _check_five_classes(hypnogram: Hypnogram, file: Path) -> None:
    if hypnogram.classes != len(STAGE_NAMES):
        raise SleepzooError(
            f"{file} has {hypnogram.classes} classes, and a dataset needs W, N1, N2, N3 "
            "and REM. To train on fewer, map its labels with scheme= and pass classes= to train."
        )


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
    sampling_rate: float | None = None

    def read(self, entry: NightFiles) -> tuple[Night | None, list[str]]:
        """Return the night, or else all of its problems."""
        source: Path | Callable[[], Recording] = entry.recording
        if self.sampling_rate is not None and is_text(entry.recording):
            source = partial(read_recording, entry.recording, sampling_rate=self.sampling_rate)
        try:
            recording = source() if callable(source) else read_recording(source)
            recording = recording.with_hints(aliases=entry.aliases, mains=entry.mains)
        except SleepzooError as error:
            return None, [describe(entry.recording.name, error)]
        if not recording.epochs:
            return None, [f"{recording.name} is shorter than one 30 s epoch. Leave it out."]

        hypnograms, problems = self._hypnograms(entry, recording)
        try:
            if self.montage:
                with collect_warnings():
                    select_channels(recording, self.montage, self.channels)
        except SleepzooError as error:
            problems.append(describe(entry.recording.name, error))
        if problems:
            return None, problems
        night = Night(
            entry.name,
            entry.subject,
            source,
            hypnograms,
            database=entry.database,
            metadata=entry.metadata,
            population=entry.population,
            aliases=entry.aliases,
            mains=entry.mains,
        )
        return night, []

    def _hypnograms(
        self, entry: NightFiles, recording: Recording
    ) -> tuple[dict[str, Hypnogram], list[str]]:
        inside = [] if entry.scorings or not has_stages(entry.recording) else [entry.recording]
        scorings = entry.scorings or [*map(HypnogramFile, inside)] or entry.doubtful
        if not scorings:
            return {}, [
                f"{entry.recording} has no hypnogram. Put one of the same name beside it, or "
                "pair them in a manifest."
            ]
        options = self.scheme, self.step, self.column, self.scorer
        scorings = [each.with_defaults(*options) for each in scorings]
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
                _check_five_classes(hypnogram, scoring.path)
                hypnogram = hypnogram._with_lights(*lights_in(entry.metadata))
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
