"""Saves a model to a file, or to the Hub with a Markdown card that names no patient or path."""

import html
import re
import sys
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from sleepzoo.core.channels.labels import parse_label
from sleepzoo.core.channels.montage import Slot
from sleepzoo.core.errors import notify
from sleepzoo.core.support.display import printable
from sleepzoo.core.support.validation import PathLike
from sleepzoo.datasets.databases import BUILT_IN
from sleepzoo.inference.card import OWN_HEAD, Card
from sleepzoo.inference.citations import CITATIONS, references
from sleepzoo.inference.presets.catalog import list_pretrained
from sleepzoo.inference.published import PUBLISHED
from sleepzoo.inference.storage import hub
from sleepzoo.inference.storage.archive import open_archive, write_archive
from sleepzoo.preprocessing.recipe import Recipe

_PATH = re.compile(
    r"(?<![\w:/)])\.*/[^/\s][^/]*/|~/"  # /data/night, but not EEG/EOG or https://
    r"|\b[a-z]:/|\\\w"  # Windows
    r"|\w\.(edf|bdf|rec|fif|vhdr|set|h5|npz|mat|xml|csv|tsv|txt|xlsx|keras)\b",
    re.IGNORECASE,
)
_PUBLIC_DATABASES = {
    *(layout.name for layout in BUILT_IN),
    *(name for preset in PUBLISHED.values() for name in preset.card.training_databases),
}
_HUB_LICENCES = ("apache-2.0", "mit", "bsd-3-clause", "gpl-3.0", "cc-by-4.0", "cc-by-nc-4.0")

_PAGE = """\
---
library_name: sleepzoo
tags: [sleep-staging, eeg, keras]
{licence}---

# {title}

This model scores sleep stages in 30 s epochs, with the Python package sleepzoo.

```python
import sleepzoo as sz

staging = sz.stage("night.edf", model="{address}")
```

{sections}
"""


def save(
    path: PathLike, manifest: Mapping[str, Any], files: Mapping[str, bytes], private: bool
) -> None:
    """Write a model's archive to a file or to an address on the Hub."""
    if not hub.is_address(path):
        if not private:
            notify(f"private=False has no effect: {path} is a file, not hf://user/name.")
        write_archive(path, manifest, files)
        return
    address, paths = str(path), list[str]()
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, hub.MODEL_FILE)
        write_archive(file, _without_paths(manifest, paths), files)
        with open_archive(file) as (written, _):
            page = _page(address, written)
        hub.create(address, private)
        saved = hub.upload(address, {hub.MODEL_FILE: file.read_bytes(), "README.md": page.encode()})
    print(f"Saved as {saved}", file=sys.stderr)
    if paths:
        notify(f"Text that holds a path was not uploaded: {_quoted(paths)}.")
    if own := _own_names(written):
        notify(
            "The Markdown card leaves out these names of yours, but the model's file holds them: "
            f"{_quoted(own)}. Let others into {address} only if none identifies a patient."
        )


def _without_paths(value: Any, found: list[str]) -> Any:
    """Return a manifest without the texts that hold a path, and add those to ``found``."""
    if isinstance(value, str) and _PATH.search(value):
        found.append(value)
        return f"(path {found.index(value) + 1})"
    if isinstance(value, Mapping):
        return {
            _without_paths(key, found): each if key == "recipe" else _without_paths(each, found)
            for key, each in value.items()
        }
    if isinstance(value, list | tuple):
        return [_without_paths(each, found) for each in value]
    return value


def _own_names(manifest: Mapping[str, Any]) -> list[str]:
    """Return the user's own names of databases, channels and measured nights."""
    names = [d for d in manifest["card"]["training_databases"] if d not in _PUBLIC_DATABASES]
    for network in manifest.get("members", [manifest]):
        slots = Recipe.from_dict(network["recipe"]).montage.slots
        names += [label for slot in slots for label in slot.prefer if not _is_standard(label)]
        if network["card"]["name"] not in list_pretrained():
            results = network["card"]["measurements"].values()
            names += [night for each in results if isinstance(each, dict) for night in each]
    return names


