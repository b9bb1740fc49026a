"""Fill a model's montage from a recording, by the labels or by the user's choice."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from sleepzoo.core.channels.context import stored_traces
from sleepzoo.core.channels.derivations import (
    Channel,
    as_channel,
    derive,
    difference,
    find_channels,
    objection,
    stored_channels,
)
from sleepzoo.core.channels.labels import KINDS, Trace, parse_label
from sleepzoo.core.channels.montage import Montage, Slot
from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.core.recording import Recording
from sleepzoo.core.support.validation import check_choice
from sleepzoo.core.units import is_other_quantity

ChannelChoice = str | Sequence[str] | Mapping[str, str | None] | None

_LABELS_SHOWN = 100
# One or two are the central EEGs of a clinical montage.
_USUAL_UNPLACED_EEGS = 2


def select_channels(
    recording: Recording, montage: Montage, channels: ChannelChoice = None
) -> list[Channel | None]:
    """Choose the channels that a model reads. No signal is loaded.

    Parameters
    ----------
    recording : Recording
    montage : Montage
    channels : str, sequence of str, or mapping of str to kind, optional
        Stored labels or derivations (``"C4-M1"``), which are then the only ones used. A mapping
        also says what each one is: ``"eeg"``, ``"eog"``, ``"emg"`` or ``"ecg"``.

    Returns
    -------
    list of Channel or None
        One for each slot, None where it is empty. A flexible montage leaves the empty ones out.
    """
    if channels is None:
        chosen = _fill_by_labels(recording, montage)
    else:
        chosen = _fill_as_named(recording, montage, named_kinds(channels))
    return [channel for channel in chosen if channel or not montage.flexible]


def _fill_by_labels(recording: Recording, montage: Montage) -> list[Channel | None]:
    found, stored = find_channels(recording), stored_channels(recording)

    def preferred(slot: Slot) -> list[Channel | None]:
        return [_preferred(recording, stored, name, slot.kind) for name in slot.prefer]

    def same_eye(slot: Slot) -> list[Channel]:
        eyes = [trace.active for trace in map(parse_label, slot.prefer[:1]) if trace]
        return [c for c in any_of_kind(slot) if c.kind == "eog" and c.trace.active in eyes]

    def any_of_kind(slot: Slot) -> list[Channel]:
        return [] if slot.exact else [channel for channel in found if channel.kind == slot.kind]

    slots = montage.slots
    chosen: list[Channel | None] = [None] * len(slots)
    rounds: list[Callable[[Slot], Sequence[Channel | None]]]
    rounds = [lambda slot: preferred(slot)[:1], preferred, same_eye, any_of_kind]
    for required in (True, False):
        for offers in rounds:
            for index, slot in enumerate(slots):
                if chosen[index] is None and slot.required == required:
                    taken = {channel.identity for channel in chosen if channel}
                    free = (c for c in offers(slot) if c and c.identity not in taken)
                    chosen[index] = next(free, None)

    lacking = [str(s) for s, c in zip(slots, chosen, strict=True) if s.required and c is None]
    # Muscle or heart alone is no basis for a model that was built around the brain and the eyes.
    leading = [i for i, slot in enumerate(slots) if slot.kind in ("eeg", "eog")]
    leading = leading or list(range(len(slots)))
    if not lacking and not any(chosen[index] for index in leading):
        lacking = [" or ".join(dict.fromkeys(str(slots[index]) for index in leading))]
    if lacking:
        raise SleepzooError(
            f"{recording.name} has no usable channel for the model's {' and '.join(lacking)}. "
            f"{_what_it_has(recording)}"
        )
    _report_guesses(recording, montage, found, [channel for channel in chosen if channel])
    return chosen


def _report_guesses(
    recording: Recording, montage: Montage, found: list[Channel], chosen: list[Channel]
) -> None:
    """Say which EEGs were taken, where there was a choice and nothing to choose by."""
    asked = {name for slot in montage.slots for name in slot.prefer}
    unplaced = [c.name for c in found if c.kind == "eeg" and c.trace.vague]
    taken = [c.name for c in chosen if c.name in unplaced and c.name not in asked]
    if taken and len(unplaced) > _USUAL_UNPLACED_EEGS:
        notify(
            f"{recording.name}: the labels of {len(unplaced)} EEGs don't tell their sites, so the "
            f"first are used: {', '.join(taken)}. Choose central or frontal ones with channels= "
            "(--channels)."
        )


def _preferred(recording: Recording, stored: list[Channel], name: str, kind: str) -> Channel | None:
    """Return what a slot asks for: a standard name, or a lab's own label that it was trained on."""
    trace = parse_label(name)
    if trace and (derived := derive(trace, stored)):
        return replace(derived, kind=kind)
    if name not in recording.labels:
        return None
    signal = recording.signal(name)
    known = stored_traces(recording)[recording.labels.index(name)]
    # An alias, or the labels around it, may say that here this label means something else.
    if known != trace and (known is None or known.kind != kind):
        return None
    if objection(signal, kind) or is_other_quantity(signal.unit):
        return None
    return as_channel(signal, known if known and known.kind == kind else Trace(kind, vague=True))


def named_kinds(channels: ChannelChoice) -> list[tuple[str, str | None]]:
    """Return each name in a user's choice with its kind, or None where that is not given."""
    if isinstance(channels, Mapping):
        named = [(name, kind and str(kind).lower()) for name, kind in channels.items()]
    elif isinstance(channels, str) or not hasattr(channels, "__iter__"):
        named = [(channels, None)]  # type: ignore[list-item]
    else:
        named = [(name, None) for name in channels or ()]
    if not named or not all(isinstance(name, str) for name, _ in named):
        raise SleepzooError(f"channels must name at least one label, not {channels!r}.")
    for name, kind in named:
        if kind is not None:
            if kind not in KINDS and name.lower() in KINDS:
                raise SleepzooError(
                    f"{kind!r} is not a kind of channel ({', '.join(KINDS)}). The label comes "
                    "first and its kind second, as in {'X1': 'eeg'} or X1=eeg."
                )
            check_choice(f"The kind of {name!r}", kind, KINDS)
    return named


