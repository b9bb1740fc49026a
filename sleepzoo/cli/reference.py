"""``sleepzoo stage --reference``: one night beside its human scoring."""

import argparse
from pathlib import Path

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.hypnogram import Hypnogram, checked_only, on_classes
from sleepzoo.core.recording import Recording
from sleepzoo.core.sleep_statistics import statistics_of
from sleepzoo.core.stages import UNSCORED, class_names
from sleepzoo.core.support.display import printable, text_table
from sleepzoo.datasets.discovery.hypnograms import check_owner
from sleepzoo.inference.staging.summary import statistics_rows
from sleepzoo.io.hypnograms.read import read_hypnogram
from sleepzoo.metrics.agreement import compare


def read_reference(args: argparse.Namespace, recording: Recording, for_page: bool) -> Hypnogram:
    """Return a person's stages on the recording's epochs. A page also takes a program's."""
    options = {name: getattr(args, name) for name in ("scheme", "step", "column", "scorer")}
    read = read_hypnogram(args.reference, start=recording.start, epochs=recording.epochs, **options)
    check_owner(read, args.reference, recording)
    reference = read._with(scorer=Path(args.reference).name)
    if for_page and reference.checked is not None and not reference.checked.any():
        reference = reference._with(checked=None)
    reference = checked_only(reference)
    if (reference.stages == UNSCORED).all():
        raise SleepzooError(
            f"{args.reference} holds no stage that a person gave to this night. Name a human "
            "scoring, not a model's result. To review that, write a page with --html."
        )
    return reference


def comparison(reference: Hypnogram, staged: Hypnogram, file: str) -> str:
    """Return the agreement, the confusion matrix and both sides' statistics as text."""
    classes = min(reference.classes, staged.classes)
    agreement, names = compare(reference, staged, classes), class_names(classes)
    headline = (
        f"Against {printable(file)}, on {agreement.epochs} of {len(staged)} epochs: "
        f"kappa {agreement.kappa:.3f}, accuracy {agreement.accuracy:.3f}, "
        f"macro F1 {agreement.macro_f1:.3f}"
    )
    rows = zip(names, agreement.confusion.tolist(), agreement.f1.tolist(), strict=True)
    matrix = [(name, *counts, f"{f1:.2f}".replace("nan", "none")) for name, counts, f1 in rows]
    parts = [headline, text_table(("reference \\ model", *names, "F1"), matrix)]
    if reference.checked is None:  # A few checked epochs have no statistics.
        parts.append(_statistics(on_classes(reference, classes), on_classes(staged, classes)))
    return "\n\n".join(parts)


def _statistics(reference: Hypnogram, staged: Hypnogram) -> str:
    """Both sides count the same epochs."""
    lights = (
        reference.lights_off if staged.lights_off is None else staged.lights_off,
        reference.lights_on if staged.lights_on is None else staged.lights_on,
    )
    guessed = staged.stages.copy()
    guessed[reference.stages == UNSCORED] = UNSCORED
    theirs, ours = (
        statistics_rows(statistics_of(stages, reference.classes, lights))
        for stages in (reference.stages, guessed)
    )
    rows = [(*row, value) for row, (_, value) in zip(theirs, ours, strict=True)]
    return text_table(("", "reference", "model"), rows)
