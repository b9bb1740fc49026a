"""What a fetch hands to ``load_dataset``, which imports no HTTP library until it needs one."""

from dataclasses import dataclass
from pathlib import Path

from sleepzoo.datasets.protocols import Protocol


@dataclass(frozen=True)
class Fetched:
    """A folder, of which only these files are meant. Others there may be half fetched."""

    folder: Path
    files: list[Path]
    protocol: Protocol | None

    def __fspath__(self) -> str:
        return str(self.folder)
