"""Rigid transforms as 4×4 matrices. A twist is a translation and then a rotation vector."""

import math

import cv2
import numpy as np
from numpy.typing import ArrayLike

# From x right, y down and z forward, to x forward, y left and z up (REP 103).
OPTICAL_TO_BODY = np.array([[0.0, 0, 1, 0], [-1, 0, 0, 0], [0, -1, 0, 0], [0, 0, 0, 1]])


def transform(rotation: ArrayLike, translation: ArrayLike) -> np.ndarray:
    matrix = np.zeros((4, 4))
    matrix[:3, :3], matrix[:3, 3], matrix[3, 3] = np.asarray(rotation).reshape(3, 3), translation, 1
    return matrix


def inverse(matrix: np.ndarray) -> np.ndarray:
    (a, b, c, x), (d, e, f, y), (g, h, i, z) = matrix.tolist()[:3]
    x, y, z = -a * x - d * y - g * z, -b * x - e * y - h * z, -c * x - f * y - i * z
    return np.array((a, d, g, x, b, e, h, y, c, f, i, z, 0.0, 0.0, 0.0, 1.0)).reshape(4, 4)


def moved(matrix: np.ndarray, points: np.ndarray) -> np.ndarray:
    """`points`, (..., 3), under the transform."""
    return points @ matrix[:3, :3].T + matrix[:3, 3]


def is_rotation(matrix: np.ndarray) -> bool:
    """To the few digits that calibration files keep."""
    if not (np.abs(matrix) < 2).all():
        return False
    return bool(np.abs(matrix @ matrix.T - np.eye(3)).max() < 1e-2 and np.linalg.det(matrix) > 0)


_CROSS = np.cross(np.eye(3)[:, None], np.eye(3)).transpose(0, 2, 1).reshape(3, 9)


def cross_matrix(vectors: np.ndarray) -> np.ndarray:
    """The (..., 3, 3) matrices that take the cross product with `vectors`, (..., 3)."""
    return (vectors @ _CROSS).reshape(*vectors.shape[:-1], 3, 3)


def rotation_vector(matrix: np.ndarray) -> np.ndarray:
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = matrix[:3, :3].tolist()
    # In proportion to the quaternion. Only near 180° does that need its slower, safe form.
    x, y, z, w = zy - yz, xz - zx, yx - xy, 1 + xx + yy + zz
    if w < 1:
        x, y, z, w = quaternion(matrix)
    sine = math.hypot(x, y, z)
    factor = 2 * math.atan2(sine, w) / sine if sine else 0.0
    return np.array([x * factor, y * factor, z * factor])


def sizes(motion: np.ndarray) -> np.ndarray:
    """(2,) the length of its translation, and the angle of its rotation."""
    return np.array([math.hypot(*motion[:3, 3]), math.hypot(*rotation_vector(motion))])


def twist_of(motion: np.ndarray) -> np.ndarray:
    """The constant twist, in the moving frame, that makes a `motion` in unit time."""
    rotation = rotation_vector(motion)
    return np.concatenate((motion[:3, 3] @ cv2.Rodrigues(rotation / 2)[0], rotation))


def stretched(motion: np.ndarray, factor: float) -> np.ndarray:
    """A small `motion`, continued for `factor` times as long, to first order."""
    if factor == 1:
        return motion
    return transform(cv2.Rodrigues(factor * rotation_vector(motion))[0], factor * motion[:3, 3])


def adjoint(matrix: np.ndarray) -> np.ndarray:
    """The 6×6 matrix Ad(T), which takes a twist through the transform."""
    out = twist_rotation(matrix)
    out[:3, 3:] = cross_matrix(matrix[:3, 3]) @ matrix[:3, :3]
    return out


def twist_rotation(matrix: np.ndarray) -> np.ndarray:
    """The 6×6 matrix that rotates both halves of a twist by the transform's rotation."""
    out = np.zeros((6, 6))
    out[:3, :3] = out[3:, 3:] = matrix[:3, :3]
    return out


def levered(arm: np.ndarray) -> np.ndarray:
    """The 6×6 matrix that takes a pose's error to that of a point `arm` further on."""
    out = np.eye(6)
    out[:3, 3:] = -cross_matrix(arm)
    return out


def quaternion(matrix: np.ndarray) -> np.ndarray:
    """The x, y, z, w of the transform's rotation, with w ≥ 0."""
    rotation = matrix[:3, :3]
    # 4qqᵀ, of which the column with the largest diagonal entry is the best conditioned.
    outer, trace = np.empty((4, 4)), np.trace(rotation)
    outer[:3, :3] = rotation + rotation.T + (1 - trace) * np.eye(3)
    outer[3, :3] = outer[:3, 3] = (rotation - rotation.T)[(2, 0, 1), (1, 2, 0)]
    outer[3, 3] = 1 + trace
    best = outer[outer.diagonal().argmax()]
    return best / np.copysign(np.linalg.norm(best), best[3])


def from_quaternion(values: ArrayLike, translation: ArrayLike) -> np.ndarray:
    """The transform with the rotation x, y, z, w."""
    unit = np.divide(values, np.linalg.norm(np.asarray(values)))
    skew = cross_matrix(unit[:3])
    return transform(np.eye(3) + 2 * unit[3] * skew + 2 * skew @ skew, translation)


def best_rotation(moment: np.ndarray) -> np.ndarray:
    """The R that best takes each b to its a, where `moment` is the sum of abᵀ (Kabsch)."""
    left, _, right = np.linalg.svd(moment)
    left[:, 2] *= np.sign(np.linalg.det(left @ right))
    return left @ right
