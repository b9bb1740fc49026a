"""From the channels that their labels suggest to those that a model will read."""

from collections.abc import Sequence
from typing import NamedTuple

from sleepzoo.core.channels.derivations import Channel, find_channels
from sleepzoo.core.channels.montage import Montage
from sleepzoo.core.channels.selection import ChannelChoice, select_channels
from sleepzoo.preprocessing.quality import channel_checks
from sleepzoo.preprocessing.quality.good_channels import (
    CheckedChannel,
    QualityChecks,
    leave_out_bad,
)


class Selection(NamedTuple):
    """A channel or None for each ``row`` of a network's input, and all that were ``checked``."""

    checks: QualityChecks
    rows: list[CheckedChannel | None]
    checked: list[CheckedChannel]


def select_checked(
    checks: QualityChecks, montage: Montage, choice: ChannelChoice, rate: float, avoid_faults: bool
) -> Selection:
    """Choose the channels for a network that runs at ``rate``, and check their quality."""
    recording = checks.recording
    channel_checks.check_length(recording)
    channels = select_channels(recording, montage, choice)
    channel_checks.report_missing(recording, montage, channels, choice)
    may_add = avoid_faults and montage.flexible and choice is None
    if may_add and not any(channel and channel.kind == "eeg" for channel in channels):
        # Against a mastoid, an eye also shows the sleep of the forehead.
        eyes = [channel for channel in find_channels(recording) if channel.kind == "eog"]
        channels += [channel for channel in eyes[:2] if channel not in channels]

    checks.read_ahead(filter(None, channels))
    dead: list[Channel] = []
    for row, channel in enumerate(channels):
        while channel is not None:
            channel_checks.check_rate(recording, channel, rate)
            if checks.quality(channel).usable.any():
                break
            dead.append(channel)
            free = choice is None and (montage.flexible or not montage.slots[row].exact)
            channel = _stand_in(checks, channel, [*channels, *dead]) if free else None
            channels[row] = channel
    channel_checks.report_dead(recording, montage, channels, dead)

    checked = checks.check([channel for channel in channels if channel])
    if avoid_faults:
        checked = leave_out_bad(checked + (checks.fallbacks(checked) if may_add else []))
    by_channel = {each.channel: each for each in checked}
    rows = [each for each in checked if each.used.any()]
    return Selection(
        checks,
        [*rows] if montage.flexible else [by_channel[c] if c else None for c in channels],
        checked + checks.check(dead),
    )


def _stand_in(
    checks: QualityChecks, dead: Channel, taken: Sequence[Channel | None]
) -> Channel | None:
    names = {channel.name for channel in taken if channel}
    spare = (channel for channel in find_channels(checks.recording) if channel.name not in names)
    return next((channel for channel in spare if channel.kind == dead.kind), None)