def _fill_as_named(
    recording: Recording, montage: Montage, named: list[tuple[str, str | None]]
) -> list[Channel | None]:
    slots = montage.slots
    chosen: list[Channel | None] = [None] * len(named if montage.flexible else slots)
    recognised = [_look_up(recording, name, kind) for name, kind in named]
    # Channels of a known kind take their slots first; the others get what is left.
    for position in sorted(range(len(named)), key=lambda at: recognised[at] is None):
        name, channel = named[position][0], recognised[position]
        free = [
            index
            for index, slot in enumerate(slots)
            if (montage.flexible or chosen[index] is None)
            and (channel is None or channel.kind == slot.kind)
        ]
        if not free:
            kind = f" ({channel.kind.upper()})" if channel else ""
            raise SleepzooError(
                f"{recording.name}: the model has no place for {name!r}{kind}. It takes "
                f"{', '.join(slot.kind.upper() for slot in slots)}. Leave it out, or give it "
                f"another kind, as in channels={{{name!r}: {slots[0].kind!r}}}."
            )
        index = min(free, key=lambda at: not slots[at].required)
        if channel is None:
            channel = _look_up(recording, name, slots[index].kind)
            notify(
                f"{recording.name}: {name!r} is not recognised, and is taken as "
                f"{slots[index].kind.upper()}. To say what it is, use channels={{{name!r}: KIND}} "
                f"or --channels '{name}=KIND'."
            )
        if channel and channel.identity in {other.identity for other in chosen if other}:
            raise SleepzooError(f"{recording.name}: {name!r} is chosen twice. Name it once.")
        chosen[position if montage.flexible else index] = channel

    kinds = [channel.kind for channel in chosen if channel]
    for kind in KINDS:
        needed = sum(slot.required and slot.kind == kind for slot in slots)
        if kinds.count(kind) < needed:
            raise SleepzooError(
                f"{recording.name}: the model needs {needed} {kind.upper()}, and the chosen "
                f"channels hold {kinds.count(kind)}. {_what_it_has(recording)}"
            )
    return chosen


def _look_up(recording: Recording, name: str, kind: str | None) -> Channel | None:
    """Return the named channel, or None if it is stored but nothing says what kind it is."""
    if (label := _stored_label(recording, name)) is not None:
        index = recording.labels.index(label)
        signal, trace = recording.signals[index], stored_traces(recording)[index]
        if is_other_quantity(signal.unit):
            trace = None
        if kind and (trace is None or trace.kind != kind):
            trace = Trace(kind, vague=True)
        if trace and (reason := objection(signal, trace.kind)):
            raise SleepzooError(
                f"{recording.name}: {name!r} can't be used: {reason}. Choose another channel."
            )
        return as_channel(signal, trace) if trace else None
    wanted, pair = parse_label(name), _stored_pair(recording, name)
    meanings = dict(zip(recording.labels, stored_traces(recording), strict=True))
    # On a cap, "C3-A1" may be two sensors that only have the names of standard sites.
    if pair and meanings[pair[0]] != parse_label(pair[0]) and recording.signal(pair[0]).position:
        wanted = None
    if wanted and (channel := derive(wanted, stored_channels(recording))):
        return replace(channel, kind=kind or channel.kind)
    if pair is None:
        raise SleepzooError(
            f"{recording.name} has no channel {name!r}, nor electrodes to derive it from. "
            f"{_what_it_has(recording)}"
        )
    known, declared = meanings[pair[0]] or wanted, recording.signal(pair[0]).kind
    kind = kind or (known.kind if known else declared if declared in KINDS else None)
    return _difference_of(recording, *pair, kind) if kind else None


def _stored_label(recording: Recording, name: str) -> str | None:
    wanted = name.strip().casefold()
    alike = (label for label in recording.labels if label.strip().casefold() == wanted)
    return name if name in recording.labels else next(alike, None)


def _stored_pair(recording: Recording, name: str) -> tuple[str, str] | None:
    """Return the two stored labels in a name such as "E50-E29". Either may hold a dash itself."""
    for at in (at for at, character in enumerate(name) if character == "-"):
        first, second = (_stored_label(recording, part) for part in (name[:at], name[at + 1 :]))
        if first and second and first != second:
            return first, second
    return None


def _difference_of(recording: Recording, first: str, second: str, kind: str) -> Channel:
    one, other = (_look_up(recording, label, kind) for label in (first, second))
    if channel := one and other and difference(one, other, Trace(kind, vague=True)):
        return channel
    raise SleepzooError(
        f"{recording.name}: {second!r} can't be subtracted from {first!r}, since they differ in "
        "sampling rate or unit. Choose other channels."
    )


def _what_it_has(recording: Recording) -> str:
    described = []
    for signal, trace in zip(recording.signals, stored_traces(recording), strict=True):
        reason = objection(signal, trace.kind) if trace else signal.problem
        described.append(f"{signal.label!r} ({reason})" if reason else repr(signal.label))
    if len(described) > _LABELS_SHOWN:
        described[_LABELS_SHOWN:] = [f"and {len(described) - _LABELS_SHOWN} more"]
    return (
        f"It has: {', '.join(described)}. Choose with channels={{'LABEL': 'eeg'}} in Python, or "
        "--channels 'LABEL=eeg' on the command line."
    )
