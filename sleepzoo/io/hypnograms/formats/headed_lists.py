"""Lists whose first lines name their format: DREAMS and Visbrain."""

import re

import numpy as np

from sleepzoo.core.errors import SleepzooError
from sleepzoo.io.hypnograms.scoring import Entry, Request, Scoring
from sleepzoo.io.hypnograms.stage_codes import code_of
from sleepzoo.io.hypnograms.tables.stage_tables import read_table
from sleepzoo.io.tables import Rows, as_number

_DREAMS_STEP = 5
_VISBRAIN_KEYS = ("time_base", "sampling_period", "epoch_nb", "epoch_list")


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


def read_visbrain(rows: Rows, request: Request) -> Scoring | None:
    """Read a Visbrain or Elan .hyp: four header lines, then one code for each ``time_base`` s."""
    lines = [" ".join(row).lower().split() for row in rows[:10]]
    keys = [index for index, words in enumerate(lines) if words and words[0] in _VISBRAIN_KEYS]
    time_base = next((words[1:] for words in lines if words[:1] == ["time_base"]), None)
    if time_base is None:
        return None
    step = as_number(".".join(time_base))  # A decimal comma has split the line.
    if step is None or step <= 0:
        raise SleepzooError(f"{request.file}: time_base is not a number of seconds. Correct it.")
    entries = [Entry(row[0]) for row in rows[keys[-1] + 1 :]]
    return Scoring(entries, step=step, scheme="visbrain")


def read_visbrain_runs(rows: Rows, request: Request) -> Scoring | None:
    """Read Visbrain's other form: ``*Duration_sec``, then each run's stage and when it ends."""
    if not any(row[0].lower().startswith("*duration_sec") for row in rows[:10]):
        return None
    runs = [row for row in rows if not row[0].startswith("*")]
    return read_table([["stage", "end"], *runs], request)
