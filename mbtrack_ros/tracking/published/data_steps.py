"""The steps of the paper's Algorithm 1 that touch pixels: Z, u and Y₂.

Arrays over pixels are float32 of shape (49, N). The step d = u − u⁰, shape (2, N), stands for u, so
that A = ∇I·d + (I − T). Multipliers are kept divided by ρ.
"""

import numpy as np

from mbtrack_ros.kernels.jit import kernel

Linearisation = tuple[np.ndarray, np.ndarray, np.ndarray]  # ∂I/∂x, ∂I/∂y, I − T


@kernel
def structure(data: Linearisation) -> np.ndarray:
    """The blocks of H = Σ∇Iᵀ∇I, as rows xx, xy, yy."""
    gx, gy, _ = data
    blocks = np.zeros((3, gx.shape[1]))
    for j in range(gx.shape[0]):
        for i in range(gx.shape[1]):
            x, y = np.float64(gx[j, i]), np.float64(gy[j, i])
            blocks[0, i] += x * x
            blocks[1, i] += x * y
            blocks[2, i] += y * y
    return blocks


@kernel
def z_step(
    data: Linearisation, step: np.ndarray, y2: np.ndarray, threshold: float, gap: np.ndarray
) -> np.ndarray:
    """Soft-threshold A − Y₂/ρ, and return the u step's pull Σ(Z − A + Y₂/ρ)∇I, shape (2, N).

    Z is stored as `gap` = Z − A + Y₂/ρ, which keeps its precision in float32 as ρ grows.
    """
    gx, gy, difference = data
    limit = np.float32(threshold)
    dx, dy = step[0].astype(np.float32), step[1].astype(np.float32)
    pull = np.zeros((2, gx.shape[1]), np.float32)
    pull_x, pull_y = pull[0], pull[1]
    for j in range(gx.shape[0]):
        for i in range(gx.shape[1]):
            a = gx[j, i] * dx[i] + gy[j, i] * dy[i] + difference[j, i]
            gap[j, i] = min(max(y2[j, i] - a, -limit), limit)
        for i in range(gx.shape[1]):
            pull_x[i] += gap[j, i] * gx[j, i]
            pull_y[i] += gap[j, i] * gy[j, i]
    return pull


@kernel
def u_step(
    blocks: np.ndarray, stiffness: np.ndarray, pull: np.ndarray, prior_pull: np.ndarray
) -> np.ndarray:
    """The change of u: a 2×2 solve for each point, as PᵀP is `stiffness` times the identity."""
    change = np.empty_like(prior_pull)
    for i in range(len(stiffness)):
        xx, xy, yy = blocks[0, i] + stiffness[i], blocks[1, i], blocks[2, i] + stiffness[i]
        x, y = pull[0, i] + prior_pull[0, i], pull[1, i] + prior_pull[1, i]
        determinant = xx * yy - xy * xy
        change[0, i] = (yy * x - xy * y) / determinant
        change[1, i] = (xx * y - xy * x) / determinant
    return change


@kernel
def y2_step(
    data: Linearisation,
    change: np.ndarray,
    gap: np.ndarray,
    rescale: float,
    tolerance: float,
    y2: np.ndarray,
) -> int:
    """Add Z − A to Y₂/ρ and `rescale` it for the next ρ. Counts the |Z − A| over `tolerance`."""
    gx, gy, _ = data
    dx, dy = change[0].astype(np.float32), change[1].astype(np.float32)
    factor, limit = np.float32(rescale), np.float32(tolerance)
    unmet = np.float32(0)
    for j in range(gx.shape[0]):
        for i in range(gx.shape[1]):
            updated = gap[j, i] - gx[j, i] * dx[i] - gy[j, i] * dy[i]
            unmet += np.float32(abs(updated - y2[j, i]) > limit)
            y2[j, i] = updated * factor
    return int(unmet)
