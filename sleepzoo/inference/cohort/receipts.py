"""One night of a cohort: stage it, unless its receipt shows that the results are up to date."""

import hashlib
import json
import os
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from sleepzoo.core.clock import Moment
from sleepzoo.core.errors import SleepzooError, SleepzooWarning
from sleepzoo.core.recording import Recording
from sleepzoo.core.stages import UNSCORED
from sleepzoo.core.support.files import atomic_write
from sleepzoo.core.support.workers import reuse_freed_memory
from sleepzoo.datasets.night import Night
from sleepzoo.inference.cohort.index import attention
from sleepzoo.inference.predict import BaseStager
from sleepzoo.inference.staging.staging import Staging, with_lights
from sleepzoo.io.recordings import as_recording

# What follows a night's name, for each format. A hypnogram must never take a recording's name.
ENDINGS = {
    "csv": ".csv",
    "edf": "-hypnogram.edf",
    "txt": ".txt",
    "tsv": "_events.tsv",
    "annot": ".annot",
    "xml": ".xml",
    "html": ".html",
    "png": ".png",
    "pdf": ".pdf",
    "svg": ".svg",
}
RECEIPTS = ".sleepzoo"
_RECEIPT_VERSION = 1

Row = dict[str, Any]


class _ModelError(Exception):
    """Carries an error that every night would meet, so that it ends the run."""


@dataclass(frozen=True)
class Job:
    """What all nights of a run share. ``key`` stands for the model and the options."""

    load_model: Callable[[], BaseStager]
    options: dict[str, Any]
    key: str
    folder: Path
    formats: tuple[str, ...]
    overwrite: bool
    lights: tuple[Moment, Moment] = (None, None)
    save_options: dict[str, bool] = field(default_factory=dict)

    def __call__(self, night: tuple[str, Any]) -> Row:
        """Return the night's row of the summary. A night that fails has its error there."""
        name, source = night
        if not (self.folder / RECEIPTS).is_dir():
            raise SleepzooError(
                f"A worker cannot see {self.folder}. Choose an output folder that every worker "
                "sees under the same path."
            )
        reuse_freed_memory()
        try:
            status, numbers = self._stage(name, source)
            return {"night": name, "status": status, **numbers, "error": ""}
        except _ModelError as error:
            raise error.args[0] from None
        except SleepzooError as error:
            message = str(error)
        except Exception as error:  # Even our own fault must not cost the other nights.
            message = f"{name}: unexpected {type(error).__name__}: {error}"
        if any(os.path.lexists(self._file(name, each)) for each in self._receipt(name)["formats"]):
            message += " The files of an earlier run are still in the output folder."
        return {"night": name, "status": "failed", "error": message}

    def _stage(self, name: str, source: Any) -> tuple[str, Row]:
        recording = source.recording() if isinstance(source, Night) else as_recording(source)
        receipt = self._receipt(name)
        stamp = _stamp(source.source if isinstance(source, Night) else source)
        if stamp and receipt.get("stamp") == stamp:
            signals = receipt["signals"]
        elif isinstance(source, Night) and source.fingerprint:
            signals = source.fingerprint
        else:
            signals = recording.fingerprint()
        key = self._night_key(recording, signals, getattr(source, "first_epoch", None))
        ours = set(receipt["formats"])
        current = ours if receipt.get("key") == key and not self.overwrite else set()
        files = {each: self._file(name, each) for each in self.formats}
        if all(each in current and _holds_something(file) for each, file in files.items()):
            return "skipped", receipt["row"]

        if receipt.get("newer") and not self.overwrite:
            raise SleepzooError(
                f"{self.folder} was written by a newer sleepzoo. Upgrade, choose another output "
                "folder, or stage again with overwrite=True or --overwrite."
            )
        for each, file in files.items():
            if os.path.lexists(file) and each not in ours and not self.overwrite:
                raise SleepzooError(
                    f"{file} exists, and is not the result of an earlier run. Choose another "
                    "output folder, or allow it with overwrite=True or --overwrite."
                )
        try:
            model = self.load_model()
        except SleepzooError as error:
            raise _ModelError(error) from error
        staging = with_lights(model.stage(recording, **self.options), *self.lights)
        staging = replace(staging, name=staging.name or Path(name).name)
        # Claim the files first: if the run dies here, they are known as ours, and as unfinished.
        self._write_receipt(name, formats=sorted({*ours, *files}))
        for each in ours - current:
            self._file(name, each).unlink(missing_ok=True)
        with warnings.catch_warnings():
            # The summary has this beside the night's name, and the run warns once for all.
            warnings.filterwarnings("ignore", ".*--lights-off", SleepzooWarning)
            for file in files.values():
                staging.save(file, **self.save_options)
            row, formats = _numbers(staging), sorted({*current, *files})
        self._write_receipt(name, formats=formats, key=key, stamp=stamp, signals=signals, row=row)
        return "staged", row

    def _night_key(self, recording: Recording, signals: str, first_epoch: int | None) -> str:
        facts = (self.key, signals, recording.start, recording.mains, recording.aliases)
        declared = [(s.label, s.kind, s.problem) for s in recording.signals if s.kind or s.problem]
        # A night that has none of these keeps the key of its earlier receipts.
        later = (
            recording.lights_off,
            recording.lights_on,
            *self.lights,
            self.save_options or None,
            None if first_epoch is None else (first_epoch, recording.epochs),
            declared or None,
        )
        text = ascii(facts) + ascii(later) * any(each is not None for each in later)
        return hashlib.sha256(text.encode()).hexdigest()

    def _file(self, name: str, file_format: str) -> Path:
        return self.folder / f"{name}{ENDINGS[file_format]}"

    def _receipt(self, name: str) -> dict[str, Any]:
        """Return what an earlier run recorded. A damaged or newer receipt vouches for no file."""
        with suppress(OSError, KeyError, TypeError, ValueError):
            receipt = json.loads((self.folder / RECEIPTS / f"{name}.json").read_bytes())
            if receipt["version"] > _RECEIPT_VERSION:
                return {"formats": [], "newer": True}
            if receipt["version"] == _RECEIPT_VERSION and set(receipt["formats"]) <= set(ENDINGS):
                return receipt
        return {"formats": []}

    def _write_receipt(self, name: str, **facts: Any) -> None:
        with atomic_write(self.folder / RECEIPTS / f"{name}.json") as temporary:
            temporary.write_text(json.dumps({"version": _RECEIPT_VERSION, **facts}))


def _stamp(source: Any) -> list[int] | None:
    """Return what changes whenever a file does, which saves hashing it on every run."""
    # The samples of a .vhdr or a .set may lie in another file.
    if not isinstance(source, Path) or source.suffix.lower() in (".vhdr", ".set"):
        return None
    status = source.stat()
    return [status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns]


def _holds_something(file: Path) -> bool:
    return file.is_file() and file.stat().st_size > 0


def _numbers(staging: Staging) -> Row:
    scored = staging.stages != UNSCORED
    return {
        "model": staging.model,
        "channels": ", ".join(staging.channels),
        "epochs": len(staging),
        "unscored_epochs": int((~scored).sum()),
        "flagged_epochs": int((staging.flags != "").sum()),
        "mean_confidence": float(staging.confidence[scored].mean() if scored.any() else "nan"),
        **staging.statistics(),
        "attention": attention(staging),
    }
