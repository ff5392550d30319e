"""The inverse of a lens: from distorted points on the plane Z = 1 to unit rays.

A calibration is a polynomial fitted where the target was seen. Further out it may fold back, and
pixels past the fold have no ray. OpenCV's undistortion answers for them all the same, and converges
too slowly near the fold, so the inverse is found here by Newton's method from a table.
"""

import math
from functools import lru_cache

import numpy as np

from mbtrack_ros.kernels.jit import bare_kernel, inlined

_SAMPLES = 1024
# A pinhole's image grows without bound towards 90° from the axis.
_WIDEST_PINHOLE = math.radians(89.0)
# The fold begins where a pixel spans ten times the angle that it does at the centre.
_LEAST_SLOPE = 0.1
_STEPS = 12
# In focal lengths: a thousandth of a pixel for any real camera.
_TOLERANCE = 1e-8


class Lens:
    """`coefficients` are the D of `sensor_msgs/CameraInfo`."""

    def __init__(self, equidistant: bool, coefficients: tuple[float, ...]) -> None:
        self._equidistant = equidistant
        self._k = np.zeros(14)
        self._k[: len(coefficients)] = coefficients
        self._untilt = np.linalg.inv(_tilt(*self._k[12:]))
        angles = np.linspace(0, math.pi if equidistant else _WIDEST_PINHOLE, _SAMPLES)
        radii = self._radii(angles)
        rises = np.diff(radii) > _LEAST_SLOPE * angles[1]
        unfolded = max(np.append(rises, False).argmin() + 1, 2)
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
def _equidistant_angle(radius: float, angle: float, k: np.ndarray, widest: float) -> float:
    """The θ with radius = θ(1 + k₁θ² + … + k₄θ⁸), or -1 if there is none up to `widest`."""
    for _ in range(_STEPS):
        t = angle * angle
        error = angle * (1 + t * (k[0] + t * (k[1] + t * (k[2] + t * k[3])))) - radius
        if abs(error) < _TOLERANCE:
            return angle
        slope = 1 + t * (3 * k[0] + t * (5 * k[1] + t * (7 * k[2] + t * 9 * k[3])))
        angle = min(max(angle - error / max(slope, _LEAST_SLOPE), 0.0), widest)
    return -1.0


@inlined
def _pinhole_point(
    u: float, v: float, x: float, y: float, k: np.ndarray, widest: float
) -> tuple[float, float, bool]:
    """The point near (x, y) that OpenCV's model distorts to (u, v), and whether there is one."""
    for _ in range(_STEPS):
        t = x * x + y * y
        if t > widest * widest:
            break
        below = 1 + t * (k[5] + t * (k[6] + t * k[7]))
        gain = (1 + t * (k[0] + t * (k[1] + t * k[4]))) / below
        rise = k[0] + t * (2 * k[1] + t * 3 * k[4]) - gain * (k[5] + t * (2 * k[6] + t * 3 * k[7]))
        du = x * gain + 2 * k[2] * x * y + k[3] * (t + 2 * x * x) + t * (k[8] + t * k[9]) - u
        dv = y * gain + 2 * k[3] * x * y + k[2] * (t + 2 * y * y) + t * (k[10] + t * k[11]) - v
        # The Jacobian of both errors, along t, and then along x and y.
        ut = x * rise / below + k[3] + k[8] + 2 * t * k[9]
        vt = y * rise / below + k[2] + k[10] + 2 * t * k[11]
        ux, uy = gain + 2 * (x * ut + k[2] * y + 2 * k[3] * x), 2 * (y * ut + k[2] * x)
        vx, vy = 2 * (x * vt + k[3] * y), gain + 2 * (y * vt + k[3] * x + 2 * k[2] * y)
        determinant = ux * vy - uy * vx
        if determinant < _TOLERANCE:
            break
        if abs(du) + abs(dv) < _TOLERANCE:
            return x, y, True
        x, y = x - (vy * du - uy * dv) / determinant, y - (ux * dv - vx * du) / determinant
    return x, y, False


@bare_kernel
def _invert(
    distorted: np.ndarray,
    guesses: np.ndarray,
    k: np.ndarray,
    equidistant: bool,
    widest: float,
    rays: np.ndarray,
    valid: np.ndarray,
) -> None:
    for i in range(len(distorted)):
        u, v, angle = distorted[i, 0], distorted[i, 1], guesses[i]
        radius = max(math.hypot(u, v), _TOLERANCE)
        if equidistant:
            exact = _equidistant_angle(radius, angle, k, widest)
            valid[i] = exact >= 0
            angle = exact if valid[i] else angle
        scale = math.sin(angle) / radius
        x, y, z = u * scale, v * scale, math.cos(angle)
        if not equidistant:
            px, py, valid[i] = _pinhole_point(u, v, x / z, y / z, k, math.tan(widest))
            if valid[i]:
                z = 1 / math.sqrt(px * px + py * py + 1)
                x, y = px * z, py * z
        rays[i, 0], rays[i, 1], rays[i, 2] = x, y, z
