"""Two scorings of the same nights, without signals: two scorers, or a device against PSG."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numpy as np

from sleepzoo.core.errors import SleepzooError, collect_warnings, notify
from sleepzoo.core.hypnogram import Hypnogram, align_pair, on_classes
from sleepzoo.core.stages import UNSCORED, class_names
from sleepzoo.datasets.discovery.names import Words, words
from sleepzoo.datasets.discovery.scored_nights import ScoredNight, find_scored_nights
from sleepzoo.datasets.night import vouched_for
from sleepzoo.datasets.problems import describe, settle
from sleepzoo.evaluation.reports.predictions import Outcome, Reference, columns_of, is_excerpt
from sleepzoo.evaluation.reports.report import Report
from sleepzoo.evaluation.reports.tables import counted
from sleepzoo.io.hypnograms.stage_codes import Scheme
from sleepzoo.metrics.scorers import majority_consensus

T = TypeVar("T")
OneOrTwo: TypeAlias = T | tuple[T | None, T | None] | None
Pair = tuple[ScoredNight, ScoredNight]


def compare_hypnograms(
    reference: Any,
    other: Any,
    *,
    classes: int | None = None,
    subject: str | Callable[[Path], str] | None = None,
    scheme: OneOrTwo[Scheme] = None,
    step: OneOrTwo[float] = None,
    column: OneOrTwo[str] = None,
    scorer: OneOrTwo[str] = None,
    skip_bad: bool = False,
    progress: bool = True,
) -> Report:
    """Report how well a device or a scorer agrees with a reference. It needs no signals.

    Nights are paired by their names. Two hypnograms with start times are aligned by them, and
    others must be equally long. Nothing is cut to fit.

    Parameters
    ----------
    reference, other : path, Dataset, list, mapping, Hypnogram or Staging
        A folder of hypnograms, a staged cohort, a manifest, or one night. A list or a mapping from
        names holds files, Hypnograms or Stagings. Of several scorers, the majority counts.
        Bare codes are those of the five stages.
    classes : {2, 3, 4, 5}, optional
        Merge both sides into this class set. By default it is the smallest that a night has.
    subject : str or function, optional
        A regular expression for the part of a file's name that identifies the person, or a
        function of its path.
    scheme, step, column : optional
        As in ``read_hypnogram``. One value serves both sides, and a pair gives each its own.
    scorer : str or pair of str, optional
        Whose scoring to use, where a night has several.
    skip_bad : bool
        Leave out, with a warning, the nights that cannot be read, have no partner or do not line
        up. Otherwise one error lists them.
    progress : bool
        Show a progress bar.

    Returns
    -------
    Report

    Examples
    --------
    >>> psg = sz.Hypnogram(["W", "N1", "N2", "N3", "REM"])
    >>> watch = sz.Hypnogram(["W", "W", "Light", "Deep", "REM"])
    >>> report = sz.compare_hypnograms(psg, watch, classes=4)
    >>> report.accuracy, float(report.statistics_errors().loc["total_sleep_time", "bias"])
    (0.8, -0.5)
    """
    class_names(5 if classes is None else classes)
    reading = {"scheme": scheme, "step": step, "column": column, "scorer": scorer}
    sources, options = (reference, other), _for_each_side(reading)
    names = _names_of_sides(sources, [own["scorer"] for own in options])
    with collect_warnings() as notes:
        sides = [
            find_scored_nights(source, subject=subject, skip_bad=skip_bad, progress=progress, **own)
            for source, own in zip(sources, options, strict=True)
        ]
        if all(map(_is_one_night, sources, sides)):
            pairs, problems = [(sides[0][0], sides[1][0])], list[str]()
        else:
            pairs, problems = _paired(sides, names)
        classes = classes or _fewest_classes(night for pair in pairs for night in pair)
        groups: dict[tuple[object, object], int] = {}
        outcomes = []
        for pair in pairs:
            try:
                outcomes.append(_outcome(pair, names, classes, groups))
            except SleepzooError as error:
                problems.append(describe(pair[0].name, error))
        settle("The comparison", problems, sound=len(outcomes), skip_bad=skip_bad)
        _doubt_the_codes(pairs, names, classes)
    for note in notes:
        notify(note)
    one_line_each = (" ".join(note.split()) for note in dict.fromkeys(notes))
    return Report(outcomes, model=names[1], reference=names[0], notes=one_line_each)


def _for_each_side(options: Mapping[str, Any]) -> list[dict[str, Any]]:
    pairs = {k: v if isinstance(v, tuple | list) else (v, v) for k, v in options.items()}
    for name, pair in pairs.items():
        if len(pair) != 2:
            raise SleepzooError(f"{name} must be one value, or one for each side, not {pair!r}.")
    return [{name: pair[side] for name, pair in pairs.items()} for side in (0, 1)]


def _names_of_sides(sources: tuple[Any, Any], scorers: list[str | None]) -> list[str]:
    """Name the sides by their scorers, or by the last parts of their paths that differ."""
    if all(scorers) and scorers[0] != scorers[1]:
        return list(map(str, scorers))
    first, second = (
        Path(each).resolve().parts if isinstance(each, str | os.PathLike) else (fallback,)
        for each, fallback in zip(sources, ("reference", "other"), strict=True)
    )
    differing = ([a, b] for a, b in zip(first[::-1], second[::-1], strict=False) if a != b)
    return next(differing, ["reference", "other"])


def _is_one_night(source: Any, nights: list[ScoredNight]) -> bool:
    """Tell whether the user gave one night by itself, whose name then does not matter."""
    if len(nights) > 1:
        return False
    if isinstance(source, str | os.PathLike):
        return Path(source).expanduser().absolute() in nights[0].files.values()
    return isinstance(source, np.ndarray) or not isinstance(source, Iterable)


def _paired(sides: list[list[ScoredNight]], names: list[str]) -> tuple[list[Pair], list[str]]:
    """Return the nights whose names agree, and a problem for each of the others."""
    found: dict[Words, tuple[list[ScoredNight], list[ScoredNight]]] = defaultdict(lambda: ([], []))
    for side, nights in enumerate(sides):
        marks = _marks_of_side(nights, sides[1 - side])
        for night in nights:
            key = tuple(word for word in words(night.name) if word not in marks)
            found[key or (night.name,)][side].append(night)
    pairs, problems = [], []
    for firsts, seconds in found.values():
        listed = ", ".join(night.name for night in firsts + seconds)
        if len(firsts) == len(seconds) == 1:
            pairs.append((firsts[0], seconds[0]))
        elif firsts and seconds:
            problems.append(f"{listed}: these names are too alike to be paired. Rename the files.")
        else:
            here, there = names if firsts else names[::-1]
            problems.append(f"{listed} of {here} has no partner of that name in {there}.")
    if unlike := [(a.name, b.name) for a, b in pairs if words(a.name) != words(b.name)]:
        notify(f"Nights are paired by what their names share, as {' with '.join(unlike[0])}.")
    return pairs, problems


def _marks_of_side(nights: list[ScoredNight], others: list[ScoredNight]) -> set[str]:
    """Return the words, such as "watch" in p01_watch, that all names of only this side have."""
    common = set.intersection(*(set(words(night.name)) for night in nights))
    return {word for word in common if word.isalpha()}.difference(*(words(n.name) for n in others))


def _fewest_classes(nights: Iterable[ScoredNight]) -> int:
    holders = {each.classes: night.name for night in nights for each in night.hypnograms.values()}
    fewest = min(holders, default=5)
    if len(holders) > 1:
        notify(
            f"All nights are compared as {', '.join(class_names(fewest))}, since a hypnogram of "
            f"{holders[fewest]} has only these classes. Say so with classes={fewest} (--classes)."
        )
    return fewest


def _outcome(
    pair: Pair, names: list[str], classes: int, groups: dict[tuple[object, object], int]
) -> Outcome:
    """Return the two sides of a night on one time line. A new subject is entered in ``groups``."""
    night, partner = pair
    with collect_warnings() as notices:
        hypnograms = _aligned([*night.hypnograms.values(), *partner.hypnograms.values()], classes)
    own, others = hypnograms[: len(night.hypnograms)], hypnograms[len(night.hypnograms) :]
    votes = dict(zip(night.hypnograms, map(vouched_for, own), strict=True))
    stages = majority_consensus(list(votes.values()))
    predicted = majority_consensus([each.stages for each in others])
    if not np.any((stages != UNSCORED) & (predicted != UNSCORED)):
        raise SleepzooError("No epoch is scored on both sides. Check that both are of this night.")

    if any(len(each) < len(stages) for side in pair for each in side.hypnograms.values()):
        lengths = [len(next(iter(side.hypnograms.values()))) for side in pair]
        notices.append(
            f"{names[0]} has {counted(lengths[0], 'epoch')} from {_start(night)}, and {names[1]} "
            f"has {lengths[1]:,} from {_start(partner)}. They are aligned by the clock, and an "
            "epoch that one side lacks is unscored there."
        )
    if is_excerpt(own):
        notices.append(f"Only the epochs of {names[0]} that a person checked are compared.")
    if any(each.checked is not None and each.checked.any() for each in others):
        notices.append(f"The stages of {names[1]} include a person's corrections.")
    for notice in dict.fromkeys(notices):
        notify(f"{night.name}: {notice}")

    columns = columns_of(night)
    if night.subject == night.name and partner.subject != partner.name:
        columns["subject"] = partner.subject
    columns |= {name: value for name, value in partner.metadata.items() if name not in columns}
    group = groups.setdefault((night.database, columns["subject"]), len(groups))
    lights = own[0].lights_off, own[0].lights_on
    scored = Reference(columns, group, stages, votes, own[0].start, is_excerpt(own), lights)
    shares = np.where(predicted[:, None] == UNSCORED, np.nan, np.eye(classes)[predicted])
    return Outcome(scored, shares.astype(np.float32), stages_only=True)


def _aligned(hypnograms: list[Hypnogram], classes: int) -> list[Hypnogram]:
    """Merge hypnograms into ``classes``, and pad them to a time line that covers them all."""
    first, *others = (on_classes(each, classes) for each in hypnograms)
    for each in others:
        if len(each) != len(first) and not (each.start and first.start):
            raise SleepzooError(
                f"Its hypnograms have {len(first):,} and {len(each):,} epochs, and without both "
                "start times nothing says how they line up. Export both with times, or for the "
                "same span."
            )
        first = align_pair(first, each)[0]
    return [first, *(align_pair(first, each)[1] for each in others)]


def _start(night: ScoredNight) -> object:
    return next(iter(night.hypnograms.values())).start


def _doubt_the_codes(pairs: list[Pair], names: list[str], classes: int) -> None:
    """Warn of a device's numbers for four classes or fewer, which read as stages without REM."""
    labels = [
        {label for night in side for each in night.hypnograms.values() for label in each.labels}
        for side in zip(*pairs, strict=True)
    ]
    for name, own, others in zip(names, labels, labels[::-1], strict=True):
        if "N1" in own and "REM" not in own and ("REM" in others or classes in (3, 4)):
            notify(
                f"No night of {name} has REM. If its stages are numbers for fewer than five "
                "classes, say what they mean, as in the scheme '0=W,1=Light,2=Deep,3=REM', or "
                "with Hypnogram(codes, classes=4)."
            )
