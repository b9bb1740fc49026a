"""A model's card: where its weights came from, and what they were measured on."""

import dataclasses
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.support.display import html_table, text_table
from sleepzoo.core.support.validation import check_choice
from sleepzoo.core.version import VERSION

# Ends the architecture's name where a user's head follows its epoch encoder.
OWN_HEAD = "+own_head"

_KINDS = {
    "simulated": "trained on simulated nights",
    "published": "published weights, trained on human-scored nights",
    "trained": "trained by a user",
    "fine-tuned": "fine-tuned by a user",
    "mixed": "members of mixed origin",
}


@dataclass(frozen=True)
class Card:
    """What is known about a set of weights. It is saved with them, so it names no person or path.

    Attributes
    ----------
    name, architecture, description, licence : str
    origin : {"trained", "fine-tuned", "simulated", "published", "mixed"}
        "mixed" is for an ensemble whose members' origins differ.
    parent : str or None
        The name of the model that this one was fine-tuned from.
    settings : dict
        The training settings.
    seed : int or None
    library_version : str
        The version of sleepzoo that made the weights.
    validation : dict
        Numbers from the validation nights of the training run.
    measurements : dict
        Numbers from nights that were not trained on, with their ``"method"``.
    training_hashes, training_databases : tuple of str
        Content hashes of the nights, and names of the databases, that the weights have seen.
        Evaluation uses them to warn of a leak.
    learnt_from : tuple of str
        The names of the other models behind these weights: the teachers that labelled their
        targets, and the parent's own parent and teachers.
    source : str or None
        For a model from the Hugging Face Hub, ``"hf://user/name@commit"``. Results give this in
        place of ``name``.
    """

    name: str = "unnamed"
    architecture: str = "custom"
    origin: str = "trained"
    description: str = ""
    licence: str = ""
    parent: str | None = None
    settings: dict[str, Any] = field(default_factory=dict)
    seed: int | None = None
    library_version: str = VERSION
    validation: dict[str, Any] = field(default_factory=dict)
    measurements: dict[str, Any] = field(default_factory=dict)
    training_hashes: tuple[str, ...] = field(default=(), repr=False)
    training_databases: tuple[str, ...] = ()
    learnt_from: tuple[str, ...] = ()
    source: str | None = None

    def __post_init__(self) -> None:
        check_choice("A card's origin", self.origin, list(_KINDS))
        for name in ("training_hashes", "training_databases", "learnt_from"):
            object.__setattr__(self, name, tuple(map(str, getattr(self, name))))
        for name in ("settings", "validation", "measurements"):
            object.__setattr__(self, name, dict(getattr(self, name)))
        if not isinstance(self.name, str):
            raise SleepzooError(f"A card's name must be text, not {self.name!r}.")

    @property
    def kind(self) -> str:
        """The origin of the weights, in words."""
        return _KINDS[self.origin]

    @property
    def _cited_as(self) -> str:
        """What results call the weights: a name on the Hub moves, and a commit does not."""
        return self.source or self.name

    def to_dict(self) -> dict[str, Any]:
        """Return the card as JSON data."""
        return dataclasses.asdict(self)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Card":
        """Rebuild a card. Fields that a later release added are passed over."""
        known = {entry.name for entry in dataclasses.fields(cls)}
        return cls(**{name: value for name, value in data.items() if name in known})

    def rows(self) -> list[tuple[str, object]]:
        """Return a label and a value for each fact that the card holds."""
        facts: list[tuple[str, object]] = [
            ("name", self.name),
            ("source", self.source),
            ("architecture", self.architecture),
            ("weights", self.kind),
            ("description", self.description),
            ("licence", self.licence),
            ("fine-tuned from", self.parent),
            ("also learnt from", ", ".join(self.learnt_from)),
            ("nights seen", len(self.training_hashes) or None),
            ("training databases", ", ".join(self.training_databases)),
            *_flatten("validation", self.validation),
            *_flatten("measured", self.measurements),
        ]
        return [(label, value) for label, value in facts if value not in (None, "")]

    def __str__(self) -> str:
        return text_table((), self.rows())

    def _repr_html_(self) -> str:
        return html_table((), self.rows(), "Card")


def _flatten(prefix: str, figures: Mapping[str, Any]) -> Iterable[tuple[str, object]]:
    for name, value in figures.items():
        label = f"{prefix} {str(name).replace('_', ' ')}"
        yield from _flatten(label, value) if isinstance(value, Mapping) else [(label, value)]
