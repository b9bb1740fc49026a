"""The way from a recording to a Staging, which a Stager and an Ensemble both take."""

from typing import TYPE_CHECKING

from sleepzoo.core.channels.selection import ChannelChoice
from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.core.recording import Recording
from sleepzoo.core.stages import class_names
from sleepzoo.core.support.display import printable
from sleepzoo.core.support.validation import PathLike, check_count
from sleepzoo.inference.staging.staging import Staging, StagingCall
from sleepzoo.io.recordings import as_recording, recording_stem
from sleepzoo.metrics.pairs import merge_probabilities
from sleepzoo.preprocessing.quality.flags import flag_names
from sleepzoo.preprocessing.quality.good_channels import QualityChecks
from sleepzoo.preprocessing.quality.summary import merged, night_flags, warn_of_faults
from sleepzoo.preprocessing.recipe import Prepared, Recipe

if TYPE_CHECKING:
    import mne

    from sleepzoo.inference.load import AnyStager


def stage_recording(
    model: "AnyStager",
    recording: "PathLike | Recording | mne.io.BaseRaw",
    channels: ChannelChoice,
    stride: int | None,
    padded: bool,
    mc_passes: int,
    seed: int,
    classes: int | None,
) -> Staging:
    """Read, choose and check the channels, prepare them, run the model, and wrap its output."""
    check_count("mc_passes", mc_passes, minimum=2 if mc_passes else 0)
    check_count("seed", seed, minimum=0)
    check_classes(model, classes)
    stride, seed = effective_options(model, stride, mc_passes, seed)
    checks = QualityChecks(as_recording(recording))
    recording = checks.recording
    tonight, chosen = model._for_night(checks, channels)
    tonight = tonight._judged_on(classes) if classes else tonight
    recipes, selections = zip(*chosen, strict=True)
    checked = merged(each for selection in selections for each in selection.checked)
    warn_of_faults(recording, checked)
    prepared = [recipe.prepare(each) for recipe, each in chosen]
    try:
        draws, by_member = tonight._draw_with_members(prepared, stride, padded, mc_passes, seed)
    except SleepzooError as error:
        name = printable(model.card.name)
        raise SleepzooError(f"{name} cannot stage {recording.name}. {error}") from error
    if classes:
        draws = merge_probabilities(draws, classes)
        by_member = None if by_member is None else merge_probabilities(by_member, classes)
    is_merged = classes is not None and classes < model.classes
    cards = tuple(each.card for each in (model, *getattr(tonight, "members", ())))
    inputs = tuple(zip(recipes, (each.rows for each in selections), strict=True))
    return Staging(
        draws.mean(axis=0),
        flags=flag_names(night_flags(checked)),
        channels=tuple(each.channel.name for each in checked if each.used.any()),
        missing=_empty_slots(recipes, prepared),
        start=recording.start,
        variance=draws.var(axis=0) if mc_passes else None,
        model=model.card._cited_as,
        kind=tonight._kind(),
        members=getattr(tonight, "names", ()),
        name=recording_stem(recording.path) if recording.path else "",
        lights_off=recording.lights_off,
        lights_on=recording.lights_on,
        _source=StagingCall(
            recording, tonight, cards, inputs, stride, padded, mc_passes, is_merged
        ),
        _checked=checked,
        _member_probabilities=by_member,
    )


def check_classes(model: "AnyStager", classes: int | None) -> None:
    """Refuse a class set that the model's own cannot be merged into."""
    if classes is not None and len(class_names(classes)) > model.classes:
        raise SleepzooError(
            f"{printable(model.card.name)} tells only {model.classes} classes apart, so it cannot "
            f"give {classes}. Leave out classes=, or use another model."
        )


def effective_options(
    model: "AnyStager", stride: int | None, mc_passes: int, seed: int
) -> tuple[int | None, int]:
    """Return the stride and the seed, with a warning and its default for one that is idle."""
    check_count("stride", 1 if stride is None else stride)
    if stride is not None and stride > 1 and not model._takes_stride():
        notify(
            f"stride={stride} has no effect: {printable(model.card.name)} scores one epoch of "
            "each window, so it needs every window. Leave it out."
        )
        stride = None
    return stride, effective_seed(seed, mc_passes)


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
