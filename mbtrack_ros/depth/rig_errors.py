"""What a stereo pair's errors do to its matches, and how they are measured.

The errors are θ = (ωx, ωy, ωz, τ): a small rotation of the right camera's view, and the seconds by
which its image is late. On the rectified plane Z = 1, they displace a point in the right image by
J(x, y) ω + τ u, where u is the point's velocity in the image.

The vertical part of that is seen directly. The horizontal part is a false disparity, which shows
when the camera moves: the depths of two frames then fit no rigid motion.
"""

from typing import NamedTuple

import cv2
import numpy as np

from mbtrack_ros.geometry.inverse_depth import Observations, flow_jacobians
from mbtrack_ros.geometry.rigid import transform
from mbtrack_ros.history import DRIFT_FRACTION
from mbtrack_ros.kernels.algebra import eliminate, quantile, ranked
from mbtrack_ros.kernels.jit import kernel

# Far past any rig's θ. These only keep the steps finite where the motion leaves it unobservable.
WIDEST_SIGMAS = np.array([0.02, 0.02, 0.02, 0.1])
ERRORS = len(WIDEST_SIGMAS)
TIME_OFFSET = ERRORS - 1  # The index of τ in θ.
MIN_TRACKS = 20  # Fewer leave the fits to chance.
OUTLIER_RATIO = 25.0  # Times the median squared residual, from which a track has no weight.
ROBUST_ITERATIONS = 4  # The weights have settled by then.
CORRELATED_TRACKS = 10.0  # Neighbouring tracks err alike, so this many count as one.
MIN_VARIANCE_RATIO = 0.3  # Residuals that are smaller than their noise are trusted down to this.
TRACK_SIGMA_PX = 0.1  # Over a few frames, in a sharp image.


class RigMeasurement(NamedTuple):
    """A measurement of θ in information form: the (4, 4) `matrix` Λ, and the (4,) `vector` Λθ."""

    matrix: np.ndarray
    vector: np.ndarray


class RigidFlow:
    """The background's velocity in the image, fitted to that of N tracks at rectified `points`.

    A track's own velocity has the noise of its match and shows its true depth, and either would
    pass for a time offset.
    """

    def __init__(
        self, points: np.ndarray, inverse_depths: np.ndarray, velocities: np.ndarray
    ) -> None:
        design = flow_jacobians(np.column_stack((points, inverse_depths))).reshape(-1, 6)
        self._twist = _robust_fit(design, velocities.ravel())[0]

    def at(self, points: np.ndarray, inverse_depths: np.ndarray) -> np.ndarray:
        """The (M, 2) velocities on the plane Z = 1, per second."""
        return flow_jacobians(np.column_stack((points, inverse_depths))) @ self._twist


def displacement_jacobians(points: np.ndarray, velocities: np.ndarray) -> np.ndarray:
    """The (N, 2, 4) Jacobians by θ, for (N, 2) rectified `points` with those `velocities`."""
    rotational = flow_jacobians(np.column_stack((points, np.zeros(len(points)))))[..., 3:]
    return np.dstack((rotational, velocities))


def from_rows(
    points: np.ndarray, velocities: np.ndarray, shifts: np.ndarray, sigmas: np.ndarray
) -> RigMeasurement:
    """Measure θ by the vertical `shifts` of N matches, with the standard deviations `sigmas`."""
    (x, y), jacobians = points.T, displacement_jacobians(points, velocities)[:, 1]
    # An error of a lens shifts the rows by these terms too, and must not pass for one of the rig.
    design = np.column_stack((jacobians, y, x * y, y * y)) / sigmas[:, None]
    targets = shifts / sigmas
    solution, weights = _robust_fit(np.ascontiguousarray(design), targets)
    weighted, median_square = design.T * weights, quantile((targets - design @ solution) ** 2, 0.5)
    return _marginal(weighted @ design, weighted @ targets, median_square)


