"""How strongly each source shows at each electrode, and so in each channel."""

import numpy as np
from numpy.random import Generator

from sleepzoo.core.errors import SleepzooError
from sleepzoo.simulation.randomness import Floats

# The row of each electrode in the table below, and its side: -1 left, 0 midline, 1 right.
_ROWS = ("Fp", "F", "C", "P", "O", "T", "M", "E")
_ELECTRODES = {
    name.upper(): (_ROWS.index(name[:-1]), 0 if name[-1] == "z" else (-1) ** int(name[-1]))
    for name in "Fp1 Fpz Fp2 F3 Fz F4 C3 Cz C4 P3 Pz P4 O1 Oz O2 T3 T4 M1 M2 E1 E2".split()  # noqa: SIM905
}
_CHIN, _HEART = "EMG CHIN", "ECG"

# fmt: off
_FIELDS = {
    #                 Fp    F     C     P     O     T     M      E
    "front":         (0.80, 0.85, 0.40, 0.12, 0.02, 0.25, -0.05, 0.36),
    "centre":        (0.18, 0.50, 0.75, 0.50, 0.18, 0.35, 0.00,  0.08),
    "back":          (-0.1, 0.02, 0.28, 0.70, 0.85, 0.30, 0.12,  -0.08),
    "slow_wave":     (0.80, 1.10, 0.90, 0.60, 0.35, 0.40, -0.10, 0.33),
    "fast_spindle":  (0.25, 0.70, 1.00, 0.95, 0.40, 0.35, 0.00,  0.14),
    "slow_spindle":  (0.80, 1.00, 0.65, 0.35, 0.15, 0.30, 0.00,  0.30),
    "vertex":        (0.25, 0.75, 1.00, 0.60, 0.25, 0.30, 0.00,  0.10),
    "gaze_up":       (1.00, 0.32, 0.11, 0.04, 0.01, 0.06, -0.03, 0.00),
    "gaze_right":    (0.35, 0.16, 0.05, 0.02, 0.01, 0.18, 0.07,  0.85),
}
_OWN_NOISE = {
    "brain":         (0.35, 0.35, 0.35, 0.35, 0.35, 0.35, 0.22,  0.20),
    "muscle":        (1.20, 0.70, 0.50, 0.45, 0.80, 1.40, 0.80,  0.90),
}
# fmt: on


def electrodes_of(label: str) -> list[str]:
    """Return the one or two electrodes of a channel, or none for the chin and the heart."""
    if label.upper() in (_CHIN, _HEART):
        return []
    names = label.upper().split("-")
    if len(set(names)) != len(names) or len(names) > 2 or not _ELECTRODES.keys() >= set(names):
        raise SleepzooError(
            f"The simulator has no channel {label!r}. Use 'EMG chin', 'ECG', or one or two of "
            f"these electrodes, as in 'C4-M1': {', '.join(_ELECTRODES)}."
        )
    return names


class Head:
    """One person's head with one night's electrodes on it. Each array has a value per channel."""

    def __init__(self, rng: Generator, labels: tuple[str, ...]) -> None:
        self._rng = rng
        self._rows, self._sides = np.array(list(_ELECTRODES.values())).T
        self._wiring = np.zeros((len(labels), len(_ELECTRODES)))
        for wires, label in zip(self._wiring, labels, strict=True):
            for name, sign in zip(electrodes_of(label), (1, -1), strict=False):
                wires[list(_ELECTRODES).index(name)] = sign
        self.chin = np.array([label.upper() == _CHIN for label in labels])
        self.heart = np.array([label.upper() == _HEART for label in labels])

    def gains(self, source: str, events: int = 1, scatter: float = 0) -> Floats:
        """Return gains (events, channels). With ``scatter``, each event has a field of its own."""
        rng = self._rng
        field = np.array(_FIELDS[source])[self._rows]
        if source == "gaze_right":
            field = field * self._sides
        if source == "gaze_up":  # E1 lies below its eye, and E2 above or level with its own
            eyes = self._rows == _ROWS.index("E")
            field[eyes] = rng.uniform(-0.5, -0.1), rng.uniform(-0.15, 0.55)
        field = field * rng.lognormal(0, 0.15, len(field))
        front_to_back = np.interp(self._rows, (0, 4, 5, 6, 7), (1, -1, 0, 0, 1))
        lean = rng.normal(0, scatter, (events, 2)) @ [front_to_back, 0.5 * self._sides]
        return (field * np.exp(lean)) @ self._wiring.T

    def own_noise(self, source: str) -> Floats:
        """Return the power factor of activity that no two electrodes share."""
        amplitude = np.array(_OWN_NOISE[source])[self._rows]
        amplitude = amplitude * self._rng.lognormal(
            0, 0.45 if source == "muscle" else 0.15, len(amplitude)
        )
        return np.abs(self._wiring) @ amplitude**2

    def heart_leak(self) -> Floats:
        """Return the share of the R wave that leaks in, most of all across the head."""
        rng = self._rng
        leak = self._sides * np.where(self._rows == _ROWS.index("M"), 1, 0.25)
        leak = leak + rng.normal(0, 0.15, len(leak))
        return self._wiring @ leak + self.chin * rng.normal(0, 1)
