"""What a database's server, or a mirror of it, says that it holds, and how each file is read."""

import io
import json
import os
import re
import shutil
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import Any, BinaryIO
from urllib.parse import quote

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.support.download import RemoteFile, download
from sleepzoo.core.support.validation import PathLike, is_folder
from sleepzoo.datasets.databases import DOD_SCORERS, Database
from sleepzoo.datasets.discovery.folders import list_files
from sleepzoo.datasets.layout import match_path
from sleepzoo.io.text import decode

_TOKEN = "NSRR_TOKEN"
_CHECKSUMS = "SHA256SUMS.txt"
_CHECKSUM_LINE = re.compile(r"([0-9a-fA-F]{64})\s+\*?(.+)")
_NSRR_FOLDERS = ("polysomnography/edfs", "polysomnography/annotations-events-nsrr")
_DEEPEST_FOLDER = 6
_MOST_LISTING_BYTES = 64 << 20
# Each block of a remote zip is one request, and Zenodo limits their number.
_ZIP_BLOCK_BYTES = 32 << 20
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError)

OnProgress = Callable[[float], None]


@dataclass(frozen=True)
class Listed:
    """A file below a database's root. ``checksum`` is as in ``sha256:9f86...``."""

    path: str
    checksum: str | None = None
    size: int | None = None


class Origin:
    """A database's root, which is an address or a folder. A subclass knows one kind of host."""

    def __init__(self, database: Database, mirror: PathLike | None) -> None:
        self.database, self.is_mirror = database, mirror is not None
        self.root = os.fspath(database.root if mirror is None else mirror)
        is_address = self.root.lower().startswith(("http://", "https://"))
        self.folder = None if is_address else Path(self.root).expanduser()

    def listing(self) -> dict[str, list[Listed]]:
        """Return the recordings and hypnograms of each subject."""
        if self.folder and not is_folder(self.folder):
            raise SleepzooError(f"The mirror {self.root} is no folder, and no http(s) address.")
        subjects: dict[str, list[Listed]] = {}
        for file in sorted(set(self._files()), key=lambda file: file.path):
            if subject := self._subject_of(file.path):
                subjects.setdefault(subject, []).append(self._inside(file))
        if not subjects:
            raise SleepzooError(f"{self.root} lists no night of {self.database.title}.")
        return subjects

    def check_access(self) -> None:
        """Refuse to start if the host will not hand out files."""

    def copy(self, file: Listed, target: BinaryIO, on_progress: OnProgress) -> None:
        """Write a file into ``target``, which may hold its beginning already."""
        if self.folder is None:
            download(self._address(quote(file.path)), target, on_progress)
            return
        with self._open(file.path) as source:
            source.seek(target.tell())
            shutil.copyfileobj(source, target)

    def _files(self) -> Iterator[Listed]:
        """List a folder that has no listing of its own, as after a download by hand."""
        assert self.folder
        for path in filter(Path.is_file, list_files(self.folder)[0]):
            yield Listed(path.relative_to(self.folder).as_posix(), size=path.stat().st_size)

    def _lacks(self, path: str) -> bool:
        return self.folder is not None and not (self.folder / path).exists()

    def _subject_of(self, path: str) -> str | None:
        groups = match_path(self.database.files, Path("/", path))
        return groups["subject"] if groups else None

    def _inside(self, file: Listed) -> Listed:
        path = PurePosixPath(file.path)
        if path.is_absolute() or ".." in path.parts or re.search(r"[\\:\x00-\x1f]", file.path):
            raise SleepzooError(
                f"{self.root} lists {file.path!r}, which would lie outside the folder. "
                "Nothing was fetched."
            )
        return file

    def _address(self, path: str) -> str:
        return f"{self.root.rstrip('/')}/{path}"

    def _open(self, path: str) -> BinaryIO:
        assert self.folder
        try:
            return (self.folder / path).open("rb")
        except OSError as error:
            raise SleepzooError(f"{self.folder / path} cannot be read: {error.strerror}.") from None

    def _text(self, path: str, token_variable: str | None = None) -> str:
        if self.folder:
            with self._open(path) as file:
                return decode(file.read(_MOST_LISTING_BYTES))
        content, url = io.BytesIO(), self._address(path)
        download(url, content, most_bytes=_MOST_LISTING_BYTES, token_variable=token_variable)
        return decode(content.getvalue())


class _PhysioNet(Origin):
    """The file of checksums is the listing too."""

    def _files(self) -> Iterator[Listed]:
        if self._lacks(_CHECKSUMS):
            yield from super()._files()
            return
        for line in filter(None, map(str.strip, self._text(_CHECKSUMS).splitlines())):
            if not (found := _CHECKSUM_LINE.fullmatch(line)):
                raise SleepzooError(
                    f"{self._address(_CHECKSUMS)} has a line that is no SHA-256 with a path: "
                    f"{line[:100]!r}."
                )
            yield Listed(found[2], f"sha256:{found[1].lower()}")


