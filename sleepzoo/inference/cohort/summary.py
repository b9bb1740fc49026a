"""A cohort's summary: each night's row, with the study's own columns and a person's corrections."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from sleepzoo.core.errors import SleepzooError, collect_warnings, notify
from sleepzoo.core.hypnogram import check_recording
from sleepzoo.core.sleep_statistics import LightsDoubt
from sleepzoo.datasets.discovery.hypnogram_folders import SUMMARY_COLUMNS, corrected_files
from sleepzoo.datasets.discovery.manifests import lights_in
from sleepzoo.datasets.discovery.night_files import NightFiles, by_file_name
from sleepzoo.datasets.discovery.scored_nights import further_columns
from sleepzoo.datasets.night import Night
from sleepzoo.inference.cohort.folder import ENDINGS, result_file
from sleepzoo.inference.cohort.receipts import (
    NewerReceiptError,
    Receipt,
    Row,
    names_with_receipts,
    read_receipt,
)
from sleepzoo.io.hypnograms import read_hypnogram

if TYPE_CHECKING:
    import pandas as pd

_COUNTS = ("epochs", "unscored_epochs", "flagged_epochs", "checked_epochs")


def study_columns(source: Any) -> Row:
    """Return what a manifest or a Dataset says about a night, as values that a receipt can hold."""
    if not isinstance(source, Night | NightFiles):
        return {}
    columns = {"subject": source.subject, **further_columns(source, SUMMARY_COLUMNS)}
    return {name: storable(value) for name, value in columns.items()}


def storable(value: object) -> object:
    """Return a number, a truth value or None as it is, and anything else as text."""
    value = value.item() if isinstance(value, np.generic) else value
    return value if isinstance(value, int | float | None) else str(value)


def earlier_rows(rows: list[Row], folder: Path) -> list[Row]:
    """Return the rows of the other nights in the folder, as long as a result of theirs is there."""
    named = {row["night"].casefold() for row in rows}
    earlier = []
    for name in names_with_receipts(folder):
        if name.casefold() in named:
            continue
        try:
            receipt = read_receipt(folder, name)
        except NewerReceiptError:
            receipt = Receipt()
        if not any(result_file(folder, name, each).exists() for each in ENDINGS):
            continue
        if receipt.row:
            earlier.append({"night": name, "status": "skipped", **receipt.row, "error": ""})
        else:
            notify(f"The summary leaves out {name}, whose receipt cannot be read. Stage it again.")
    if len(models := {row["model"] for row in rows + earlier if "model" in row}) > 1:
        notify(
            f"The nights in {folder} are by different models ({', '.join(sorted(models))}), "
            "as the summary's column model says. Stage all with one before you compare them."
        )
    return earlier


def with_corrections(rows: list[Row], folder: Path) -> list[Row]:
    """Give each night that has a corrected file the statistics of that file."""
    files = corrected_files(folder, [row["night"] for row in rows])
    return [row if row["error"] else _corrected(row, files.get(row["night"])) for row in rows]


def _corrected(row: Row, file: Path | None) -> Row:
    as_staged = row | {"source": "model", "checked_epochs": 0}
    if file is None:
        return as_staged
    try:
        hypnogram = read_hypnogram(file)._with_lights(*lights_in(row))
        check_recording(hypnogram, row.get("recording_id", ""), file)
        if len(hypnogram) != row["epochs"]:
            raise SleepzooError(f"{file} has {len(hypnogram)} epochs, not {row['epochs']}.")
    except SleepzooError as error:
        notify(f"{error} The summary has the model's stages for {row['night']}.")
        return as_staged
    with collect_warnings(LightsDoubt):  # The run warns once for all nights.
        statistics = hypnogram.statistics()
    checked = len(hypnogram) if hypnogram.checked is None else int(hypnogram.checked.sum())
    return row | statistics | {"source": "corrected", "checked_epochs": checked}


def summary_table(rows: list[Row]) -> "pd.DataFrame":
    """Return the rows as ``summary.csv`` has them."""
    import pandas as pd

    frame = pd.DataFrame({"subject": _guessed_subject(row["night"]), **row} for row in rows)
    further = [name for name in frame if name not in SUMMARY_COLUMNS]
    # The first columns are there even if every night has failed.
    first = ["night", "status", "subject", *further, "model", "channels", "source", *_COUNTS]
    columns = [*first, *(name for name in frame if name not in (*first, "error")), "error"]
    for name in further:  # A blank would turn a column of ids into floats, and round them.
        frame[name] = pd.array([row.get(name) for row in rows])
    return frame.reindex(columns=columns).astype(dict.fromkeys(_COUNTS, "Int64"))


def _guessed_subject(name: str) -> str:
    return by_file_name(Path(f"{name}.edf"), Path(), several_folders=True).subject
