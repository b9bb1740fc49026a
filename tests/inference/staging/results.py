"""Results with known stages, and a model whose reasons are known."""

import numpy as np

import sleepzoo as sz
from sleepzoo.inference.runtime.windows import Runner


def staging_of(stages, confidence=0.9, classes=5, **options):
    stages = np.array(stages)
    sure = np.broadcast_to(confidence, stages.shape)[:, None]
    chosen = np.arange(classes) == stages[:, None]
    probabilities = np.where(chosen, sure, (1 - sure) / (classes - 1))
    probabilities[stages < 0] = np.nan
    flags = np.where(stages < 0, "flat", "")
    return sz.Staging(probabilities.astype(np.float32), flags=flags, **options)


class SpindleCounter(sz.Stager):
    """Says N2 the more, the more power any channel has from 12 to 15 Hz, and else W."""

    classes, card, decoding = 5, sz.inference.Card(name="counter"), sz.inference.Decoding()
    recipe = sz.Recipe(sz.Montage([sz.Slot("eeg"), sz.Slot("eeg")]))

    def __init__(self):
        """It has no Keras network, so that tests need no TensorFlow."""

    def __reduce__(self):
        return type(self), ()

    def _runner(self, passes, seed):
        def score(windows, _):
            power = (np.abs(np.fft.rfft(windows)[..., 360:450]) ** 2).sum(axis=(-3, -2, -1))
            sure = power / (power + 1e8)
            return np.stack([1 - sure, 0 * sure, sure, 0 * sure, 0 * sure], axis=-1)

        return Runner((None, 1, 2, 3000), (None, 5), score)