class _Dreem(Origin):
    """The recordings are in one zip, which checks them by CRC. The scorers are elsewhere."""

    def copy(self, file: Listed, target: BinaryIO, on_progress: OnProgress) -> None:
        if file.path.endswith(".json") and not self.is_mirror:
            download(f"{DOD_SCORERS}/{file.path}", target)
        elif file.path.endswith(".json") or self._lacks(self._zip_name):
            super().copy(file, target, on_progress)
        else:
            self._unpack(file, target, on_progress)

    def _files(self) -> Iterator[Listed]:
        if self._lacks(self._zip_name):
            yield from super()._files()
            return
        for member in self._zip.infolist():
            if subject := self._subject_of(member.filename):
                yield Listed(member.filename, size=member.file_size)
                for scorer in range(1, 6):
                    yield Listed(f"scorers/{self.database.name}/scorer_{scorer}/{subject}.json")

    @property
    def _zip_name(self) -> str:
        return f"{self.database.name}.zip"

    @cached_property
    def _zip(self) -> zipfile.ZipFile:
        address = self._address(self._zip_name)
        try:
            if self.folder:
                return zipfile.ZipFile(self.folder / self._zip_name)
            return zipfile.ZipFile(io.BufferedReader(RemoteFile(address)))
        except (*_ZIP_ERRORS, OSError) as error:
            raise SleepzooError(f"{address} cannot be opened as a zip ({error}).") from None

    def _unpack(self, file: Listed, target: BinaryIO, on_progress: OnProgress) -> None:
        target.seek(0)  # A compressed file can be read only from its start.
        target.truncate()
        try:
            with self._zip.open(file.path) as member:
                while block := member.read(_ZIP_BLOCK_BYTES):
                    target.write(block)
                    on_progress(target.tell() / (file.size or 1))
        except _ZIP_ERRORS as error:
            raise SleepzooError(f"{self._address(self._zip_name)} is damaged ({error}).") from None


class _Nsrr(Origin):
    """Anyone may list a folder. A file's address holds the user's token."""

    def check_access(self) -> None:
        if self.folder:
            return
        advice = (
            f"Ask for access to the study, then set {_TOKEN} to the token that "
            f"{self.database.root}/token shows."
        )
        if not os.environ.get(_TOKEN, "").strip():
            raise SleepzooError(f"{self.database.title} needs your token. {advice}")
        if not self._is_authenticated():
            raise SleepzooError(f"The NSRR does not accept your token. {advice}")

    def copy(self, file: Listed, target: BinaryIO, on_progress: OnProgress) -> None:
        if self.folder:
            super().copy(file, target, on_progress)
            return
        path = f"datasets/{self.database.name}/files/a/${_TOKEN}/m/sleepzoo/{quote(file.path)}"
        try:
            download(self._address(path), target, on_progress, token_variable=_TOKEN)
        except SleepzooError as error:
            raise SleepzooError(f"{error} Check that you were granted this study.") from None

    def _is_authenticated(self) -> bool:
        # The reply may repeat the token, so no part of it goes into a message.
        profile = self._text(f"api/v1/account/profile.json?auth_token=${_TOKEN}", _TOKEN)
        return bool(re.search(r'"authenticated"\s*:\s*true', profile))

    def _files(self) -> Iterator[Listed]:
        if self.folder:
            yield from super()._files()
            return
        folders = list(_NSRR_FOLDERS)
        for folder in folders:
            request = f"api/v1/datasets/{self.database.name}/files.json?path={quote(folder)}"
            try:
                for row in json.loads(self._text(request)):
                    if row["is_file"]:
                        yield _listed_by_nsrr(row)
                    elif row["full_path"] not in folders and folder.count("/") < _DEEPEST_FOLDER:
                        folders.append(row["full_path"])
            except (ValueError, KeyError, TypeError):
                raise SleepzooError(f"{self._address(request)} is no list of files.") from None


def origin_of(database: Database, mirror: PathLike | None) -> Origin:
    """Return the database's own server, or the mirror that stands for it."""
    if not isinstance(mirror, str | os.PathLike | None):
        raise SleepzooError(f"mirror must be an address or a folder, not {mirror!r}.")
    hosts = {"physionet": _PhysioNet, "dreem": _Dreem, "nsrr": _Nsrr}
    return hosts[database.host](database, mirror)


def _listed_by_nsrr(row: dict[str, Any]) -> Listed:
    md5 = str(row.get("file_checksum_md5") or "").lower()
    return Listed(str(row["full_path"]), f"md5:{md5}" if md5 else None, int(row["file_size"]))
