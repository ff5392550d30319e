"""A rolling shutter that vibrates near a multiple of the frame rate, and bends the image slowly.

That shows only in the tracks' residuals from their anchors. It is a function of the row, so it runs
through the whole width of the image, as an object seldom does.
"""

import math

import numpy as np

from mbtrack_ros.kernels.algebra import ranked
from mbtrack_ros.kernels.jit import kernel

BANDS = 8  # Of rows. Each has a few dozen tracks.
SECTIONS = 4  # Of each band, from left to right.
MAX_BENDING_SIGMAS = 10.0  # Beyond this it is an object after all, such as a bus that passes.
PEAK_RATIO = 3.0  # The greatest residuals that bending leaves, over those that span a band.
MEMORY_S = 1.0  # The time constant with which it is forgotten, since it swings with its phase.


class Bending:
    """Takes every frame of one stream."""

    def __init__(self) -> None:
        self._residual = 0.0

    def explains(self, residuals: np.ndarray, fractions: np.ndarray, seconds: float) -> np.ndarray:
        """Which `residuals`, of tracks at those (N, 2) `fractions` of the width and the height."""
        bands = _across_bands(residuals, fractions)
        present = bands.max(initial=0, where=bands < MAX_BENDING_SIGMAS)
        self._residual = max(self._residual * math.exp(-seconds / MEMORY_S), present)
        return residuals < PEAK_RATIO * self._residual


@kernel
def _across_bands(residuals: np.ndarray, fractions: np.ndarray) -> np.ndarray:
    """(bands,) the least of the medians in each band's sections; 0 if one has no track."""
    values = np.empty((BANDS, SECTIONS, len(residuals)))
    counts, typical = np.zeros((BANDS, SECTIONS), np.int64), np.zeros(BANDS)
    for i in np.flatnonzero(residuals):
        section = min(max(int(fractions[i, 0] * SECTIONS), 0), SECTIONS - 1)
        band = min(max(int(fractions[i, 1] * BANDS), 0), BANDS - 1)
        values[band, section, counts[band, section]] = residuals[i]
        counts[band, section] += 1
    for band in range(BANDS):
        typical[band] = ranked(values[band, 0], counts[band, 0], 0.5)
        for k in range(1, SECTIONS):
            typical[band] = min(typical[band], ranked(values[band, k], counts[band, k], 0.5))
    return typical
