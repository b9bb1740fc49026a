"""A run's state in one file, which is replaced atomically and holds no code."""

import dataclasses
import hashlib
import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.support.files import atomic_write
from sleepzoo.core.support.npz import DAMAGE, open_npz
from sleepzoo.core.support.validation import PathLike
from sleepzoo.models.settings import TrainingSettings

FORMAT_VERSION = 1
Arrays = list[NDArray[Any]]


@dataclasses.dataclass
class RunState:
    """How far a run has come. ``sums`` holds steps, loss and accuracy since the last record."""

    step: int = 0
    stopped: bool = False
    rate_factor: float = 1.0
    sums: list[float] = dataclasses.field(default_factory=lambda: [0.0, 0.0, 0.0])
    records: list[dict[str, float]] = dataclasses.field(default_factory=list)
    best_record: int | None = None
    best_weights: Arrays = dataclasses.field(default_factory=list)


def digest(parts: Iterable[object]) -> str:
    """Hash arrays and JSON data. Stored files hold the result, so it must never change."""
    hashed = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            hashed.update(part.tobytes())
        else:
            hashed.update(json.dumps(part, sort_keys=True, default=str).encode())
    return hashed.hexdigest()


class Checkpoint:
    """The checkpoint in ``folder`` of the run that ``identity`` describes, aspect by aspect."""

    def __init__(self, folder: PathLike, identity: Mapping[str, object]) -> None:
        self.path = Path(folder).expanduser() / "checkpoint.npz"
        self._identity = json.loads(json.dumps(identity))

    def predates(self, setting: str) -> bool:
        """Tell whether the saved run began before a setting existed. It then goes on without it."""
        try:
            with open_npz(self.path) as stored:
                is_older = setting not in json.loads(str(stored["header"]))["run"]
        except DAMAGE:  # There is none yet, or `load` will say what is wrong with it.
            return False
        if is_older:
            del self._identity[setting]
        return is_older

    def save(self, state: RunState, variables: Arrays) -> None:
        """Replace the file."""
        progress = {name: value for name, value in vars(state).items() if name != "best_weights"}
        header = {"format_version": FORMAT_VERSION, "run": self._identity, "state": progress}
        arrays: dict[str, Any] = {f"now_{i}": array for i, array in enumerate(variables)}
        arrays |= {f"best_{i}": array for i, array in enumerate(state.best_weights)}
        with atomic_write(self.path) as temporary, temporary.open("wb") as stream:
            np.savez(stream, header=json.dumps(header), **arrays)
            stream.flush()
            os.fsync(stream.fileno())  # Or a power cut could leave an empty file in its place.

    def load(self, shapes: list[tuple[int, ...]]) -> tuple[RunState, Arrays] | None:
        """Return the state and the variables, of these shapes. None if nothing is saved yet."""
        if not self.path.exists():
            return None
        try:
            with open_npz(self.path) as stored:
                header = json.loads(str(stored["header"]))
                self._check(header)
                # A setting that it lacks stays out, so that `predates` holds after the next save.
                for setting in TrainingSettings().to_dict().keys() - header["run"].keys():
                    self._identity.pop(setting, None)
                now, best = (
                    [stored[name] for name in stored.files if name.startswith(prefix)]
                    for prefix in ("now_", "best_")
                )
                if [array.shape for array in now] != shapes:
                    raise SleepzooError(
                        f"{self.path} holds other variables than this run has, perhaps from "
                        "another version of Keras. Resume it there, or delete it to start again."
                    )
                return RunState(**header["state"], best_weights=best), now
        except DAMAGE as error:
            raise SleepzooError(
                f"{self.path} is damaged, or is not a sleepzoo checkpoint. Delete it to start "
                "again, or choose another checkpoint folder."
            ) from error

    def _check(self, header: dict[str, Any]) -> None:
        if header["format_version"] > FORMAT_VERSION:
            raise SleepzooError(
                f"{self.path} has checkpoint format {header['format_version']}, and this sleepzoo "
                f"reads up to {FORMAT_VERSION}. Upgrade sleepzoo."
            )
        # What a checkpoint lacks was added since it was written: a setting was then at its default.
        saved = {**TrainingSettings().to_dict(), "loss and optimizer": None, **header["run"]}
        changed = [name for name, now in self._identity.items() if saved.get(name, now) != now]
        if changed:
            raise SleepzooError(
                f"{self.path} belongs to another run, which differs in: {', '.join(changed)}. "
                "Repeat that run's arguments to resume it, or choose another checkpoint folder."
            )
