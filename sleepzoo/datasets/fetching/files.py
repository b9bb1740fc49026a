"""Bringing the files of some subjects into a folder, verified, and remembering that they are."""

import errno
import hashlib
import json
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path

from filelock import FileLock

from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.core.support.display import printable
from sleepzoo.core.support.download import is_offline
from sleepzoo.core.support.files import atomic_write, home
from sleepzoo.core.support.progress import share_bar
from sleepzoo.core.support.validation import PathLike, check_choice, check_count
from sleepzoo.datasets.databases import DATABASES, Database, get_layout
from sleepzoo.datasets.discovery.names import natural_order
from sleepzoo.datasets.fetching.fetched import Fetched
from sleepzoo.datasets.fetching.listings import Listed, OnProgress, Origin, origin_of
from sleepzoo.datasets.layout import match_path
from sleepzoo.datasets.protocols import PROTOCOLS, Protocol

Subjects = int | str | Iterable[str | int] | None
Listing = dict[str, list[Listed]]


def database_of(name: str) -> Database:
    """Return the database of that name, or the one that a protocol is a part of."""
    check_choice("The database", name, [*PROTOCOLS, *DATABASES])
    return DATABASES[PROTOCOLS[name].database if name in PROTOCOLS else name]


def fetch_files(
    name: str,
    subjects: Subjects = None,
    folder: PathLike | None = None,
    mirror: PathLike | None = None,
    progress: bool = True,
) -> Fetched:
    """Have a folder hold these subjects' files. The network is used only if one is missing."""
    database, protocol = database_of(name), PROTOCOLS.get(name)
    origin, copy = origin_of(database, mirror), _LocalCopy(database, folder)
    if isinstance(subjects, Iterable) and not isinstance(subjects, str):
        subjects = list(subjects)
    files = None
    if not (origin.folder and origin.folder.is_dir()):  # A folder is listed anew at no cost.
        try:
            files = _chosen(copy.listing, protocol, subjects)
        except SleepzooError:  # The listing that was kept lacks these subjects. A new one may not.
            if copy.listing and is_offline():
                raise
    if not files or not all(map(copy.has, files)):
        with _advice(database):
            listing = origin.listing()
        files = _chosen(listing, protocol, subjects)
        copy.listing |= listing  # What came from another mirror stays known.
        with _advice(database):
            copy.fill(origin, files, progress)
    copy.remember()
    if subjects is None:
        _warn_of_a_short_listing(name, files, copy)
    return Fetched(copy.folder, [copy.folder / file.path for file in files], protocol)


def protocol_files(name: str, progress: bool) -> Fetched:
    """Fetch a whole protocol. Offline, make do with the subjects that are there, and say so."""
    protocol, copy = PROTOCOLS[name], _LocalCopy(database_of(name), None)
    listed = [subject for subject in protocol.subjects if subject in copy.listing]
    here = [subject for subject in listed if all(map(copy.has, copy.listing[subject]))]
    if not is_offline() or not 0 < len(here) < len(listed):
        return fetch_files(name, progress=progress)
    notify(
        f"Only {len(here)} of the {len(protocol.subjects)} subjects of {name} are used, since "
        f"SLEEPZOO_OFFLINE forbids a download of the others. `sleepzoo fetch {name}` gets them."
    )
    return fetch_files(name, here, progress=progress)


def _warn_of_a_short_listing(name: str, files: list[Listed], copy: "_LocalCopy") -> None:
    """A mirror may hold only a part, which must not pass for the whole on later calls."""
    whole = len(PROTOCOLS[name].nights) if name in PROTOCOLS else copy.database.nights
    if whole is None:
        return
    pattern = get_layout(copy.database.name).recordings
    listed = sum(match_path(pattern, copy.folder / file.path) is not None for file in files)
    if listed < whole:
        notify(
            f"The listing has only {listed} of the {whole} nights of {name}. To get the others "
            f"from another source, delete {copy.record} and fetch again."
        )


def _chosen(listing: Listing, protocol: Protocol | None, subjects: Subjects) -> list[Listed]:
    """Return the files of the first so many subjects, or of those with these ids."""
    ids = sorted(listing.keys() & protocol.subjects if protocol else listing, key=natural_order)
    if isinstance(subjects, str):  # On the command line, digits may be an id or a number.
        subjects = int(subjects) if subjects.isdecimal() and subjects not in ids else [subjects]
    if isinstance(subjects, Iterable):
        spelled = {each.casefold(): each for each in ids}
        wanted = [spelled.get(str(each).strip().casefold(), str(each)) for each in subjects]
        for each in wanted:
            check_choice("A subject", each, ids)
        ids = [each for each in ids if each in wanted]
    elif subjects is not None:
        check_count("subjects", subjects)
        if subjects > len(ids):
            raise SleepzooError(f"There are only {len(ids)} subjects, not {subjects}.")
        ids = ids[:subjects]
    if not ids:
        raise SleepzooError("There is no subject to fetch. Check subjects= and mirror=.")
    return [file for each in ids for file in listing[each]]


@contextmanager
def _advice(database: Database) -> Iterator[None]:
    try:
        yield
    except SleepzooError as error:
        raise SleepzooError(
            f"{error} What has arrived is kept, and the same call goes on from there. To fetch by "
            f"hand, download the files from {database.page} into a folder, and run: "
            f"sleepzoo fetch {database.name} --mirror FOLDER"
        ) from None


