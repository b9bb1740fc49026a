"""Package attributes that are imported on first use, which keeps ``import sleepzoo`` light."""

import importlib
from collections.abc import Callable, Iterable, Mapping
from typing import Any


def lazy_exports(
    package: str, exports: Mapping[str, Iterable[str]], subpackages: Iterable[str] = ()
) -> tuple[Callable[[str], Any], Callable[[], list[str]], list[str]]:
    """Return a package's ``__getattr__``, ``__dir__`` and ``__all__``.

    ``exports`` maps each module, relative to the package, to the public names that it defines.
    """
    sources = {name: module for module, names in exports.items() for name in names}
    public = sorted([*sources, *subpackages])

    def get(name: str) -> Any:
        if name in sources:
            return getattr(importlib.import_module(f"{package}.{sources[name]}"), name)
        if name in public:
            return importlib.import_module(f"{package}.{name}")
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return get, lambda: public, public
