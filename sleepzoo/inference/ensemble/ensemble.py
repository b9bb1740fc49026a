"""Several Stagers, of any architectures and recipes, acting as one."""

import copy
import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from sleepzoo.core.channels.selection import ChannelChoice
from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.recording import Recording
from sleepzoo.core.support.display import html_table, printable
from sleepzoo.core.support.validation import PathLike, check_choice
from sleepzoo.inference.card import Card
from sleepzoo.inference.ensemble.channels import adapts, select_for_members
from sleepzoo.inference.ensemble.combiners import (
    RULES,
    MemberPredictions,
    combine_members,
    search_subsets,
)
from sleepzoo.inference.ensemble.members import (
    joint_card,
    named_members,
    predict_members,
)
from sleepzoo.inference.predict import describe_input, stage_recording
from sleepzoo.inference.presets.catalog import list_pretrained
from sleepzoo.inference.stager import Stager
from sleepzoo.inference.staging.staging import Staging
from sleepzoo.metrics.agreement import confusion_matrix
from sleepzoo.metrics.pairs import merge_probabilities, most_likely
from sleepzoo.preprocessing.quality.good_channels import QualityChecks
from sleepzoo.preprocessing.quality.selection import Selection
from sleepzoo.preprocessing.recipe import Prepared, Recipe

if TYPE_CHECKING:
    import mne
    import pandas as pd