class _LocalCopy:
    """A database's folder. Its record holds the listing, and which files have been verified."""

    def __init__(self, database: Database, folder: PathLike | None) -> None:
        self.database = database
        chosen = home() / "datasets" / database.name if folder is None else Path(folder)
        self.folder = chosen.expanduser().absolute()
        self.record = self.folder / f".{database.name}.json"
        self.listing: Listing = {}
        self.verified: dict[str, list[object]] = {}
        with suppress(OSError, ValueError, TypeError, KeyError, AttributeError):  # It is a cache.
            stored = json.loads(self.record.read_bytes())
            self.listing = {
                subject: [Listed(**file) for file in files]
                for subject, files in stored["listing"].items()
            }
            self.verified = dict(stored["verified"])
        self._stored = self._as_text()

    def has(self, file: Listed) -> bool:
        """Tell whether a file is there and sound. It is hashed again only if it has changed."""
        path = self.folder / file.path
        try:
            stamp = _stamp(path, file)
            if self.verified.get(file.path) != stamp and not _is_sound(path, file):
                return False
        except OSError:
            return False
        self.verified[file.path] = stamp
        return True

    def fill(self, origin: Origin, files: list[Listed], progress: bool) -> None:
        """Fetch those of the files that are missing or damaged."""
        if not (missing := [file for file in files if not self.has(file)]):
            return
        origin.check_access()
        print(_announcement(self.database, missing, self.folder), file=sys.stderr)
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            with FileLock(self.record.with_suffix(".lock")):
                self._check_room(missing)
                with share_bar(f"Fetching {self.database.name}", progress) as show:
                    self._fetch_all(origin, missing, show)
        except OSError as error:
            way_out = "Make room" if error.errno == errno.ENOSPC else "Mend that"
            raise SleepzooError(
                f"{self.folder} cannot be filled: {error.strerror}. {way_out}, or choose another "
                "place with folder= (--folder) or SLEEPZOO_HOME."
            ) from None
        finally:
            self.remember()

    def remember(self) -> None:
        """Write the record. Where that fails, as in a read-only folder, files are hashed anew."""
        if self.verified and (text := self._as_text()) != self._stored:
            with suppress(SleepzooError), atomic_write(self.record) as temporary:
                temporary.write_text(text, encoding="utf-8")
            self._stored = text

    def _as_text(self) -> str:
        listing = {subject: [*map(asdict, files)] for subject, files in self.listing.items()}
        return json.dumps({"listing": listing, "verified": self.verified})

    def _check_room(self, missing: list[Listed]) -> None:
        needed = sum((file.size or 0) - _size(self._partial(file)) for file in missing)
        if needed > (free := shutil.disk_usage(self.folder).free):
            raise OSError(errno.ENOSPC, f"it needs {_bytes(needed)}, and {_bytes(free)} are free")

    def _fetch_all(self, origin: Origin, missing: list[Listed], show: OnProgress) -> None:
        done = 0

        def show_file(share: float) -> None:
            show((done + share) / len(missing))

        for file in missing:
            if not self.has(file):  # Another process may have fetched it while we waited.
                self._fetch(origin, file, show_file)
            show_file(1)
            done += 1

    def _fetch(self, origin: Origin, file: Listed, on_progress: OnProgress) -> None:
        path, partial = self.folder / file.path, self._partial(file)
        if path.exists():
            notify(f"{path} is not as published, and is fetched again.")
        path.parent.mkdir(parents=True, exist_ok=True)
        for _ in range(2):  # The fault may lie in what an earlier run left, or in one transfer.
            with partial.open("ab") as target:
                origin.copy(file, target, on_progress)
            if _is_sound(partial, file):
                partial.replace(path)
                self.verified[file.path] = _stamp(path, file)
                return
            partial.unlink()
        raise SleepzooError(
            f"{file.path} from {origin.root} does not have the published hash or size, and was "
            "not kept."
        )

    def _partial(self, file: Listed) -> Path:
        """Return where a file lies until it is verified. ``load_dataset`` skips hidden files."""
        path = self.folder / file.path
        return path.with_name(f".{path.name}.partial")


def _stamp(path: Path, file: Listed) -> list[object]:
    status = path.stat()
    return [status.st_size, status.st_mtime_ns, file.checksum, file.size]


def _is_sound(path: Path, file: Listed) -> bool:
    if file.size not in (None, path.stat().st_size):
        return False
    if file.checksum is None:
        return True
    algorithm, _, expected = file.checksum.partition(":")
    with path.open("rb") as content:
        digest = hashlib.file_digest(content, lambda: hashlib.new(algorithm, usedforsecurity=False))
    return digest.hexdigest() == expected


def _announcement(database: Database, missing: list[Listed], folder: Path) -> str:
    known = sum(file.size or 0 for file in missing)
    size = _bytes(known) if known else database.size or "not known in advance"
    return (
        f"Fetching {len(missing)} files of {database.title} into {printable(folder)}\n"
        f"  Size: {size}\n"
        f"  Licence: {database.licence} (see {database.page})\n"
        f"  Cite: {database.cite}"
    )


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0


def _bytes(count: int) -> str:
    return f"{count / 1e9:.1f} GB" if count >= 1e9 else f"{count / 1e6:.1f} MB"
