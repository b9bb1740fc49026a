"""Who is who: the user's way to say it, and warnings where file names leave it open."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path

from sleepzoo.core.errors import SleepzooError, notify
from sleepzoo.datasets.discovery.bids import bids_root
from sleepzoo.datasets.discovery.names import alike_subjects
from sleepzoo.datasets.discovery.night_files import NightFiles


def below(root: Path, path: Path) -> str:
    """Return a path as seen from the dataset's folder."""
    return (path.relative_to(root) if path.is_relative_to(root) else path).as_posix()


def subject_finder(
    subject: str | Callable[[Path], str] | None, root: Path
) -> Callable[[Path], str] | None:
    """Return ``load_dataset``'s ``subject`` as a function of a recording's path."""
    if subject is None or callable(subject):
        return subject
    try:
        pattern = re.compile(subject)
    except (re.error, TypeError) as error:
        raise SleepzooError(f"subject={subject!r} is no regular expression: {error}.") from error

    def find(recording: Path) -> str:
        found = pattern.search(below(root, recording))
        if not found or not found[min(pattern.groups, 1)]:
            raise SleepzooError(f"{recording}: subject={subject!r} finds nothing in its path.")
        return found[min(pattern.groups, 1)]

    return find


def report_doubtful_subjects(entries: Sequence[NightFiles]) -> None:
    """Warn where one person may count as two, or two as one."""
    if alike := alike_subjects(entry.subject for entry in entries if entry.subject_guessed):
        notify(
            f"Subjects are guessed from the file names, and {alike[0]!r} and {alike[1]!r} count as "
            "two. If they are one person's visits, a split would leak. Say who is who with "
            "subject=, a regular expression (--subject), or with a manifest's column 'subject'."
        )
    homes: dict[str, dict[Path, NightFiles]] = defaultdict(dict)
    for entry in entries:
        root = bids_root(entry.recording)
        if root != entry.recording.parent and (root / "dataset_description.json").is_file():
            homes[entry.subject][root] = entry
    for subject, found in homes.items():
        (first, one), *others = found.items()
        for second, other in others:
            is_one = one.database == other.database
            if is_one or (one.database, other.database) == (first.name, second.name):
                notify(
                    f"{first} and {second} both have {subject}, who counts as "
                    f"{'one subject' if is_one else 'two subjects'}. Datasets share their subjects "
                    "if they have the same Name in dataset_description.json: set it to say so."
                )
                return
