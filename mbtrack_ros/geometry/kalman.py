"""A constant-velocity Kalman filter, whose state is a position and then a velocity."""

import numpy as np

POSITION, VELOCITY = slice(0, 3), slice(3, 6)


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
        """Go on for `dt` seconds, and into the frame that the 4×4 `camera_motion` leads to."""
        rotation, F = camera_motion[:3, :3], np.zeros((6, 6))
        F[POSITION, POSITION] = F[VELOCITY, VELOCITY] = rotation
        F[POSITION, VELOCITY] = dt * rotation
        per_axis = self._density * np.array([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]])
        Q = (per_axis[:, None, :, None] * np.eye(3)[:, None]).reshape(6, 6)
        self.x = F @ self.x
        self.x[POSITION] += camera_motion[:3, 3]
        self.P = F @ self.P @ F.T + Q

    def update(self, measured: slice, z: np.ndarray, variances: np.ndarray) -> None:
        """Take a measurement `z` of the `POSITION` or the `VELOCITY`, which H selects."""
        HP, R = self.P[measured], np.diag(variances)
        K = np.linalg.solve(HP[:, measured] + R, HP).T
        self.x = self.x + K @ (z - self.x[measured])
        self.P = self.P - K @ HP
