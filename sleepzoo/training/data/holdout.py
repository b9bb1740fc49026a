"""Which epochs train and which validate."""

import math
import zlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.core.stages import UNSCORED, class_names
from sleepzoo.datasets.corrections import is_hand_picked, is_model_labelled
from sleepzoo.datasets.dataset import Dataset
from sleepzoo.datasets.night import Night
from sleepzoo.training.data.examples import Example, all_labels

_BLOCK_EPOCHS = 40
_LEAST_BLOCKS = 10


class EpochShare(float):
    """A share of every night's epochs in place of subjects. It leaks, as some papers' splits do."""

    def draw(self, night: Night, seed: int) -> NDArray[np.bool_]:
        """Mark that share of the night's scored epochs, at random."""
        scored = np.flatnonzero(night.hypnogram.stages != UNSCORED)
        generator = np.random.default_rng([seed, zlib.crc32(night.content_hash().encode())])
        chosen = generator.permutation(scored)[: round(self * len(scored))]
        return np.isin(np.arange(night.epochs), chosen)

    def __repr__(self) -> str:
        return f"{float(self)} of the epochs"


class Holdout(NamedTuple):
    """The two sides of a run, and how they were parted: "subjects", "blocks", "epochs", "none"."""

    training: list[Example]
    validation: list[Example]
    method: str

    @property
    def validation_epochs(self) -> int:
        """The number of epochs that validation rests on."""
        return sum(int(example.counted.sum()) for example in self.validation)

    @property
    def hand_picked_epochs(self) -> int:
        """How many of them a person picked out to check, in nights that are otherwise unchecked."""
        return sum(int(e.counted.sum()) for e in self.validation if is_hand_picked(e.night))


def hold_out(examples: Sequence[Example], share: float | None, seed: int) -> Holdout:
    """Set a share of the subjects aside, or of a single subject's time, or of the corrections."""
    examples = _labelled(examples, "training")
    if not share:
        return Holdout(examples, [], "none")
    human = [example for example in examples if not is_model_labelled(example.night)]
    if not human:
        return Holdout(examples, [], "none")
    whole = [example for example in human if not is_hand_picked(example.night)]
    if len(whole or human) < len(examples):
        return _hold_out_among(whole or human, examples, share, seed)
    if not whole:  # They prove little wherever they come from, and every night is needed to train.
        return _hold_out_blocks(examples, share, seed)
    if isinstance(share, EpochShare):
        drawn = [(each, share.draw(each.night, seed)) for each in examples]
        training = _labelled([each.only(~mask) for each, mask in drawn], "training")
        return Holdout(training, _labelled([e.only(m) for e, m in drawn], "validation"), "epochs")
    nights = _nights(examples)
    if nights.groups().max() > 0:
        held = set(nights.split(test=share, seed=seed)[1])
        training = [example for example in examples if example.night not in held]
        return Holdout(training, [e for e in examples if e.night in held], "subjects")
    notify(
        "All nights that can validate are from one subject, so validation uses held-out blocks of "
        "that subject's time. Its results will be better than those of a new subject."
    )
    return _hold_out_blocks(examples, share, seed)


def given_holdout(training: Sequence[Example], validation: Sequence[Example]) -> Holdout:
    """Accept the user's own validation nights, unless they leak."""
    if unchecked := [each.night.name for each in validation if is_model_labelled(each.night)]:
        raise SleepzooError(
            f"The stages of these validation nights are a model's, and no person checked them: "
            f"{_names(unchecked)}. Validate on nights that a person scored or corrected."
        )
    leaking = _nights(validation).overlap(_nights(training))
    if len(leaking):
        raise SleepzooError(
            f"These validation nights share a subject or a recording with the training nights: "
            f"{_names([night.name for night in leaking])}. Part them with Dataset.split."
        )
    return Holdout(_labelled(training, "training"), _labelled(validation, "validation"), "subjects")


