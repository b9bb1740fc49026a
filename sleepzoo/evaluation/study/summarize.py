"""One table of sleep statistics for a study's nights, from anyone's stages."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.core.hypnogram import Hypnogram, align_pair, on_classes
from sleepzoo.core.night_parts import PARTS, in_bed, parts_of
from sleepzoo.core.sleep_statistics import (
    EPOCH_MINUTES,
    STATISTICS,
    doubt_about_lights,
    statistics_of,
)
from sleepzoo.core.stages import UNSCORED, class_names
from sleepzoo.core.support.validation import PathLike, check_choice
from sleepzoo.datasets.discovery.hypnogram_folders import is_cohort_summary
from sleepzoo.datasets.discovery.manifests import is_manifest
from sleepzoo.datasets.discovery.scored_nights import (
    ScoredNight,
    find_scored_nights,
    further_columns,
)
from sleepzoo.datasets.night import UNNAMED_SCORER, vouched_for
from sleepzoo.datasets.problems import describe, settle, some_of
from sleepzoo.io.hypnograms import is_hypnogram
from sleepzoo.io.hypnograms.stage_codes import Scheme
from sleepzoo.io.recordings import is_recording
from sleepzoo.io.tables import write_csv
from sleepzoo.metrics.scorers import majority_consensus

Row = dict[str, Any]

_ORIGIN = ("source", "scorer", "file")
_OWN_COLUMNS = {"night", "subject", *_ORIGIN, "checked_epochs", "attention", *STATISTICS}


def summarize(
    nights: Any,
    *,
    by: str = "night",
    classes: int | None = None,
    output: PathLike | Sequence[PathLike] = (),
    group: str | None = None,
    scheme: Scheme | None = None,
    step: float | None = None,
    column: str | None = None,
    scorer: str | None = None,
    subject: str | Callable[[Path], str] | None = None,
    skip_bad: bool = False,
    progress: bool = True,
) -> pd.DataFrame:
    """Return a study's sleep statistics, with a row for each night or each part of a night.

    A person's stages or corrections win over a model's, and several scorers give their majority.

    Parameters
    ----------
    nights : path, Dataset, list or mapping
        A folder of hypnograms, with or without recordings; a staged cohort's folder; a manifest;
        or files, Hypnograms and Stagings. A mapping gives each one's name.
    by : {"night", "half", "third", "hour", "cycle"}
        The parts into which the time in bed is divided. Their minutes add up to the night's.
    classes : {2, 3, 4, 5}, optional
        Merge every night's stages into this class set.
    output : path or list of paths, optional
        Also write the table as ``.csv``, or a page of figures as ``.html``.
    group : str, optional
        The column by which the page groups the nights.
    scheme, step, column : optional
        What integer codes mean, the seconds for each row, and the column of stages, as in
        ``read_hypnogram``.
    scorer : str, optional
        Whose stages to take, where a night has several scorers.
    subject : str or callable, optional
        As in ``load_dataset``. By default it is the manifest's, or is guessed from the file's name.
    skip_bad : bool
        Leave out, with a warning, the nights that have problems.
    progress : bool
        Show a progress bar for a large study.

    Returns
    -------
    pandas.DataFrame
        The ``night``, its ``subject`` and its manifest's columns; the ``source`` of its stages
        ("model", "corrected", "scorer" or "consensus"), their ``scorer`` and ``file``; the number
        of ``checked_epochs``; the keys of ``statistics()``; and why it needs ``attention``. A part
        also has its number, in a column named as ``by`` is, and its ``start_minute`` in bed.

    Examples
    --------
    >>> table = sz.summarize("my_lab/", by="half")
    >>> table["half"].tolist()[:4]
    [1, 2, 1, 2]
    """
    check_choice("by", by, PARTS)
    class_names(5 if classes is None else classes)
    paths = [output] if isinstance(output, str | os.PathLike) else output or ()
    files = [*map(_checked_target, paths)]
    pages = [file for file in files if file.suffix.lower() == ".html"]
    if group is not None and not pages:
        raise SleepzooError("A group is for the page. Add output='study.html' (-o study.html).")
    found = find_scored_nights(
        nights,
        scheme=scheme,
        step=step,
        column=column,
        scorer=scorer,
        subject=subject,
        skip_bad=skip_bad,
        progress=progress,
    )

    hypnograms, facts, rows, problems = [], [], [], []
    for night in found:
        try:
            hypnogram = _one_hypnogram(night, classes)
            described = _facts(night, hypnogram, by, nights)
            rows += [described | part for part in _part_rows(hypnogram, by)]
        except SleepzooError as error:
            problems.append(describe(night.name, error))
        else:
            hypnograms.append(hypnogram)
            facts.append(described)
    settle("The study", problems, sound=len(facts), skip_bad=skip_bad)
    _warn(facts, hypnograms)

    table = _table(rows, facts)
    for file in pages:
        from sleepzoo.evaluation.study.page import write_page

        write_page(file, _table(facts, facts), hypnograms, group)
    for file in files:
        if file not in pages:
            write_csv(table, file, float_format="%.10g")
    return table


def _checked_target(path: PathLike) -> Path:
    file = Path(path).expanduser()
    check_choice(f"{path}: the suffix", file.suffix.lower(), (".csv", ".html"))
    kinds = (is_manifest, is_cohort_summary, is_hypnogram, is_recording)
    if file.is_file() and file.stat().st_size and any(is_kind(file) for is_kind in kinds):
        raise SleepzooError(f"{path} is one of a study's own files. Choose another name.")
    return file


def _one_hypnogram(night: ScoredNight, classes: int | None) -> Hypnogram:
    """Return the only scorer's stages, or the majority of several, merged before the vote."""
    classes = classes or min(each.classes for each in night.hypnograms.values())
    first, *others = (on_classes(each, classes) for each in night.hypnograms.values())
    if not others:
        return first
    try:
        for other in others:
            first = align_pair(first, other)[0]
    except SleepzooError:
        raise SleepzooError(
            f"its scorers ({some_of([*night.hypnograms])}) do not cover the same epochs, so they "
            "have no majority. Choose one with scorer= (--scorer)."
        ) from None
    votes = [vouched_for(each) for each in (first, *(align_pair(first, o)[1] for o in others))]
    return first._with(stages=majority_consensus(np.stack(votes)), source=None, checked=None)


