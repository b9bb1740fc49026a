"""What a result was made from, so that its signals can be shown and its model asked again."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from sleepzoo.core.recording import Recording
from sleepzoo.inference.card import Card
from sleepzoo.preprocessing.quality.good_channels import CheckedChannel
from sleepzoo.preprocessing.recipe import Recipe

if TYPE_CHECKING:
    from sleepzoo.inference.load import AnyStager


@dataclass(frozen=True, eq=False)
class StagingCall:
    """The arguments of one call of ``stage``. It holds no samples: a recording reads them again."""

    recording: Recording
    stager: "AnyStager | None"
    cards: tuple[Card, ...]  # the model's, and then those of an ensemble's members
    inputs: tuple[tuple[Recipe, list[CheckedChannel | None]], ...]
    stride: int | None
    padded: bool
    mc_passes: int

    def __getstate__(self) -> dict[str, Any]:
        """A pickled result stays small, and opens without TensorFlow."""
        return {**vars(self), "stager": None}

    def __deepcopy__(self, memo: dict[int, Any]) -> "StagingCall":
        return self
