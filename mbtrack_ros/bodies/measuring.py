"""How a mover has moved: by its cells, and by its tracks."""

from typing import NamedTuple

import numpy as np

from mbtrack_ros.bodies.free_space import DEVIATIONS
from mbtrack_ros.bodies.mover import Mover
from mbtrack_ros.bodies.track_paths import FEWEST, Paths
from mbtrack_ros.geometry.grid import Coarse, Lookup, cell_of
from mbtrack_ros.geometry.rigid import inverse, transform
from mbtrack_ros.kernels.algebra import plus, product, row_of
from mbtrack_ros.kernels.jit import kernel

# A centroid wobbles by so many metres as limbs swing, and by so many cells.
_WOBBLE, _WOBBLE_CELLS = 0.02, 1.0
# Of its points, at most this share may be left out of the comparison.
_MOST_CHANGE = 0.8
# Where both ends are hidden, the rest confirms any velocity. So all points have this much say.
_PLAIN_SHARE = 0.15
# So many cells err alike in depth, and no more than so many are compared.
_CELLS_ALIKE, _MOST_CELLS = 20, 1000
# Of a spread in depth that may be all noise, this share is kept.
_LEAST_DEPTH_KEPT = 0.4
# What lies beyond a body by this share of its depth is behind it.
_BEHIND = 0.1
# Its tracks' median errs by this share of their scatter, and by this share of its speed. Each frame
# repeats the errors of so many.
_SCATTER_SHARE, _SPEED_SHARE, _FRAMES_ALIKE = 0.5, 0.02, 4.0


class Layout(NamedTuple):
    """One frame's depth, and the keys of the movers that own its cells, or 0; -1 off the rim."""

    coarse: Coarse
    owners: np.ndarray

    @property
    def view(self) -> tuple[Lookup, np.ndarray, np.ndarray]:
        return self.coarse.grid.lookup, self.coarse.inverse_depths, self.owners


def shift_of(
    mover: Mover,
    points: np.ndarray,
    now: Layout,
    last: Layout,
    motion: np.ndarray,
    tolerance: float,
) -> tuple[np.ndarray, np.ndarray]:
    """From the mover's last points to its present `points`, and the variances of their centroids.

    Only the part that both frames show counts, so that it may come into view or go out of it. The
    scene's `motion` is that from the `last` layout to `now`.
    """
    expected, key = mover.velocity * mover.unseen, mover.key
    ahead, back = transform(np.eye(3), expected), inverse(motion) @ transform(np.eye(3), -expected)
    counts_before, before, _ = _survey(mover.points, ahead, *now.view, key, tolerance)
    counts, after, extents = _survey(points, back, *last.view, key, tolerance)
    change = 1 - min(counts_before[1] / counts_before[0], counts[1] / counts[0])
    # If next to nothing is where it should be, the velocity is wrong, and all points must say so.
    part = int(change < _MOST_CHANGE)
    count, centroid = min(counts_before[part], counts[part]), after[part]
    plain, shift = after[0] - before[0], centroid - before[part]
    patches = 1 + count / _CELLS_ALIKE
    along = centroid * centroid[2] * tolerance / 2
    across = _WOBBLE_CELLS * now.coarse.grid.angle * centroid[2]
    # A part that changes its size has a centroid that says less.
    wobble = _WOBBLE + change * extents[part] / 4
    # Leaving points out can only explain why all of them did not go as expected.
    shift = np.minimum(np.maximum(shift, np.minimum(plain, expected)), np.maximum(plain, expected))
    return shift + _PLAIN_SHARE * (plain - shift), wobble**2 + (along**2 + across**2) / patches


def velocity_of(paths: Paths, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """That of the tracks at `rows`, and its variances."""
    rows = rows[~np.isnan(paths.velocities[rows, 0])]
    if len(rows) < FEWEST:
        return None
    velocities = paths.velocities[rows]
    velocity = median(velocities)
    scatter, noise = (
        (1.5 * median(np.abs(velocities - velocity))) ** 2,
        median(paths.variances[rows]),
    )
    variances = _SCATTER_SHARE**2 * np.maximum(scatter - noise, 0) + np.maximum(
        scatter, noise
    ) / len(rows)
    return velocity, _FRAMES_ALIKE * (variances + _SPEED_SHARE**2 * velocity @ velocity)


def denoised(points: np.ndarray, tolerance: float) -> np.ndarray:
    """`points`, drawn along their rays to their mean depth by as much as their spread is noise."""
    inverse_depths = 1 / points[:, 2]
    offsets = inverse_depths - inverse_depths.mean()
    variance = offsets @ offsets / len(offsets) + 1e-12
    kept = np.sqrt(max(1 - (tolerance / DEVIATIONS) ** 2 / variance, _LEAST_DEPTH_KEPT**2))
    return points * (inverse_depths / (inverse_depths - (1 - kept) * offsets))[:, None]


def median(rows: np.ndarray) -> np.ndarray:
    """Of each column. NumPy's own takes five times as long on so few."""
    ordered = np.sort(rows, axis=0)
    return (ordered[len(rows) // 2] + ordered[(len(rows) - 1) // 2]) / 2


@kernel
def _survey(
    points: np.ndarray,
    motion: np.ndarray,
    lookup: Lookup,
    depths: np.ndarray,
    owners: np.ndarray,
    key: int,
    tolerance: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The counts, centroids and extents of all `points`, and of those that the other frame shows.

    That is where `motion` puts them on the mover, or before something else.
    """
    counts, sums = np.zeros(2), np.zeros((2, 3))
    lows, highs = np.full((2, 3), 1e30), np.full((2, 3), -1e30)
    shift = motion[0, 3], motion[1, 3], motion[2, 3]
    for i in range(0, len(points), len(points) // _MOST_CELLS + 1):
        there = plus(product(motion, row_of(points, i)), shift, 1.0)
        cell, shows = cell_of(lookup, there), False
        if cell >= 0:
            is_before = not depths[cell] or (depths[cell] + tolerance) * there[2] < 1 - _BEHIND
            shows = owners[cell] == key or (is_before and owners[cell] >= 0)
        for part in range(1 + shows):
            counts[part] += 1
            for axis in range(3):
                at = points[i, axis]
                sums[part, axis] += at
                lows[part, axis] = min(lows[part, axis], at)
                highs[part, axis] = max(highs[part, axis], at)
    for part in range(2):
        for axis in range(3):
            sums[part, axis] /= max(counts[part], 1.0)
            highs[part, axis] -= lows[part, axis]
    return counts, sums, highs
