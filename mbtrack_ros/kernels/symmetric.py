"""Symmetric 2×2 matrices in kernels, as the tuple (xx, xy, yy)."""

import math

import numpy as np

from mbtrack_ros.kernels.jit import inlined

Vector = tuple[float, float]
Symmetric = tuple[float, float, float]


@inlined
def inverse(m: Symmetric) -> Symmetric:
    xx, xy, yy = np.float64(m[0]), np.float64(m[1]), np.float64(m[2])
    # The guard keeps a matrix that rounding has made singular from giving infinities.
    scale = 1 / max(xx * yy - xy * xy, 1e-6 * xx * yy + 1e-30)
    return yy * scale, -xy * scale, xx * scale


@inlined
def times(m: Symmetric, x: float, y: float) -> Vector:
    return m[0] * x + m[1] * y, m[1] * x + m[2] * y


@inlined
def quadratic(m: Symmetric, x: float, y: float) -> float:
    """(x, y) m (x, y)ᵀ, also lane by lane."""
    return x * x * m[0] + x * y * (2 * m[1]) + y * y * m[2]


@inlined
def plus(a: Symmetric, b: Symmetric, weight: float) -> Symmetric:
    """a + weight · b."""
    return a[0] + weight * b[0], a[1] + weight * b[1], a[2] + weight * b[2]


@inlined
def widened(precision: Symmetric, factor: float, variance: float) -> Symmetric:
    """`precision` once its covariance is multiplied by `factor` and grown by `variance`."""
    return inverse(plus((variance, 0.0, variance), inverse(precision), factor))


@inlined
def eigenvalues(m: Symmetric) -> Vector:
    """The larger, then the smaller."""
    middle, half_gap = (m[0] + m[2]) / 2, math.sqrt((m[0] - m[2]) ** 2 / 4 + m[1] ** 2)
    return middle + half_gap, middle - half_gap
