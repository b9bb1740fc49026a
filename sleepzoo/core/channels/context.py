"""What each label means in its recording, given the labels around it and what was declared."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from sleepzoo.core.channels.labels import MASTOIDS, UNNAMED, Trace, parse_label
from sleepzoo.core.channels.positions import nearest_electrodes
from sleepzoo.core.recording import Recording
from sleepzoo.core.signals import OTHER_KIND, Signal

Traces = dict[str, Trace | None]

_SECOND_SHHS_EEG = ["EEG(sec)", "EEG(SEC)", "EEG sec", "EEG 2", "EEG2"]
# By the start of a file's name, as each study documents its montage.
STUDY_ALIASES = {
    "shhs": {"EEG": "C4-M1", **dict.fromkeys(_SECOND_SHHS_EEG, "C3-M2")},
    "mesa": {"EEG1": "Fz-Cz", "EEG2": "Cz-Oz", "EEG3": "C4-M1"},
    "sof": {"EMG/L": "L Chin", "EMG/R": "R Chin"},
    "ccshs": {"EMG1": "Chin1", "EMG2": "Chin2", "EMG3": "Chin3"},
}
_STUDY = re.compile(r"(shhs(?=[12]-\d)|mesa(?=-sleep-\d)|sof(?=-visit-\d)|ccshs(?=-trec-\d))")
_NOX_CHIN = {"1-2": "Chin1-Chin2", "1-F": "Chin1-ChinZ", "2-F": "Chin2-ChinZ"}

_SENSOR = re.compile(r"(?:eeg[\W_]*)?([a-z])[ _]?(\d+)(?![a-z\d])", re.IGNORECASE)
_LIMB = re.compile(r"leg|tib|arm|jambe|bein|gamba|plm|(?<![a-z])[lr]at(?![a-z])", re.IGNORECASE)
_NOT_BRAIN = re.compile(
    r"resp|flow|air|belt|chest|thor|abd|ther|nas|can+ul|press|snor|sound|mic|s[ap]o2|co2|ox|pleth"
    r"|ppg|puls|heart|\bhr\b|pos|acc|gyr|imu|imp|qual|temp|light|batt|trig|stat|mark|event|stim"
    r"|e[omck]g|gsr|eda|aux|misc|\bdc|\$",
    re.IGNORECASE,
)
_NAMELESS = re.compile(r"(?:eeg|ch|chan|channel)[\W_]*\d+", re.IGNORECASE)
_PLAIN_EEG = re.compile(r"(?:psg[\W_]*)?eeg[\W_]*(?:0?[12]|sec\W?)?(?: #\d+)?", re.IGNORECASE)
_ELECTRODE = r"(emg|e[ck]g)[\W_]*([123lr])\)?"
_LEADS = re.compile(rf"(?:e..[ _])?{_ELECTRODE}(?:[\W_]+\1[\W_]*([123lr])|-ref)?", re.IGNORECASE)


def stored_traces(recording: Recording) -> list[Trace | None]:
    """Return what each signal's label names, or None if it is not EEG, EOG, chin EMG or ECG."""
    placed = {label: Trace("eeg", site) for label, site in sites_by_position(recording).items()}
    aliased = placed | _aliased(recording)
    traces = {label: parse_label(label) for label in recording.labels} | aliased
    # Each step returns the labels to which it gives another meaning. An alias has the last word.
    for step in (_sensors_of_caps, _spare_inputs, _single_electrodes):
        traces |= step(traces) | aliased
    traces |= _declared(recording.signals, traces) | aliased
    return list(traces.values())


def sites_by_position(recording: Recording) -> dict[str, str]:
    """Return the site that each label stands in for, on a cap whose labels don't tell the sites."""
    eegs = [each for each in recording.signals if each.kind in ("eeg", None)]
    positions = {each.label: each.position for each in eegs if each.position}
    if not positions:
        return {}
    traces = {label: parse_label(label) for label in recording.labels}
    traces |= _sensors_of_caps(traces) | _aliased(recording)
    named = {label: trace.active for label, trace in traces.items() if trace and trace.active}
    if {"C3", "C4"} & set(named.values()):
        return {}
    usable = [each.label for each in eegs if each.position and not each.problem]
    found = nearest_electrodes(positions, [label for label in usable if label not in named])
    return {label: site for site, label in found.items() if site not in named.values()}


def lasting_aliases(recording: Recording) -> dict[str, str]:
    """Return the aliases that give a copy, without kinds, positions or name, the same channels."""
    signals = [replace(each, kind=None, position=None) for each in recording.signals]
    plain = stored_traces(Recording(signals, aliases=recording.aliases))
    return recording.aliases | {
        label: "" if trace is None else trace.name or trace.kind.upper()
        for label, trace, other in zip(
            recording.labels, stored_traces(recording), plain, strict=True
        )
        if trace != other
    }


