"""Whether a model has seen the nights that it is judged on."""

from collections.abc import Iterator

import numpy as np

from sleepzoo.core.display import printable
from sleepzoo.datasets.dataset import Dataset
from sleepzoo.inference.base import BaseStager
from sleepzoo.inference.card import Card

_SHOWN_NAMES = 5


def overlap_notes(stager: BaseStager, dataset: Dataset) -> list[str]:
    """Return a sentence for each way in which the model's training data touches ``dataset``.

    A card lists the nights of its parents too. Only what a card and a night both state is
    compared, so a night whose database is unknown is matched by its signals alone.
    """
    cards = list(_cards(stager))
    hashes = {each for card in cards for each in card.training_hashes}
    databases = {each for card in cards for each in card.training_databases}
    seen = np.array([night.content_hash() in hashes for night in dataset])
    groups = dataset.groups()
    same_person = np.isin(groups, groups[seen]) & ~seen
    from_database = np.array([night.database in databases for night in dataset])
    from_database &= ~seen & ~same_person

    model, notes = printable(stager.card.name), []
    if seen.any():
        notes.append(
            f"{model} was trained or validated on {_some(dataset, seen)}. Its figures there are "
            "too good: evaluate on subjects that it has not seen."
        )
    if same_person.any():
        notes.append(f"{model} has seen other nights of the subjects of {_some(dataset, same_person)}.")
    if from_database.any():
        shared = printable(", ".join(sorted({str(n.database) for n in dataset[from_database]})))
        notes.append(
            f"{model} was trained on nights from {shared}, the database of "
            f"{_some(dataset, from_database)}. Its figures there are not those of a new site."
        )
    return notes


def _cards(stager: BaseStager) -> Iterator[Card]:
    yield stager.card
    for member in getattr(stager, "members", ()):
        yield from _cards(member)


def _some(dataset: Dataset, chosen: np.ndarray) -> str:
    names = [printable(night.name) for night in dataset[chosen]]
    listed = ", ".join(names[:_SHOWN_NAMES]) + (", ..." if len(names) > _SHOWN_NAMES else "")
    return f"{len(names)} of the {len(dataset)} nights ({listed})"
