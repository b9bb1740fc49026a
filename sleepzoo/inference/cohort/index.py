"""A cohort's index page, with the nights that need attention first."""

import math
from pathlib import Path

from sleepzoo.core.sleep_statistics import doubt_about_lights
from sleepzoo.core.stages import UNSCORED
from sleepzoo.inference.cohort.folder import result_file
from sleepzoo.inference.cohort.receipts import Row
from sleepzoo.inference.staging.staging import Staging
from sleepzoo.preprocessing.quality.good_channels import without_good_channel

_MOST_BAD_SHARE, _MOST_FLAGGED_SHARE = 0.1, 0.25
_LEAST_CONFIDENCE = 0.7
_COLUMNS = {
    "total_sleep_time": ("Sleep (min)", "{:g}"),
    "sleep_efficiency": ("Efficiency (%)", "{:.1f}"),
    "epochs": ("Epochs", "{}"),
    "flagged_epochs": ("Flagged", "{}"),
    "mean_confidence": ("Mean confidence", "{:.2f}"),
}


def attention(staging: Staging) -> str:
    """Say why a person should look at a night before the others, if there is a reason."""
    scored = staging.stages != UNSCORED
    bad = (~scored | without_good_channel(staging._checked)).mean()
    flagged = (staging.flags != "").mean()
    lights = doubt_about_lights(staging.stages, (staging.lights_off, staging.lights_on))
    unsure = scored.any() and staging.confidence[scored].mean() < _LEAST_CONFIDENCE
    reasons = []
    if bad >= _MOST_BAD_SHARE:
        reasons.append(f"{bad:.0%} of the epochs have no good channel.")
    if flagged >= _MOST_FLAGGED_SHARE and flagged > bad:
        reasons.append(f"{flagged:.0%} of the epochs are flagged.")
    if not (staging.stages > 0).any():
        reasons.append("No sleep was found.")
    if unsure:
        reasons.append("The model is unsure.")
    if staging.missing:
        reasons.append(f"The model ran without {', '.join(staging.missing)}.")
    if lights:
        reasons.append(lights)
    return " ".join(reasons)


def write_index(rows: list[Row], file: Path, outcome: str) -> None:
    """List the failed nights, then those with a reason for attention, each the least sure first."""
    from sleepzoo.inference.staging.page.render import render

    nights = [
        {
            "name": row["night"],
            "link": _link(row, file.parent),
            "checked": row["checked_epochs"] if row.get("source") == "corrected" else None,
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
        file,
        title=f"{len(rows)} night{'s' * (len(rows) != 1)}",
        outcome=outcome,
        headings=[heading for heading, _ in _COLUMNS.values()],
        nights=nights,
    )


def _link(row: Row, folder: Path) -> str | None:
    has_page = not row["error"] and result_file(folder, row["night"], "html").is_file()
    return f"{row['night']}.html" if has_page else None


def _urgency(row: Row) -> tuple[bool, bool, float]:
    confidence = row.get("mean_confidence", math.nan)
    return not row["error"], not row.get("attention"), 0 if math.isnan(confidence) else confidence