@kernel
def _robust_fit(design: np.ndarray, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The solution by iteratively reweighted least squares, and the weight of each row."""
    count, size = design.shape
    weights, squares = np.ones(count), np.empty(count)
    for _ in range(ROBUST_ITERATIONS):
        system = np.zeros((size, size + 1))
        for row in range(count):
            for a in range(size):
                weighted = weights[row] * design[row, a]
                for b in range(a, size):
                    system[a, b] += weighted * design[row, b]
                system[a, size] += weighted * targets[row]
        eliminate(system)
        for row in range(count):
            residual = targets[row]
            for a in range(size):
                residual -= design[row, a] * system[a, size]
            squares[row] = residual**2
        weights = _tukey_weights(squares)
    return system[:, size].copy(), weights


def from_motion(
    before: Observations,
    after: Observations,
    sensitivities: np.ndarray,
    motion: np.ndarray,
    pixel: float,
    iterations: int,
) -> RigMeasurement:
    """Measure θ by Gauss-Newton steps on it and the `motion` between two frames of N tracks.

    `sensitivities` are (2, N, K): how each frame's inverse depths change with θ, and with K − 4
    errors of the lenses. A `pixel` has that size on the plane Z = 1.
    """
    count, size = sensitivities.shape[1:]
    # In a sideways motion a time offset only scales the depths, which no motion shows. That part
    # of it must not count, as it would shrink the residuals with the depths.
    depths, sensitivities = (before.values + after.values)[:, 2], sensitivities.copy()
    by_offset = sensitivities[..., TIME_OFFSET]
    by_offset -= depths * (by_offset.mean(axis=0) @ depths) / (depths @ depths + 1e-12)
    errors, variances = np.zeros(size), [each.covariances[:, 2, 2] for each in (before, after)]
    flows = np.linalg.norm((after.values - before.values)[:, :2], axis=1)
    image_variances = (TRACK_SIGMA_PX * pixel) ** 2 + (DRIFT_FRACTION * flows) ** 2
    noise = np.column_stack((image_variances, image_variances, variances[1]))
    rays, jacobians = before.values * (1, 1, 0) + (0, 0, 1), np.zeros((count, 3, size + 6))
    prior = np.diag(np.concatenate((WIDEST_SIGMAS**-2, np.ones(size + 6 - ERRORS))))
    for _ in range(iterations):
        first = before.values[:, 2] - sensitivities[0] @ errors
        moved = rays @ motion[:3, :3].T + np.outer(first, motion[:3, 3])
        ratios = 1 / np.maximum(moved[:, 2:], 0.1)
        predicted = np.column_stack((moved[:, :2], first)) * ratios
        residuals = after.values - predicted - np.outer(sensitivities[1] @ errors, (0, 0, 1))
        by_depth = ((*motion[:2, 3], 1) - predicted * motion[2, 3]) * ratios
        jacobians[..., :size] = -by_depth[..., None] * sensitivities[0][:, None]
        jacobians[:, 2, :size] += sensitivities[1]
        jacobians[:, :2, size:] = flow_jacobians(predicted)
        x, y, q = predicted.T
        jacobians[:, 2, size + 2 : size + 5] = np.column_stack((-q * q, -q * y, q * x))
        information = 1 / (noise + by_depth**2 * variances[0][:, None])
        squares = (residuals**2 * information).sum(axis=1)
        design = jacobians.reshape(3 * count, -1)
        weighted = design.T * (information * _tukey_weights(squares)[:, None]).ravel()
        matrix, gradient = weighted @ design, weighted @ residuals.ravel()
        vector = gradient + matrix[:, :size] @ errors
        step = np.linalg.solve(matrix + prior, vector)
        errors, (translation, rotation) = step[:size], step[size:].reshape(2, 3)
        motion = transform(cv2.Rodrigues(rotation)[0], translation) @ motion
    return _marginal(matrix, vector, quantile(squares, 0.5) / 3)


@kernel
def _tukey_weights(squares: np.ndarray) -> np.ndarray:
    """An outlier must have no weight, or it would decide what the inliers leave unobservable."""
    limit = OUTLIER_RATIO * ranked(squares.copy(), len(squares), 0.5) + 1e-12
    return np.maximum(1 - squares / limit, 0) ** 2


def _marginal(matrix: np.ndarray, vector: np.ndarray, median_square: float) -> RigMeasurement:
    """The Schur complement for θ, of normal equations whose residuals have that `median_square`."""
    own, rest = np.s_[:ERRORS], np.s_[ERRORS:]
    gain = matrix[own, rest] @ np.linalg.pinv(matrix[rest, rest])
    # Residuals beyond the noise come from a fault, which is alike over much of the image.
    variance = max(2 * median_square, MIN_VARIANCE_RATIO)
    scale = CORRELATED_TRACKS * variance * max(variance, 1.0)
    information = matrix[own, own] - gain @ matrix[rest, own]
    return RigMeasurement(information / scale, (vector[own] - gain @ vector[rest]) / scale)
