"""Arithmetic for the kernels. NumPy's solvers compile slowly in Numba, and load SciPy to run."""

import numpy as np

from mbtrack_ros.kernels.jit import bare_kernel, inlined, kernel

Vector = tuple[float, float, float]
MAD_TO_SIGMA = 1.483  # A Gaussian's standard deviation over its median absolute deviation.


@bare_kernel
def eliminate(system: np.ndarray) -> None:
    """Solve [A | B] in place, leaving A⁻¹B where B was.

    A is positive semi-definite, and only its upper triangle is read. A slight ridge gives a
    singular one, as from collinear points, a short solution.
    """
    size, width = system.shape
    ridge = 1e-30
    for a in range(size):
        ridge += 1e-12 * system[a, a]
    for a in range(size):
        system[a, a] = 1.0 / (max(system[a, a], 0.0) + ridge)
        for b in range(a + 1, size):
            if system[a, b] != 0.0:
                factor = system[a, b] * system[a, a]
                # Unsigned indices spare each access the test for counting from the end.
                for c in range(np.uint64(b), np.uint64(width)):
                    system[b, c] -= factor * system[a, c]
    for c in range(size, width):
        for a in range(size - 1, -1, -1):
            total = system[a, c]
            for b in range(np.uint64(a + 1), np.uint64(size)):
                total -= system[a, b] * system[b, c]
            system[a, c] = total * system[a, a]


@inlined
def quick_log(value: float) -> float:
    """The logarithm of a positive number to within 0.006, in a form that loops can vectorise."""
    bits = np.float32(value).view(np.int32)
    fraction = float(np.int32(bits & 0x7FFFFF)) / 2**23
    return (float(bits) / 2**23 - 127 + 0.3466 * fraction * (1 - fraction)) * 0.693147


@inlined
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def plus(a: Vector, b: Vector, factor: float) -> Vector:
    """a + factor·b"""
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@inlined
def scaled(a: Vector, factor: float) -> Vector:
    return a[0] * factor, a[1] * factor, a[2] * factor


@inlined
def unit_length(a: Vector) -> Vector:
    return scaled(a, 1.0 / np.sqrt(dot(a, a) + 1e-200))


@inlined
def column(rows: np.ndarray, i: int) -> Vector:
    return rows[0, i], rows[1, i], rows[2, i]


@inlined
def row_of(matrix: np.ndarray, r: int) -> Vector:
    return matrix[r, 0], matrix[r, 1], matrix[r, 2]


@inlined
def product(matrix: np.ndarray, v: Vector) -> Vector:
    return dot(row_of(matrix, 0), v), dot(row_of(matrix, 1), v), dot(row_of(matrix, 2), v)


@inlined
def transformed(matrix: np.ndarray, point: Vector) -> Vector:
    """The `point` under an affine 4×4 `matrix`."""
    return plus(product(matrix, point), column(matrix, 3), 1.0)


@bare_kernel
def ranked(values: np.ndarray, count: int, fraction: float) -> float:
    """That quantile of the first `count` `values`, by quickselect, which reorders them."""
    rank, low, high = int(fraction * count), 0, count - 1
    while low < high:
        pivot, left, right = values[rank], low, high
        while left <= right:
            while left < high and values[left] < pivot:
                left += 1
            while right > low and pivot < values[right]:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left, right = left + 1, right - 1
        low, high = left if right < rank else low, right if rank < left else high
    return values[rank] if count else 0.0


def quantile(values: np.ndarray, fraction: float) -> float:
    """`ranked`, for Python. NumPy's own takes ten times as long on a few hundred values."""
    return float(ranked(values.astype(np.float64), len(values), fraction))


def median(rows: np.ndarray) -> np.ndarray:
    """Of each column. NumPy's own takes five times as long on a few dozen rows."""
    ordered = np.sort(rows, axis=0)
    return (ordered[len(rows) // 2] + ordered[(len(rows) - 1) // 2]) / 2


@kernel
def weighted_median(values: np.ndarray, weights: np.ndarray) -> float:
    """Of the `values` that have a weight, by quickselect; 0 if none has."""
    rows, median = np.flatnonzero(weights > 0), 0.0
    count, wanted = len(rows), weights[rows].sum() / 2
    while count:
        median, below, equal = values[rows[count // 2]], 0.0, 0.0
        for row in rows[:count]:
            below += weights[row] if values[row] < median else 0.0
            equal += weights[row] if values[row] == median else 0.0
        if below < wanted <= below + equal:
            break
        is_lower, kept = wanted <= below, 0
        for row in rows[:count]:
            rows[kept] = row
            kept += values[row] < median if is_lower else values[row] > median
        count, wanted = kept, wanted if is_lower else wanted - below - equal
    return median
