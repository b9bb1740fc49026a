"""Files that belong together, before any of them is read."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from sleepzoo.datasets.discovery.names import guess_subject, known_subject
from sleepzoo.io.hypnograms.stage_codes import Scheme


@dataclass(frozen=True)
class HypnogramFile:
    """A file that holds one scorer's stages, and what ``read_hypnogram`` must be told of it."""

    path: Path
    scorer: str = ""
    scheme: Scheme | None = field(default=None, hash=False)  # It may be a dict.
    step: float | None = None
    column: str | None = None
    rows_of: str | None = None  # Whose rows to read, where the file holds several scorers'.

    def with_defaults(
        self, scheme: Scheme | None, step: float | None, column: str | None, scorer: str | None
    ) -> "HypnogramFile":
        """Fill in the user's options, where no layout or manifest has given one."""
        return replace(
            self,
            scheme=self.scheme or scheme,
            step=self.step or step,
            column=self.column or column,
            rows_of=self.rows_of or scorer,
        )


@dataclass
class NightFiles:
    """A night to be read.

    With no ``scorings``, the stages are sought inside the recording, and then in the ``doubtful``
    files, which have a hypnogram's name but don't look like one.
    """

    name: str
    subject: str
    recording: Path
    scorings: list[HypnogramFile] = field(default_factory=list)
    doubtful: list[HypnogramFile] = field(default_factory=list)
    database: str | None = None
    population: str | None = None
    aliases: Mapping[str, str] = field(default_factory=dict)
    mains: float | None = None
    metadata: Mapping[str, object] = field(default_factory=dict)
    any_length: bool = False
    model_labelled: bool = False
    subject_guessed: bool = False
    recording_id: str = ""  # From a cohort's summary, where the recording itself is not at hand.


def by_file_name(recording: Path, root: Path, several_folders: bool) -> NightFiles:
    """Return a night whose subject, and perhaps database, come from nothing but its path."""
    if known := known_subject(recording):
        return NightFiles(recording.stem, known[1], recording, database=known[0])
    subject = guess_subject(recording, root, several_folders)
    return NightFiles(recording.stem, subject, recording, subject_guessed=True)
