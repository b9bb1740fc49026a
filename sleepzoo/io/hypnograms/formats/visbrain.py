"""Visbrain's three forms: the .hyp, the list of runs, and codes with a file that describes them."""

from dataclasses import replace

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.stage_names import stage_name
from sleepzoo.core.stages import UNSCORED_NAME
from sleepzoo.io.hypnograms.scoring import Entry, Request, Scoring
from sleepzoo.io.hypnograms.stage_codes import code_of
from sleepzoo.io.hypnograms.tables.stage_tables import read_table
from sleepzoo.io.tables import Rows, as_number, read_rows

_HYP_KEYS = ("time_base", "sampling_period", "epoch_nb", "epoch_list")
_UNSCORED_KEYS = ("nde", "mt")


def read_visbrain(rows: Rows, request: Request) -> Scoring | None:
    """Read whichever form the rows have."""
    if _description(rows) is not None:
        raise request.no_stages("it describes the codes of a Visbrain hypnogram")
    return _read_hyp(rows, request) or _read_runs(rows, request) or _read_codes(rows, request)


def _read_hyp(rows: Rows, request: Request) -> Scoring | None:
    """Read a Visbrain or Elan .hyp: four header lines, then one code for each ``time_base`` s."""
    lines = [" ".join(row).lower().split() for row in rows[:10]]
    keys = [index for index, words in enumerate(lines) if words and words[0] in _HYP_KEYS]
    time_base = next((words[1:] for words in lines if words[:1] == ["time_base"]), None)
    if time_base is None:
        return None
    step = as_number(".".join(time_base))  # A decimal comma has split the line.
    if step is None or step <= 0:
        raise SleepzooError(f"{request.file}: time_base is not a number of seconds. Correct it.")
    entries = [Entry(row[0]) for row in rows[keys[-1] + 1 :]]
    return Scoring(entries, step=step, scheme="visbrain")


def _read_runs(rows: Rows, request: Request) -> Scoring | None:
    """Read ``*Duration_sec``, then each run's stage and when it ends."""
    heads = [row[0].lower().startswith("*duration_sec") for row in rows[:10]]
    if not any(heads):
        return None
    runs = [row for row in rows[heads.index(True) :] if not row[0].startswith("*")]
    return read_table([["stage", "end"], *runs], request)


def _read_codes(rows: Rows, request: Request) -> Scoring | None:
    """Read bare codes by ``NAME_description.txt`` or, without one, as Visbrain writes them."""
    file = request.file.with_name(f"{request.file.stem}_description.txt")
    described = _description(read_rows(file)) if file.is_file() else None
    if described is None and request.scheme != "visbrain":
        return None
    scoring = read_table(rows, request)
    if described is None:
        # REM is 4 in the .txt. A 5 shows that the codes were taken from a .hyp.
        has_5 = 5 in map(code_of, {entry.label for entry in scoring.entries})
        return replace(scoring, scheme="visbrain" if has_5 else "visbrain_txt")
    step = described.pop("time")
    scheme: dict[float, str] = {}
    for key, code in described.items():
        name = UNSCORED_NAME if key in _UNSCORED_KEYS else stage_name(key)
        if name is None or step <= 0 or scheme.setdefault(code, name) != name:
            raise SleepzooError(
                f"{file}: its line {key if step > 0 else 'time'!r} cannot be used. It needs the "
                "seconds of a row as 'time', and a code of its own for each of W, N1, N2, N3, REM."
            )
    return replace(scoring, step=step, scheme=scheme)


def _description(rows: Rows) -> dict[str, float] | None:
    """Return the numbers of lines such as "time 1" and "W 0", if the rows are a description."""
    if len(rows) > 20:
        return None
    numbers = {}
    for row in rows:
        key, *rest = " ".join(row).lower().split()
        if (number := as_number(".".join(rest))) is not None:
            numbers[key] = number
    stages = {stage_name(key) for key in numbers} - {None}
    return numbers if "time" in numbers and len(stages) > 1 else None
