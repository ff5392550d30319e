"""Undistortion: from distorted points on the plane Z = 1 to unit rays.

A calibration is a polynomial fitted where the target was seen. Further out it may fold back, and
pixels past the fold have no ray. OpenCV's undistortion answers for them all the same, and converges
too slowly near the fold, so the inverse is found here by Newton's method from a table.
"""

import math
from functools import lru_cache

import numpy as np

from mbtrack_ros.kernels.jit import bare_kernel, inlined

TABLE_SIZE = 1024  # Its interpolation starts Newton's method within a step or two of the solution.
MAX_PINHOLE_ANGLE_RAD = math.radians(89.0)  # A pinhole's image grows without bound towards 90°.
MIN_SLOPE = 0.1  # The fold begins where a pixel spans ten times the angle of a central one.
MAX_NEWTON_STEPS = 12  # Only a point at the fold needs more than a few.
TOLERANCE = 1e-8  # In focal lengths, which is far under a thousandth of a pixel.


class Lens:
    """The inverse of a lens model, whose `coefficients` are the D of `sensor_msgs/CameraInfo`."""

    def __init__(self, equidistant: bool, coefficients: tuple[float, ...]) -> None:
        self._equidistant = equidistant
        self._k = np.zeros(14)
        self._k[: len(coefficients)] = coefficients
        self._untilt = np.linalg.inv(_tilt(*self._k[12:]))
        angles = np.linspace(0, math.pi if equidistant else MAX_PINHOLE_ANGLE_RAD, TABLE_SIZE)
        radii = self._radii(angles)
        is_increasing = np.diff(radii) > MIN_SLOPE * angles[1]
        unfolded = max(np.append(is_increasing, False).argmin() + 1, 2)
        self._angles, self._table = angles[:unfolded], radii[:unfolded]

    def rays(self, distorted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(N, 3) unit rays, and which of them are true. The others lie on the fold."""
        rays, valid = np.empty((len(distorted), 3)), np.empty(len(distorted), bool)
        if self._k[12:].any():
            tilted = distorted @ self._untilt[:, :2].T + self._untilt[:, 2]
            distorted = tilted[:, :2] / tilted[:, 2:]
        finite = np.isfinite(distorted).all(axis=1)
        distorted = np.ascontiguousarray(np.where(finite[:, None], distorted, 0.0))
        guesses = np.interp(np.hypot(*distorted.T), self._table, self._angles)
        _invert(distorted, guesses, self._k, self._equidistant, self._angles[-1], rays, valid)
        return rays, valid & finite

    def _radii(self, angles: np.ndarray) -> np.ndarray:
        """How far from the centre the lens shows each angle, by its radial terms alone."""
        k, polynomial = self._k, np.polynomial.polynomial.polyval
        if self._equidistant:
            return angles * polynomial(angles**2, [1, *k[:4]])
        r = np.tan(angles)
        with np.errstate(all="ignore"):
            return r * polynomial(r**2, [1, k[0], k[1], k[4]]) / polynomial(r**2, [1, *k[5:8]])


# A bag repeats its calibration with every image.
shared_lens = lru_cache(maxsize=8)(Lens)


def _tilt(about_x: float, about_y: float) -> np.ndarray:
    """The homography of a tilted sensor, by the last two of OpenCV's 14 coefficients."""
    cx, sx, cy, sy = math.cos(about_x), math.sin(about_x), math.cos(about_y), math.sin(about_y)
    return np.array([[cx, 0, 0], [-sx * sy, cy, 0], [sy, -cy * sx, cy * cx]])


@inlined
def _equidistant_angle(radius: float, angle: float, k: np.ndarray, max_angle: float) -> float:
    """The θ with radius = θ(1 + k₁θ² + … + k₄θ⁸), or -1 if there is none up to `max_angle`."""
    for _ in range(MAX_NEWTON_STEPS):
        t = angle * angle
        error = angle * (1 + t * (k[0] + t * (k[1] + t * (k[2] + t * k[3])))) - radius
        if abs(error) < TOLERANCE:
            return angle
        slope = 1 + t * (3 * k[0] + t * (5 * k[1] + t * (7 * k[2] + t * 9 * k[3])))
        angle = min(max(angle - error / max(slope, MIN_SLOPE), 0.0), max_angle)
    return -1.0


@inlined
def _pinhole_point(
    u: float, v: float, x: float, y: float, k: np.ndarray, max_radius: float
) -> tuple[float, float, bool]:
    """The point near (x, y) that OpenCV's model distorts to (u, v), and whether there is one."""
    for _ in range(MAX_NEWTON_STEPS):
        t = x * x + y * y
        if t > max_radius * max_radius:
            break
        denominator = 1 + t * (k[5] + t * (k[6] + t * k[7]))
        gain = (1 + t * (k[0] + t * (k[1] + t * k[4]))) / denominator
        gain_slope = (
            k[0] + t * (2 * k[1] + t * 3 * k[4]) - gain * (k[5] + t * (2 * k[6] + t * 3 * k[7]))
        )
        du = x * gain + 2 * k[2] * x * y + k[3] * (t + 2 * x * x) + t * (k[8] + t * k[9]) - u
        dv = y * gain + 2 * k[3] * x * y + k[2] * (t + 2 * y * y) + t * (k[10] + t * k[11]) - v
        # The Jacobian of both errors, along t, and then along x and y.
        ut = x * gain_slope / denominator + k[3] + k[8] + 2 * t * k[9]
        vt = y * gain_slope / denominator + k[2] + k[10] + 2 * t * k[11]
        ux, uy = gain + 2 * (x * ut + k[2] * y + 2 * k[3] * x), 2 * (y * ut + k[2] * x)
        vx, vy = 2 * (x * vt + k[3] * y), gain + 2 * (y * vt + k[3] * x + 2 * k[2] * y)
        determinant = ux * vy - uy * vx
        if determinant < TOLERANCE:
            break
        if abs(du) + abs(dv) < TOLERANCE:
            return x, y, True
        x, y = x - (vy * du - uy * dv) / determinant, y - (ux * dv - vx * du) / determinant
    return x, y, False


@bare_kernel
def _invert(
    distorted: np.ndarray,
    guesses: np.ndarray,
    k: np.ndarray,
    equidistant: bool,
    max_angle: float,
    rays: np.ndarray,
    valid: np.ndarray,
) -> None:
    for i in range(len(distorted)):
        u, v, angle = distorted[i, 0], distorted[i, 1], guesses[i]
        radius = max(math.hypot(u, v), TOLERANCE)
        if equidistant:
            exact = _equidistant_angle(radius, angle, k, max_angle)
            valid[i] = exact >= 0
            angle = exact if valid[i] else angle
        scale = math.sin(angle) / radius
        x, y, z = u * scale, v * scale, math.cos(angle)
        if not equidistant:
            px, py, valid[i] = _pinhole_point(u, v, x / z, y / z, k, math.tan(max_angle))
            if valid[i]:
                z = 1 / math.sqrt(px * px + py * py + 1)
                x, y = px * z, py * z
        rays[i, 0], rays[i, 1], rays[i, 2] = x, y, z
