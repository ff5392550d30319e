"""The tracks' depths, and the inverse-depth parametrisation in which the odometry takes them."""

from typing import NamedTuple

import numpy as np

from mbtrack_ros.kernels.algebra import row_of
from mbtrack_ros.kernels.jit import kernel

UNMEASURED_SIGMA = 1e3  # In 1/m. Without a measurement, a millimetre is as likely as infinity.
LEAST_Z = 0.17  # The cosine of 80°. Rays farther from the axis are too stretched on Z = 1.
MIN_INVERSE_DEPTH_SIGMAS = 3.0  # A point that is less surely nearer than infinity gets no position.


class Bias(NamedTuple):
    """The error of inverse depth that all tracks share, from K errors of the calibration.

    Attributes:
        jacobian: (K,) by those errors, in the present frame.
        second_moments: (K, K) their expected products.
    """

    jacobian: np.ndarray
    second_moments: np.ndarray


class Depths(NamedTuple):
    """The measured depths of N tracks.

    Attributes:
        inverse_depths: (N,) measured along the rays, not along Z, in 1/m; 0 where there is none.
        sigmas: (N,) their standard deviations; 0 where there is none.
        fault: what seems wrong with the input as a whole, or "".
        bias: the common error that those leave out, or None.
    """

    inverse_depths: np.ndarray
    sigmas: np.ndarray
    fault: str = ""
    bias: Bias | None = None


def no_depths(count: int, fault: str = "") -> Depths:
    return Depths(np.zeros(count), np.zeros(count), fault)


class Observations(NamedTuple):
    """N tracks as (X/Z, Y/Z, 1/Z), in which errors are nearly Gaussian at any distance.

    Attributes:
        values: (N, 3).
        covariances: (N, 3, 3).
        is_ahead: (N,) whether the ray meets Z = 1. Other rows are finite, but mean nothing.
        has_depth: (N,) whether the inverse depth was measured.
    """

    values: np.ndarray
    covariances: np.ndarray
    is_ahead: np.ndarray
    has_depth: np.ndarray

    def of(self, rows: np.ndarray) -> "Observations":
        return Observations(*(values.take(rows, axis=0) for values in self))


def observations_of(rays: np.ndarray, on_plane: np.ndarray, depths: Depths) -> Observations:
    """`rays` are (N, 3) and of unit length, with the (N, 2, 2) covariances `on_plane` Z = 1."""
    is_ahead = rays[:, 2] > LEAST_Z
    z = np.maximum(rays[:, 2], LEAST_Z)
    covariances = np.zeros((len(rays), 3, 3))
    has_depth = is_ahead & (depths.sigmas > 0)
    covariances[:, :2, :2] = on_plane
    covariances[:, 2, 2] = np.where(has_depth, depths.sigmas / z, UNMEASURED_SIGMA) ** 2
    values = np.column_stack((rays[:, :2], depths.inverse_depths)) / z[:, None]
    return Observations(values, covariances, is_ahead, has_depth)


def points_of(observations: Observations) -> np.ndarray:
    """(N, 3) metres in the optical frame; NaN where unknown."""
    inverse = observations.values[:, 2]
    is_near = observations.has_depth & (
        inverse > MIN_INVERSE_DEPTH_SIGMAS * observations.covariances[:, 2, 2] ** 0.5
    )
    z = 1 / np.where(is_near, inverse, np.nan)
    points = observations.values * z[:, None]
    points[:, 2] = z
    return points


def position_covariances(observations: Observations, positions: np.ndarray) -> np.ndarray:
    """The (N, 3, 3) covariances of the `observations`' `positions`."""
    z = positions[:, 2]
    jacobians = np.zeros((len(z), 3, 3))
    jacobians[:, 0, 0] = jacobians[:, 1, 1] = z
    jacobians[:, :, 2] = -positions * z[:, None]
    return jacobians @ observations.covariances @ jacobians.transpose(0, 2, 1)


def flow_jacobians(values: np.ndarray) -> np.ndarray:
    """(N, 2, 6): how points in inverse depth move on the plane Z = 1 with a twist of the scene."""
    return _flow_jacobians(np.ascontiguousarray(values, np.float64))


@kernel
def _flow_jacobians(values: np.ndarray) -> np.ndarray:
    jacobians = np.empty((len(values), 2, 6))
    for i in range(len(values)):
        x, y, q = row_of(values, i)
        across = q, 0.0, -x * q, -x * y, 1 + x * x, -y
        down = 0.0, q, -y * q, -1 - y * y, x * y, x
        for k in range(6):
            jacobians[i, 0, k], jacobians[i, 1, k] = across[k], down[k]
    return jacobians
