"""An ensemble's members: their names, their joint card, and their predictions on a dataset."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from sleepzoo.core.channels.selection import ChannelChoice
from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.core.stages import merge_stages
from sleepzoo.core.support.progress import track
from sleepzoo.inference.card import Card
from sleepzoo.inference.ensemble.combiners import MemberPredictions
from sleepzoo.inference.load_network import load_network
from sleepzoo.inference.presets.catalog import describe
from sleepzoo.inference.stager import Stager


def named_members(
    members: Iterable[Any] | Mapping[str, Any], present: Mapping[str, Stager] | None = None
) -> dict[str, Stager]:
    """Load members and give each a distinct name, after those already ``present``."""
    if isinstance(members, str | os.PathLike) or not isinstance(members, Iterable):
        raise SleepzooError("An Ensemble takes a list of models, as in Ensemble([first, second]).")
    named = dict(present or {})
    pairs = members.items() if isinstance(members, Mapping) else ((None, m) for m in members)
    for given, model in pairs:
        member = _as_member(model)
        name = base = member.card._cited_as if given is None else str(given)
        number = 1
        while name in named:
            number += 1
            name = f"{base}#{number}"
        named[name] = member
    if not named:
        raise SleepzooError("An Ensemble needs at least one member.")
    if len({member.classes for member in named.values()}) > 1:
        counts = ", ".join(f"{name!r} has {member.classes}" for name, member in named.items())
        raise SleepzooError(f"Members must have the same number of classes, but {counts}.")
    return named


def _as_member(model: object) -> Stager:
    if isinstance(model, Stager) and model._has_keras():
        return model
    if isinstance(model, str | os.PathLike):
        card, recipes, _ = describe(model)
        is_ensemble = card.architecture == "ensemble" or len(recipes) > 1
        if not is_ensemble and not os.fspath(model).lower().endswith(".onnx"):
            return load_network(model)
    raise SleepzooError(
        f"A member must be a Stager, a preset's name or a .keras file, of one network, not "
        f"{model!r}. To join an Ensemble's members, pass *ensemble.members. A Keras network "
        "needs its recipe: sz.Stager(network, recipe)."
    )


def joint_card(name: str, combine: str, members: Mapping[str, Stager]) -> Card:
    """Return the card of an ensemble, which has seen whatever any member has."""
    cards = [member.card for member in members.values()]
    origins = {card.origin for card in cards}
    return Card(
        name=name,
        architecture="ensemble",
        origin=origins.pop() if len(origins) == 1 else "mixed",
        description=f"{', '.join(members)}, combined by {combine}",
        licence=" AND ".join(sorted({card.licence for card in cards} - {""})),
        training_hashes=tuple(sorted({h for card in cards for h in card.training_hashes})),
        training_databases=tuple(sorted({d for card in cards for d in card.training_databases})),
    )


def predict_members(
    members: Mapping[str, Stager], source: Any, channels: ChannelChoice, n_jobs: int, progress: bool
) -> MemberPredictions:
    """Run every member over a scored dataset. A recipe's nights come from the cache."""
    from sleepzoo.datasets.cache.prepare import prepare_nights
    from sleepzoo.datasets.load import as_dataset

    dataset = as_dataset(source, progress=progress)
    if not len(dataset):
        raise SleepzooError("The dataset is empty. Give at least one scored night.")
    hashes = tuple(night.content_hash() for night in dataset)
    probabilities = []
    for name, member in members.items():
        if seen := len(set(hashes) & set(member.card.training_hashes)):
            notify(f"{name!r} was trained on {seen} of these nights, and will look too good.")
        cached = prepare_nights(
            dataset, member.recipe, channels=channels, n_jobs=n_jobs, progress=progress
        )
        nights = track(cached, f"Staging with {name}", enabled=progress)
        probabilities.append(np.concatenate([member.predict(night.prepared) for night in nights]))
    stages = np.concatenate([night.hypnogram.stages for night in dataset])
    return MemberPredictions(
        tuple(members),
        np.stack(probabilities),
        merge_stages(stages, probabilities[0].shape[1]),
        hashes,
        tuple({night.database for night in dataset if night.database}),
    )
