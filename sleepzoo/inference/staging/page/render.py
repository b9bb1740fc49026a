"""Fills a template of this folder, with its style and scripts inside it."""

import functools
from pathlib import Path
from typing import Any

import jinja2

from sleepzoo.core.support.files import atomic_write
from sleepzoo.core.version import VERSION

_FOLDER = Path(__file__).parent


def render(template: str, file: Path, **values: Any) -> None:
    """Write a page, whole or not at all. Every value is escaped."""
    pieces = _environment().get_template(template).generate(version=VERSION, **values)
    with (
        atomic_write(file) as temporary,
        temporary.open("w", encoding="utf-8", errors="backslashreplace") as page,
    ):
        page.writelines(pieces)


@functools.cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_FOLDER),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals["content_of"] = lambda name: (_FOLDER / name).read_text(encoding="utf-8")
    return environment
