"""What every kind of model shares: the way from a recording to a Staging."""

import dataclasses
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from sleepzoo.core.channels.selection import ChannelChoice
from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.core.recording import Recording
from sleepzoo.core.support.display import html_table, printable
from sleepzoo.core.support.validation import PathLike, check_count
from sleepzoo.inference.card import Card
from sleepzoo.inference.runtime.decoding import Decoding
from sleepzoo.inference.runtime.windows import Runner, slide
from sleepzoo.inference.staging.source import Source
from sleepzoo.inference.staging.staging import Staging
from sleepzoo.io.recordings import as_recording, recording_stem
from sleepzoo.preprocessing.quality.flags import flag_names
from sleepzoo.preprocessing.quality.good_channels import QualityChecks
from sleepzoo.preprocessing.quality.selection import Selection
from sleepzoo.preprocessing.quality.summary import merged, night_flags, warn_of_faults
from sleepzoo.preprocessing.recipe import Prepared, Recipe

if TYPE_CHECKING:
    import mne


class BaseStager(ABC):
    """Anything that ``model=`` accepts as an object."""

    card: Card

    @property
    @abstractmethod
    def classes(self) -> int:
        """The number of stages that the model tells apart."""

    @property
    @abstractmethod
    def recipes(self) -> tuple[Recipe, ...]:
        """The distinct recipes that the model needs."""

    @abstractmethod
    def _draw(
        self, prepared: list[Prepared], stride: int | None, padded: bool, passes: int, seed: int
    ) -> NDArray[np.float32]:
        """Return probabilities (passes or 1, epochs, classes), given a night for each recipe."""

    def _judged_on(self, classes: int) -> "BaseStager":
        """Return the model to run where its stages will be merged into ``classes``."""
        return self

    def _for_night(
        self, checks: QualityChecks, channels: ChannelChoice
    ) -> tuple["BaseStager", list[tuple[Recipe, Selection]]]:
        """Return the model as it stages this recording, and the inputs that its ``_draw`` takes."""
        return self, [(recipe, recipe._select(checks, channels)) for recipe in self.recipes]

    def _draw_with_members(
        self, prepared: list[Prepared], stride: int | None, padded: bool, passes: int, seed: int
    ) -> tuple[NDArray[np.float32], NDArray[np.float32] | None]:
        """Return ``_draw``, and an ensemble's probabilities (members, epochs, classes)."""
        return self._draw(prepared, stride, padded, passes, seed), None

    def _kind(self) -> str:
        return self.card.kind

    def _takes_stride(self) -> bool:
        """Tell whether a network of the model scores whole windows, so that it can skip some."""
        return True

    def _effective(self, stride: int | None, mc_passes: int, seed: int) -> tuple[int | None, int]:
        """Return the stride and the seed, with a warning and its default for one that is idle."""
        check_count("stride", 1 if stride is None else stride)
        if stride is not None and stride > 1 and not self._takes_stride():
            notify(
                f"stride={stride} has no effect: {printable(self.card.name)} scores one epoch of "
                "each window, so it needs every window. Leave it out."
            )
            stride = None
        return stride, effective_seed(seed, mc_passes)

    def stage(
        self,
        recording: "PathLike | Recording | mne.io.BaseRaw",
        *,
        channels: ChannelChoice = None,
        stride: int | None = None,
        padded: bool = False,
        mc_passes: int = 0,
        seed: int = 0,
    ) -> Staging:
        """Score every whole 30 s epoch of a recording.

        Parameters
        ----------
        recording : path, Recording or mne.io.Raw
            The night: a file such as an EDF or BDF, or its signals.
        channels : str, sequence of str, or mapping of label to kind, optional
            The channels to use. By default they are recognised by their labels.
        stride : int, optional
            Epochs between windows, in place of the model's own. Larger is faster. A network
            that scores one epoch of each window ignores it, with a warning.
        padded : bool
            Let windows run past the recording's ends into silence, as the authors of the
            published checkpoints do. It is less accurate near the ends.
        mc_passes : int
            Passes of Monte Carlo dropout (30 is usual). The result then has a ``variance``.
        seed : int
            Seeds the dropout, and so needs ``mc_passes``.

        Returns
        -------
        Staging
            Epochs in which every EEG and EOG in use is flat or missing are unscored.

        Examples
        --------
        >>> sz.load_pretrained("default").stage("night.edf", channels="C4-M1").channels
        ('C4-M1',)
        """
        check_count("mc_passes", mc_passes, minimum=2 if mc_passes else 0)
        check_count("seed", seed, minimum=0)
        stride, seed = self._effective(stride, mc_passes, seed)
        checks = QualityChecks(as_recording(recording))
        recording = checks.recording
        model, chosen = self._for_night(checks, channels)
        recipes, selections = zip(*chosen, strict=True)
        checked = merged(each for selection in selections for each in selection.checked)
        warn_of_faults(recording, checked)
        prepared = [recipe.prepare(each) for recipe, each in chosen]
        try:
            draws, by_member = model._draw_with_members(prepared, stride, padded, mc_passes, seed)
        except SleepzooError as error:
            name = printable(self.card.name)
            raise SleepzooError(f"{name} cannot stage {recording.name}. {error}") from error
        cards = tuple(each.card for each in (self, *getattr(model, "members", ())))
        inputs = tuple(zip(recipes, (each.rows for each in selections), strict=True))
        return Staging(
            draws.mean(axis=0),
            flags=flag_names(night_flags(checked)),
            channels=tuple(each.channel.name for each in checked if each.used.any()),
            missing=_empty_slots(recipes, prepared),
            start=recording.start,
            variance=draws.var(axis=0) if mc_passes else None,
            model=self.card.name,
            kind=model._kind(),
            members=getattr(model, "names", ()),
            name=recording_stem(recording.path) if recording.path else "",
            lights_off=recording.lights_off,
            lights_on=recording.lights_on,
            _source=Source(recording, model, cards, inputs, stride, padded, mc_passes),
            _checked=checked,
            _member_probabilities=by_member,
        )


