"""The lists of the DREAMS databases."""

import re

import numpy as np

from sleepzoo.core.errors import SleepzooError
from sleepzoo.io.hypnograms.scoring import Entry, Request, Scoring
from sleepzoo.io.hypnograms.stage_codes import code_of
from sleepzoo.io.tables import Rows

_DREAMS_STEP = 5


def read_dreams(rows: Rows, request: Request) -> Scoring | None:
    """Read ``[Hypnogram]`` and then one code for each 5 s."""
    heads = [row[0].lower() for row in rows[:10]]
    if "[hypnogram]" not in heads:
        return None
    labels = [row[0] for row in rows[heads.index("[hypnogram]") + 1 :]]
    if not all(isinstance(code_of(label), int) for label in labels[:1]):
        return None
    return Scoring(
        [Entry(label) for label in labels],
        step=_DREAMS_STEP,
        scheme=_dreams_scheme(labels, request),
    )


def _dreams_scheme(labels: list[str], request: Request) -> str:
    """Choose between the two schemes, which differ only in 0: stage 4, or unknown."""
    name = request.file.name.lower()
    if "aasm" in name:
        return "dreams_aasm"
    changes = np.flatnonzero(np.array(labels[1:]) != np.array(labels[:-1])) + 1
    has_20_s_pages = not (changes % 4).any() and (changes % 6).any()
    is_named = re.search(r"r[&_ -]k|hypnogram_?rk|excerpt", name)
    if is_named or has_20_s_pages or request.scheme or 0 not in map(code_of, set(labels)):
        return "dreams_rk"
    raise SleepzooError(
        f"{request.file} is a DREAMS hypnogram, in which 0 is stage 4 under R&K and unknown under "
        "AASM. Pass scheme='dreams_rk' or scheme='dreams_aasm'."
    )
