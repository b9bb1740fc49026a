"""From what the user passed to prepared nights. Every problem shows before the first step."""

import dataclasses
import itertools
import numbers
from collections.abc import Iterable
from contextlib import suppress
from typing import cast

from sleepzoo.core.channels.derivations import find_channels, stored_channels
from sleepzoo.core.channels.labels import KINDS
from sleepzoo.core.channels.montage import ANY_CHANNELS, Montage, Slot
from sleepzoo.core.channels.selection import ChannelChoice, select_channels
from sleepzoo.core.errors import SleepzooError, collect_warnings
from sleepzoo.core.recording import Recording
from sleepzoo.datasets.cache.prepare import CachedNight, prepare_nights
from sleepzoo.datasets.dataset import Dataset
from sleepzoo.datasets.load import Nights, as_dataset
from sleepzoo.datasets.night import Night
from sleepzoo.preprocessing.recipe import Recipe
from sleepzoo.preprocessing.steps import FITTED, Step
from sleepzoo.training.data.augmentation import degraded_copies
from sleepzoo.training.data.examples import Example
from sleepzoo.training.data.holdout import (
    Holdout,
    given_holdout,
    hold_out,
    notice_absent_classes,
    notice_corrected_nights,
)


@dataclasses.dataclass(frozen=True)
class Source:
    """The nights of a run, and how to read and part them."""

    dataset: Nights
    validation: float | Nights | None
    channels: ChannelChoice
    skip_bad: bool
    n_jobs: int
    progress: bool
    learns_unchecked: bool = True  # Whether a corrected night's unchecked epochs have labels.

    def __post_init__(self) -> None:
        share = self.validation
        if isinstance(share, numbers.Real) and not 0 <= share < 1:
            raise SleepzooError(
                f"validation must be a share from 0 to below 1, a Dataset or None, not {share!r}."
            )

    def fit_montage(self, recipe: Recipe) -> Recipe:
        """Return the recipe with a slot for each chosen channel, so that staging picks them too."""
        if self.channels is None:
            return recipe
        first = self._first_recording()
        found = select_channels(first, ANY_CHANNELS, self.channels)
        old = recipe.montage
        if not old.flexible and len(found) == len(old.slots):
            with suppress(SleepzooError):  # Where the kinds allow, each keeps its kind's place.
                found = select_channels(first, old, self.channels)
        slots = [Slot(channel.kind, (channel.name,)) for channel in found if channel]
        slots[0] = dataclasses.replace(slots[0], required=not old.flexible)
        steps = recipe.steps
        if not old.flexible and [s.kind for s in slots] != [s.kind for s in old.slots]:
            steps = tuple(Step(FITTED) if step.name == FITTED else step for step in steps)
        return dataclasses.replace(recipe, montage=Montage(tuple(slots), old.flexible), steps=steps)

    def montage_of(self, count: int) -> Montage:
        """Return a montage of the first night's channels: all, or else the best of each kind."""
        if self.channels is not None:
            return Montage((Slot("eeg"),))  # fit_montage puts the named ones in its place.
        first = self._first_recording()
        found = stored_channels(first)
        if len(found) != count:
            by_kind = ([c for c in find_channels(first) if c.kind == kind] for kind in KINDS)
            found = [c for rank in itertools.zip_longest(*by_kind) for c in rank if c][:count]
        if len(found) < count:
            raise SleepzooError(
                f"The network takes {count} channels, and {first.name} has {len(found)} that are "
                f"recognised, among {', '.join(first.labels[:20])}. Change its input, or name them "
                "with channels=."
            )
        return Montage(tuple(Slot(c.kind, (c.trace.name or c.name,), c is found[0]) for c in found))

    def prepare(
        self, recipe: Recipe, classes: int, seed: int, degrade: bool = False
    ) -> tuple[Recipe, Holdout]:
        """Return the recipe, fitted to the training nights if it needs that, and the nights."""
        training = self._load(self.dataset, recipe)
        if self.validation is None or isinstance(self.validation, numbers.Real):
            share = cast("float | None", self.validation)
            holdout = hold_out(self._examples(training, recipe, classes), share, seed)
        else:
            held = self._load(cast("Nights", self.validation), recipe)
            holdout = given_holdout(*(self._examples(n, recipe, classes) for n in (training, held)))
        if self.learns_unchecked:
            labelled = [example.with_unchecked(classes) for example in holdout.training]
            holdout = holdout._replace(training=labelled)
        notice_corrected_nights(holdout)
        notice_absent_classes(holdout, classes)
        if degrade:
            holdout = holdout._replace(training=self._degraded(holdout.training, recipe, seed))
        if not recipe.needs_fit:
            return recipe, holdout
        fitted = recipe.fit(example.prepared for example in holdout.training)
        return fitted, holdout._replace(
            training=[example.standardised(fitted) for example in holdout.training],
            validation=[example.standardised(fitted) for example in holdout.validation],
        )

    def _degraded(self, examples: list[Example], recipe: Recipe, seed: int) -> list[Example]:
        copies = degraded_copies([example.night for example in examples], seed)
        with (
            collect_warnings()
        ):  # Their faults are no news. A copy that the recipe refuses is left out.
            found = dict(self._prepared(itertools.chain(*copies), recipe, skip_bad=True))
        return [
            dataclasses.replace(example, degraded=tuple(found[n] for n in own if n in found))
            for example, own in zip(examples, copies, strict=True)
        ]

    def _first_recording(self) -> Recording:
        """Open the first night that has the chosen channels. Others' faults are listed later."""
        nights = as_dataset(
            self.dataset,
            skip_bad=self.skip_bad,
            montage=ANY_CHANNELS,
            channels=self.channels,
            progress=False,
        )
        problem = SleepzooError("The dataset has no nights. Check its folder and filters.")
        for night in nights:
            try:
                recording = night.recording()
                select_channels(recording, ANY_CHANNELS, self.channels)
                return recording
            except SleepzooError as error:
                problem = error
        raise problem

    def _load(self, nights: Nights, recipe: Recipe) -> Dataset:
        return as_dataset(
            nights,
            skip_bad=self.skip_bad,
            montage=recipe.montage,
            channels=self.channels,
            progress=self.progress,
        )

    def _examples(self, nights: Dataset, recipe: Recipe, classes: int) -> list[Example]:
        cached = self._prepared(nights, recipe, self.skip_bad)
        return [Example.of(night, prepared, classes) for night, prepared in cached]

    def _prepared(
        self, nights: Iterable[Night], recipe: Recipe, skip_bad: bool
    ) -> list[CachedNight]:
        return prepare_nights(
            nights,
            recipe,
            channels=self.channels,
            n_jobs=self.n_jobs,
            skip_bad=skip_bad,
            progress=self.progress,
        )
