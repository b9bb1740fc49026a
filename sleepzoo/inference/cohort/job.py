"""One night of a cohort: stage it, unless its receipt shows that the results are up to date."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from sleepzoo.core.clock import Moment
from sleepzoo.core.errors import SleepzooError, collect_warnings, notify
from sleepzoo.core.recording import Recording
from sleepzoo.core.sleep_statistics import LightsDoubt
from sleepzoo.core.stages import UNSCORED
from sleepzoo.datasets.discovery.hypnogram_folders import SUMMARY_COLUMNS
from sleepzoo.datasets.discovery.manifests import LIGHTS, lights_in
from sleepzoo.datasets.discovery.night_files import NightFiles
from sleepzoo.datasets.night import Night
from sleepzoo.inference.cohort.folder import (
    INDEX,
    REPLACED,
    SCRATCH,
    content_hash,
    not_ours,
    result_file,
)
from sleepzoo.inference.cohort.index import attention
from sleepzoo.inference.cohort.receipts import (
    NewerReceiptError,
    Receipt,
    Row,
    read_receipt,
    write_receipt,
)
from sleepzoo.inference.cohort.summary import storable, study_columns
from sleepzoo.inference.load import AnyStager
from sleepzoo.inference.predict import check_classes
from sleepzoo.inference.staging.review import recording_id_of
from sleepzoo.inference.staging.saving import check_target
from sleepzoo.inference.staging.staging import Staging, with_lights
from sleepzoo.io.recordings import as_recording


class _ModelError(Exception):
    """Carries an error that every night would meet, so that it ends the run."""


class NightResult(NamedTuple):
    """A night's row of the summary, and whether its statistics lack fitting lights marks."""

    row: Row
    doubtful_lights: bool = False


