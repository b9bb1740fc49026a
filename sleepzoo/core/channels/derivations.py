"""The channels that a recording offers: stored signals, and derivations between electrodes."""

import re
from dataclasses import dataclass, replace
from itertools import permutations, product

from sleepzoo.core.channels.context import stored_traces
from sleepzoo.core.channels.labels import (
    KINDS,
    LINKED_MASTOIDS,
    MASTOIDS,
    UNNAMED,
    Trace,
)
from sleepzoo.core.recording import Recording
from sleepzoo.core.signals import Pieces, Samples, Signal, load_piece
from sleepzoo.core.units import is_other_quantity

# In Hz. Below these, a signal is an envelope or a trend, whatever its label says.
MIN_SAMPLING_RATE = {"eeg": 40, "eog": 25, "emg": 40, "ecg": 40}

_PARTNERS = {
    "ChinL": ("ChinR", "ChinZ"),
    "ChinR": ("ChinZ",),
    "Chin1": ("Chin2", "ChinZ", "Chin3"),
    "Chin2": ("ChinZ", "Chin3"),
    "ECGL": ("ECGR",),
    "ECG1": ("ECG2",),
}
_CENTRAL, _FRONTAL = ("C4", "C3", "Cz"), ("F4", "F3", "Fz", "Fpz", "Fp2", "Fp1")
_ORDER = (*_CENTRAL, *_FRONTAL, "O2", "O1", "E1", "E2")


@dataclass(frozen=True)
class Channel:
    """A stored signal, or a derivation from two.

    Attributes
    ----------
    name : str
        The stored label, or a derivation's standard name. ``channels=`` accepts it.
    kind : {"eeg", "eog", "emg", "ecg"}
    sampling_rate : float
        In Hz.
    unit : str
    terms : tuple of (str, int)
        The stored labels that are summed, each with its sign.
    trace : Trace
        The electrodes, where they are known.
    """

    name: str
    kind: str
    sampling_rate: float
    unit: str
    terms: tuple[tuple[str, int], ...]
    trace: Trace

    @property
    def identity(self) -> frozenset[str]:
        """What two channels share if they are the same trace, whatever their sign."""
        if len(self.trace.electrodes) == 2:
            return frozenset(self.trace.electrodes)
        return frozenset(label for label, _ in self.terms)

    @property
    def formula(self) -> str:
        """How the channel comes from the stored signals, as ``C4 - A1``."""
        signed = (f"{'+' if sign > 0 else '-'} {label}" for label, sign in self.terms)
        return " ".join(signed).removeprefix("+ ")

    def samples(self, recording: Recording) -> int:
        """Return the channel's length: that of the shortest signal that it comes from."""
        return min(recording.signal(label).samples for label, _ in self.terms)

    def read(self, recording: Recording, start: int = 0, stop: int | None = None) -> Samples:
        """Return float32 samples ``[start:stop]`` in ``unit``, loading no other signal."""
        terms = [(recording.signal(label), sign) for label, sign in self.terms]
        start, stop, _ = slice(start, stop).indices(self.samples(recording))
        (signal, sign), *others = terms
        total = load_piece(signal.load, start, stop)
        total = total if sign > 0 else -total
        for signal, sign in others:
            other = load_piece(signal.load, start, stop)
            total = total + other if sign > 0 else total - other
        return total

    def reads_in_pieces(self, recording: Recording) -> bool:
        """Tell whether reading a piece costs only that piece, and not the whole signal."""
        return all(isinstance(recording.signal(label).load, Pieces) for label, _ in self.terms)


def find_channels(recording: Recording) -> list[Channel]:
    """List the EEG, EOG, chin EMG and ECG of a recording, in that order and best first.

    Central EEG comes before frontal, and frontal before the rest. Bare electrodes are referred to
    the opposite mastoid where it was recorded. No trace is listed twice, and no signal is loaded.
    """
    stored = stored_channels(recording)
    channels = [c for c in stored if not set(c.trace.electrodes or [""]) <= set(MASTOIDS)]
    derived = [found for channel in channels if (found := _referenced(channel, stored))]
    referenced = {
        electrode
        for channel in channels + derived
        if channel.trace.reference and (channel.kind != "eeg" or _is_on_mastoid(channel.trace))
        for electrode in channel.trace.electrodes
    }
    whole = [c for c in channels if c.trace.reference or c.trace.active not in referenced]
    unique: dict[frozenset[str], Channel] = {}
    for channel in sorted(whole + derived, key=_rank):
        unique.setdefault(channel.identity, channel)
    return list(unique.values())


def stored_channels(recording: Recording) -> list[Channel]:
    """List the stored signals that are recognised and usable, bare mastoids included."""
    return [
        as_channel(signal, trace)
        for signal, trace in zip(recording.signals, stored_traces(recording), strict=True)
        if trace and not objection(signal, trace.kind) and not is_other_quantity(signal.unit)
    ]


