"""First-order descent on the L1 data term plus a joint penalty, shared by `bft` and `segmented`."""

from typing import Protocol

import cv2
import numpy as np

from mbtrack_ros.tracking.published.patches import SIDE, mismatch, sample_all
from mbtrack_ros.tracking.published.pyramidal import Level

MAX_STEPS = 20  # On each level. Lengths are in its pixels.
DIFFERENCE_PX = 0.25  # Either way, for the data term's central differences.
FIRST_STEP_PX = 0.5  # The line search halves a step that fails, and lengthens one that succeeds.
MAX_STEP_PX = 2.0  # A longer step would be large against the 7×7 patch.
MIN_STEP_PX = 0.01  # The descent has converged when a step this short fails.


class Penalty(Protocol):
    """A function of all (N, 2) displacements, in full-size pixels."""

    def value(self, displacements: np.ndarray) -> float: ...

    def gradient(self, displacements: np.ndarray) -> np.ndarray: ...


class Energy:
    """The sum over points of the mean |I − T| on one level, plus `penalty` if there is one."""

    def __init__(self, level: Level, points: np.ndarray, penalty: Penalty | None) -> None:
        self.scale = level.scale
        self._image = level.image
        self._points = points
        self._penalty = penalty
        self._templates = sample_all(level.previous, points / level.scale, SIDE).T.copy()

    def mismatch(self, displacements: np.ndarray) -> np.ndarray:
        return mismatch(self._image, self._templates, (self._points + displacements) / self.scale)

    def value(self, displacements: np.ndarray) -> float:
        data = float(self.mismatch(displacements).sum())
        return data + self._penalty.value(displacements) if self._penalty else data

    def gradient(self, displacements: np.ndarray) -> np.ndarray:
        offset = DIFFERENCE_PX * self.scale
        differences = [
            self.mismatch(displacements + probe) - self.mismatch(displacements - probe)
            for probe in offset * np.eye(2)
        ]
        data = np.column_stack(differences) / (2 * offset)
        return data + self._penalty.gradient(displacements) if self._penalty else data


def descend(energy: Energy, displacements: np.ndarray, steps: int = MAX_STEPS) -> np.ndarray:
    """Lower `energy` from `displacements`, with one backtracking line search for all points."""
    value, length = energy.value(displacements), FIRST_STEP_PX
    for _ in range(steps):
        direction = _direction(energy.gradient(displacements)) * energy.scale
        while (trial := energy.value(displacements + length * direction)) >= value:
            length /= 2
            if length < MIN_STEP_PX:
                return displacements
        displacements, value = displacements + length * direction, trial
        length = min(1.5 * length, MAX_STEP_PX)
    return displacements


def _direction(gradient: np.ndarray) -> np.ndarray:
    """Half steepest descent, half its unit vectors, so that weak features keep up with strong."""
    sizes = np.hypot(gradient[:, :1], gradient[:, 1:]) + 1e-12
    return -(gradient / sizes.max() + gradient / sizes) / 2


def global_shift(level: Level) -> np.ndarray:
    """Return the translation that best registers the level's two images, in full-size pixels."""
    height, width = level.image.shape
    x, y = width // 6, height // 6
    middle = level.previous[y : height - y, x : width - x]
    costs = cv2.matchTemplate(level.image, middle, cv2.TM_SQDIFF)
    row, column = np.unravel_index(costs.argmin(), costs.shape)
    if costs[y, x] <= costs[row, column] + 1e-6 * middle.size:  # no better than no shift
        return np.zeros(2)
    return np.array([column - x, row - y], np.float64) * level.scale
