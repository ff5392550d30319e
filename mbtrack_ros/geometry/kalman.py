"""A constant-velocity Kalman filter, whose state is a position and then a velocity.

The acceleration is white noise of density q. Along each axis, and in a frame that does not rotate,
F = [[1, dt], [0, 1]] and Q = q [[dt³/3, dt²/2], [dt²/2, dt]].
"""

import numpy as np

from mbtrack_ros.geometry.rigid import twist_rotation
from mbtrack_ros.kernels.jit import kernel

POSITION, VELOCITY = slice(0, 3), slice(3, 6)
# Each row is a flat 6×6 matrix with the identity in one of its four blocks.
_BLOCKS = np.array([np.kron(each.reshape(2, 2), np.eye(3)).ravel() for each in np.eye(4)])


class ConstantVelocityFilter:
    """Starts at `position`, with a `velocity` of standard deviation `speed_sigma`.

    `acceleration_density` is the variance that a velocity gains in a second, in m²/s³.

    Attributes:
        x, P: the state and its covariance.
    """

    def __init__(
        self,
        position: np.ndarray,
        velocity: np.ndarray,
        speed_sigma: float,
        acceleration_density: float,
    ) -> None:
        self.x = np.concatenate((position, velocity))
        self.P = np.diag(np.repeat([0.0, speed_sigma**2], 3))
        self._density = acceleration_density

    def predict(self, camera_motion: np.ndarray, dt: float) -> None:
        """Predict `dt` seconds ahead, and into the frame that the 4×4 `camera_motion` leads to."""
        F = twist_rotation(camera_motion)
        F[POSITION, VELOCITY] = dt * F[POSITION, POSITION]
        self.x = F @ self.x
        self.x[POSITION] += camera_motion[:3, 3]
        Q = np.array([dt**3 / 3, dt**2 / 2, dt**2 / 2, dt]) @ _BLOCKS * self._density
        self.P = F @ self.P @ F.T + Q.reshape(6, 6)

    def update(self, measured: slice, z: np.ndarray, variances: np.ndarray) -> None:
        """Take a measurement `z` of the `POSITION` or the `VELOCITY`, which H selects."""
        self.x, self.P = _updated(self.x, self.P, measured.start, z, variances)


@kernel
def _updated(
    x: np.ndarray, P: np.ndarray, first: int, z: np.ndarray, R: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """R is diagonal, so the states from `first` on can be measured one after the other."""
    x, P = x.copy(), P.copy()
    for k in range(len(z)):
        HP, innovation = P[first + k].copy(), z[k] - x[first + k]
        for row in range(len(x)):
            K = HP[row] / (HP[first + k] + R[k])
            x[row] += K * innovation
            for column in range(len(x)):
                P[row, column] -= K * HP[column]
    return x, P
