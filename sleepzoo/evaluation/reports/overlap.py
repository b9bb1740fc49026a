"""Whether a model has seen the nights that it is judged on."""

import re
from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from sleepzoo.core.support.display import printable
from sleepzoo.datasets.dataset import Dataset
from sleepzoo.datasets.night import Night
from sleepzoo.inference.load import AnyStager

_SHOWN_NAMES = 5
# A night that was copied out of its database's folder often keeps the start of its name.
_TELLING_NAMES = {
    "sleep_edf": r"(sc4|st7)\d{3}(?!\d)",
    "shhs": r"shhs[12]-\d{6}",
    "mesa": r"mesa-sleep-\d{4}",
    "mros": r"mros-visit[12]-",
    "sof": r"sof-visit-\d",
}


def overlap_notes(stager: AnyStager, dataset: Dataset) -> list[str]:
    """Return a sentence for each way in which the model's training data touches ``dataset``.

    A card lists the data of its parents, members and teachers too. Each sentence claims only what
    the card and the night state: a night's name alone gives a suspicion, and is worded as one.
    """
    model, notes = printable(stager.card.name), []
    seen, same_person = seen_nights(dataset, stager.card.training_hashes)
    if seen.any():
        notes.append(
            f"{model} was trained or validated on {some_nights(dataset, seen)}. Its numbers there "
            "are too good: evaluate on subjects that it has not seen."
        )
    if same_person.any():
        notes.append(
            f"{model} has seen other nights of the subjects of {some_nights(dataset, same_person)}."
        )
    rest = ~seen & ~same_person
    # Weights from simulated nights can know a database only through the models that labelled them.
    taught = " was taught by a model that" if stager.card.origin == "simulated" else ""
    for database in stager.card.training_databases:
        trained = f"{model}{taught} was trained on nights from {printable(database)}"
        stated = rest & [_spelling(night.database) == _spelling(database) for night in dataset]
        if stated.any():
            notes.append(
                f"{trained}, the database of {some_nights(dataset, stated)}. Its numbers there "
                "may be too good, and are not those of a new site."
            )
        suspected = rest & [_named_like(night, database) for night in dataset]
        if suspected.any():
            notes.append(
                f"{trained}, which by the name may be the database of "
                f"{some_nights(dataset, suspected)}. If so, its numbers there may be too good."
            )
    return notes


def seen_nights(
    dataset: Dataset, hashes: Collection[str]
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Mark the nights that have one of these hashes, and the other nights of their subjects."""
    known = set(hashes)
    seen = np.array([night.content_hash() in known for night in dataset])
    groups = dataset.groups()
    return seen, np.isin(groups, groups[seen]) & ~seen


def some_nights(dataset: Dataset, chosen: NDArray[np.bool_]) -> str:
    """Count the marked nights, and name the first few."""
    names = [printable(night.name) for night in dataset[chosen]]
    listed = ", ".join(names[:_SHOWN_NAMES]) + (", ..." if len(names) > _SHOWN_NAMES else "")
    return f"{len(names)} of the {len(dataset)} nights ({listed})"


def _spelling(database: str | None) -> str | None:
    """Make "Sleep-EDF" in a manifest equal to "sleep_edf" on a card."""
    return database and re.sub(r"[\W_]", "", database).casefold()


def _named_like(night: Night, database: str) -> bool:
    if night.database or database not in _TELLING_NAMES:
        return False
    return bool(re.match(_TELLING_NAMES[database], night.name.rpartition("/")[2], re.IGNORECASE))
