"""A recording as a network reads it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False, repr=False)
class Prepared:
    """The result of `Recipe.prepare`.

    Attributes
    ----------
    features : float32 array of shape (epochs, channels, *recipe.feature_shape)
        Always finite. A channel that is missing, or flat or in a gap during an epoch, holds the
        recipe's ``absent_value`` there.
    channels : tuple
        Each row's name, or None for a missing optional channel.
    kinds : tuple of str
        Each row's kind: "eeg", "eog", "emg" or "ecg".
    flags : uint8 array of shape (epochs,)
        The `Flag` bits of all channels in use.
    usable : bool array of shape (epochs,)
        False where every EEG and EOG in use is flat or in a gap.
    """

    features: NDArray[np.float32]
    channels: tuple[str | None, ...]
    kinds: tuple[str, ...]
    flags: NDArray[np.uint8]
    usable: NDArray[np.bool_]

    def __repr__(self) -> str:
        return (
            f"Prepared(features {self.features.shape}, channels {self.channels}, "
            f"{np.count_nonzero(self.flags)} epochs flagged)"
        )
