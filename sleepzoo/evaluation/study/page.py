"""A study's page: its figures, and its main statistics by group."""

import base64
import io
from pathlib import Path

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.hypnogram import Hypnogram, on_classes
from sleepzoo.core.night_parts import in_bed
from sleepzoo.core.sleep_statistics import statistics_of
from sleepzoo.core.stages import class_names
from sleepzoo.core.support.files import atomic_write
from sleepzoo.core.support.validation import check_choice
from sleepzoo.core.version import VERSION
from sleepzoo.datasets.discovery.names import natural_order
from sleepzoo.plots import study as plots

_MOST_GROUPS = 12
_MAIN_STATISTICS = {
    "total_sleep_time": "Total sleep time (min)",
    "sleep_efficiency": "Sleep efficiency (%)",
    "sleep_onset_latency": "Sleep onset latency (min)",
    "latency_to_persistent_sleep": "Latency to persistent sleep (min)",
    "wake_after_sleep_onset": "Wake after sleep onset (min)",
    "rem_latency": "REM latency (min)",
    "awakenings": "Awakenings",
    "stage_shifts_per_hour": "Stage shifts per hour of sleep",
}
_SOURCES = {
    "scorer": "as their scorer gave them",
    "consensus": "by the majority of several scorers",
    "corrected": "by a model, with a person's corrections",
    "model": "by a model alone",
}


def write_page(
    file: Path, facts: pd.DataFrame, hypnograms: list[Hypnogram], group: str | None
) -> None:
    """Write the page of these nights, in the largest class set that all of them have."""
    classes = min(each.classes for each in hypnograms)
    merged = [on_classes(each, classes) for each in hypnograms]
    numbers = pd.DataFrame(
        statistics_of(each.stages, classes, (each.lights_off, each.lights_on)) for each in merged
    )
    labels = dict(_MAIN_STATISTICS)
    if classes > 2:
        labels |= {f"{name}_percent": f"{name} (% of sleep)" for name in class_names(classes)[1:]}
    else:
        del labels["rem_latency"]
    members = _members(facts, group)
    statistics = {
        label: {name: numbers[key][rows] for name, rows in members.items()}
        for key, label in labels.items()
    }
    longest_first = numbers["sleep_period_time"].fillna(0).mul(-1)
    nights = {
        name: [
            plots.NightInBed(facts["night"][row], merged[row].stages[in_bed(merged[row])])
            for row in sorted(rows, key=longest_first.__getitem__)
        ]
        for name, rows in members.items()
    }
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    template = Path(__file__).with_name("study.html").read_text(encoding="utf-8")
    text = environment.from_string(template).render(
        version=VERSION,
        size=_size(facts),
        group=group,
        sources={_SOURCES[kind]: count for kind, count in facts["source"].value_counts().items()},
        doubts=facts.loc[facts["attention"] != "", ["night", "attention"]].to_numpy().tolist(),
        sizes={name: _size(facts.loc[rows]) for name, rows in members.items()},
        statistics=statistics,
        hypnograms=_as_address(plots.plot_stacked_hypnograms(nights, classes)),
        shares=_as_address(plots.plot_stage_shares(nights, classes)),
        points=_as_address(plots.plot_statistics_by_group(statistics)),
    )
    with atomic_write(file) as temporary:
        temporary.write_text(text, encoding="utf-8", errors="backslashreplace")


def _members(facts: pd.DataFrame, group: str | None) -> dict[str, list[int]]:
    """Return the rows of each group. Nights without one come last."""
    if group is None:
        return {"All": list(facts.index)}
    # A manifest's header "Study Site" is the column study_site.
    column = group if group in facts else "_".join(str(group).casefold().split())
    check_choice("group", column, list(facts))
    names = facts[column].astype(object).map(str, na_action="ignore").fillna("")
    order = sorted(set(names), key=lambda name: (name == "", natural_order(name)))
    if len(order) > _MOST_GROUPS:
        raise SleepzooError(
            f"The column {column!r} has {len(order)} values, and the page has room for "
            f"{_MOST_GROUPS} groups. Add a column of ranges, such as age groups, to the manifest."
        )
    return {name or "(unknown)": list(facts.index[names == name]) for name in order}


def _size(facts: pd.DataFrame) -> str:
    nights, subjects = len(facts), len(facts.filter(["database", "subject"]).drop_duplicates())
    return f"{nights} night{'s' * (nights != 1)} of {subjects} subject{'s' * (subjects != 1)}"


def _as_address(figure: Figure) -> str:
    picture = io.BytesIO()
    figure.savefig(picture, format="svg", metadata={"Date": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(picture.getvalue()).decode()}"
