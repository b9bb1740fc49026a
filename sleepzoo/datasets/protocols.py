"""The standard protocols: the subjects, channel, trimming and folds that papers compare on."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from functools import partial

from sleepzoo.core.channels.selection import ChannelChoice, named_kinds
from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.recording import Recording
from sleepzoo.datasets.dataset import Dataset
from sleepzoo.datasets.night import Night

_NO_SUCH_SUBJECTS = (39, 68, 69, 78, 79)
_LOST_NIGHTS = ("SC4132", "SC4361", "SC4521")


@dataclass(frozen=True)
class Protocol:
    """A part of Sleep-EDF's cassette study, and the way in which papers read and split it."""

    name: str
    subjects: tuple[str, ...]
    folds: int
    database: str = "sleep_edf"
    channel: str = "Fpz-Cz"
    wake_minutes: float = 30

    @property
    def nights(self) -> list[str]:
        """The names of all its nights."""
        names = (f"{subject}{night}" for subject in self.subjects for night in (1, 2))
        return [name for name in names if name not in _LOST_NIGHTS]

    def is_channel(self, label: str) -> bool:
        """Tell whether a label is the protocol's channel, with or without ``EEG`` before it."""
        return label.casefold().removeprefix("eeg").strip() == self.channel.casefold()


def _cassette_subjects(last: int) -> tuple[str, ...]:
    return tuple(f"SC4{number:02}" for number in range(last + 1) if number not in _NO_SUCH_SUBJECTS)


PROTOCOLS = {
    protocol.name: protocol
    for protocol in (
        Protocol("sleep_edf_20", _cassette_subjects(19), folds=20),
        Protocol("sleep_edf_78", _cassette_subjects(82), folds=10),
    )
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ProtocolNight(Night):
    """A night that remembers its protocol, and whose recording shows only that one's channel."""

    protocol: Protocol
    standard_epochs: int
    one_channel: bool = True

    def recording(self) -> Recording:
        """Open the recording, without the channels that the protocol leaves out."""
        whole = super().recording()
        if not self.one_channel:
            return whole
        signals = [signal for signal in whole.signals if self.protocol.is_channel(signal.label)]
        if not signals:
            raise SleepzooError(
                f"{whole.name} lacks {self.protocol.channel}, the channel of "
                f"{self.protocol.name}. Check that it is the database's own file."
            )
        return Recording(
            signals,
            start=whole.start,
            path=whole.path,
            mains=whole.mains,
            aliases=whole.aliases,
            date_known=whole.date_known,
        )._with_lights(partial(getattr, whole, "_lights"))


def names_a_protocol(source: object) -> bool:
    """Tell whether something is a protocol's name. A folder of that name wins."""
    return isinstance(source, str) and source in PROTOCOLS and not os.path.isdir(source)  # noqa: PTH112


def following(protocol: Protocol, nights: Dataset) -> Dataset:
    """Return the nights trimmed as the protocol says, and with its channel alone."""
    # Stored folds and prepared nights are told apart by their aliases, so with this one
    # nothing that was made from all the channels is taken for the protocol's.
    aliases = {f"EEG {protocol.channel}": protocol.channel}
    found = []
    for night in nights.trim_wake(protocol.wake_minutes):
        own = {field.name: getattr(night, field.name) for field in fields(Night)}
        own["aliases"] = aliases
        found.append(ProtocolNight(**own, protocol=protocol, standard_epochs=night.epochs))
    return Dataset(found)


def with_channels(nights: Dataset, choices: Iterable[ChannelChoice]) -> Dataset:
    """Give a protocol's nights all their channels back, if the user has named another one."""
    protocol = protocol_of(nights)
    named = (label for each in choices if each is not None for label, _ in named_kinds(each))
    if protocol is None or all(map(protocol.is_channel, named)):
        return nights
    return Dataset(
        replace(night, one_channel=False, aliases={})
        if isinstance(night, ProtocolNight) and night.one_channel
        else night
        for night in nights
    )


def protocol_of(nights: Iterable[Night]) -> Protocol | None:
    """Return the protocol that these nights, or some of them, were loaded by."""
    return next((night.protocol for night in nights if isinstance(night, ProtocolNight)), None)


def usual_folds(nights: Dataset) -> int:
    """Return 5, or the folds of the nights' protocol, as far as there are subjects for them."""
    protocol = protocol_of(nights)
    return 5 if protocol is None else max(2, min(protocol.folds, len(set(nights.groups()))))


def departures(protocol: Protocol, nights: Dataset) -> list[str]:
    """Say how the nights differ from the whole protocol. Each is a clause, and none means equal."""
    own = [n for n in nights if isinstance(n, ProtocolNight) and n.protocol == protocol]
    present = len({night.name for night in own} & {*protocol.nights})
    found = []
    if present < len(protocol.nights):
        found.append(f"only {present} of its {len(protocol.nights)} nights are used")
    if len(nights) > present:
        found.append("other nights are added")
    if any(night.subject.upper() != night.name[:-1].upper() for night in own):
        found.append("the nights are grouped into other subjects")
    if any(night.epochs != night.standard_epochs for night in own):
        found.append(f"the wake is not trimmed to {protocol.wake_minutes:g} minutes")
    if not all(night.one_channel for night in own):
        found.append(f"other channels than {protocol.channel} are read")
    return found
