"""The steps of the paper's Algorithm 1 that touch the epipolar vectors: E, C, m, Y₁ and y.

No N×N matrix is formed. C = FᵀK is kept as `factors` = [F; K], shape (18, N). W = B + M stands for
m. The other arrays are (9, N), and multipliers are kept divided by ρ.
"""

import numpy as np

from mbtrack_ros.kernels.jit import kernel
from mbtrack_ros.tracking.published.algebra import divide, inner, inverse_cholesky, subtract_product


@kernel
def epipolar_vectors(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """W, with columns vec(x̄′x̄ᵀ), from (N, 2) positions x and x′."""
    w = np.empty((9, len(before)))
    for i in range(len(before)):
        for block, factor in enumerate((before[i, 0], before[i, 1], 1.0)):
            w[3 * block, i] = factor * after[i, 0]
            w[3 * block + 1, i] = factor * after[i, 1]
            w[3 * block + 2, i] = factor
    return w


@kernel
def e_step(unexpressed: np.ndarray, y1: np.ndarray, threshold: float, target: np.ndarray) -> None:
    """Soft-threshold W − WC + Y₁/ρ, and store E as `target` = E − Y₁/ρ, the aim for W − WC."""
    for row in range(9):
        for i in range(y1.shape[1]):
            shrinkage = min(max(unexpressed[row, i] + y1[row, i], -threshold), threshold)
            target[row, i] = unexpressed[row, i] - shrinkage


@kernel
def c_step(w: np.ndarray, target: np.ndarray, rho: float, factors: np.ndarray) -> None:
    """C = Wᵀ(I/ρ + WWᵀ)⁻¹(W − E + Y₁/ρ).

    Each factor takes half of the inverse, which keeps both near unit size when W loses rank.
    """
    f, k = factors[:9], factors[9:]
    whitening = inverse_cholesky(inner(w, w), 1 / rho)
    f.fill(0)
    subtract_product(f, -whitening, w)
    _copy(f, k)
    subtract_product(k, whitening, target)


@kernel
def _copy(source: np.ndarray, out: np.ndarray) -> None:
    for row in range(9):
        for i in range(source.shape[1]):
            out[row, i] = source[row, i]


@kernel
def prior_pull(
    before: np.ndarray, w: np.ndarray, tracked: np.ndarray, y: np.ndarray, unit: float
) -> np.ndarray:
    """Pᵀ(m − Pu + y/ρ), shape (2, N). `tracked` is B + Pu, and a pixel is `unit` long."""
    pull = np.empty((2, len(before)))
    for axis in range(2):
        for i in range(len(before)):
            by_x = w[axis, i] - tracked[axis, i] + y[axis, i]
            by_y = w[3 + axis, i] - tracked[3 + axis, i] + y[3 + axis, i]
            by_one = w[6 + axis, i] - tracked[6 + axis, i] + y[6 + axis, i]
            pull[axis, i] = unit * (before[i, 0] * by_x + before[i, 1] * by_y + by_one)
    return pull


@kernel
def move(before: np.ndarray, change: np.ndarray, unit: float, tracked: np.ndarray) -> None:
    """Add P times the (2, N) `change` of u to `tracked`."""
    for axis in range(2):
        for i in range(len(before)):
            shift = unit * change[axis, i]
            tracked[axis, i] += before[i, 0] * shift
            tracked[3 + axis, i] += before[i, 1] * shift
            tracked[6 + axis, i] += shift


@kernel
def m_step(
    factors: np.ndarray,
    target: np.ndarray,
    tracked: np.ndarray,
    y: np.ndarray,
    w: np.ndarray,
    unexpressed: np.ndarray,
) -> None:
    """Solve W(Q + I) = (E − Y₁/ρ)(I − C)ᵀ + B + Pu − y/ρ into `w`, and put W − WC in `unexpressed`.

    With V = `factors`, Q + I = 2I + VᵀSV for S = [[KKᵀ, −I], [−I, 0]], so Woodbury's identity
    leaves one 18×18 system.
    """
    f, k = factors[:9], factors[9:]
    for row in range(9):
        for i in range(w.shape[1]):
            w[row, i] = (target[row, i] + tracked[row, i] - y[row, i]) / 2
    subtract_product(w, inner(target, k) / 2, f)
    system = inner(factors, factors)
    for row in range(9):  # add 2S⁻¹ = 2[[0, −I], [−I, −KKᵀ]]
        system[row, 9 + row] -= 2
        system[9 + row, row] -= 2
        for column in range(9):
            system[9 + row, 9 + column] *= -1
    subtract_product(w, divide(inner(w, factors), system), factors)
    _copy(w, unexpressed)
    subtract_product(unexpressed, inner(w, f), k)


@kernel
def y1_step(
    unexpressed: np.ndarray, target: np.ndarray, rescale: float, tolerance: float, y1: np.ndarray
) -> int:
    """Add W − WC − E to Y₁/ρ and `rescale` it. Counts the residuals over `tolerance`."""
    unmet = 0
    for row in range(9):
        for i in range(y1.shape[1]):
            updated = unexpressed[row, i] - target[row, i]
            unmet += abs(updated - y1[row, i]) > tolerance
            y1[row, i] = updated * rescale
    return unmet


@kernel
def y_step(
    w: np.ndarray, tracked: np.ndarray, rescale: float, tolerance: float, y: np.ndarray
) -> int:
    """Add m − Pu to y/ρ and `rescale` it. Counts the residuals over `tolerance`."""
    unmet = 0
    for row in range(9):
        for i in range(y.shape[1]):
            residual = w[row, i] - tracked[row, i]
            unmet += abs(residual) > tolerance
            y[row, i] = (y[row, i] + residual) * rescale
    return unmet
