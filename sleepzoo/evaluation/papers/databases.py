"""From the folders that a user names to the nights that a paper uses."""

import dataclasses
import functools
import io
import os
import re
from collections import defaultdict
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NoReturn

import numpy as np
import pandas as pd

from sleepzoo.core.channels.montage import Montage, Slot
from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.core.hypnogram import Hypnogram
from sleepzoo.core.stages import UNSCORED
from sleepzoo.core.support.validation import PathLike, check_choice, is_folder
from sleepzoo.datasets.databases import DATABASES, get_layout
from sleepzoo.datasets.dataset import Dataset
from sleepzoo.datasets.layout import match_path
from sleepzoo.datasets.load import as_dataset, load_dataset
from sleepzoo.datasets.night import Night
from sleepzoo.datasets.protocols import PROTOCOLS, names_a_protocol
from sleepzoo.evaluation.papers.paper import Paper
from sleepzoo.evaluation.reports.predictions import Needs, usable_nights
from sleepzoo.io.hypnograms.read import read_hypnogram
from sleepzoo.io.text import decode

Folders = PathLike | Mapping[str, PathLike | Dataset]

SOURCES = {
    **{
        name: f"`sleepzoo fetch {name}`; {'apply at' if row.host == 'nsrr' else 'see'} {row.page}/"
        for name, row in DATABASES.items()
    },
    "dreams": "Zenodo's record 2650142",
    "isruc": "the website of ISRUC-Sleep",
    "is_rc": "its authors; apply to those of Kuna et al. 2013 or Stephansen et al. 2018",
}
# Of the NSRR's table of SHHS-1, what the papers select or report by.
SHHS_ILLNESS = ("beta1", "alpha1", "ace1", "htnderv_s1", "mi15", "angina15", "hf15", "stroke15")
_SHHS_COLUMNS = {"age_s1": "age", "bmi_s1": "bmi", "ahi_a0h3a": "ahi", "slpprdp": "sleep_minutes"}
_SHHS_COLUMNS |= {name: name for name in ("rdi3p", *SHHS_ILLNESS)}
_AN_EEG = Needs([Montage((Slot("eeg", required=True),))], None)


def open_databases(
    paper: Paper, folders: Folders, *, seed: int, skip_bad: bool, progress: bool
) -> tuple[dict[str, Dataset], dict[str, Dataset]]:
    """Return the paper's nights of each database, and its scorers' stages where it has several."""
    nights, scorings = {}, {}
    given = _by_database(paper, folders)
    detected: dict[Path, Dataset] = {}
    for name, source in given.items():
        found = Dataset()
        shared = not isinstance(folders, Mapping) or list(given.values()).count(source) > 1
        if isinstance(source, Dataset) or not is_folder(source):
            found = as_dataset(source, skip_bad=skip_bad, progress=progress)
        else:
            folder = Path(source).expanduser().absolute()
            files = sorted(file for file in folder.rglob("*") if file.is_file())
            if paper.multi_scored and len(own := read_scorings(name, folder, files, shared)):
                scorings[name] = own
            recorded = any(match_path(get_layout(name).recordings, file) for file in files)
            if shared and recorded:
                if folder not in detected:
                    detected[folder] = load_dataset(folder, skip_bad=skip_bad, progress=progress)
                found = detected[folder].filter(database=name)
            elif not shared and (recorded or name not in scorings):
                layout = None if folder / "manifest.csv" in files else name
                found = load_dataset(folder, layout=layout, skip_bad=skip_bad, progress=progress)
            found = _with_shhs_table(found, files) if name == "shhs" else found
        if len(found):
            named = Dataset(dataclasses.replace(night, database=name) for night in found)
            nights[name] = paper.cohorts[name].select(named, seed)
        elif not shared and name not in scorings:
            raise SleepzooError(f"{name} has no nights. Check its folder and filters.")
    if folders and not nights and not scorings:
        raise SleepzooError(
            f"None of {', '.join(paper.cohorts)} was found in {_listed(given)}. Name each "
            "database's own folder, as in NAME=FOLDER."
        )
    return nights, scorings


def readable(nights: Dataset, *, skip_bad: bool) -> Dataset:
    """Refuse or leave out, once for all experiments, the nights that no model could read."""
    return usable_nights(nights, [_AN_EEG], skip_bad=skip_bad, progress=False)


def part(nights: Dataset, keep: Callable[[Night], object], what: str) -> Dataset:
    """Return the part of a database that a paper uses, or with a warning all, if it has none."""
    if len(kept := nights.filter(keep)):
        return kept
    notify(f"The paper uses {what}, and the folder has none. Its other nights are used instead.")
    return nights


def named(pattern: str) -> Callable[[Night], object]:
    """Return a test of a night's name, in any letter case."""
    return lambda night: re.search(pattern, night.name, re.IGNORECASE)


def some_subjects(nights: Dataset, count: int, seed: int) -> Dataset:
    """Return the nights of so many random subjects. Unlike a split, it reads no signal."""
    people = pd.Series(sorted({night.person for night in nights}))
    chosen = set(people.sample(min(count, len(people)), random_state=seed))
    return nights.filter(lambda night: night.person in chosen)


