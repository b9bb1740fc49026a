"""The channels that a model takes, as data."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from sleepzoo.core.channels.labels import KINDS
from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.support.limits import MAX_CHANNELS
from sleepzoo.core.support.validation import check_choice


@dataclass(frozen=True)
class Slot:
    """One input channel of a model.

    Parameters
    ----------
    kind : {"eeg", "eog", "emg", "ecg"}
    prefer : tuple of str
        Standard names, as ``"C4-M1"``, or a lab's own labels, best first. Failing those, the best
        channel of the kind.
    required : bool
        Refuse a recording that has nothing for this slot.
    exact : bool
        Let nothing but the names in ``prefer`` fill it, unless the user chooses so.

    Examples
    --------
    >>> sz.Slot("eeg", prefer=("C4-M1", "C3-M2"), required=True).kind
    'eeg'
    """

    kind: str
    prefer: tuple[str, ...] = ()
    required: bool = False
    exact: bool = False

    def __post_init__(self) -> None:
        check_choice("A slot's kind", self.kind, KINDS)
        prefer = (self.prefer,) if isinstance(self.prefer, str) else tuple(self.prefer)
        if not all(isinstance(name, str) for name in prefer):
            raise SleepzooError(f"prefer must hold names such as 'C4-M1', not {self.prefer!r}.")
        if self.exact and not prefer:
            raise SleepzooError("An exact slot needs the names that may fill it, in prefer.")
        object.__setattr__(self, "prefer", prefer)

    def __str__(self) -> str:
        return " or ".join(self.prefer) if self.exact else self.kind.upper()


@dataclass(frozen=True)
class Montage:
    """The input channels of a model.

    Parameters
    ----------
    slots : tuple of Slot
        One for each input channel, in order.
    flexible : bool
        The network takes any number of channels, so empty slots are dropped and ``channels=`` may
        name any number. Otherwise there is one row of input for each slot.

    Examples
    --------
    >>> montage = sz.Montage([sz.Slot("eeg", required=True), sz.Slot("emg")])
    >>> sz.Recipe(montage=montage).prepare("night.edf").channels
    ('C4-M1', 'EMG chin')
    """

    slots: tuple[Slot, ...]
    flexible: bool = False

    def __post_init__(self) -> None:
        slots = (self.slots,) if isinstance(self.slots, Slot) else tuple(self.slots)
        if not 1 <= len(slots) <= MAX_CHANNELS or not all(isinstance(s, Slot) for s in slots):
            raise SleepzooError(
                f"A montage needs 1 to {MAX_CHANNELS} slots, as in Montage([Slot('eeg')])."
            )
        object.__setattr__(self, "slots", slots)

    def to_dict(self) -> dict[str, Any]:
        """Return the montage as JSON data."""
        slots = [{**asdict(slot), "prefer": list(slot.prefer)} for slot in self.slots]
        return {"slots": slots, "flexible": self.flexible}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Montage":
        """Rebuild a montage from :meth:`to_dict`."""
        try:
            return cls(tuple(Slot(**slot) for slot in data["slots"]), bool(data["flexible"]))
        except (KeyError, TypeError) as error:
            raise SleepzooError(f"This does not describe a montage: {error!r}.") from error


# Takes whichever channels the user names, however many and of whatever kind.
ANY_CHANNELS = Montage(tuple(map(Slot, KINDS)), flexible=True)
