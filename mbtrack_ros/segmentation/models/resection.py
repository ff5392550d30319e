"""Estimates a model's cameras from points of known depth, by the direct linear transform.

The sample is normalised first: rays are rotated so that their mean is the z axis, and x and y are
scaled to unit spread. There a point X = (x, y, z, ρ) was observed along

    (p, q, w) ∝ (x + a·X, y + b·X, z + g·X)

with g's z term 0, which fixes the scale. Without g the map is affine.
"""

import numpy as np

from mbtrack_ros.kernels.algebra import (
    column,
    cross,
    dot,
    eliminate,
    plus,
    row_of,
    unit_length,
)
from mbtrack_ros.kernels.jit import bare_kernel, inlined, kernel
from mbtrack_ros.segmentation.window import LAGS

MIN_PERSPECTIVE_TRACKS = 14  # Fewer do not determine the perspective terms.


@inlined
def set_normalisation(rays: np.ndarray, transform: np.ndarray) -> float:
    """Set the 3×3 `transform` that normalises (3, N) `rays`. Returns their spread in radians."""
    total = (0.0, 0.0, 1e-9)
    for i in range(rays.shape[1]):
        total = plus(total, column(rays, i), 1.0)
    middle = unit_length(total)
    across = unit_length(cross((1e-3, 1.0, 0.0), middle))
    down = cross(middle, across)
    squares = 0.0
    for i in range(rays.shape[1]):
        squares += dot(across, column(rays, i)) ** 2 + dot(down, column(rays, i)) ** 2
    spread = np.sqrt(max(squares / rays.shape[1] / 2, 1e-6))
    for axis in range(3):
        transform[0, axis], transform[1, axis] = across[axis] / spread, down[axis] / spread
        transform[2, axis] = middle[axis]
    return spread


@inlined
def normalise(transform: np.ndarray, rays: np.ndarray, out: np.ndarray) -> None:
    for axis in range(3):
        row = row_of(transform, axis)
        for i in range(rays.shape[1]):
            out[axis, i] = dot(row, column(rays, i))


@inlined
def denormalise(
    transform: np.ndarray, spread: float, local: np.ndarray, cameras: np.ndarray
) -> None:
    """Set `cameras` to the [H | t] of `local`, which holds the rows a, b and g of each lag."""
    for k in range(LAGS):
        for r in range(3):
            back = (
                transform[0, r] * spread * spread,
                transform[1, r] * spread * spread,
                transform[2, r],
            )
            row = (
                dot(back, (local[k, 0, 0], local[k, 1, 0], local[k, 2, 0])),
                dot(back, (local[k, 0, 1], local[k, 1, 1], local[k, 2, 1])),
                dot(back, (local[k, 0, 2], local[k, 1, 2], local[k, 2, 2])),
            )
            for c in range(3):
                cameras[k, r, c] = dot(row, column(transform, c)) + (r == c)
            cameras[k, r, 3] = dot(back, (local[k, 0, 3], local[k, 1, 3], local[k, 2, 3]))


@bare_kernel
def moments(basis: np.ndarray, factors: np.ndarray, out: np.ndarray) -> None:
    """Set each `out[f]` to Σ factors[f] XXᵀ, where `basis` (4, N) holds the X."""
    for f in range(len(factors)):
        xx = xy = yy = xz = yz = zz = xr = yr = zr = rr = 0.0
        for i in range(basis.shape[1]):
            x, y, z, r, w = basis[0, i], basis[1, i], basis[2, i], basis[3, i], factors[f, i]
            wx, wy, wz = w * x, w * y, w * z
            xx, xy, yy, xz, yz = xx + wx * x, xy + wx * y, yy + wy * y, xz + wx * z, yz + wy * z
            zz, xr, yr, zr, rr = zz + wz * z, xr + wx * r, yr + wy * r, zr + wz * r, rr + w * r * r
        out[f, 0, 0], out[f, 0, 1], out[f, 0, 2], out[f, 0, 3] = xx, xy, xz, xr
        out[f, 1, 0], out[f, 1, 1], out[f, 1, 2], out[f, 1, 3] = xy, yy, yz, yr
        out[f, 2, 0], out[f, 2, 1], out[f, 2, 2], out[f, 2, 3] = xz, yz, zz, zr
        out[f, 3, 0], out[f, 3, 1], out[f, 3, 2], out[f, 3, 3] = xr, yr, zr, rr