def objection(signal: Signal, kind: str) -> str | None:
    """Return why a signal can't serve as a channel of this kind, or None if it can."""
    if signal.problem is None and signal.sampling_rate < MIN_SAMPLING_RATE[kind]:
        needed = MIN_SAMPLING_RATE[kind]
        return f"{signal.sampling_rate:g} Hz is too slow for {kind.upper()}, which needs {needed}"
    return signal.problem


def as_channel(signal: Signal, trace: Trace) -> Channel:
    """Return a stored signal as a channel."""
    terms = ((signal.label, 1),)
    return Channel(signal.label, trace.kind, signal.sampling_rate, signal.unit, terms, trace)


def derive(wanted: Trace, stored: list[Channel]) -> Channel | None:
    """Return the trace as stored, or else reversed, or else as the difference of two signals."""
    if wanted.name is None:
        return None
    for channel in stored:
        if (channel.kind, channel.trace.name) == (wanted.kind, wanted.name):
            return channel
    if len(wanted.electrodes) < 2:
        return None
    # Each signal read in both directions: (channel, sign, from electrode, to electrode).
    legs = [
        leg
        for c in stored
        if c.trace.reference != UNNAMED and {*c.trace.electrodes} & {*wanted.electrodes}
        for leg in (
            (c, 1, c.trace.active, c.trace.reference),
            (c, -1, c.trace.reference, c.trace.active),
        )
    ]
    for route in [*([leg] for leg in legs), *permutations(legs, 2)]:
        first, last = route[0], route[-1]
        joined = len(route) == 1 or first[3] == last[2]
        if (first[2], last[3]) == wanted.electrodes and joined and _are_alike(first[0], last[0]):
            terms = tuple((channel.name, sign) for channel, sign, _, _ in route)
            return replace(first[0], name=wanted.name, kind=wanted.kind, terms=terms, trace=wanted)
    if set(wanted.electrodes) == {"E1", "E2"}:
        # The eyes differ by far more than their references do, so any two give the horizontal EOG.
        eyes = ([c for c in stored if c.trace.active == eye] for eye in wanted.electrodes)
        for one, other in product(*eyes):
            if found := difference(one, other, wanted):
                return found
    return None


def difference(one: Channel, other: Channel, trace: Trace) -> Channel | None:
    """Return one stored signal minus another, if they have the same rate and unit."""
    if not _are_alike(one, other):
        return None
    name, terms = trace.name or f"{one.name}-{other.name}", ((one.name, 1), (other.name, -1))
    return replace(one, name=name, kind=trace.kind, terms=terms, trace=trace)


def _are_alike(one: Channel, other: Channel) -> bool:
    return (one.sampling_rate, one.unit) == (other.sampling_rate, other.unit)


def _referenced(channel: Channel, stored: list[Channel]) -> Channel | None:
    """Return the usual derivation for an electrode that was stored against something else."""
    active, reference = channel.trace.active, channel.trace.reference
    if active is None or reference == UNNAMED or _is_on_mastoid(channel.trace):
        return None
    if active in MASTOIDS:  # Stored the other way round, as M1-C4.
        return derive(Trace(channel.kind, reference, active), [channel])
    if channel.kind in ("emg", "ecg"):
        partners = _PARTNERS.get(active, ())
    else:
        partners = MASTOIDS[::-1] if active[-1] in "13579" else MASTOIDS
    # Only against a shared reference: sums along a bipolar chain would add nothing new.
    peers = [other for other in stored if other.trace.reference == reference]
    found = (derive(Trace(channel.kind, active, partner), peers) for partner in partners)
    return next(filter(None, found), None)


def _is_on_mastoid(trace: Trace) -> bool:
    return trace.reference in (*MASTOIDS, LINKED_MASTOIDS)


def _rank(channel: Channel) -> tuple[int, ...]:
    trace = channel.trace
    site = next((e for e in trace.electrodes if e not in MASTOIDS), "")
    if trace.kind != "eeg":
        region = int(trace.vague)
    elif trace.vague:  # A lab's unnamed EEG is most often central, but that is not certain.
        region = 2
    else:
        region = 0 if site[0] == "C" else 1 if site[0] in "FA" else 3
    same_side = site[-1:].isdigit() and trace.reference == MASTOIDS[1 - int(site[-1]) % 2]
    return (
        KINDS.index(trace.kind),
        region,
        trace.kind in ("eeg", "eog") and not _is_on_mastoid(trace),
        trace.kind == "eeg" and same_side,
        _ORDER.index(site) if site in _ORDER else len(_ORDER),
        same_side,
        len(channel.terms),
        channel.terms[0][1] < 0,
        _number_in(channel.name) if trace.vague else 0,
    )


def _number_in(label: str) -> int:
    number = re.search(r"\d{1,9}", label)
    return int(number[0]) if number else 2 if "sec" in label.lower() else 1
