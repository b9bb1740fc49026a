"""Running a recipe on a recording, one channel at a time."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from sleepzoo.core.channels.selection import Channel, ChannelChoice, find_channels, select_channels
from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.core.recording import Recording
from sleepzoo.core.stages import EPOCH_SECONDS
from sleepzoo.preprocessing.prepared import Prepared
from sleepzoo.preprocessing.quality import channel_checks
from sleepzoo.preprocessing.quality.flags import Quality, assess, blank_flat_stretches
from sleepzoo.preprocessing.signal.ecg import Heartbeats, find_heartbeats
from sleepzoo.preprocessing.signal.gaps import Floats, fill_gaps
from sleepzoo.preprocessing.steps import FITTED, RESAMPLE, Step
from sleepzoo.preprocessing.windows import epoch_samples

if TYPE_CHECKING:
    from sleepzoo.preprocessing.recipe import Recipe

_LOWEST_ECG_RATE = 50


def prepare(recipe: "Recipe", recording: Recording, choice: ChannelChoice) -> Prepared:
    """Do the work of `Recipe.prepare`, short of the training set's statistics."""
    channel_checks.check_recording(recording)
    channels = list(select_channels(recording, recipe.montage, choice))
    slots = recipe.montage.slots
    kinds = [channel.kind if channel else slots[row].kind for row, channel in enumerate(channels)]
    channel_checks.report_missing(recording, recipe.montage, channels, choice)
    facts = {
        "target_rate": recipe.sampling_rate,
        "mains": recording.mains,
        "heartbeats": _heartbeats(recipe.steps, recording, channels),
    }
    features = np.empty((recording.epochs, len(channels), *recipe.feature_shape), np.float32)
    flags, usable = np.zeros(recording.epochs, np.uint8), np.zeros(recording.epochs, bool)
    deciding = channel_checks.deciding_kinds(channels)
    dead: list[Channel] = []
    for row, channel in enumerate(channels):
        quality = None
        while channel is not None:
            quality = _prepare_channel(recipe, recording, channel, facts, features[:, row])
            if quality is not None:
                break
            dead.append(channel)
            free = choice is None and (recipe.montage.flexible or not slots[row].exact)
            channel = _stand_in(recording, channel, [*channels, *dead]) if free else None
            channels[row] = channel
        if channel is None or quality is None:
            features[:, row] = recipe.absent_value
        else:
            flags |= quality.flags
            usable |= quality.usable & (channel.kind in deciding)
    channel_checks.report_dead(recording, recipe.montage, channels, dead)
    if recipe.montage.flexible and None in channels:
        rows = [row for row, channel in enumerate(channels) if channel]
        features = features.take(rows, axis=1)
        channels, kinds = [channels[row] for row in rows], [kinds[row] for row in rows]
    names = tuple(channel.name if channel else None for channel in channels)
    return Prepared(features, names, tuple(kinds), flags, usable)


def features_of_epochs(epochs: Floats, steps: Sequence[Step], facts: Mapping[str, Any]) -> Floats:
    """Apply the steps that work on epochs to one channel, (epochs, samples)."""
    for step in steps:
        if step.type.on_epochs and step.applies_to(facts["kind"]):
            if epochs.ndim > 2 and step.name not in (FITTED, "standardize_pattern"):
                raise SleepzooError(f"{step.name!r} needs waveforms. Remove the step before it.")
            epochs = step.run(epochs, facts)
    return epochs


def _prepare_channel(
    recipe: "Recipe", recording: Recording, channel: Channel, facts: Mapping[str, Any], out: Floats
) -> Quality | None:
    """Write a channel's features to ``out``; or return None, if it is dead throughout."""
    channel_checks.check_rate(recording, channel, recipe.sampling_rate)
    signal = channel.read(recording)
    quality = assess(signal, channel.sampling_rate, recording.epochs)
    if not quality.usable.any():
        return None
    steps = [step for step in recipe.steps if step.applies_to(channel.kind)]
    channel_checks.check_scale(recording, channel, quality, steps)
    if not any(step.type.resamples for step in steps):
        steps.insert(0, Step(RESAMPLE))
    facts = {
        **facts,
        "sampling_rate": channel.sampling_rate,
        "kind": channel.kind,
        "usable": quality.usable,
    }
    signal = blank_flat_stretches(signal, channel.sampling_rate, quality)
    try:
        for step in steps:
            if not step.type.on_epochs:
                signal = step.run(signal, facts)
            if step.type.resamples:
                facts["sampling_rate"] = recipe.sampling_rate
    except SleepzooError as error:
        raise SleepzooError(f"{recording.name}, channel {channel.name}: {error}") from None
    length = recording.epochs * epoch_samples(recipe.sampling_rate)
    signal = fill_gaps(signal[:length])
    if len(signal) < length:  # A rate that is not a whole number can leave it a sample short.
        signal = np.pad(signal, (0, length - len(signal)), mode="edge")
    out[:] = features_of_epochs(signal.reshape(recording.epochs, -1), steps, facts)
    out[~quality.usable] = recipe.absent_value
    return quality


def _stand_in(recording: Recording, dead: Channel, taken: list[Channel | None]) -> Channel | None:
    names = {channel.name for channel in taken if channel}
    spare = (channel for channel in find_channels(recording) if channel.name not in names)
    return next((channel for channel in spare if channel.kind == dead.kind), None)


def _heartbeats(
    steps: Sequence[Step], recording: Recording, chosen: list[Channel | None]
) -> Heartbeats | None:
    if not any("heartbeats" in step.type.needs for step in steps):
        return None
    for channel in [*chosen, *find_channels(recording)]:
        if channel and channel.kind == "ecg" and channel.sampling_rate >= _LOWEST_ECG_RATE:
            heartbeats = find_heartbeats(channel.read(recording), channel.sampling_rate)
            if not heartbeats.reliable.any():
                notify(
                    f"{recording.name}: {channel.name} shows no steady heartbeat for "
                    f"{EPOCH_SECONDS} s, so the ECG artefact filter stays off."
                )
            return heartbeats
    notify(f"{recording.name} has no ECG, so the ECG artefact filter is skipped.")
    return None