@dataclass(frozen=True)
class Job:
    """What all nights of a run share. ``key`` stands for the model and the options."""

    load_model: Callable[[], AnyStager]
    options: dict[str, Any]
    key: str
    folder: Path
    formats: tuple[str, ...]
    overwrite: bool
    lights: tuple[Moment, Moment] = (None, None)
    save_options: dict[str, Any] = field(default_factory=dict)

    def __call__(self, night: tuple[str, Any]) -> NightResult:
        """Bring a night's results up to date. A night that fails has its error in its row."""
        name, source = night
        if not (self.folder / SCRATCH).is_dir():
            raise SleepzooError(
                f"A worker cannot see {self.folder}. Choose an output folder that every worker "
                "sees under the same path."
            )
        earlier = Receipt()
        given = {k: storable(v) for k, v in zip(LIGHTS, self.lights, strict=True) if v is not None}
        columns = study_columns(source) | given
        try:
            earlier = self._earlier_receipt(name)
            status, receipt = self._stage(name, source, earlier, columns)
            row = {"night": name, "status": status, **receipt.row, "error": ""}
            return NightResult(row, receipt.doubtful_lights)
        except _ModelError as error:
            raise error.args[0] from None
        except SleepzooError as error:
            message = str(error)
        except OSError as error:
            file = error.filename2 or error.filename or name
            message = f"{file}: {error.strerror or error}. Close or mend it, and run again."
        except Exception as error:  # Even our own fault must not cost the other nights.
            message = f"{name}: unexpected {type(error).__name__}: {error}"
        if any(os.path.lexists(self._file(name, each)) for each in earlier.files):
            message += " The files of an earlier run are still in the output folder."
        return NightResult({"night": name, "status": "failed", **columns, "error": message})

    def _earlier_receipt(self, name: str) -> Receipt:
        with suppress(NewerReceiptError):
            return read_receipt(self.folder, name)
        if self.overwrite:
            return Receipt()
        raise SleepzooError(
            f"{self.folder} was written by a newer sleepzoo. Upgrade, choose another output "
            "folder, or stage again with overwrite=True or --overwrite."
        )

    def _stage(self, name: str, source: Any, earlier: Receipt, columns: Row) -> tuple[str, Receipt]:
        stamp, recording = _opened(source)
        listed = lights_in(source.metadata) if isinstance(source, NightFiles) else (None, None)
        off, on = (own if at is None else at for at, own in zip(self.lights, listed, strict=True))
        if stamp and earlier.stamp == stamp:
            signals = earlier.signals
        elif isinstance(source, Night) and source.fingerprint:
            signals = source.fingerprint
        else:
            signals = recording.fingerprint()
        key = self._night_key(recording, signals, getattr(source, "first_epoch", None), (off, on))
        current = earlier.files if earlier.key == key and not self.overwrite else {}
        if all(self._is_intact(name, each, current) for each in self.formats):
            return "skipped", self._with_columns(name, earlier, columns)

        try:
            model = self.load_model()
            check_classes(model, self.options.get("classes"))
        except SleepzooError as error:
            raise _ModelError(error) from error
        staging = with_lights(model.stage(recording, **self.options), off, on)
        staging = replace(staging, name=name, _index="../" * name.count("/") + INDEX)
        with tempfile.TemporaryDirectory(dir=self.folder / SCRATCH) as scratch:
            drafts = {each: Path(scratch, self._file(name, each).name) for each in self.formats}
            with collect_warnings(LightsDoubt) as doubts:  # The run warns once for all nights.
                row = columns | _row(staging)
                if "html" in drafts:
                    row["recording_id"] = recording_id_of(staging)
                for draft in drafts.values():
                    staging.save(draft, **self.save_options)
            hashes = {each: content_hash(draft) or "" for each, draft in drafts.items()}
            # In this order, a run that dies leaves only files that the receipt describes.
            self._make_room(name, earlier, current | hashes)
            receipt = Receipt(current | hashes, key, signals, stamp, row, bool(doubts))
            write_receipt(self.folder, name, receipt)
            for each, draft in drafts.items():
                _move(draft, self._file(name, each))
        return "staged", receipt

    def _with_columns(self, name: str, receipt: Receipt, columns: Row) -> Receipt:
        """Take over the changes to a manifest, such as a night's group, without staging again."""
        row = {k: v for k, v in receipt.row.items() if k in SUMMARY_COLUMNS} | columns
        if "subject" not in columns or row == receipt.row:
            return receipt
        receipt = replace(receipt, row=row)
        write_receipt(self.folder, name, receipt)
        return receipt

    def _make_room(self, name: str, earlier: Receipt, wanted: dict[str, str]) -> None:
        """Remove the results that are out of date, unless a person's work would be lost."""
        outdated = []
        for each in dict.fromkeys([*self.formats, *earlier.files]):
            file = check_target(self._file(name, each))
            found = content_hash(file)
            if found is None or found == wanted.get(each):
                continue
            if self.overwrite or found == earlier.files.get(each):
                outdated.append(file)
            elif each in self.formats:
                raise not_ours(file, changed=each in earlier.files)
            else:
                notify(f"{file} has changed since a run wrote it. It is kept, but not renewed.")
        for file in outdated:
            # Nobody edits a page, and its signals may be what this run is meant to remove.
            if earlier.presumed and not self.overwrite and file.suffix != ".html":
                _move(file, self.folder / REPLACED / file.relative_to(self.folder))
            else:
                file.unlink()

    def _night_key(
        self,
        recording: Recording,
        signals: str,
        first_epoch: int | None,
        lights: tuple[Moment, Moment],
    ) -> str:
        text = ascii((self.key, signals, recording.start, recording.mains, recording.aliases))
        declared = [(s.label, s.kind, s.problem) for s in recording.signals if s.kind or s.problem]
        optional = (
            recording.lights_off,
            recording.lights_on,
            *lights,
            self.save_options or None,
            None if first_epoch is None else (first_epoch, recording.epochs),
            declared or None,
        )
        # A night that has none of these keeps the key of its earlier receipts.
        if any(each is not None for each in optional):
            text += ascii(optional)
        return hashlib.sha256(text.encode()).hexdigest()

    def _is_intact(self, name: str, file_format: str, hashes: dict[str, str]) -> bool:
        if file_format not in hashes:
            return False
        return content_hash(self._file(name, file_format)) == hashes[file_format]

    def _file(self, name: str, file_format: str) -> Path:
        return result_file(self.folder, name, file_format)


def _opened(source: Any) -> tuple[list[int] | None, Recording]:
    """Return the stamp of a night's file, taken before it is read, and its recording."""
    if isinstance(source, Night):
        return _stamp(source.source), source.recording()
    if isinstance(source, NightFiles):
        stamp, recording = _opened(source.recording)
        return stamp, recording.with_hints(aliases=source.aliases, mains=source.mains)
    return _stamp(source), as_recording(source)


def _stamp(source: Any) -> list[int] | None:
    """Return what changes whenever a file does, which saves hashing it on every run."""
    # The samples of a .vhdr or a .set may lie in another file.
    if not isinstance(source, Path) or source.suffix.lower() in (".vhdr", ".set"):
        return None
    try:
        status = source.stat()
    except OSError:  # Reading it will say what is wrong.
        return None
    return [status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns]


def _move(file: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    file.replace(target)


def _row(staging: Staging) -> Row:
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
