"""Linear algebra on matrices of 9 or 18 rows and N columns.

At these sizes BLAS and LAPACK spend most of their time setting up, and a frame makes some
ten thousand calls.
"""

import numpy as np

from mbtrack_ros.kernels.jit import kernel

TABLE_WIDTH = 32  # 18 + 9 columns, padded to whole vectors.


@kernel
def inner(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """abᵀ, for multiples of three rows. Nine sums at once share their six loads."""
    out = np.empty((len(a), len(b)))
    for r in range(0, len(a), 3):
        for c in range(0, len(b), 3):
            s00 = s01 = s02 = s10 = s11 = s12 = s20 = s21 = s22 = 0.0
            for i in range(a.shape[1]):
                a0, a1, a2 = a[r, i], a[r + 1, i], a[r + 2, i]
                b0, b1, b2 = b[c, i], b[c + 1, i], b[c + 2, i]
                s00, s01, s02 = s00 + a0 * b0, s01 + a0 * b1, s02 + a0 * b2
                s10, s11, s12 = s10 + a1 * b0, s11 + a1 * b1, s12 + a1 * b2
                s20, s21, s22 = s20 + a2 * b0, s21 + a2 * b1, s22 + a2 * b2
            out[r, c], out[r, c + 1], out[r, c + 2] = s00, s01, s02
            out[r + 1, c], out[r + 1, c + 1], out[r + 1, c + 2] = s10, s11, s12
            out[r + 2, c], out[r + 2, c + 1], out[r + 2, c + 2] = s20, s21, s22
    return out


@kernel
def subtract_product(out: np.ndarray, small: np.ndarray, wide: np.ndarray) -> None:
    """`out` −= `small` @ `wide`, where `wide` has a multiple of nine rows."""
    for row in range(len(out)):
        for k in range(0, len(wide), 9):
            c0, c1, c2 = small[row, k], small[row, k + 1], small[row, k + 2]
            c3, c4, c5 = small[row, k + 3], small[row, k + 4], small[row, k + 5]
            c6, c7, c8 = small[row, k + 6], small[row, k + 7], small[row, k + 8]
            for i in range(out.shape[1]):
                out[row, i] -= (
                    (c0 * wide[k, i] + c1 * wide[k + 1, i] + c2 * wide[k + 2, i])
                    + (c3 * wide[k + 3, i] + c4 * wide[k + 4, i] + c5 * wide[k + 5, i])
                    + (c6 * wide[k + 6, i] + c7 * wide[k + 7, i] + c8 * wide[k + 8, i])
                )


@kernel
def inverse_cholesky(gram: np.ndarray, ridge: float) -> np.ndarray:
    """L⁻¹, where LLᵀ = `gram` + `ridge`·I is 9×9."""
    lower, inverse = np.zeros((9, 9)), np.zeros((9, 9))
    for row in range(9):
        for column in range(row + 1):
            rest = gram[row, column]
            for k in range(column):
                rest -= lower[row, k] * lower[column, k]
            if column < row:
                lower[row, column] = rest * inverse[column, column]
            else:
                # Only rounding can make `rest` negative.
                inverse[row, row] = 1 / np.sqrt(abs(rest) + ridge)
        for k in range(row):
            for column in range(k + 1):
                inverse[row, column] -= lower[row, k] * inverse[k, column] * inverse[row, row]
    return inverse


@kernel
def divide(numerator: np.ndarray, symmetric: np.ndarray) -> np.ndarray:
    """`numerator` @ `symmetric`⁻¹, by Gauss-Jordan elimination with partial pivoting."""
    n, rows = len(symmetric), len(numerator)
    table = np.zeros((n, TABLE_WIDTH))
    for r in range(n):
        for c in range(n + rows):
            table[r, c] = symmetric[r, c] if c < n else numerator[c - n, r]
    lead = np.empty(TABLE_WIDTH)
    for k in range(n):
        pivot = k
        for r in range(k + 1, n):
            if abs(table[r, k]) > abs(table[pivot, k]):
                pivot = r
        scale = 1 / table[pivot, k]
        for c in range(TABLE_WIDTH):
            lead[c] = table[pivot, c] * scale
            table[pivot, c] = table[k, c]
        for r in range(n):
            factor = table[r, k]
            for c in range(TABLE_WIDTH):
                table[r, c] -= factor * lead[c]
        for c in range(TABLE_WIDTH):
            table[k, c] = lead[c]
    return table[:, n : n + rows].T.copy()
