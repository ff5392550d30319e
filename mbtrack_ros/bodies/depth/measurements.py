"""What the Kalman filter measures: the shift of an object's depth, and its tracks' velocity."""

from typing import NamedTuple

import numpy as np

from mbtrack_ros.bodies.depth.track import MIN_VISIBLE_FRACTION, OCCLUDED_FRACTION, DepthTrack
from mbtrack_ros.evidence import MIN_COHERENT_TRACKS, TrackMotion
from mbtrack_ros.geometry.grid import Coarse, Lookup, cell_of
from mbtrack_ros.kernels.algebra import MAD_TO_SIGMA, median, row_of, transformed
from mbtrack_ros.kernels.jit import kernel

CENTROID_SIGMA_M = 0.02  # A walker's centroid sways as the limbs swing.
PLAIN_CENTROID_WEIGHT = 0.15  # With both ends hidden, the part between would confirm any velocity.
CORRELATED_CELLS = 20  # The noise of this many neighbouring readings counts as one.
MAX_POINTS = 2000  # Of one object: enough for its centroid, and for a costmap.
BEHIND_FRACTION = 0.1  # Of an object's depth. A reading that is farther beyond it is past it.
SCATTER_FRACTION = 0.5  # The tracks sample the limbs unevenly, so their median errs by this.
CORRELATED_FRAMES = 4.0  # The tracks' velocities overlap in time, and so repeat their errors.


class OwnedDepth(NamedTuple):
    """One frame's depth, divided among the objects.

    Attributes:
        owners: (cells,) the key of each cell's object, or 0.
        is_readable: (cells,) which are not on the sensor's blind border.
        from_present: the 4×4 transform from the present optical frame to that frame's.
    """

    depth: Coarse
    owners: np.ndarray
    is_readable: np.ndarray
    from_present: np.ndarray


def centroid_shift(
    track: DepthTrack, points: np.ndarray, earlier: OwnedDepth, now: OwnedDepth, tolerance: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """From the object's last points to its present `points`, as `measure_shift` takes it.

    Only the part that both frames can show counts, so that entering the view or going behind
    something is no motion.
    """
    expected = track.velocity * track.unseen_s
    before, staying, staying_centroid = _covisible(track.points, expected, now, track, tolerance)
    centroid, was_there, old_centroid = _covisible(points, -expected, earlier, track, tolerance)
    covisible, extent = min(staying, was_there), track.extent
    shift = plain = centroid - before
    if covisible > MIN_VISIBLE_FRACTION:
        shift = old_centroid - staying_centroid
        # Leaving points out can only explain why all of them did not move as expected.
        shift = shift.clip(np.minimum(plain, expected), np.maximum(plain, expected))
        shift += PLAIN_CENTROID_WEIGHT * (plain - shift)
    along, across = centroid * centroid[2] * tolerance / 2, now.depth.grid.angle * centroid[2]
    fewer, more = sorted((len(points), len(track.points)))
    noise = (along**2 + across**2) / (1 + min(fewer, MAX_POINTS) / CORRELATED_CELLS)
    # The centroid of a part that changes, or is small, says less of the whole.
    sway = CENTROID_SIGMA_M + (1 - covisible) * extent / 4
    hidden = max(1 - now.depth.area(points) / (OCCLUDED_FRACTION * track.area), 0) * extent
    slip = (1 - fewer / more) * extent / 2 * (1, 1, 0)
    return shift, sway**2 + noise + hidden**2, slip**2


def _covisible(
    points: np.ndarray, shift: np.ndarray, frame: OwnedDepth, track: DepthTrack, tolerance: float
) -> tuple[np.ndarray, float, np.ndarray]:
    """The centroid of the `points`, the fraction that the `frame` can show, and its centroid.

    Those points, after the `shift`, fall on the object in that frame, or before what it shows.
    """
    to_frame = frame.from_present.copy()
    to_frame[:3, 3] += to_frame[:3, :3] @ shift
    cells = frame.depth.inverse_depths, frame.owners, frame.is_readable
    sums = _sums(points, to_frame, frame.depth.grid.lookup, *cells, track.key, tolerance)
    (count, shown), (whole, part) = sums[:, 3], sums[:, :3]
    return whole / count, shown / count, part / max(shown, 1)


@kernel
def _sums(
    points: np.ndarray,
    to_frame: np.ndarray,
    lookup: Lookup,
    inverse_depths: np.ndarray,
    owners: np.ndarray,
    is_readable: np.ndarray,
    key: int,
    tolerance: float,
) -> np.ndarray:
    """(2, 4) the sum and the number of all points, and of the covisible ones."""
    sums = np.zeros((2, 4))
    for i in range(0, len(points), len(points) // MAX_POINTS + 1):
        point = transformed(to_frame, row_of(points, i))
        cell = cell_of(lookup, point)
        is_clear = (inverse_depths[cell] + tolerance) * point[2] < 1 - BEHIND_FRACTION
        is_shown = cell >= 0 and (owners[cell] == key or (is_clear and is_readable[cell]))
        for row in range(2 if is_shown else 1):
            sums[row, 3] += 1
            for axis in range(3):
                sums[row, axis] += points[i, axis]
    return sums


def track_velocity(motion: TrackMotion, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """The median velocity of the feature tracks at `rows`, and its variances."""
    rows = rows[~np.isnan(motion.velocities[rows, 0])]
    if len(rows) < MIN_COHERENT_TRACKS:
        return None
    velocities = motion.velocities[rows]
    velocity, noise = median(velocities), median(motion.velocity_variances[rows])
    scatter = (MAD_TO_SIGMA * median(np.abs(velocities - velocity))) ** 2
    variances = SCATTER_FRACTION**2 * np.maximum(scatter - noise, 0)
    return velocity, CORRELATED_FRAMES * (variances + np.maximum(scatter, noise) / len(rows))
