"""A cohort's index page, with the nights that need attention first."""

import math
from pathlib import Path
from typing import Any

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.sleep_statistics import doubt_about_lights
from sleepzoo.core.stages import UNSCORED
from sleepzoo.inference.staging.staging import Staging
from sleepzoo.preprocessing.quality.good_channels import without_good_channel

INDEX_NAME = "index"

_MOST_BAD_SHARE = 0.1
_LEAST_CONFIDENCE = 0.7
_COLUMNS = {
    "total_sleep_time": ("Sleep (min)", "{:g}"),
    "sleep_efficiency": ("Efficiency (%)", "{:.1f}"),
    "epochs": ("Epochs", "{}"),
    "flagged_epochs": ("Flagged", "{}"),
    "mean_confidence": ("Mean confidence", "{:.2f}"),
}

Row = dict[str, Any]


def attention(staging: Staging) -> str:
    """Say why a person should look at a night before the others, if there is a reason."""
    scored = staging.stages != UNSCORED
    bad = (~scored | without_good_channel(staging._checked)).mean()
    lights = doubt_about_lights(staging.stages, (staging.lights_off, staging.lights_on))
    unsure = scored.any() and staging.confidence[scored].mean() < _LEAST_CONFIDENCE
    reasons = {
        f"{bad:.0%} of the epochs have no good channel.": bad >= _MOST_BAD_SHARE,
        "No sleep was found.": not (staging.stages > 0).any(),
        "The model is unsure.": unsure,
        f"The model ran without {', '.join(staging.missing)}.": staging.missing,
        str(lights): lights,
    }
    return " ".join(reason for reason, holds in reasons.items() if holds)


def check_index(folder: Path) -> None:
    """Refuse to replace someone else's index."""
    file = folder / f"{INDEX_NAME}.html"
    if file.is_file() and b"by sleepzoo" not in file.read_bytes():
        raise SleepzooError(
            f"{file} exists, and is not the result of an earlier run. Choose another output "
            "folder, or allow it with overwrite=True or --overwrite."
        )


def write_index(rows: list[Row], folder: Path, outcome: str) -> None:
    """List the failed nights, then those with a reason for attention, each the least sure first."""
    from sleepzoo.inference.staging.page.render import render

    nights = [
        {
            "name": row["night"],
            "link": None if row["error"] else f"{row['night']}.html",
            "attention": row["error"] or row.get("attention", ""),
            "numbers": [
                "" if math.isnan(row.get(key, math.nan)) else form.format(row[key])
                for key, (_, form) in _COLUMNS.items()
            ],
        }
        for row in sorted(rows, key=_urgency)
    ]
    render(
        "index.html",
        folder / f"{INDEX_NAME}.html",
        title=f"{len(rows)} night{'s' * (len(rows) != 1)}",
        outcome=outcome,
        headings=[heading for heading, _ in _COLUMNS.values()],
        nights=nights,
    )


def _urgency(row: Row) -> tuple[bool, bool, float]:
    confidence = row.get("mean_confidence", math.nan)
    return not row["error"], not row.get("attention"), 0 if math.isnan(confidence) else confidence