def _aliased(recording: Recording) -> Traces:
    study = _STUDY.match(recording.path.name.lower()) if recording.path else None
    aliases = {
        **(_NOX_CHIN if {"1-F", "2-F"} & set(recording.labels) else {}),
        **(STUDY_ALIASES[study[0]] if study else {}),
        **recording.aliases,
    }
    names = {label.strip().casefold(): name for label, name in aliases.items()}
    keys = {label: label.strip().casefold() for label in recording.labels}
    return {label: parse_label(names[key]) for label, key in keys.items() if key in names}


def _sensors_of_caps(traces: Traces) -> Traces:
    """High-density caps number their sensors: there E1 is no eye, and C3 may not be central."""
    sensors = {label: found for label in traces if (found := _SENSOR.match(label))}
    beyond = defaultdict(set)
    for found in sensors.values():
        if int(found[2]) > 4:
            beyond[found[1].upper()].add(int(found[2]))
    if len(beyond["A"]) > 2 or len(beyond["B"]) > 2:  # BioSemi has a bank for each letter.
        return dict.fromkeys(sensors)
    return {label: None for label, found in sensors.items() if beyond["E"] and found[1] in "Ee"}


def _spare_inputs(traces: Traces) -> Traces:
    """Where the electrodes have names, "EEG 20" is an input of the amplifier with nothing on it."""
    eegs = {label: trace for label, trace in traces.items() if trace and trace.kind == "eeg"}
    if not any(map(_is_on_scalp, eegs.values())):
        return {}
    return {label: None for label, t in eegs.items() if t.vague and not _PLAIN_EEG.fullmatch(label)}


def _single_electrodes(traces: Traces) -> Traces:
    """Find the eyes, chin and heart that were stored one electrode at a time, like the scalp."""
    known = {label: trace for label, trace in traces.items() if trace}
    bare = [trace for trace in known.values() if trace.kind == "eeg" and not trace.reference]
    mastoids = {trace.active for trace in bare} & set(MASTOIDS)
    is_unreferenced = bool(mastoids) and any(map(_is_on_scalp, bare))
    found: Traces = {
        label: replace(trace, reference=None)
        for label, trace in known.items()
        if is_unreferenced
        and len(mastoids) == 2
        and (trace.kind, trace.reference) == ("eog", UNNAMED)
    }
    leads = {label: lead for label in traces if (lead := _LEADS.fullmatch(label))}
    for kind, site in (("emg", "Chin"), ("ecg", "ECG")):
        ours = {
            k: lead for k, lead in leads.items() if (lead[1].lower() == "emg") == (kind == "emg")
        }
        singles = [lead[2].upper() for lead in ours.values() if not lead[3]]
        if kind == "emg" and any(t.kind == kind and k not in ours for k, t in known.items()):
            continue  # The chin has another label.
        # "EMG2" and "EMG L" are legs as often as not, unless the legs have labels of their own.
        is_free = kind == "ecg" or any(map(_LIMB.search, traces))
        is_pair = len(singles) > 1 and is_free and (is_unreferenced or {*singles} == {"L", "R"})
        if is_pair or (singles and any(lead[3] and k in known for k, lead in ours.items())):
            for label, lead in ours.items():
                active, reference = (e and f"{site}{e.upper()}" for e in lead.groups()[1:])
                found[label] = Trace(kind, active, reference)
    return found


def _declared(signals: Sequence[Signal], traces: Traces) -> Traces:
    """Follow the kinds that MNE or BIDS declare. Converters call anything EEG, and legs are EMG."""
    usable = [
        traces[each.label] for each in signals if each.kind != OTHER_KIND and not each.problem
    ]
    has_eeg = any(t and t.kind == "eeg" and t.active not in MASTOIDS for t in usable)
    has_chin = any(trace and trace.kind == "emg" for trace in usable)
    found: Traces = {}
    for signal in signals:
        label, kind, trace = signal.label, signal.kind, traces[signal.label]
        if kind is None or (trace and (kind in (trace.kind, "eeg") or _is_mastoid(trace))):
            continue
        is_taken = kind != OTHER_KIND
        if kind == "eeg":
            is_other = _NOT_BRAIN.search(label) or _LIMB.search(label)
            is_taken = bool(_NAMELESS.fullmatch(label)) or not (has_eeg or is_other)
        elif kind == "emg":
            is_taken = not (has_chin or _LIMB.search(label))
        found[label] = Trace(kind, vague=True) if is_taken else None
    return found


def _is_on_scalp(trace: Trace) -> bool:
    return bool(set(trace.electrodes) - set(MASTOIDS))


def _is_mastoid(trace: Trace) -> bool:
    """Users give a reference any type that keeps it out of their averages."""
    return trace.active in MASTOIDS and trace.reference is None