@inlined
def _right_sides(basis: np.ndarray, factors: np.ndarray, system: np.ndarray) -> None:
    """Set the last column of `system` to Σ factors[f] X for each of a, b and g."""
    for f in range(3):
        x = y = z = r = 0.0
        for i in range(basis.shape[1]):
            w = factors[f, i]
            x, y = x + w * basis[0, i], y + w * basis[1, i]
            z, r = z + w * basis[2, i], r + w * basis[3, i]
        system[4 * f, 11], system[4 * f + 1, 11], system[4 * f + 2, 11] = x, y, z
        system[min(4 * f + 3, 10), 11] = r


@kernel
def resect(
    basis: np.ndarray,
    observed: np.ndarray,
    lag_counts: np.ndarray,
    weights: np.ndarray,
    covered_lags: int,
    local: np.ndarray,
) -> None:
    """Fit the first `covered_lags` of `local` to the points `basis`, `observed` as (LAGS, 3, N)."""
    factors, targets = np.empty((4, len(lag_counts))), np.empty((3, len(lag_counts)))
    sums = np.empty((4, 4, 4))
    system = np.empty((11, 12))
    for k in range(covered_lags):
        count = 0
        for i in range(len(lag_counts)):
            count += lag_counts[i] > k
        perspective = 1.0 if count >= MIN_PERSPECTIVE_TRACKS else 0.0
        for i in range(len(lag_counts)):
            weight, w = weights[i] * (lag_counts[i] > k), observed[k, 2, i]
            du = observed[k, 0, i] * basis[2, i] - w * basis[0, i]
            dv = observed[k, 1, i] * basis[2, i] - w * basis[1, i]
            p, q = -perspective * observed[k, 0, i], -perspective * observed[k, 1, i]
            factors[0, i], factors[1, i] = weight * w * w, weight * w * p
            factors[2, i], factors[3, i] = weight * w * q, weight * (p * p + q * q)
            targets[0, i], targets[1, i] = weight * w * du, weight * w * dv
            targets[2, i] = weight * (p * du + q * dv)
        moments(basis, factors, sums)
        _right_sides(basis, targets, system)
        # The unknowns are a, b, and g without its z term.
        for r in range(4):
            for c in range(4):
                system[r, c] = system[4 + r, 4 + c] = sums[0, r, c]
                system[r, 4 + c] = 0.0
            for c in range(3):
                term = c + c // 2
                system[r, 8 + c], system[4 + r, 8 + c] = sums[1, r, term], sums[2, r, term]
                if r < 3:
                    system[8 + r, 8 + c] = sums[3, r + r // 2, term]
        eliminate(system)
        for c in range(11):
            local[k, c // 4, c % 4 + c // 10] = system[c, 11]


@kernel
def standardise_depths(basis: np.ndarray, weights: np.ndarray) -> None:
    """Measure ρ, the last row of `basis`, from the mean plane, in units of its spread."""
    factors = np.empty((1, len(weights)))
    sums = np.empty((1, 4, 4))
    total = 0.0
    for i in range(len(weights)):
        factors[0, i] = weights[i]
        total += weights[i]
    moments(basis, factors, sums)
    plane = sums[0, :3]
    eliminate(plane)
    spread = 1e-30
    for i in range(len(weights)):
        basis[3, i] -= dot(column(plane, 3), column(basis, i))
        spread += weights[i] * basis[3, i] * basis[3, i]
    for i in range(len(weights)):
        basis[3, i] *= np.sqrt(total / spread)
