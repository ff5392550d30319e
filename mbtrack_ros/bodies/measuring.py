"""How a mover has moved: by its cells, and by its tracks."""

from typing import NamedTuple

import numpy as np

from mbtrack_ros.bodies.free_space import DEVIATIONS
from mbtrack_ros.bodies.mover import Mover
from mbtrack_ros.bodies.track_paths import FEWEST, Paths
from mbtrack_ros.geometry.grid import Coarse
from mbtrack_ros.geometry.rigid import inverse, moved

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
    before, after = (each[:: len(each) // _MOST_CELLS + 1] for each in (mover.points, points))
    shown = (
        before[_shows(now, before + expected, key, tolerance)],
        after[_shows(last, moved(inverse(motion), after - expected), key, tolerance)],
    )
    change = max(1 - len(shown[0]) / len(before), 1 - len(shown[1]) / len(after))
    # If next to nothing is where it should be, the velocity is wrong, and all points must say so.
    plain = after.mean(axis=0) - before.mean(axis=0)
    before, after = shown if change < _MOST_CHANGE else (before, after)
    count = min(len(before), len(after))
    centroid = after.mean(axis=0)
    patches = 1 + count / _CELLS_ALIKE
    along = centroid * centroid[2] * tolerance / 2
    across = _WOBBLE_CELLS * now.coarse.grid.angle * centroid[2]
    # A part that changes its size has a centroid that says less.
    wobble = _WOBBLE + change * np.ptp(after, axis=0) / 4
    # Leaving points out can only explain why all of them did not go as expected.
    shift = np.clip(
        centroid - before.mean(axis=0), np.minimum(plain, expected), np.maximum(plain, expected)
    )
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


def _shows(layout: Layout, points: np.ndarray, key: int, tolerance: float) -> np.ndarray:
    """Which `points` would be seen as the mover's there: on it, or before something else."""
    cells = layout.coarse.grid.cells_of(points)
    owners, depths = layout.owners[cells], layout.coarse.inverse_depths[cells]
    is_before = (depths + tolerance * (depths > 0)) * points[:, 2] < 1 - _BEHIND
    return (cells >= 0) & ((owners == key) | (is_before & (owners >= 0)))
