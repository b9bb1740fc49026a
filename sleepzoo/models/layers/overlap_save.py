"""Convolution in the frequency domain, as three real matrix products.

Each block and its neighbouring samples are transformed, multiplied by the kernel's spectrum, and
transformed back (overlap-save). On a CPU a matrix product is faster than an FFT of this size.

Two things make it cheap. Every ``phases`` consecutive samples are read as features of one slower
signal, which shortens the transform and widens the product with the kernel, until their costs
balance. And the frequencies lie half a bin off zero, so ``n`` samples give exactly ``n / 2``
complex bins, none of which needs special treatment.
"""

from typing import Any

import numpy as np
from keras import ops
from numpy.typing import NDArray

from sleepzoo.models.layers.blocks import with_neighbours

# What moving a number through memory costs, in multiplications.
_MEMORY_COST = 20


def convolve_blocks(x: Any, kernel: Any) -> Any:
    """Return what a convolution with stride 1 and "same" padding gives, in the block layout.

    Parameters
    ----------
    x : tensor (sample in block, features, block, rows, batch)
    kernel : tensor (taps, features, filters)
    """
    size, features, blocks, rows, _ = x.shape
    taps, _, filters = kernel.shape
    if taps // 2 > size:
        raise ValueError(f"{taps} taps need blocks of at least {taps // 2} samples, not {size}.")
    phases = _best_phases(size, taps, features, filters)
    points = _transform_points(size, taps, phases)
    transform = _fourier_matrix(points)
    inverse = transform.T[: size // phases] * (2 / points)

    x = with_neighbours(x, (taps - 1) // 2, taps // 2, points * phases - (size + taps - 1))
    x = ops.matmul(ops.cast(transform, x.dtype), ops.reshape(x, (points, -1)))
    x = ops.reshape(x, (points // 2, 2 * phases * features, -1))
    x = ops.matmul(_kernel_spectrum(kernel, phases, transform), x)
    x = ops.matmul(ops.cast(inverse, x.dtype), ops.reshape(x, (points, -1)))
    return ops.reshape(x, (size, filters, blocks, rows, -1))


def _slow_taps(taps: int, phases: int) -> int:
    return -(-(taps + phases - 1) // phases)


def _transform_points(size: int, taps: int, phases: int) -> int:
    points = size // phases + _slow_taps(taps, phases) - 1
    return points + points % 2


def _best_phases(size: int, taps: int, features: int, filters: int) -> int:
    def cost(phases: int) -> int:
        points = _transform_points(size, taps, phases)
        transforms = points * features + size // phases * filters
        product = 2 * phases * features * filters
        return points * phases * (transforms + product + _MEMORY_COST * (features + filters))

    return min((phases for phases in range(1, size + 1) if size % phases == 0), key=cost)


def _fourier_matrix(points: int) -> NDArray[np.float64]:
    """Return (points, points): a row of cosines and a row of sines for each frequency."""
    angles = np.outer(np.arange(points // 2) + 0.5, np.arange(points)) * (2 * np.pi / points)
    return np.stack([np.cos(angles), np.sin(angles)], axis=1).reshape(points, points)


def _kernel_spectrum(kernel: Any, phases: int, transform: NDArray[np.float64]) -> Any:
    """Return one real matrix per frequency, which maps cosine and sine parts to their like."""
    taps, features, filters = kernel.shape
    slow_taps, bins = _slow_taps(taps, phases), len(transform) // 2
    # Output phase q meets input phase p of slow tap t through tap (t * phases + p - q).
    slow, output, source = np.ogrid[:slow_taps, :phases, :phases]
    tap = slow * phases + source - output
    padded = ops.pad(kernel, ((0, 1), (0, 0), (0, 0)))
    spread = ops.take(padded, np.where((tap >= 0) & (tap < taps), tap, taps), axis=0)
    spread = ops.reshape(ops.transpose(spread, (0, 1, 4, 2, 3)), (slow_taps, -1))
    spectrum = ops.matmul(ops.cast(transform[:, :slow_taps], kernel.dtype), spread)
    spectrum = ops.reshape(spectrum, (bins, 2, phases * filters, phases * features))
    cosine, sine = ops.unstack(spectrum, axis=1)
    return ops.concatenate(
        [ops.concatenate([cosine, sine], axis=2), ops.concatenate([-sine, cosine], axis=2)], axis=1
    )