class Ensemble:
    """Models that stage together. It goes wherever a Stager goes.

    Parameters
    ----------
    members : sequence of Stager, preset name or saved file, or a mapping of names to them
        Members with equal recipes share one preprocessing of a night.
    combine : {"vote", "mean", "naive_bayes"}
        "vote" takes the majority. A tie goes to the tied stage with the highest mean
        probability, and then to the first of W, N1, N2, N3, REM. "mean" averages the
        probabilities. "naive_bayes" weighs each vote by how that member errs, and needs ``fit``.
    name : str
        The name on its card and its results.

    Attributes
    ----------
    members : tuple of Stager
    names : tuple of str
        A distinct name for each member.

    Examples
    --------
    >>> ensemble = sz.Ensemble(["default", "any_montage_net.sim"], combine="mean")
    >>> stored = ensemble.predictions(sz.load_dataset("my_lab/")[:1], progress=False)
    >>> len(ensemble.search(stored))  # Each member alone, and both.
    3
    >>> ensemble.fit(stored).save("naive_bayes.keras")
    """

    _voting_classes: int | None = None

    _inputs: tuple[Recipe, ...] = ()  # the recipe of each input, once adapted to a night

    def __init__(
        self,
        members: Iterable[Any] | Mapping[str, Any],
        combine: str = "vote",
        *,
        name: str = "ensemble",
    ) -> None:
        check_choice("combine", combine, RULES)
        named = named_members(members)
        self.names, self.members = tuple(named), tuple(named.values())
        self.combine = combine
        self.card = joint_card(name, combine, named)
        self._confusions: NDArray[np.int64] | None = None

    @property
    def classes(self) -> int:
        """The number of stages that the members tell apart."""
        return self.members[0].classes

    @property
    def recipes(self) -> tuple[Recipe, ...]:
        """The distinct recipes of the members."""
        return tuple({member.recipe.key(): member.recipe for member in self.members}.values())

    def stage(
        self,
        recording: "PathLike | Recording | mne.io.BaseRaw",
        *,
        channels: ChannelChoice = None,
        stride: int | None = None,
        padded: bool = False,
        mc_passes: int = 0,
        seed: int = 0,
        classes: int | None = None,
    ) -> Staging:
        """Score every whole 30 s epoch of a recording. The options are as in ``Stager.stage``."""
        return stage_recording(self, recording, channels, stride, padded, mc_passes, seed, classes)

    def add(self, member: Any) -> "Ensemble":
        """Return an ensemble with one more member. "naive_bayes" must then be fitted again."""
        named = named_members([member], dict(zip(self.names, self.members, strict=True)))
        return Ensemble(named, self.combine, name=self._derived_name())

    def drop(self, member: str | int | Stager) -> "Ensemble":
        """Return an ensemble without a member, given as itself, its name or its index."""
        gone = self._index(member)
        return self.subset([index for index in range(len(self)) if index != gone])

    def subset(self, members: Sequence[str | int | Stager]) -> "Ensemble":
        """Return an ensemble of some of the members, such as a row of ``search`` names."""
        kept = list(dict.fromkeys(map(self._index, members)))
        named = {self.names[index]: self.members[index] for index in kept}
        result = Ensemble(named, self.combine, name=self._derived_name())
        if self._confusions is not None:
            result._confusions = self._confusions[kept]
            result._remember(self.card.training_hashes, self.card.training_databases)
        return result

    def predictions(
        self, nights: Any, *, channels: ChannelChoice = None, n_jobs: int = 1, progress: bool = True
    ) -> MemberPredictions:
        """Run each member once over a scored dataset or folder, for ``fit`` and ``search``."""
        named = dict(zip(self.names, self.members, strict=True))
        return predict_members(named, nights, channels, n_jobs, progress)

    def fit(self, nights: Any) -> "Ensemble":
        """Return a Naive-Bayes ensemble that has learnt each member's confusion matrix.

        Parameters
        ----------
        nights : Dataset, path or MemberPredictions
            Scored nights that no member was trained on, or what ``predictions`` gave for them.
        """
        stored = self._stored(nights)
        result = Ensemble(
            dict(zip(self.names, self.members, strict=True)), "naive_bayes", name=self.card.name
        )
        stages = most_likely(stored.probabilities)
        counts = [confusion_matrix(stored.reference, row, self.classes) for row in stages]
        result._confusions = np.stack(counts)
        result._remember(stored.hashes, stored.databases)
        return result

    def search(self, nights: Any, *, max_size: int | None = None) -> "pd.DataFrame":
        """Score every subset of the members.

        Parameters
        ----------
        nights : Dataset, path or MemberPredictions
            Scored nights that no member was trained on, or what ``predictions`` gave for them.
        max_size : int, optional
            The most members in a subset.

        Returns
        -------
        pandas.DataFrame
            ``members``, ``size``, and pooled ``kappa``, ``accuracy`` and ``macro_f1``, best
            first. The winner's numbers flatter it: measure it again on other nights.
        """
        return search_subsets(self._stored(nights), self.combine, self._confusions, max_size)

    def save(self, path: PathLike, *, half_precision: bool = False, private: bool = True) -> None:
        """Write the ensemble and all its members as one ``.keras`` file for ``load_stager``.

        Parameters
        ----------
        path : path or str
            The file, ending in ``.keras``, or ``"hf://user/name"`` on the Hugging Face Hub.
        half_precision : bool
            Store kernels in 16 bits, which about halves the file. They load as float32.
        private : bool
            Whether a new repository on the Hub is private. An existing one stays as it is.
        """
        from sleepzoo.inference.storage import sharing
        from sleepzoo.inference.storage.keras_files import to_files

        manifest = {
            "type": "ensemble",
            "card": self.card.to_dict(),
            "combine": self.combine,
            "confusions": self._confusions,
            "names": self.names,
            "members": [member._manifest() for member in self.members],
        }
        files = {
            f"members/{index}/{name}": content
            for index, member in enumerate(self.members)
            for name, content in to_files(member._network(), half_precision).items()
        }
        sharing.save(path, manifest, files, private)

    @classmethod
    def _restore(cls, members: list[Stager], manifest: dict[str, Any]) -> "Ensemble":
        result = cls(dict(zip(manifest["names"], members, strict=True)), manifest["combine"])
        result.card = Card.from_dict(manifest["card"])
        if manifest["confusions"] is not None:
            shape = (len(result), result.classes, result.classes)
            result._confusions = np.array(manifest["confusions"], np.int64).reshape(shape)
        return result

    def _for_night(
        self, checks: QualityChecks, channels: ChannelChoice
    ) -> tuple["Ensemble", list[tuple[Recipe, Selection]]]:
        if not adapts(self.recipes):
            return self, [(recipe, recipe._select(checks, channels)) for recipe in self.recipes]
        recipes = {name: each.recipe for name, each in zip(self.names, self.members, strict=True)}
        chosen = select_for_members(recipes, checks, channels)
        kept, night = [self.names.index(name) for name in chosen], copy.copy(self)
        night.names, night.members = tuple(chosen), tuple(self.members[at] for at in kept)
        night._confusions = None if self._confusions is None else self._confusions[kept]
        distinct = {recipes[name]: selections for name, selections in chosen.items()}
        inputs = [(recipe, each) for recipe, some in distinct.items() for each in some]
        night._inputs = tuple(recipe for recipe, _ in inputs)
        return night, inputs

    def _draw(
        self, prepared: list[Prepared], stride: int | None, padded: bool, passes: int, seed: int
    ) -> NDArray[np.float32]:
        return self._draw_with_members(prepared, stride, padded, passes, seed)[0]

    def _draw_with_members(
        self, prepared: list[Prepared], stride: int | None, padded: bool, passes: int, seed: int
    ) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        given, draws = list(zip(self._inputs or self.recipes, prepared, strict=True)), []
        for index, (name, member) in enumerate(zip(self.names, self.members, strict=True)):
            nights = [night for recipe, night in given if recipe == member.recipe]
            own_passes = 0 if passes and self._inputs and not member._has_dropout() else passes
            try:
                each = [member._draw([n], stride, padded, own_passes, seed + index) for n in nights]
            except SleepzooError as error:
                raise SleepzooError(f"Member {printable(name)}: {error}") from error
            draws.append(combine_members(np.stack(each), "mean") if len(each) > 1 else each[0])
        if self._voting_classes:
            draws = [merge_probabilities(draw, self._voting_classes) for draw in draws]
        stacked = np.stack(np.broadcast_arrays(*draws))
        return combine_members(stacked, self.combine, self._confusions), stacked.mean(axis=1)

    def _judged_on(self, classes: int) -> "Ensemble":
        """Merge before the vote: members that say N1, N2 and REM agree on sleep."""
        merging = copy.copy(self)
        merging._voting_classes = classes if self.combine == "vote" else None
        return merging

    def _takes_stride(self) -> bool:
        return any(member._takes_stride() for member in self.members)

    def _kind(self) -> str:
        return "; ".join(dict.fromkeys(member.card.kind for member in self.members))

    def _parameters(self) -> int:
        return sum(member._parameters() for member in self.members)

    def _behaviour(self) -> list[object]:
        """Return all that decides the output, for ``fingerprint``."""
        return [[item for item in vars(self).items() if item[0] != "card"], None]

    def _stored(self, nights: Any) -> MemberPredictions:
        if not isinstance(nights, MemberPredictions):
            return self.predictions(nights)
        for name in self.names:
            check_choice("With these predictions, a member", name, nights.names)
        rows = [nights.names.index(name) for name in self.names]
        return dataclasses.replace(
            nights, names=self.names, probabilities=nights.probabilities[rows]
        )

    def _index(self, member: str | int | Stager) -> int:
        if isinstance(member, int | np.integer):
            check_choice("A member's index", member, range(-len(self), len(self)))
            return int(member) % len(self)
        among: Sequence[object] = self.members if isinstance(member, Stager) else self.names
        check_choice("The member", member, among)
        return among.index(member)

    def _derived_name(self) -> str:
        """Return a name for a changed ensemble, which must not pass for the preset it came from."""
        return "ensemble" if self.card.name in list_pretrained() else self.card.name

    def _remember(self, hashes: Iterable[str], databases: Iterable[str]) -> None:
        self.card = dataclasses.replace(
            self.card,
            training_hashes=tuple(sorted({*self.card.training_hashes, *hashes})),
            training_databases=tuple(sorted({*self.card.training_databases, *databases})),
        )

    def __len__(self) -> int:
        return len(self.members)

    def __repr__(self) -> str:
        return f"<Ensemble, by {self.combine}, of {printable(', '.join(self.names))}>"

    def _repr_html_(self) -> str:
        rows = [
            (name, describe_input(member.recipe), member.card.kind)
            for name, member in zip(self.names, self.members, strict=True)
        ]
        return html_table(("Member", "Input", "Weights"), rows, f"Ensemble, by {self.combine}")
