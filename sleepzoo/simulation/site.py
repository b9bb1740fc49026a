"""What differs between laboratories: montage, amplifier and the quality of the hook-up."""

from dataclasses import dataclass

import numpy as np

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.support.validation import check_count, check_range
from sleepzoo.simulation.electrodes import electrodes_of
from sleepzoo.simulation.randomness import log_uniform, spread

# Each montage of EEG and of EOG, with its share of random sites.
_EEG_MONTAGES = {
    ("C4-M1", "C3-M2"): 0.2,
    ("C3-M2", "O1-M2"): 0.08,
    ("C4-M1", "F4-M1", "O2-M1"): 0.2,
    ("F3-M2", "C3-M2"): 0.08,
    ("Fpz-Cz", "Pz-Oz"): 0.18,
    ("Fz-Cz", "Cz-Oz"): 0.05,
    ("Cz-M1", "Fp1-M2"): 0.06,
    ("F4-C4", "C4-P4", "P4-O2"): 0.04,
    ("Fp1-O1", "F3-F4"): 0.04,
    ("Fp2-M1", "Fp1-C3"): 0.04,
    ("C4-Fpz", "T3-Cz"): 0.03,
}
_EOG_MONTAGES = {
    ("E1-M2", "E2-M1"): 0.35,
    ("E1-M2", "E2-M2"): 0.3,
    ("E1-E2",): 0.25,
    ("E1-Fpz", "E2-Fpz"): 0.1,
}


@dataclass(frozen=True, kw_only=True)
class Site:
    """A simulated laboratory. The defaults are a tidy one with the AASM's filters.

    Attributes
    ----------
    channels : tuple of str
        Derivations such as ``"C4-M1"`` or ``"E1-E2"``, bare electrodes, ``"EMG chin"``, ``"ECG"``.
    sampling_rate : int
        Hz.
    gain : float
        Factor on every signal. A negative gain flips the polarity.
    high_pass, low_pass : float
        The corners of the amplifier's filters for EEG and EOG, in Hz.
    tilt : float
        How many dB the amplifier lifts fast activity over slow activity.
    noise : float
        The amplifier's white noise, in uV per root Hz.
    mains, hum : float
        The mains frequency in Hz, and the amplitude of its hum in uV.
    interference : float
        The amplitude in uV of a steady tone from other equipment, at a random frequency.
    artefacts : float
        Factor on electrode pops, sweat and poor contact. 0 turns them off.
    clip : float
        The amplitude in uV, before the gain, at which the amplifier saturates.
    lost_channels : float
        The chance that a channel comes loose for part of the night.
    faults : float
        The chance that a night has one to three faults, of a size drawn from a wide range: sweat,
        hiss, a loose electrode or reference, a large heartbeat, a wandering baseline, narrow
        filters, a change of gain, or few bits.
    motion : float
        Factor on what an ambulatory recorder picks up while its wearer walks about.
    """

    channels: tuple[str, ...] = ("C4-M1", "E1-M2", "E2-M1", "EMG chin")
    sampling_rate: int = 128
    gain: float = 1
    high_pass: float = 0.3
    low_pass: float = 45
    tilt: float = 0
    noise: float = 0.1
    mains: float = 50
    hum: float = 0.3
    interference: float = 0
    artefacts: float = 0.5
    clip: float = 2000
    lost_channels: float = 0
    faults: float = 0
    motion: float = 0

    def __post_init__(self) -> None:
        labels = (self.channels,) if isinstance(self.channels, str) else tuple(self.channels)
        object.__setattr__(self, "channels", labels)
        if not labels or len(set(labels)) < len(labels):
            raise SleepzooError(f"A site needs one or more different channels, not {labels}.")
        for label in labels:
            electrodes_of(label)
        check_count("sampling_rate", self.sampling_rate, minimum=50)
        check_range("sampling_rate", self.sampling_rate, 50, 2048)
        check_range("high_pass", self.high_pass, 0.01, 10)
        check_range("low_pass", self.low_pass, 11, 1024)
        check_range("tilt", self.tilt, -40, 40)
        check_range("gain", self.gain, -1e6, 1e6)
        check_range("lost_channels", self.lost_channels, 0, 1)
        check_range("faults", self.faults, 0, 1)
        for name in ("noise", "mains", "hum", "interference", "artefacts", "clip", "motion"):
            check_range(name, getattr(self, name), 0, 1e6)

    @classmethod
    def random(cls, seed: int = 0) -> "Site":
        """Draw a laboratory, from the pristine to the careless."""
        check_count("seed", seed, minimum=0)
        rng = np.random.default_rng(seed)
        eeg, eog = (
            list(montages)[rng.choice(len(montages), p=list(montages.values()))]
            for montages in (_EEG_MONTAGES, _EOG_MONTAGES)
        )
        return cls(
            channels=(*eeg, *eog, "EMG chin", "ECG"),
            sampling_rate=int(rng.choice([100, 125, 128, 200, 256])),
            gain=spread(rng, 1, 0.25) * float(rng.choice([1, -1])),
            high_pass=log_uniform(rng, 0.08, 0.75),
            low_pass=float(
                rng.choice([25, 30, 35, 45, 70, 100], p=[0.04, 0.1, 0.26, 0.2, 0.2, 0.2])
            ),
            tilt=rng.normal(0, 1.5),
            noise=spread(rng, 0.12, 0.6),
            mains=float(rng.choice([50, 60])),
            hum=spread(rng, 0.5, 1.3),
            interference=spread(rng, 1.2, 0.7) * (rng.random() < 0.25),
            artefacts=spread(rng, 1, 0.7),
            clip=log_uniform(rng, 100, 1500),
            lost_channels=0.04,
        )
