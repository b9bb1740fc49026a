"""Stage many nights into a folder: one result for each, and one summary table."""

import importlib
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

from sleepzoo.core.channels.selection import ChannelChoice, named_kinds
from sleepzoo.core.clock import Moment, parsed_moment
from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.core.stages import class_names
from sleepzoo.core.support.display import html_table, printable
from sleepzoo.core.support.parallel import check_jobs, parallel_map, runs_here
from sleepzoo.core.support.validation import PathLike, check_choice, check_count
from sleepzoo.core.version import VERSION
from sleepzoo.datasets.discovery.names import natural_order
from sleepzoo.inference.cohort.folder import (
    ENDINGS,
    INDEX,
    RECEIPTS,
    SCRATCH,
    SUMMARY,
    check_listing,
    is_as_written,
    not_ours,
    noting_hash,
    taking_turn,
)
from sleepzoo.inference.cohort.index import write_index
from sleepzoo.inference.cohort.inputs import model_identity, model_loader, named_nights
from sleepzoo.inference.cohort.job import Job, NightResult
from sleepzoo.inference.cohort.summary import earlier_rows, summary_table, with_corrections
from sleepzoo.inference.load import AnyStager, ModelChoice
from sleepzoo.inference.predict import effective_seed
from sleepzoo.inference.presets.catalog import DEFAULT_MODEL, describe
from sleepzoo.io.tables import write_csv

if TYPE_CHECKING:
    import pandas as pd

    from sleepzoo.core.recording import Recording
    from sleepzoo.datasets.night import Night

    Source = PathLike | Recording | Night


@dataclass(frozen=True, eq=False, repr=False)
class CohortResult:
    """What :func:`stage_cohort` did.

    Attributes
    ----------
    summary : pandas.DataFrame
        One row for each night of this run, as in ``summary.csv``, which also lists the nights that
        other runs left in the folder. It has the night's ``status`` ("staged", "skipped" if an
        earlier run had finished it, or "failed"), subject, channels, sleep statistics, why it
        needs ``attention``, and its ``error``. Where the folder holds a night's corrected file,
        the statistics are that file's, and ``source`` and ``checked_epochs`` say so.
    folder : Path
    model, kind : str
        The model's name, and what its weights were trained on.
    """

    summary: "pd.DataFrame"
    folder: Path
    model: str
    kind: str

    @property
    def failures(self) -> dict[str, str]:
        """The message of each night that failed, by its name."""
        failed = self.summary[self.summary["status"] == "failed"]
        return dict(zip(failed["night"], failed["error"], strict=True))

    def __str__(self) -> str:
        counts = self.summary["status"].value_counts()
        return printable(
            f"{counts.get('staged', 0)} staged, {counts.get('skipped', 0)} already done, "
            f"{counts.get('failed', 0)} failed, by {self.model} ({self.kind})"
        )

    def __repr__(self) -> str:
        return f"<CohortResult: {self}>"

    def _repr_html_(self) -> str:
        wanted = ["night", "status", "epochs", "total_sleep_time", "sleep_efficiency", "error"]
        shown = self.summary.filter(wanted).astype(object).fillna("")
        return html_table(list(shown), shown.to_numpy().tolist(), str(self))


