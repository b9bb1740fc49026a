"""Finding the nights in a folder: by a database's layout where one fits, and else by name."""

import os
from pathlib import Path

from sleepzoo.core.errors import SleepzooError
from sleepzoo.datasets.databases import get_layout, known_layouts
from sleepzoo.datasets.discovery.manifests import read_manifest
from sleepzoo.datasets.discovery.matching import claim_files
from sleepzoo.datasets.discovery.names import natural_order
from sleepzoo.datasets.discovery.night_files import NightFiles
from sleepzoo.datasets.discovery.pairing import pair_files, prefer_scorers
from sleepzoo.datasets.layout import Layout
from sleepzoo.io.recordings import is_recording

_MANIFESTS = [f"manifest.{suffix}" for suffix in ("csv", "tsv", "xlsx")]
_LITTER = (".", "~$", "__MACOSX")
_BIDS_EXTRAS = ("code", "derivatives", "sourcedata", "stimuli")


def find_entries(root: Path, layout: str | Layout | None) -> tuple[list[NightFiles], list[str]]:
    """Return the nights in and below a folder, and the problems of pairing its files."""
    files, problems = _list_files(root)
    entries: list[NightFiles] = []
    if layout is None:
        entries, found, files = _follow_manifests(files)
        problems += found
        layouts = known_layouts()
    elif layout == "folder":
        layouts = []
    else:
        layouts = [layout if isinstance(layout, Layout) else get_layout(layout)]

    listed = len(entries)
    for each in layouts:
        claim = claim_files(each, files, detect=layout is None)
        entries += claim.entries
        problems += claim.problems
        files = [path for path in files if path not in claim.files]

    if layout in (None, "folder"):
        paired, found = pair_files(files, root)
        entries += paired
        problems += found
    else:
        problems += [
            f"{path} is not named as the layout {layouts[0].name!r} expects. Restore its name, "
            "or leave out layout= (--layout)."
            for path in files
            if is_recording(path)
        ]
    prefer_scorers(entries[listed:])
    return entries, problems


def _follow_manifests(files: list[Path]) -> tuple[list[NightFiles], list[str], list[Path]]:
    """Read each manifest, which speaks for its whole folder. Return the other files too."""
    entries: list[NightFiles] = []
    problems: list[str] = []
    manifests = [path for path in files if path.name.lower() in _MANIFESTS]
    for manifest in sorted(manifests, key=lambda path: len(path.parts)):
        if manifest not in files:
            continue
        rivals = [path for path in manifests if path.parent == manifest.parent]
        if len(rivals) > 1:
            raise SleepzooError(f"There are both {rivals[0]} and {rivals[1]}. Pass one of them.")
        listed, found = read_manifest(manifest)
        entries += listed
        problems += found
        used = {path for e in listed for path in (e.recording, *(s.path for s in e.scorings))}
        files = [p for p in files if not p.is_relative_to(manifest.parent) and p not in used]
    return entries, problems, files


def _list_files(root: Path) -> tuple[list[Path], list[str]]:
    files: list[Path] = []
    errors: list[OSError] = []
    seen = set()
    for folder, subfolders, names in os.walk(root, onerror=errors.append, followlinks=True):
        real = os.path.realpath(folder)
        if real in seen:  # A link has led back to where we have been.
            subfolders.clear()
            continue
        seen.add(real)
        passed_over = _BIDS_EXTRAS if "dataset_description.json" in names else ()
        subfolders[:] = sorted(
            name for name in subfolders if not name.startswith(_LITTER) and name not in passed_over
        )
        paths = (Path(folder, name) for name in names if not name.startswith(_LITTER))
        # A dead link stays, so that it is reported. A pipe would hang whoever opened it.
        files += [path for path in paths if os.path.isfile(path) or not os.path.exists(path)]  # noqa: PTH110, PTH113
    problems = [
        f"{e.filename} cannot be listed: {e.strerror}. Check its permissions." for e in errors
    ]
    return sorted(files, key=natural_order), problems