class NetworkStager(BaseStager):
    """One network with its recipe, whatever library runs it."""

    recipe: Recipe
    decoding: Decoding

    @abstractmethod
    def _runner(self, passes: int, seed: int) -> Runner:
        """Return the network, ready to run: plainly, or for ``passes`` draws of its dropout."""

    @property
    def recipes(self) -> tuple[Recipe, ...]:
        """The model's one recipe."""
        return (self.recipe,)

    def _takes_stride(self) -> bool:
        return len(self._runner(0, 0).output_shape) > 2

    def predict(
        self, prepared: Prepared, *, stride: int | None = None, padded: bool = False
    ) -> NDArray[np.float32]:
        """Return probabilities (epochs, classes) for a night that ``recipe.prepare`` made.

        Rows of unusable epochs are NaN. The options are those of ``stage``.
        """
        if not isinstance(prepared, Prepared):
            raise SleepzooError(
                f"predict takes what stager.recipe.prepare returns, not a {type(prepared).__name__}"
                ". For a file or a Recording, use stager.stage. For an array of epochs, use "
                "sz.SleepClassifier(stager, sampling_rate=..., epochs=0)."
            )
        return self._draw([prepared], stride, padded, 0, 0)[0]

    def _draw(
        self, prepared: list[Prepared], stride: int | None, padded: bool, passes: int, seed: int
    ) -> NDArray[np.float32]:
        decoding = self.decoding
        if stride is not None:
            decoding = dataclasses.replace(decoding, stride=stride)
        return slide(self._runner(passes, seed), prepared[0], self.recipe, decoding, padded)

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__} {printable(self.card.name)} ({self.card.kind}): "
            f"{describe_input(self.recipe)}, {self.classes} classes>"
        )

    def _repr_html_(self) -> str:
        rows = [("input", describe_input(self.recipe)), ("classes", self.classes)]
        return html_table((), [*self.card.rows(), *rows], type(self).__name__)


def effective_seed(seed: int, mc_passes: int) -> int:
    """Return the seed, or with a warning 0, if there is nothing for it to decide."""
    if seed and not mc_passes:
        notify(
            f"seed={seed} has no effect: staging is random only with mc_passes. Leave it out, or "
            "pass mc_passes=30."
        )
    return seed if mc_passes else 0


def _empty_slots(recipes: tuple[Recipe, ...], prepared: list[Prepared]) -> tuple[str, ...]:
    empty = (
        slot.prefer[0] if slot.prefer else slot.kind.upper()
        for recipe, night in zip(recipes, prepared, strict=True)
        if not recipe.montage.flexible
        for slot, name in zip(recipe.montage.slots, night.channels, strict=True)
        if name is None
    )
    return tuple(dict.fromkeys(empty))


def describe_input(recipe: Recipe) -> str:
    """Say in a few words which channels a recipe takes."""
    kinds = [slot.kind.upper() for slot in recipe.montage.slots]
    if recipe.montage.flexible:
        return "any " + "/".join(dict.fromkeys(kinds))
    return " + ".join(f"{kinds.count(kind)} {kind}" for kind in dict.fromkeys(kinds))
