"""A night's receipt: what it was staged from, its row of the summary, and a hash of each result.

It is a JSON object with the fields of :class:`Receipt`, a ``version``, and a ``checksum`` of all
the rest. Version 1 has no checksum, and lists the ``formats`` of the results without their hashes.
"""

import hashlib
import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from sleepzoo.core.support.files import atomic_write
from sleepzoo.inference.cohort.folder import RECEIPTS, content_hash, result_file

_VERSION = 2
# Some of these hold the time of drawing, so that drawing them again cannot show what they were.
_DRAWINGS = ("html", "png", "pdf", "svg")

Row = dict[str, Any]


@dataclass(frozen=True)
class Receipt:
    """What an earlier run recorded of a night. The empty one vouches for nothing."""

    files: dict[str, str] = field(default_factory=dict)  # The hash of each format's result.
    key: str = ""  # Stands for the recording, the model and the options.
    signals: str = ""  # The recording's fingerprint, which holds while its file has this stamp.
    stamp: list[int] | None = None
    row: Row = field(default_factory=dict)
    doubtful_lights: bool = False
    presumed: bool = False  # The hashes were not recorded, but taken from the files as they are.


class NewerReceiptError(Exception):
    """A receipt has a version that this release does not know."""


def read_receipt(folder: Path, name: str) -> Receipt:
    """Return a night's receipt, or as much of it as can be trusted."""
    file = _receipt_file(folder, name)
    try:
        facts = json.loads(file.read_bytes())
        if facts["version"] == 1 and "checksum" not in facts:
            return _from_version_1(facts, folder, name)
        checksum = facts.pop("checksum", None)
        if checksum not in (None, _checksum(facts)):
            raise ValueError("The receipt has changed.")
        if facts.pop("version") > _VERSION:
            raise NewerReceiptError
        if checksum is None:
            raise ValueError("The receipt lacks its checksum.")
        return Receipt(**facts)
    except FileNotFoundError:
        return Receipt()
    except (OSError, LookupError, TypeError, ValueError, RecursionError):
        return Receipt(_hashes(folder, name, _DRAWINGS), presumed=True)


def names_with_receipts(folder: Path) -> list[str]:
    """Return the name of every night that a run has staged into a folder."""
    files = (file.relative_to(folder / RECEIPTS) for file in (folder / RECEIPTS).rglob("*.json"))
    names = (file.as_posix().removesuffix(".json") for file in files)
    return [name for name in names if not name.startswith(".")]


def write_receipt(folder: Path, name: str, receipt: Receipt) -> None:
    """Replace a night's receipt."""
    facts = {"version": _VERSION, **asdict(receipt)}
    del facts["presumed"]
    with atomic_write(_receipt_file(folder, name)) as temporary:
        temporary.write_text(json.dumps({**facts, "checksum": _checksum(facts)}))


def _from_version_1(facts: dict[str, Any], folder: Path, name: str) -> Receipt:
    """Vouch for the results that are no younger than the receipt, which was written last."""
    files = _hashes(folder, name, facts["formats"])
    if "key" not in facts:  # The run died while it wrote them.
        return Receipt(files, presumed=True)
    written = _receipt_file(folder, name).stat().st_mtime_ns
    younger = [e for e in files if result_file(folder, name, e).stat().st_mtime_ns > written]
    if younger:
        files = {e: found for e, found in files.items() if e not in younger or e in _DRAWINGS}
        return Receipt(files, presumed=True)
    row = dict(facts["row"])
    return Receipt(files, facts["key"], facts["signals"], facts["stamp"], row, presumed=True)


def _hashes(folder: Path, name: str, formats: Iterable[str]) -> dict[str, str]:
    hashes = {each: content_hash(result_file(folder, name, each)) for each in formats}
    return {each: found for each, found in hashes.items() if found}


def _receipt_file(folder: Path, name: str) -> Path:
    return folder / RECEIPTS / f"{name}.json"


def _checksum(facts: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(facts).encode()).hexdigest()