def notice_corrected_nights(holdout: Holdout) -> None:
    """Say where a model's stages are learnt, and when validation rests on hand-picked epochs."""
    nights = dict.fromkeys(each.night for each in holdout.training + holdout.validation)
    if unchecked := [night.name for night in nights if is_model_labelled(night)]:
        notify(
            f"The stages of {_names(unchecked)} are a model's, and no person checked them. They "
            "are learnt, mistakes included, but never validated on."
        )
    corrected = [e for e in holdout.training if is_hand_picked(e.night)]
    if corrected:
        by_model = sum(example.model_labelled.sum() for example in corrected)
        checked = sum(example.counted.sum() for example in corrected) - by_model
        rest = (
            f"The {by_model} others are learnt as the model staged them, with less weight."
            if by_model
            else "The others are only their context."
        )
        names = _names([example.night.name for example in corrected])
        notify(f"Of {names}, {checked} epochs that a person checked are learnt. {rest}")
    if holdout.hand_picked_epochs:
        notify(
            f"Of the {holdout.validation_epochs} validation epochs, {holdout.hand_picked_epochs} "
            "were hand-picked for checking. Those are usually the doubtful ones, so their kappa "
            "says little about whole nights. Validate on nights that a person scored in full."
        )


def notice_absent_classes(holdout: Holdout, classes: int) -> None:
    """Say which classes the network will not meet, and when validation has only one."""
    names, present = class_names(classes), np.unique(all_labels(holdout.training))
    absent = [name for code, name in enumerate(names) if code not in present]
    if absent:
        notify(
            f"The training nights have no {' or '.join(absent)}, which the model will learn not "
            "to predict. Add nights that have some, or use fewer classes."
        )
    if holdout.validation:
        judged = np.unique(all_labels(holdout.validation))
        found = [name for code, name in enumerate(names) if code in judged]
        if len(found) == 1:
            notify(
                f"Every validation epoch is {found[0]}, so the validation kappa is 0 or undefined "
                "and cannot tell good weights from bad. Choose another seed, or pass other nights "
                "as validation=."
            )


def _hold_out_among(
    candidates: list[Example], examples: list[Example], share: float, seed: int
) -> Holdout:
    """Validate on some of the candidates. The others train, unless their person is held out."""
    holdout, nights = hold_out(candidates, share, seed), {each.night for each in candidates}
    rest = [example for example in examples if example.night not in nights]
    if holdout.method == "subjects":
        leaking = set(_nights(rest).overlap(_nights(holdout.validation)))
    else:  # The person is on both sides anyway, but no epoch may be.
        held = {example.night.content_hash() for example in holdout.validation}
        leaking = {example.night for example in rest if example.night.content_hash() in held}
    return holdout._replace(training=holdout.training + [e for e in rest if e.night not in leaking])


def _hold_out_blocks(examples: list[Example], share: float, seed: int) -> Holdout:
    """Hold out blocks of at most 20 minutes, spread evenly over each night."""
    phase = np.random.default_rng(seed).random()
    training, validation = [], []
    # A second copy of a recording would train on what the first holds out.
    for example in {each.night.content_hash(): each for each in examples}.values():
        counted = int(example.counted.sum())
        blocks = max(min(_LEAST_BLOCKS, counted), math.ceil(counted / _BLOCK_EPOCHS))
        held_blocks = min(max(round(share * blocks), 1), blocks - 1)
        chosen = ((np.arange(held_blocks) + phase) * blocks / held_blocks).astype(int)
        held = np.isin((np.cumsum(example.counted) - 1) * blocks // counted, chosen)
        training.append(example.only(~held))
        validation.append(example.only(held))
    training, validation = ([e for e in side if e.counted.any()] for side in (training, validation))
    if not training or not validation:
        raise SleepzooError(
            f"{_names([e.night.name for e in examples])}: too few scored epochs to validate on. "
            "Add nights, or pass validation=None."
        )
    return Holdout(training, validation, "blocks")


def _labelled(examples: Sequence[Example], purpose: str) -> list[Example]:
    empty = _names([example.night.name for example in examples if not example.counted.any()])
    kept = [example for example in examples if example.counted.any()]
    if not kept:
        raise SleepzooError(
            f"The {purpose} nights ({empty}) have no epoch that is scored and has a signal. "
            "Check their hypnograms and channels."
        )
    if empty:
        notify(f"Left out, because no epoch is scored and has a signal: {empty}.")
    return kept


def _nights(examples: Sequence[Example]) -> Dataset:
    return Dataset(example.night for example in examples)


def _names(names: list[str], shown: int = 10) -> str:
    listed = ", ".join(names[:shown])
    return f"{listed} and {len(names) - shown} more" if len(names) > shown else listed
