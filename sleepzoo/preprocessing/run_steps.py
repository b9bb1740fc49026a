"""Runs a recipe's steps on one channel."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sleepzoo.core.channels.derivations import Channel, find_channels
from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.core.recording import Recording
from sleepzoo.core.stages import EPOCH_SECONDS
from sleepzoo.core.support.threads import in_threads
from sleepzoo.io.edf.samples import with_stored_numbers
from sleepzoo.preprocessing.early_steps import run_early_steps
from sleepzoo.preprocessing.quality.channel_checks import check_scale
from sleepzoo.preprocessing.quality.good_channels import CheckedChannel, QualityChecks
from sleepzoo.preprocessing.signal.ecg import Heartbeats, find_heartbeats
from sleepzoo.preprocessing.signal.gaps import Floats, bridge_gaps
from sleepzoo.preprocessing.steps import RESAMPLE, Step
from sleepzoo.preprocessing.windows import epoch_samples

_LOWEST_ECG_RATE = 50
_EPOCHS_AT_ONCE = 120


def write_features(
    out: Floats,
    checks: QualityChecks,
    checked: CheckedChannel,
    steps: Sequence[Step],
    facts: Mapping[str, Any],
) -> None:
    """Fill ``out`` (epochs, *features). ``facts`` holds target_rate, mains and heartbeats."""
    recording, channel, rate = checks.recording, checked.channel, facts["target_rate"]
    quality = checks.quality(channel)
    steps = [step for step in steps if step.applies_to(channel.kind)]
    check_scale(recording, channel, quality, steps)
    if not any(step.type.resamples for step in steps):
        steps.insert(0, Step(RESAMPLE))
    facts = {
        **facts,
        "sampling_rate": rate,
        "kind": channel.kind,
        "unit": channel.unit,
        "usable": checked.used | checked.good,
    }
    early = 1 + [step.type.resamples for step in steps].index(True)
    if steps[0].name == RESAMPLE and len(steps) > 1 and steps[1].type.ignores_scale:
        recording, _ = with_stored_numbers(recording, channel)
    try:
        signal = run_early_steps(recording, channel, quality.spread, steps[:early], facts)
        for step in (each for each in steps[early:] if not each.type.on_epochs):
            in_place = step.type.in_place
            signal = in_place(signal, **step.options) if in_place else step.run(signal, facts)
    except SleepzooError as error:
        raise SleepzooError(f"{recording.name}, channel {channel.name}: {error}") from None

    length = recording.epochs * epoch_samples(rate)
    signal = signal[:length]
    bridge_gaps(signal)
    if len(signal) < length:  # A rate that is not a whole number can leave it a sample short.
        signal = np.pad(signal, (0, length - len(signal)), mode="edge")
    epochs = signal.reshape(recording.epochs, -1)
    del signal  # Its memory can serve `out` as soon as the features are made.
    is_local = all(step.type.is_local for step in steps if step.type.on_epochs)
    if not is_local:
        epochs = features_of_epochs(epochs, steps, facts)

    def write(first: int) -> None:
        part = slice(first, first + _EPOCHS_AT_ONCE)
        out[part] = features_of_epochs(epochs[part], steps, facts) if is_local else epochs[part]

    in_threads(write, range(0, len(epochs), _EPOCHS_AT_ONCE))


def features_of_epochs(epochs: Floats, steps: Sequence[Step], facts: Mapping[str, Any]) -> Floats:
    """Apply the steps that work on epochs to one channel, (epochs, samples)."""
    for step in steps:
        if step.type.on_epochs and step.applies_to(facts["kind"]):
            if epochs.ndim > 2 and not step.name.startswith("standardize"):
                raise SleepzooError(f"{step.name!r} needs waveforms. Remove the step before it.")
            epochs = step.run(epochs, facts)
    return epochs


def heartbeats_for(
    steps: Sequence[Step], recording: Recording, chosen: list[Channel | None]
) -> Heartbeats | None:
    """Return the heartbeats of the recording's ECG, if a step needs them."""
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