def _facts(night: ScoredNight, hypnogram: Hypnogram, by: str, study: object) -> Row:
    if len(night.hypnograms) > 1:
        source = "consensus"
    elif hypnogram.checked is None:
        source = "scorer"
    else:
        source = "corrected" if hypnogram.checked.any() else "model"
    # The epochs of a corrected file name the model and the people, and its own name only says so.
    names = night.hypnograms if hypnogram.source is None else np.unique(hypnogram.source).tolist()
    lights = hypnogram.lights_off, hypnogram.lights_on
    return {
        "night": night.name,
        "subject": night.subject,
        **further_columns(night, {*_OWN_COLUMNS, by, "start_minute"}),
        "source": source,
        "scorer": ", ".join(name for name in names if name not in ("", UNNAMED_SCORER)),
        "file": ", ".join(_as_seen_from(study, file) for file in night.files.values()),
        "attention": str(doubt_about_lights(hypnogram.stages, lights) or ""),
    }


def _as_seen_from(study: object, file: Path) -> str:
    root = Path(study if isinstance(study, str | os.PathLike) else "").expanduser().absolute()
    root = root if root.is_dir() else root.parent
    return (file.relative_to(root) if file.is_relative_to(root) else file).as_posix()


def _part_rows(hypnogram: Hypnogram, by: str) -> list[Row]:
    bed, lights = in_bed(hypnogram), (hypnogram.lights_off, hypnogram.lights_on)
    checked = hypnogram.stages != UNSCORED if hypnogram.checked is None else hypnogram.checked
    rows = []
    for number, part in parts_of(hypnogram.stages[bed], hypnogram.classes, by).items():
        if by == "night":
            row: Row = {"checked_epochs": int(checked.sum())}
        else:
            row = {"checked_epochs": int(checked[bed][part].sum())}
            row |= {by: number, "start_minute": part.start * EPOCH_MINUTES}
        rows.append(row | statistics_of(hypnogram.stages, hypnogram.classes, lights, part))
    return rows


def _table(rows: list[Row], facts: list[Row]) -> pd.DataFrame:
    """Put what describes a night before its numbers, whichever night has it first."""
    table = pd.DataFrame(rows)
    further = [*dict.fromkeys(name for row in facts for name in row if name not in _OWN_COLUMNS)]
    for name in (*further, *(part for part in PARTS[1:] if part in table)):
        values = [row.get(name) for row in rows]
        # A blank would turn whole numbers, such as ids, into floats.
        if None in values and all(type(value) is int for value in values if value is not None):
            table[name] = pd.array(values, "Int64")
    first = ["night", "subject", *further, *_ORIGIN]
    return table.reindex(
        columns=[*first, *table.columns.difference([*first, "attention"], sort=False), "attention"]
    )


def _warn(facts: list[Row], hypnograms: list[Hypnogram]) -> None:
    if doubtful := [row for row in facts if row["attention"]]:
        notify(
            f"{len(doubtful)} of {len(facts)} nights lack fitting lights marks; see the column "
            f"attention. {doubtful[0]['night']}: {doubtful[0]['attention']} Give lights_off and "
            "lights_on in a manifest."
        )
    if len(sizes := sorted({each.classes for each in hypnograms})) > 1:
        notify(
            f"The nights have from {sizes[0]} to {sizes[-1]} classes, so their stages and stage "
            f"shifts cannot be compared. Merge them with classes={sizes[0]} (--classes)."
        )
