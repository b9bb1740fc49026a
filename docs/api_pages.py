"""A mkdocs hook that makes the API reference: a page for each package, from its ``__all__``.

The packages import their names on first use, so mkdocstrings cannot find them by reading.
"""

import inspect
from types import ModuleType

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

import sleepzoo

_EXPORTS = [getattr(sleepzoo, name) for name in sleepzoo.__all__]
_PACKAGES = [sleepzoo, *filter(inspect.ismodule, _EXPORTS)]


def on_config(config: MkDocsConfig) -> None:
    config.nav[-1]["API reference"] += [{each.__name__: _path(each)} for each in _PACKAGES]


def on_files(files: Files, config: MkDocsConfig) -> None:
    for package in _PACKAGES:
        files.append(File.generated(config, _path(package), content=_page(package)))


def _path(package: ModuleType) -> str:
    return f"api/{package.__name__}.md"


def _page(package: ModuleType) -> str:
    entries, links = [], []
    for name in package.__all__:
        value = getattr(package, name)
        if inspect.ismodule(value):
            continue
        source = f"{value.__module__}.{value.__qualname__}"
        links.append(f"[`{name}`][{source}]")
        # A name that the top level has too is described there, once.
        if package is sleepzoo or value not in _EXPORTS:
            entries.append(f"::: {source}")
    return "\n\n".join([f"# {package.__name__}", package.__doc__ or "", ", ".join(links), *entries])
