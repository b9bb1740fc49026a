"""How a database lays out its files, as data."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from string import Formatter
from typing import Any

from sleepzoo.core.errors import SleepzooError
from sleepzoo.io.hypnograms.stage_codes import Scheme


@dataclass(frozen=True)
class Layout:
    r"""A description of a database's files, from which ``load_dataset`` reads it.

    Patterns are regular expressions for the end of a path, from a folder's or file's name on,
    with ``/`` between folders and in any letter case.

    Parameters
    ----------
    name : str
        The name for ``layout=``, and the ``database`` of its nights.
    recordings : str
        The pattern of a recording, with named groups such as ``(?P<subject>\d+)``.
    hypnograms : str, sequence of str, or mapping of str to scheme
        Patterns of hypnograms. One belongs to the recording whose groups of the same names hold
        the same text. A group called ``scorer`` names the scorer. Where a scorer has several
        files, the earliest pattern wins. With none, the stages are inside the recording.
    subject : str
        The subject, made of the recording's groups and ``{stem}``, its name without the suffix.
    night : str
        The night's name, made likewise.
    aliases : mapping of str to str
        Standard channel names for stored labels, such as ``{"EEG": "C4-M1"}``.
    scheme : str or mapping, optional
        What the integer codes mean, as in ``read_hypnogram``.
    step : float, optional
        Seconds for each row of a hypnogram without times, if the scheme does not say.
    mains : float, optional
        The mains frequency in Hz.
    population : str, optional
        Databases that name the same population share their subject ids.
    ignore : str, optional
        The pattern of files to pass over that would look like recordings or hypnograms.
    marker : str, optional
        For names too plain to tell a database by: a regular expression that detection must find
        in a recording's path, its channel labels or the start of its hypnogram.
    any_length : bool
        Cut or pad, with a warning, hypnograms whose length would otherwise be refused.
    details : callable, optional
        Takes a recording's path and returns any of ``subject``, ``database``, ``mains``,
        ``aliases`` and ``metadata``, for databases that keep those in files of their own.
        ``model_labelled=True`` leaves the night out unless ``column=`` is given, and a
        SleepzooError lists it as a problem.

    Examples
    --------
    >>> stem = r"sim0-(?P<subject>\d+)"
    >>> layout = sz.Layout("ours", recordings=stem + r"\.edf", hypnograms=stem + r"\.txt")
    >>> sz.load_dataset("my_lab/", layout=layout).subjects[:2]
    ['01', '02']
    """

    name: str
    _: KW_ONLY
    recordings: str
    hypnograms: str | Sequence[str] | Mapping[str, Scheme] = ()
    subject: str = "{subject}"
    night: str = "{stem}"
    aliases: Mapping[str, str] = field(default_factory=dict)
    scheme: Scheme | None = None
    step: float | None = None
    mains: float | None = None
    population: str | None = None
    ignore: str | None = None
    marker: str | None = None
    any_length: bool = False
    details: Callable[[Path], Mapping[str, Any]] | None = None

    def __post_init__(self) -> None:
        groups = self._groups(self.recordings)
        for pattern in filter(None, [self.ignore, self.marker]):
            self._groups(pattern)
        for pattern in self.schemes:
            if not self._groups(pattern) & groups:
                raise SleepzooError(
                    f"The layout {self.name!r} cannot pair {pattern!r} with {self.recordings!r}. "
                    "Give both a group of the same name, such as (?P<subject>\\d+)."
                )
        for template in (self.subject, self.night):
            try:
                used = {name for _, name, _, _ in Formatter().parse(template) if name is not None}
            except ValueError:
                used = set()
            if not used or used - groups - {"stem"}:
                raise SleepzooError(
                    f"The layout {self.name!r} cannot fill in {template!r}. Add the group to "
                    f"recordings=, or use: {', '.join(f'{{{g}}}' for g in [*groups, 'stem'])}."
                )

    @property
    def schemes(self) -> dict[str, Scheme | None]:
        """Each pattern of hypnograms, best first, with the scheme of its codes."""
        if isinstance(self.hypnograms, Mapping):
            return dict(self.hypnograms)
        patterns = [self.hypnograms] if isinstance(self.hypnograms, str) else self.hypnograms
        return dict.fromkeys(patterns, self.scheme)

    def _groups(self, pattern: str) -> set[str]:
        try:
            return set(_compiled(pattern).groupindex)
        except re.error as error:
            raise SleepzooError(
                f"The layout {self.name!r}: {pattern!r} is no regular expression ({error.msg})."
            ) from error


def match_path(pattern: str, path: Path) -> dict[str, str] | None:
    """Return a pattern's named groups, blank where unused, if it fits the end of a path."""
    found = _compiled(pattern).search(path.as_posix())
    return found.groupdict(default="") if found else None


def _compiled(pattern: str) -> re.Pattern[str]:
    return re.compile(f"/(?:{pattern})$", re.IGNORECASE)
