"""What a user must be told about the channels that a recipe is given."""

from collections.abc import Sequence

import numpy as np

from sleepzoo.core.channels.derivations import Channel
from sleepzoo.core.channels.montage import Montage
from sleepzoo.core.channels.selection import ChannelChoice
from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.core.recording import Recording
from sleepzoo.core.stages import EPOCH_SECONDS
from sleepzoo.preprocessing.quality.flags import Quality
from sleepzoo.preprocessing.steps import Step

_LOWEST_RATE = 20
# Twice the highest frequency that staging reads in each kind of channel.
_FULL_RATE = {"eeg": 60, "eog": 30, "emg": 60, "ecg": 50}
# Generous limits for the standard deviation of a typical second, in uV.
_PLAUSIBLE_SPREAD = {"eeg": (1, 300), "eog": (0.5, 500), "emg": (0.1, 500), "ecg": (3, 5000)}


def check_length(recording: Recording) -> None:
    """Refuse a recording without a whole epoch."""
    if recording.epochs < 1:
        raise SleepzooError(
            f"{recording.name} lasts {recording.duration:g} s, less than one epoch. "
            f"Staging needs at least {EPOCH_SECONDS} s."
        )


def check_rate(recording: Recording, channel: Channel, model_rate: float) -> None:
    """Refuse a rate that holds no sleep rhythms, and point out one that holds too few."""
    rate, wanted = channel.sampling_rate, min(model_rate, _FULL_RATE[channel.kind])
    fact = f"{recording.name}: {channel.name} is sampled at {rate:g} Hz"
    if rate < min(_LOWEST_RATE, model_rate):
        raise SleepzooError(
            f"{fact}, too slowly for this model, which needs {wanted:g} Hz or more. "
            "Choose another channel, or check the rate."
        )
    if rate < wanted:
        notify(
            f"{fact}, and this model needs {wanted:g} Hz or more. Activity above {rate / 2:g} Hz "
            "is missing, so the stages may be less accurate."
        )


def check_scale(
    recording: Recording, channel: Channel, quality: Quality, steps: Sequence[Step]
) -> None:
    """If the steps depend on the gain, point out a channel that may not be in microvolts."""
    if any(step.type.removes_gain for step in steps):
        return
    spread = float(np.median(quality.spread[quality.spread > 0]))
    low, high = _PLAUSIBLE_SPREAD[channel.kind]
    if channel.unit != "uV":
        fault = f"has the unknown unit {channel.unit!r}" if channel.unit else "has no unit"
    elif not low <= spread <= high:
        fault = f"varies by {spread:.2g} uV, an implausible amplitude for {channel.kind.upper()}"
    else:
        return
    notify(
        f"{recording.name}: {channel.name} {fault}. This model needs microvolts, so its stages "
        "may be wrong. Correct the unit, or choose a model that ignores the gain."
    )


def deciding_kinds(channels: Sequence[Channel | None]) -> set[str]:
    """Return the kinds of which an epoch needs one: muscle or heart alone cannot tell a stage."""
    kinds = {channel.kind for channel in channels if channel}
    return kinds & {"eeg", "eog"} or kinds


def report_missing(
    recording: Recording,
    montage: Montage,
    channels: Sequence[Channel | None],
    choice: ChannelChoice,
) -> None:
    """Name the empty slots of a fixed montage."""
    if montage.flexible or None not in channels:
        return
    missing = [
        f"{slot.kind.upper()} ({slot.prefer[0]})" if slot.prefer else slot.kind.upper()
        for slot, channel in zip(montage.slots, channels, strict=True)
        if channel is None
    ]
    source = "there is" if choice is None else "channels= gives"
    notify(
        f"{recording.name}: {source} no channel for this model's {', '.join(missing)}. "
        "It runs with those inputs blank, and may be less accurate."
    )


def report_dead(
    recording: Recording,
    montage: Montage,
    channels: Sequence[Channel | None],
    dead: Sequence[Channel],
) -> None:
    """Name the channels that are dead all night, and refuse to go on without a needed kind."""
    if not dead:
        return
    names = ", ".join(channel.name for channel in dead)
    verb = "is" if len(dead) == 1 else "are"
    fact = f"{recording.name}: {names} {verb} flat or missing for the whole recording"
    alive = [channel for channel in channels if channel]
    left = {channel.kind for channel in alive}
    needed = {slot.kind for slot in montage.slots if slot.required}
    needed &= {channel.kind for channel in dead}
    if needed - left or not left & deciding_kinds([*alive, *dead]):
        raise SleepzooError(
            f"{fact}, which leaves too little to stage. Check the export, or choose other "
            "channels with channels= (--channels)."
        )
    notify(f"{fact}. Going on with {', '.join(channel.name for channel in alive)}.")
