"""The pretrained models by name. Listing and describing them needs no TensorFlow."""

import dataclasses
import importlib.resources
import os
import sys
from pathlib import Path
from typing import Any, NamedTuple

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.support.validation import PathLike, check_choice, existing_file
from sleepzoo.inference.card import Card
from sleepzoo.inference.citations import CITATIONS
from sleepzoo.inference.published import DREEM_ENSEMBLE, PUBLISHED, PublishedEnsemble
from sleepzoo.inference.runtime.onnx_runner import read_exported
from sleepzoo.inference.storage import hub
from sleepzoo.inference.storage.archive import blaming, open_archive
from sleepzoo.preprocessing.recipe import Recipe

# The ensemble behind "best": three networks that learnt from different data.
# Each member and its stride. Other members or strides need a new name, as for any preset.
# It keeps .sim2, whose lean towards N3 offsets the lean of the other two away from it.
STRIDES = {"any_montage_net.sim2": 12, "robust_sleep_net.dreem": 7, "seq_sleep_net.shhs": 3}

BEST = PublishedEnsemble(
    tuple(STRIDES),
    Card(
        name="ensemble.sim2_dreem_shhs",
        architecture="ensemble",
        origin="mixed",
        description=f"The mean of {', '.join(STRIDES)}. Each avoids bad channels.",
        licence="Apache-2.0 AND MIT (Dreem) AND MIT (Guido Gagliardi)",
        measurements={
            "kappa": {"dynamo": 0.868, "sc4001": 0.882, "ucddb022": 0.866},
            "pooled_kappa": 0.88,
            "f1": {"W": 0.96, "N1": 0.44, "N2": 0.91, "N3": 0.95, "REM": 0.99},
            "minutes_against_scorers": {"W": 1.0, "N1": 0.54, "N2": 1.13, "N3": 0.98, "REM": 0.99},
            "method": "against human scorers, on 1,120 epochs of one EEG channel; one member was "
            "trained on the database of sc4001, and another's scaling was chosen on all three",
        },
        # Dreem's member has not seen DOD-H, but a teacher of any_montage_net.sim2 has.
        training_databases=("dodh", *PUBLISHED["robust_sleep_net.dreem"].card.training_databases),
    ),
)

DEFAULT_MODEL = "default"
# These move with releases, so a result records the preset behind them.
ALIASES = {DEFAULT_MODEL: "any_montage_net.sim3", "best": BEST.card.name}
ENSEMBLES = {each.card.name: each for each in (BEST, DREEM_ENSEMBLE)}


class Description(NamedTuple):
    """A model's card, a recipe for each of its networks, and its total number of parameters."""

    card: Card
    recipes: tuple[Recipe, ...]
    parameters: int

    @property
    def recipe(self) -> Recipe:
        """The recipe of its only network, or of an ensemble's first."""
        return self.recipes[0]


def list_pretrained() -> list[str]:
    """Return the presets' names: those embedded in the package, then the published ones.

    Examples
    --------
    >>> "robust_sleep_net.dreem" in sz.list_pretrained()
    True
    """
    return [*_embedded(), *sorted([*PUBLISHED, *ENSEMBLES])]


def preset_behind(name: object) -> str:
    """Return the preset that an alias stands for, and any other name as it is."""
    return ALIASES.get(str(name), str(name))


def describe(model: PathLike) -> Description:
    """Return the card, recipes and size of a preset or saved file, without loading its weights."""
    file = weights_file(model)
    if file is not None and file.suffix.lower() == ".onnx":
        _, manifest = read_exported(file)
        with blaming(file):
            return _described(manifest)
    if file is not None:
        with open_archive(file) as (manifest, _):
            return _described(manifest)
    name = preset_behind(model)
    if name in PUBLISHED:
        preset = PUBLISHED[name]
        return Description(
            Card.from_dict(preset.card.to_dict()), (preset.recipe,), preset.parameters
        )
    members = [describe(member) for member in ENSEMBLES[name].members]
    return Description(
        Card.from_dict(ENSEMBLES[name].card.to_dict()),
        tuple(dataclasses.replace(m.recipe, avoid_faults=name == BEST.card.name) for m in members),
        sum(member.parameters for member in members),
    )


def model_file(model: PathLike) -> Path | None:
    """Return the file that ``model`` names, from the Hub if need be, or None for a preset."""
    if hub.is_address(model):
        return hub.download(str(model))
    names = [*ALIASES, *list_pretrained()]
    if isinstance(model, str) and model in names:
        return None
    text = os.fspath(model)
    path = os.path.expanduser(text)  # noqa: PTH111 (pathlib raises on overlong names)
    if text.lower().endswith((".keras", ".onnx")) or os.path.lexists(path) or os.sep in text:
        return existing_file(model)
    presets = [name for name in names if name.startswith(f"{text}.")]
    registry = sys.modules.get("sleepzoo.models.registry")  # A typo need not load TensorFlow.
    if presets or text in (registry.list_models() if registry else CITATIONS):
        raise SleepzooError(
            f"{text!r} is an architecture, which has no weights. "
            f"Train it, or choose a preset: {', '.join(presets or names)}."
        )
    check_choice("model", text, names)
    return None


def weights_file(model: PathLike) -> Path | None:
    """Return a saved model's file or an embedded preset's, and None for a published preset."""
    return model_file(model) or _embedded().get(preset_behind(model))


def embedded_file(preset: str) -> Path:
    """Return where an embedded preset lies."""
    return _embedded()[preset]


def _described(manifest: dict[str, Any]) -> Description:
    networks = manifest.get("members", [manifest])
    return Description(
        Card.from_dict(manifest["card"]),
        tuple(Recipe.from_dict(network["recipe"]) for network in networks),
        sum(network["parameters"] for network in networks),
    )


def _embedded() -> dict[str, Path]:
    folder = Path(str(importlib.resources.files("sleepzoo.weights")))
    return {file.stem: file for file in sorted(folder.glob("[!.]*.keras"))}
