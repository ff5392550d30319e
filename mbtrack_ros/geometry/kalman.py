"""A constant-velocity Kalman filter, whose state is a position and then a velocity.

The acceleration is white noise of density q. Along each axis, and in a frame that does not rotate,
F = [[1, dt], [0, 1]] and Q = q [[dt³/3, dt²/2], [dt²/2, dt]].
"""

import numpy as np

from mbtrack_ros.kernels.jit import kernel

POSITION, VELOCITY, STATE = slice(0, 3), slice(3, 6), slice(0, 6)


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
        self.x, self.P = _predicted(self.x, self.P, camera_motion, dt, self._density)

    def update(self, measured: slice, z: np.ndarray, variances: np.ndarray) -> None:
        """Take a measurement `z` of the `POSITION`, the `VELOCITY` or the whole `STATE`."""
        self.x, self.P = _updated(self.x, self.P, measured.start, z, variances)


@kernel
def _predicted(
    x: np.ndarray, P: np.ndarray, camera_motion: np.ndarray, dt: float, density: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return F x plus the camera's translation, and F P Fᵀ + Q."""
    F, FP, new_x, new_P = np.zeros((6, 6)), np.zeros((6, 6)), np.zeros(6), np.zeros((6, 6))
    for i in range(3):
        new_x[i] = camera_motion[i, 3]
        new_P[i, i], new_P[i + 3, i + 3] = density * dt**3 / 3, density * dt
        new_P[i, i + 3] = new_P[i + 3, i] = density * dt**2 / 2
        for j in range(3):
            F[i, j] = F[i + 3, j + 3] = camera_motion[i, j]
            F[i, j + 3] = dt * camera_motion[i, j]
    for i in range(6):
        for j in range(6):
            new_x[i] += F[i, j] * x[j]
            for k in range(6):
                FP[i, k] += F[i, j] * P[j, k]
        for j in range(6):
            for k in range(6):
                new_P[i, j] += FP[i, k] * F[j, k]
    return new_x, new_P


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
