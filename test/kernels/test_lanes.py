import math

import numba
import numpy as np
from scipy.ndimage import map_coordinates

from mbtrack_ros.kernels.lanes import gather, interpolate, least, load, ramp, spread, store, total


@numba.njit
def exercise(floats, image, table, xs, ys, out):
    a, b = load(floats, 3), load(image, 5)
    store(out, 0, (a + b) * 2 - b / (1 + abs(a)))
    store(out, 16, min(a, 0.5) + max(0, a) + (a < ramp()) + 2 * (a > spread(1)) + math.sqrt(b))
    store(out, 32, gather(floats, table, 1))
    store(out, 48, interpolate(image, load(xs, 0), load(ys, 0)))
    return total(a), least(a)


def test_operations_match_numpy():
    rng = np.random.default_rng(0)
    for _ in range(20):
        floats = rng.normal(0, 5, 40).astype(np.float32)
        image = rng.integers(0, 256, (9, 30), dtype=np.uint8)
        table = rng.integers(0, 40, (2, 16), dtype=np.int32)
        xs, ys = (rng.uniform(0, top, 16).astype(np.float32) for top in (28.9, 7.9))
        out = np.empty((4, 16), np.float32)
        sums = exercise(floats, image, table, xs, ys, out)
        a, b = floats[3:19], image.ravel()[5:21].astype(float)
        expected = [
            (a + b) * 2 - b / (1 + abs(a)),
            np.minimum(a, 0.5) + np.maximum(a, 0) + (a < np.arange(16)) + 2 * (a > 1) + b**0.5,
            floats[table[1]],
            map_coordinates(image.astype(float), [ys, xs], order=1),
        ]
        np.testing.assert_allclose(out, expected, atol=1e-3)
        np.testing.assert_allclose(sums, [a.sum(), a.min()], atol=1e-4)
