"""The rank-penalised tracker of Poling, Lerman and Szlam (CVPR 2014)."""

import numpy as np

from mbtrack_ros.tracking.method import Estimate
from mbtrack_ros.tracking.prediction import STEADY, Prediction
from mbtrack_ros.tracking.published.descent import Energy, descend, global_shift
from mbtrack_ros.tracking.published.pyramidal import Level, PyramidalMethod
from mbtrack_ros.tracks import Column, TrackTable

WINDOW_FRAMES = 10  # The past frames in the trajectory matrix.
EXPONENT = 0.6  # ε of the empirical dimension.
RANK_WEIGHT = 0.01  # Against the mean |I − T| over all pixels of all patches.
SMOOTHING_PX = 0.1  # Added to singular values in quadrature, as σ^ε has no slope at 0.


class BftMethod(PyramidalMethod):
    """Minimises the L1 data term plus the empirical dimension of the recent trajectories."""

    def __init__(self) -> None:
        super().__init__()
        self._past = Column(np.float64, (WINDOW_FRAMES, 2), np.nan)  # Newest first.

    def track(
        self, image: np.ndarray, tracks: TrackTable, prediction: Prediction = STEADY
    ) -> Estimate:
        past = tracks[self._past]
        past[:, 1:], past[:, 0] = past[:, :-1], tracks.features.points
        return super().track(image, tracks, prediction)

    def _displacements(self, levels: list[Level], tracks: TrackTable) -> np.ndarray:
        points, past = tracks.features.points[self._seen], tracks[self._past][self._seen]
        # The window is the longest that half of the tracks span.
        is_known = np.isfinite(past[:, :, 0])
        length = np.count_nonzero(2 * is_known.sum(axis=0) >= len(points))
        members = is_known[:, length - 1]
        trajectories = past[members, :length].reshape(-1, 2 * length)
        penalty = RankPenalty(members, trajectories, RANK_WEIGHT * len(points))
        displacements = np.tile(global_shift(levels[0]), (len(points), 1))
        for level in levels:
            displacements = descend(Energy(level, points, penalty), displacements)
        return displacements


class RankPenalty:
    """`weight` times the empirical dimension ‖σ‖_ε / ‖σ‖_δ, δ = ε/(1 − ε), of the trajectories.

    σ are the singular values of the centred matrix of the `members`' new positions and their
    `past` ones, shape (M, 2L), newest first.
    """

    def __init__(self, members: np.ndarray, past: np.ndarray, weight: float) -> None:
        self._members = members
        self._matrix = np.hstack((past[:, :2], past)) - np.r_[past[:, :2].mean(0), past.mean(0)]
        self._weight = weight

    def value(self, displacements: np.ndarray) -> float:
        matrix = self._trajectories(displacements)
        return self._weight * _dimension(np.linalg.eigvalsh(matrix.T @ matrix))[0]

    def gradient(self, displacements: np.ndarray) -> np.ndarray:
        matrix = self._trajectories(displacements)
        squares, axes = np.linalg.eigh(matrix.T @ matrix)
        derivatives = _dimension(squares)[1]
        gradient = np.zeros_like(displacements)
        gradient[self._members] = matrix @ ((2 * self._weight * derivatives * axes) @ axes[:2].T)
        return gradient

    def _trajectories(self, displacements: np.ndarray) -> np.ndarray:
        moves = displacements[self._members]
        self._matrix[:, :2] = self._matrix[:, 2:4] + moves - moves.sum(axis=0) / len(moves)
        return self._matrix


def _dimension(squares: np.ndarray) -> tuple[float, np.ndarray]:
    """Return the empirical dimension of squared singular values, and its derivative by them."""
    squares = np.maximum(squares, 0) + SMOOTHING_PX**2
    dual = EXPONENT / (1 - EXPONENT)
    low, high = squares ** (EXPONENT / 2), squares ** (dual / 2)
    low_sum, high_sum = low.sum(), high.sum()
    dimension = float(low_sum ** (1 / EXPONENT) / high_sum ** (1 / dual))
    return dimension, dimension * (low / low_sum - high / high_sum) / (2 * squares)