def stage_cohort(
    recordings: "Source | Iterable[Source] | Mapping[str, Source]",
    output: PathLike,
    *,
    model: ModelChoice = DEFAULT_MODEL,
    channels: ChannelChoice = None,
    formats: Sequence[str] = ("csv",),
    stride: int | None = None,
    padded: bool = False,
    mc_passes: int = 0,
    seed: int = 0,
    lights_off: Moment = None,
    lights_on: Moment = None,
    classes: int | None = None,
    signals: bool = True,
    overwrite: bool = False,
    n_jobs: int = 1,
    progress: bool = True,
) -> CohortResult:
    """Stage many nights, and write one result for each and ``summary.csv``.

    A night that fails doesn't stop the others: a warning at the end lists them. Run again, it skips
    the nights that are finished, unless their recording, the model or an option has changed.
    A result that has changed since a run wrote it is kept, and its night fails. A second run into
    the same folder waits for the first.

    Parameters
    ----------
    recordings : path, sequence, mapping or Dataset
        Files, folders (searched with their subfolders), manifests, Recordings or Nights. A mapping
        gives each one's name; otherwise a file's path within its folder is its name. A manifest's
        ``lights_off`` and ``lights_on`` are used, and its other columns come along in the summary.
    output : path
        The folder for the results. On a cluster, every worker must see it and the recordings.
    model : str, path, Stager or Ensemble
        Each worker loads it once.
    channels : str, sequence of str, or mapping of label to kind, optional
        The channels to use. By default they are recognised by their labels.
    formats : sequence of str
        What to write for each night, of "csv", "html", "edf", "txt", "tsv", "annot", "xml", "png",
        "pdf" and "svg". "html" adds ``index.html``, with the nights that need attention first.
    stride : int, optional
        Epochs between windows, in place of the model's own. Larger is faster.
    padded : bool
        Let windows run past the ends into silence, as the published models' authors do.
    mc_passes, seed : int
        Passes of Monte Carlo dropout, and their seed.
    lights_off, lights_on : str or float, optional
        For every night, in place of its own marks: a clock time, or seconds from its start.
    classes : {2, 3, 4, 5}, optional
        Fewer than the model's own, whose probabilities are then added up.
    signals : bool
        False keeps the patients' signals out of the pages.
    overwrite : bool
        Stage every night again, and replace files that were edited, or that no earlier run wrote.
    n_jobs : int
        Worker processes; -1 is one for each core.
    progress : bool
        Show a progress bar.

    Returns
    -------
    CohortResult

    Examples
    --------
    >>> sz.stage_cohort("my_lab/", "staged/", progress=False).failures
    {}
    """
    formats = (formats,) if isinstance(formats, str) else tuple(formats)
    for each in formats or [None]:
        check_choice("A format", each, ENDINGS)
    check_count("mc_passes", mc_passes, minimum=2 if mc_passes else 0)
    check_jobs(n_jobs)
    check_count("seed", seed, minimum=0)
    check_count("stride", 1 if stride is None else stride)
    if not isinstance(model, AnyStager | str) and not hasattr(model, "__fspath__"):
        raise SleepzooError(
            f"A model is a preset's name, a saved file, a Stager or an Ensemble, not a "
            f"{type(model).__name__}."
        )
    card = model.card if isinstance(model, AnyStager) else describe(model).card
    named: Mapping[str, str | None] | None = (
        None if channels is None else dict(named_kinds(channels))
    )
    options = {
        "channels": named,
        "stride": stride,
        "padded": padded,
        "mc_passes": mc_passes,
        "seed": effective_seed(seed, mc_passes),
    }
    if classes is not None:  # Without it, the key of earlier receipts holds.
        options["classes"] = len(class_names(classes))
    lights = lights_off, lights_on
    for mark in filter(None, lights):
        parsed_moment(mark)
    listings = [SUMMARY, INDEX] if "html" in formats else [SUMMARY]
    nights = named_nights(recordings, reserved=[Path(each).stem for each in listings])
    folder = Path(output).expanduser().absolute()
    identity = model_identity(model)
    key = ascii((VERSION, identity, options))

    if not overwrite and os.path.lexists(folder / SUMMARY) and not (folder / RECEIPTS).is_dir():
        raise not_ours(folder / SUMMARY, changed=False)
    with taking_turn(folder):
        if not overwrite:
            for each in listings:
                check_listing(folder / each)
        if INDEX not in listings and is_as_written(folder / INDEX):  # It must list the new nights.
            listings.append(INDEX)
        here = runs_here(n_jobs, len(nights))
        load_model = model_loader(model, identity, folder / SCRATCH, here)
        saving = {} if signals else {"signals": False}
        job = Job(load_model, options, key, folder, formats, overwrite, lights, saving)
        staged = parallel_map(
            job, nights.items(), n_jobs=n_jobs, description="Staging", progress=progress
        )
        results = list(islice(staged, 1))
        importlib.import_module("pandas")  # For the summary: beside the workers, not after them.
        results += staged

        rows = with_corrections([each.row for each in results], folder)
        cohort = CohortResult(summary_table(rows), folder, card._cited_as, card.kind)
        if earlier := with_corrections(earlier_rows(rows, folder), folder):
            rows = sorted(earlier + rows, key=lambda row: natural_order(row["night"]))
        with noting_hash(folder / SUMMARY):
            write_csv(summary_table(rows), folder / SUMMARY, float_format="%.6g")
        if INDEX in listings:
            with noting_hash(folder / INDEX):
                write_index(rows, folder / INDEX, str(cohort))
    _warn(results, cohort.failures)
    return cohort


def _warn(results: list[NightResult], failures: dict[str, str]) -> None:
    """Give one warning for all the nights that share a problem."""
    if unmarked := [each.row["night"] for each in results if each.doubtful_lights]:
        notify(
            f"The statistics of {len(unmarked)} of {len(results)} nights, such as "
            f"{printable(unmarked[0])}, lack fitting lights marks; see the summary's column "
            "attention. Give lights_off= and lights_on= (--lights-off, --lights-on)."
        )
    if failures:
        listed = "".join(f"\n  {printable(f'{name}: {why}')}" for name, why in failures.items())
        notify(f"{len(failures)} of {len(results)} nights could not be staged:{listed}")
