"""Finding a manifest's header, and what each of its columns means."""

import re
from collections import Counter
from pathlib import Path

from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.io.tables import Rows, read_rows

COLUMNS = (
    *("recording", "hypnogram", "subject", "scorer", "night", "database", "population"),
    *("scheme", "step", "column", "mains", "aliases"),
)
# Best first, since a table may have both a "Subject ID" and a "Patient name".
_SPELLINGS = {
    "recording": ("recording", "edf", "psg"),
    "hypnogram": ("hypnogram",),
    "subject": ("subject", "participant", "patient", "person"),
    "scorer": ("scorer", "rater"),
}
_ENDINGS = ("", "s", "file", "filename", "path", "filepath", "id", "name")


def read_table(path: Path) -> tuple[list[str], Rows]:
    """Return the name of each column, and the rows below the header."""
    rows = read_rows(path)
    candidates = [(i, names) for i, names in enumerate(map(_header, rows)) if "recording" in names]
    # A title such as "Recordings" may stand above the header, so one column alone comes last.
    found = [each for each in candidates if set(each[1]) & set(COLUMNS[1:])] or [
        each for each in candidates if not any(any(row[1:]) for row in rows[each[0] :])
    ]
    if not found:
        raise SleepzooError(
            f"{path} is not a manifest: no row names the columns. It needs the header recording, "
            "hypnogram, subject, and if you like scorer and further columns. To pair files by "
            "their names, pass their folder with layout='folder' (--layout folder)."
        )
    index, header = found[0]
    if twice := [name for name, count in Counter(header).items() if name and count > 1]:
        raise SleepzooError(f"{path} has two columns for {twice[0]!r}. Rename one.")
    body = [row for row in rows[index + 1 :] if row != rows[index]]
    if not body:
        raise SleepzooError(f"{path} has a header and no rows. Add one for each hypnogram.")
    _notice_code_page(path, body)
    return header, body


def _notice_code_page(path: Path, rows: Rows) -> None:
    """A file does not say which code page it is in, and names would be garbled in silence."""
    data = path.read_bytes()
    if b"\0" in data:  # UTF-16 or a workbook.
        return
    try:
        data.decode()
    except UnicodeDecodeError:
        cells = [cell for row in rows for cell in row if not cell.isascii()]
        for cell in sorted(cells, key=lambda cell: "\ufffd" not in cell)[:1]:
            notify(f"{path} is not UTF-8. If {cell!r} is misread, save it again as UTF-8.")


def _header(row: list[str]) -> list[str]:
    """Name each column: ``Subject ID`` is the subject, and ``Study Site`` is study_site."""
    names = [re.sub(r"\s+", "_", cell.casefold()) for cell in row]
    letters = [re.sub(r"[\W_]", "", name) for name in names]
    for column, spellings in _SPELLINGS.items():
        forms = (word + ending for word in spellings for ending in _ENDINGS)
        if form := next((form for form in forms if form in letters), None):
            names[letters.index(form)] = column
    return names
