"""Which electrodes of a cap lie nearest to the AASM's sites."""

from collections.abc import Mapping

import numpy as np

from sleepzoo.core.channels.labels import MASTOIDS
from sleepzoo.core.signals import Position

# From the centre of the head to the right, the nose and the top: the 10-20 system on average heads.
_RIGHT = {
    ("C4", "C3"): (0.69, 0.07, 0.72),
    ("F4", "F3"): (0.53, 0.72, 0.45),
    ("O2", "O1"): (0.30, -0.95, 0.06),
    ("M2", "M1"): (0.80, -0.42, -0.42),
}
_SITES = {
    site: (side * x, y, z)
    for pair, (x, y, z) in _RIGHT.items()
    for site, side in zip(pair, (1, -1), strict=True)
}
_FEWEST_ELECTRODES = 16  # Fewer do not outline a head.
# In degrees, of which ten are about 1.6 cm. Many caps end well above the mastoids.
_FARTHEST_ON_SCALP, _FARTHEST_FROM_MASTOID = 25, 45


def nearest_electrodes(positions: Mapping[str, Position], usable: list[str]) -> dict[str, str]:
    """Return the usable label nearest to each site, for the sites that have one nearby."""
    if len(set(positions.values())) < _FEWEST_ELECTRODES or not usable:
        return {}
    points = np.array(list(positions.values()))
    # The centre of the sphere that fits best, which makes the unit and the origin irrelevant.
    terms = np.column_stack([2 * points, np.ones(len(points))])
    centre = np.linalg.lstsq(terms, (points**2).sum(axis=1), rcond=None)[0][:3]
    directions = np.array([positions[label] for label in usable]) - centre
    directions /= np.maximum(np.linalg.norm(directions, axis=1, keepdims=True), 1e-12)
    found: dict[str, str] = {}
    for site, direction in _SITES.items():
        cosines = directions @ direction / np.linalg.norm(direction)
        label = usable[int(cosines.argmax())]
        farthest = _FARTHEST_FROM_MASTOID if site in MASTOIDS else _FARTHEST_ON_SCALP
        if cosines.max() >= np.cos(np.radians(farthest)) and label not in found.values():
            found[site] = label
    return found
