"""A paper's tables beside the published ones: as DataFrames, as CSV files and as one page."""

import base64
import dataclasses
import html
from pathlib import Path

import jinja2
import pandas as pd

from sleepzoo.core.support.display import printable, text_table
from sleepzoo.core.support.files import atomic_write
from sleepzoo.evaluation.reports.tables import as_text, counted

QUICK = "QUICK RUN: it only checks the set-up, and its trained models' numbers mean nothing."
_SIDES = ("ours", "theirs", "difference")


@dataclasses.dataclass(repr=False)
class Reproduction:
    """What ``reproduce`` returns. Results go by keys such as ``"table_4"`` and ``"figure_3"``.

    Attributes
    ----------
    paper, citation : str
    folder : Path
        Holds ``index.html``, a CSV file for each table, the figures, ``models/`` and ``runs/``.
    quick : bool
    tables : dict of str to pandas.DataFrame
        In the paper's layout. A column that the paper prints comes three times, as in "kappa ours",
        "kappa theirs" and "kappa difference". A ``note`` column marks a quick or partial table.
    figures : dict of str to list of Path
    captions : dict of str to str
    missing : dict of str to str
        Each table or figure that is not made, or only in part, and why.
    models : dict of str to Path
        The trained models, for ``sz.stage`` and ``sz.Ensemble``.
    deviations : list of str
        Where the experiments differ from the paper's, and our choices where it is silent.
    notes : list of str
        The warnings of this run.
    failures : dict of str to str
        Each experiment or result that failed, and why.
    plan : pandas.DataFrame or None
        With ``plan=True``, the runs and their estimated hours.
    """

    paper: str
    citation: str
    folder: Path
    quick: bool
    deviations: list[str]
    tables: dict[str, pd.DataFrame] = dataclasses.field(default_factory=dict)
    figures: dict[str, list[Path]] = dataclasses.field(default_factory=dict)
    captions: dict[str, str] = dataclasses.field(default_factory=dict)
    missing: dict[str, str] = dataclasses.field(default_factory=dict)
    models: dict[str, Path] = dataclasses.field(default_factory=dict)
    notes: list[str] = dataclasses.field(default_factory=list)
    failures: dict[str, str] = dataclasses.field(default_factory=dict)
    plan: pd.DataFrame | None = None

    def __repr__(self) -> str:
        parts = [self.citation]
        if self.tables:
            parts[0] += "\nThe paper's numbers are in brackets."
        for key, table in self.tables.items():
            headings, rows = _laid_out(table)
            shown = text_table(headings, [[*map(_in_a_line, row)] for row in rows])
            caption = f"{self.captions[key]} {QUICK}" if self.quick else self.captions[key]
            parts.append(f"{caption}\n{shown}")
        if self.plan is not None:
            parts.append(
                f"{as_text(self.plan)}\n{counted(int(self.plan['runs'].sum()), 'run')}: up to "
                f"{self.plan['hours'].sum():,.2f} hours of training steps for one worker like this "
                "machine. Early stopping takes from that; preprocessing, validation and staging "
                "add to it."
            )
        for heading, lines in self._lists().items():
            listed = "".join(f"\n  - {printable(line)}" for line in lines)
            parts += [heading + listed] if lines else []
        if self.plan is None:
            warned = counted(len(self.notes), "warning")
            parts.append(f"All tables and figures, and {warned}: {self.folder / 'index.html'}")
        return "\n\n".join(parts)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>" if self.plan is not None else self._body()

    def _lists(self) -> dict[str, list[str]]:
        reasons: dict[str, list[str]] = {}
        for key, reason in self.missing.items():
            reasons.setdefault(reason, []).append(self.captions[key].partition(". ")[0])
        return {
            "Failed": [f"{name}: {reason}" for name, reason in self.failures.items()],
            "Not made, or in part": [f"{', '.join(own)}: {why}" for why, own in reasons.items()],
            "Deviations from the paper": self.deviations,
        }

    def _body(self, whole_page: bool = False) -> str:
        text = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
        environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
        return environment.from_string(text).render(
            found=self,
            whole_page=whole_page,
            quick=QUICK if self.quick else "",
            tables={key: _laid_out(table) for key, table in self.tables.items()},
            images={
                key: [base64.b64encode(file.read_bytes()).decode() for file in files]
                for key, files in self.figures.items()
            },
            lists=self._lists() | {"Warnings": self.notes},
        )


def write_page(found: Reproduction) -> None:
    """Write ``index.html``, which needs no other file."""
    with atomic_write(found.folder / "index.html") as temporary:
        temporary.write_text(found._body(whole_page=True), encoding="utf-8")


def side_by_side(ours: pd.DataFrame, theirs: pd.DataFrame | None) -> pd.DataFrame:
    """Give each of our columns that the paper prints the paper's numbers, and ours minus those."""
    if theirs is None:
        return ours
    theirs = theirs.set_index(list(ours.index.names)).reindex(ours.index)
    columns: dict[str, pd.Series] = {}
    for name, own in ours.items():
        if name in theirs:
            gap = pd.to_numeric(own, errors="coerce") - pd.to_numeric(theirs[name], errors="coerce")
            sides = zip(_SIDES, (own, theirs[name], gap), strict=True)
            columns |= {f"{name} {side}": values for side, values in sides}
        else:
            columns[str(name)] = own
    return pd.DataFrame(columns)


def _laid_out(table: pd.DataFrame) -> tuple[list[str], list[list[list[str]]]]:
    """Return the paper's headings, and rows whose cells hold ours, theirs and the difference."""
    table = table.drop(columns="note", errors="ignore").reset_index()
    groups: dict[str, list[str]] = {}
    for name in table:
        heading, _, side = str(name).rpartition(" ")
        groups.setdefault(heading if side in _SIDES else str(name), []).append(str(name))
    rows = [
        [[_shown(row[name], name.endswith(_SIDES[-1])) for name in own] for own in groups.values()]
        for row in table.to_dict("records")
    ]
    return list(groups), rows


def _in_a_line(cell: list[str]) -> str:
    return f"{cell[0] or 'NaN'} ({cell[1]})" if any(cell[1:2]) else cell[0]


def _shown(value: object, signed: bool) -> str:
    if not isinstance(value, int | float):
        return str(value)
    if pd.isna(value):
        return ""
    if signed:
        return f"{round(value, 3) + 0:+g}"
    return (
        f"{value:.1e}"
        if 0 < abs(value) < 0.0005
        else f"{round(value, 2 if abs(value) > 1 else 3):.10g}"
    )
