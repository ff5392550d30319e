"""Initial depths for a fit, in closed form from the fundamental matrix of one pair of frames."""

import numpy as np

from mbtrack_ros.kernels.algebra import Vector, column, cross, dot, eliminate
from mbtrack_ros.kernels.jit import inlined, kernel
from mbtrack_ros.segmentation.models.resection import moments

IRLS_ROUNDS = 3  # Of iteratively reweighted least squares.


@kernel
def _fundamental(basis: np.ndarray, observed: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the weighted eight-point estimate of F, row by row, with observedᵀ F ray = 0.

    Only the first two rows are held to unit length, which approximates distance in the image.
    """
    factors = np.empty((6, len(weights)))
    sums = np.empty((6, 4, 4))
    for i in range(len(weights)):
        p, q, w, weight = observed[0, i], observed[1, i], observed[2, i], weights[i]
        factors[0, i], factors[1, i], factors[2, i] = weight * p * p, weight * p * q, weight * q * q
        factors[3, i], factors[4, i], factors[5, i] = weight * p * w, weight * q * w, weight * w * w
    moments(basis, factors, sums)
    system = np.zeros((9, 15))
    for r in range(9):
        for c in range(r, 9):
            system[r, c] = sums[r // 3 + (c // 3) * (c // 3 + 1) // 2, r % 3, c % 3]
        if r < 6:
            system[r, 9 + r] = 1.0
    eliminate(system)
    # Inverse iteration.
    f, last = np.empty(9), np.empty(6)
    for c in range(6):
        last[c] = np.cos(1.0 + c * c)
    for _ in range(6):
        length = 1e-300
        for r in range(9):
            total = 0.0
            for c in range(6):
                total += system[r, 9 + c] * last[c]
            f[r] = total
            length += total * total * (r < 6)
        for r in range(9):
            f[r] *= 1.0 / np.sqrt(length)
            if r < 6:
                last[r] = f[r]
    return f


@inlined
def _epipole(f: np.ndarray) -> Vector:
    """Return the earlier frame's epipole: the longest cross product of two columns of F."""
    best, ex, ey, ez = 0.0, 1.0, 0.0, 0.0
    for a in range(3):
        b = (a + 1) % 3
        x = f[3 + a] * f[6 + b] - f[6 + a] * f[3 + b]
        y = f[6 + a] * f[b] - f[a] * f[6 + b]
        z = f[a] * f[3 + b] - f[3 + a] * f[b]
        length = np.sqrt(x * x + y * y + z * z)
        if length > best:
            best, ex, ey, ez = length, x / length, y / length, z / length
    return ex, ey, ez


@inlined
def _epipolar_line(f: np.ndarray, basis: np.ndarray, i: int) -> Vector:
    """Return the epipolar line of point `i` in the earlier frame."""
    ray = column(basis, i)
    return dot((f[0], f[1], f[2]), ray), dot((f[3], f[4], f[5]), ray), dot((f[6], f[7], f[8]), ray)


@kernel
def initialise_depths(
    basis: np.ndarray, observed: np.ndarray, tolerances: np.ndarray, weights: np.ndarray
) -> None:
    """Set ρ in `basis`, and lower the `weights` of outliers. Points of weight 0 are left out.

    `observed` (3, N) are the rays of one lag, and `tolerances` their variances, all normalised.
    """
    n = len(weights)
    scaled, errors, f = weights.copy(), np.empty(n), np.empty(9)
    for _ in range(IRLS_ROUNDS):
        f = _fundamental(basis, observed, scaled)
        total, count = 0.0, 1e-9
        for i in range(n):
            line = _epipolar_line(f, basis, i)
            scaled[i] = 1.0 / (line[0] * line[0] + line[1] * line[1] + 0.05)
            errors[i] = tolerances[i] + dot(line, column(observed, i)) ** 2 * scaled[i]
            if weights[i] > 0.0:
                total += 1.0 / np.sqrt(errors[i])
                count += 1.0
        typical = (count / total) * (count / total)
        for i in range(n):
            weights[i] = 1.0 / (typical + errors[i]) if weights[i] > 0.0 else 0.0
            scaled[i] *= weights[i]
    ex, ey, ez = _epipole(f)
    for i in range(n):
        p, q, w = column(observed, i)
        # The camera [e]×F takes the point to its epipolar line, and ρ moves it along that.
        hx, hy, hz = cross((ex, ey, ez), _epipolar_line(f, basis, i))
        eu, ev = ex * w - p * ez, ey * w - q * ez
        length = eu * eu + ev * ev + 1e-9
        basis[3, i] = (eu * (p * hz - w * hx) + ev * (q * hz - w * hy)) / length
        # Near the epipole depth is barely observed.
        weights[i] *= length / (length + 0.01)