def _page(address: str, manifest: Mapping[str, Any]) -> str:
    """Return the Markdown card. Of names, it gives only those that are known to be public."""
    card = Card.from_dict(manifest["card"])
    networks = manifest.get("members", [manifest])
    cards = [Card.from_dict(network["card"]) for network in networks]
    inputs = map(_input, cards, (Recipe.from_dict(network["recipe"]) for network in networks))
    cited = dict.fromkeys(text for each in (card, *cards) for text in references(each))
    sections = {
        "Training": _training(card, manifest),
        "Channels": inputs,
        "Results": [*_results(card)] or ["None has been recorded."],
        "Licence": [card.licence or "The author has stated none."],
        "Citation": [f"sleepzoo {card.library_version}, and this repository's commit", *cited],
    }
    licence = card.licence.lower() if card.licence.lower() in _HUB_LICENCES else "other"
    return _PAGE.format(
        licence=f"license: {licence}\n" if card.licence else "",
        title=_as_text(address.removeprefix("hf://")),
        address=address,
        sections="\n\n".join(
            f"## {heading}\n" + "".join(f"\n- {_as_text(line)}" for line in lines)
            for heading, lines in sections.items()
        ),
    )


def _training(card: Card, manifest: Mapping[str, Any]) -> Iterable[str]:
    yield f"Weights: {card.kind}"
    if "members" in manifest:  # Its description lists the user's names for them.
        yield f"An ensemble of {len(manifest['members'])}, combined by {manifest['combine']}"
    elif card.description:
        yield f"Description: {card.description}"
    ancestors = filter(None, (card.parent, *card.learnt_from))
    if public := [name for name in ancestors if name in list_pretrained() or hub.is_address(name)]:
        yield f"Learnt from: {', '.join(public)}"
    if card.training_hashes:
        yield f"Nights seen: {len(card.training_hashes)}"
    databases = [name for name in card.training_databases if name in _PUBLIC_DATABASES]
    if own := len(card.training_databases) - len(databases):
        databases.append(f"{own} of the author's own")
    if databases:
        yield f"Databases, directly or through other models: {', '.join(databases)}"


def _input(card: Card, recipe: Recipe) -> str:
    architecture = card.architecture.removesuffix(OWN_HEAD)
    network = card.architecture if architecture in CITATIONS else "The author's own network"
    return (
        f"{network} reads {'any of ' if recipe.montage.flexible else ''}"
        f"{', '.join(map(_channel, recipe.montage.slots))} at {recipe.sampling_rate:g} Hz."
    )


def _channel(slot: Slot) -> str:
    names = " or ".join(filter(_is_standard, slot.prefer))
    return f"{slot.kind.upper()} ({names})" if names else slot.kind.upper()


def _is_standard(label: str) -> bool:
    """Tell a channel's name from a label that may hold a patient's name or number."""
    return parse_label(label) is not None and not re.search(r"\d{3}", label)


def _results(card: Card) -> Iterable[str]:
    for where, results in (("Validation", card.validation), ("Measured", card.measurements)):
        for name, value in results.items():
            # Results for each night stand under its name, which may be a patient's.
            values = value.values() if isinstance(value, dict) else [value]
            numbers = [f"{round(each, 3):.10g}" for each in values if type(each) in (int, float)]
            shown = value if name in ("method", "held_out") else ", ".join(numbers)
            if shown:
                yield f"{where} {name.replace('_', ' ')}: {shown}"


def _as_text(text: str) -> str:
    """Keep text from acting as Markdown or HTML. An underscore within a word never does."""
    line = html.escape(printable(" ".join(text.split())), quote=False)
    return re.sub(r"[\\`*\[\]~$#]|\b_|_\b", r"\\\g<0>", line)


def _quoted(texts: list[str]) -> str:
    return ", ".join(map(repr, dict.fromkeys(texts)))