def isruc_first_subgroup(nights: Dataset) -> Dataset:
    """Return ISRUC's subgroup I, as its first scorer scored it."""
    other = named(r"subgroup[ _-]?(II|2|3)")
    return Dataset(
        dataclasses.replace(night, hypnograms=dict([min(night.hypnograms.items())]))
        for night in part(nights, lambda night: not other(night), "ISRUC's subgroup I")
    )


def _by_database(paper: Paper, folders: Folders) -> dict[str, PathLike | Dataset]:
    """Accept a layout's name or the paper's title in any spelling, and "dod" for both DODs."""
    if names_a_protocol(folders):
        folders = {PROTOCOLS[str(folders)].database: str(folders)}
    if isinstance(folders, str | os.PathLike):
        if not is_folder(folders):
            raise SleepzooError(f"{folders}: there is no such folder. Check the path.")
        return dict.fromkeys(paper.cohorts, folders)
    if not isinstance(folders, Mapping):
        raise SleepzooError(
            f"folders must name each database, as in {{{next(iter(paper.cohorts))!r}: FOLDER}}, or "
            f"be one folder that holds them, not a {type(folders).__name__}."
        )
    known = {_plain(c.title): [name] for name, c in paper.cohorts.items()}
    known |= {_plain(name): [name] for name in paper.cohorts}
    known |= {"dod": ["dodh", "dodo"]} if "dodh" in paper.cohorts else {}
    given: dict[str, PathLike | Dataset] = {}
    for key, source in folders.items():
        if _plain(key) not in known:
            check_choice("A database of this paper", key, paper.cohorts)
        for name in known[_plain(key)]:
            if name in given:
                raise SleepzooError(f"{name} is given twice, once as {key!r}. Leave one out.")
            given[name] = source
    return {name: given[name] for name in paper.cohorts if name in given}


def _plain(name: object) -> str:
    return re.sub(r"[\W_]", "", str(name)).casefold()


def _listed(given: Mapping[str, object]) -> str:
    return ", ".join(dict.fromkeys(map(str, given.values())))


def _with_shhs_table(nights: Dataset, files: list[Path]) -> Dataset:
    """Add to each night its subject's row of the newest ``shhs1-dataset-*.csv``."""
    tables = [file for file in files if file.match("shhs1-dataset*.csv")]
    if not tables:
        return nights
    file = max(tables, key=lambda each: [*map(int, re.findall(r"\d+", each.name))])
    try:
        text = io.StringIO(decode(file.read_bytes()), newline=None)
        rows = pd.read_csv(text, dtype=str).rename(columns=str.lower)
        rows = rows.set_index("nsrrid").filter(list(_SHHS_COLUMNS)).rename(columns=_SHHS_COLUMNS)
        facts = {str(id_): row.dropna().to_dict() for id_, row in rows.astype(float).iterrows()}
    except (OSError, ValueError, KeyError) as error:
        raise SleepzooError(
            f"{file} is not the NSRR's table of SHHS-1 ({error!r}). Download it again."
        ) from error
    if absent := [name for name, own in _SHHS_COLUMNS.items() if own not in rows]:
        notify(
            f"{file} has no column {', '.join(absent)}, so no subject is left out or described by "
            "that. If it has another name there, rename it."
        )
    return Dataset(
        dataclasses.replace(night, metadata={**facts.get(night.subject, {}), **night.metadata})
        for night in nights
    )


def read_scorings(database: str, folder: Path, files: list[Path], shared: bool) -> Dataset:
    """Return nights that have stages and no signals. ``shared``: other databases lie there too."""
    layout = get_layout(database)
    found: dict[tuple[str, str], dict[str, Hypnogram]] = defaultdict(dict)
    for file in files:
        matches = (match_path(pattern, file) for pattern in layout.schemes)
        if (groups := next(filter(None, matches), None)) and _is_of(database, file, shared):
            night = groups.get("night", groups["subject"]), groups["subject"]
            if groups["scorer"] in found[night]:
                raise SleepzooError(
                    f"{folder} has two files by {groups['scorer']} for {night[0]}, one being "
                    f"{file}. Remove one."
                )
            found[night][groups["scorer"]] = read_hypnogram(file, scheme=layout.scheme)
    return Dataset(
        Night(
            name,
            subject,
            functools.partial(_no_signals, name),
            _of_equal_length(scorers),
            database=database,
            fingerprint=f"the stages of {name}",
        )
        for (name, subject), scorers in found.items()
    )


def _is_of(database: str, file: Path, shared: bool) -> bool:
    """Tell DOD-H's files from DOD-O's, which only the name of a folder does."""
    if not database.startswith("dod"):
        return True
    letters = re.findall(r"dod[-_ ]?([ho])/", file.as_posix().lower())
    return letters[-1] == database[-1] if letters else not shared


def _of_equal_length(scorers: dict[str, Hypnogram]) -> dict[str, Hypnogram]:
    longest = max(map(len, scorers.values()))
    return {
        name: Hypnogram(np.pad(own.stages, (0, longest - len(own)), constant_values=UNSCORED))
        for name, own in sorted(scorers.items())
    }


def _no_signals(name: str) -> NoReturn:
    raise SleepzooError(f"{name} has stages but no recording. Add the database's signals.")
