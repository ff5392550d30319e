"""The paper's first attempt: alternate displacements, a fundamental matrix a motion, and labels."""

import cv2
import numpy as np

from mbtrack_ros.tracking.published.descent import MAX_STEPS, Energy, descend
from mbtrack_ros.tracking.published.prior_steps import epipolar_vectors
from mbtrack_ros.tracking.published.pyramidal import Level, PyramidalMethod
from mbtrack_ros.tracks import TrackTable

DEFAULT_MOTIONS = 2  # The background and one body.
EPIPOLAR_WEIGHT = 0.01  # Of a squared pixel of the level, against a patch's mean |I − T|.
ROUNDS = 2  # Of the three steps, on each level.
MIN_POINTS = 8  # The eight-point algorithm needs them.
INLIER_DISTANCE_PX = 0.5  # RANSAC's threshold, in pixels of the level.


class SegmentedMethod(PyramidalMethod):
    """Minimises the L1 data term plus the squared epipolar residuals of `motions` motions."""

    def __init__(self, motions: int = 0) -> None:
        super().__init__()
        self._motions = motions or DEFAULT_MOTIONS

    def _displacements(self, levels: list[Level], tracks: TrackTable) -> np.ndarray:
        features = tracks.features.select(self._seen)
        points = features.points
        displacements = descend(Energy(levels[0], points, None), features.displacements)
        for level in levels:
            distance = INLIER_DISTANCE_PX * level.scale
            labels = first_labels(points, points + displacements, self._motions, distance)
            for _ in range(ROUNDS):
                penalty = None
                if matrices := fit_motions(points, points + displacements, labels):
                    labels, lines = assign(points, points + displacements, matrices)
                    penalty = EpipolarPenalty(points, lines, EPIPOLAR_WEIGHT / level.scale**2)
                energy = Energy(level, points, penalty)
                displacements = descend(energy, displacements, MAX_STEPS // ROUNDS)
        return displacements


class EpipolarPenalty:
    """`weight` times Σ(x̄′ᵀFx̄)², from each point's (N, 3) epipolar line Fx̄ of unit normal."""

    def __init__(self, points: np.ndarray, lines: np.ndarray, weight: float) -> None:
        self._normals = lines[:, :2].copy()
        self._offsets = (self._normals * points).sum(axis=1) + lines[:, 2]
        self._weight = weight

    def value(self, displacements: np.ndarray) -> float:
        distances = self._distances(displacements)
        return self._weight * float(distances @ distances)

    def gradient(self, displacements: np.ndarray) -> np.ndarray:
        return 2 * self._weight * self._distances(displacements)[:, None] * self._normals

    def _distances(self, displacements: np.ndarray) -> np.ndarray:
        return np.einsum("ij,ij->i", self._normals, displacements) + self._offsets


def first_labels(before: np.ndarray, after: np.ndarray, count: int, distance: float) -> np.ndarray:
    """Return labels by sequential RANSAC, and -1 for the points that no motion explains."""
    labels = np.full(len(before), -1)
    for label in range(count):
        left = np.flatnonzero(labels < 0)
        if len(left) < MIN_POINTS:
            break
        matrix, inliers = cv2.findFundamentalMat(
            before[left], after[left], cv2.FM_RANSAC, distance, 0.99, 200
        )
        # RANSAC finds nothing where every matrix of a family fits, as in a static scene.
        labels[left if matrix is None else left[inliers.ravel() > 0]] = label
    return labels


def fit_motions(before: np.ndarray, after: np.ndarray, labels: np.ndarray) -> list[np.ndarray]:
    """Return a fundamental matrix for each label that has enough points."""
    groups = (labels == label for label in range(labels.max() + 1))
    return [_eight_point(before[g], after[g]) for g in groups if g.sum() >= MIN_POINTS]


def _eight_point(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Hartley's normalised fit. Unlike OpenCV's, it answers for degenerate motions too."""
    centre, spread = before.mean(axis=0), before.std(axis=0).mean() + 1
    w = epipolar_vectors((before - centre) / spread, (after - centre) / spread)
    left, sizes, right = np.linalg.svd(np.linalg.eigh(w @ w.T)[1][:, 0].reshape(3, 3).T)
    normalise = np.array([[1, 0, -centre[0]], [0, 1, -centre[1]], [0, 0, spread]])
    return normalise.T @ (left[:, :2] * sizes[:2]) @ right[:2] @ normalise


def assign(
    before: np.ndarray, after: np.ndarray, matrices: list[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Return each point's nearest motion, and its epipolar line, scaled to a unit normal."""
    lines = np.column_stack((before, np.ones(len(before)))) @ np.transpose(matrices, (0, 2, 1))
    lines /= np.hypot(lines[..., :1], lines[..., 1:2]) + 1e-12
    labels = np.abs((lines[..., :2] * after).sum(axis=2) + lines[..., 2]).argmin(axis=0)
    return labels, lines[labels, np.arange(len(before))]
