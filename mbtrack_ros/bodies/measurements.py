"""What the Kalman filter measures: the shift of an object's depth, and its tracks' velocity."""

from typing import NamedTuple

import numpy as np

from mbtrack_ros.bodies.object_track import OCCLUDED_FRACTION, ObjectTrack
from mbtrack_ros.evidence import MIN_COHERENT_TRACKS, TrackMotion
from mbtrack_ros.geometry.grid import Coarse
from mbtrack_ros.geometry.rigid import moved
from mbtrack_ros.kernels.algebra import MAD_TO_SIGMA, median

CENTROID_SIGMA_M = 0.02  # A walker's centroid sways as the limbs swing.
MIN_COVISIBLE_FRACTION = 0.2  # With less of the object where it was predicted, the velocity is off.
PLAIN_CENTROID_WEIGHT = 0.15  # With both ends hidden, the part between would confirm any velocity.
CORRELATED_CELLS = 20  # Neighbouring readings share their noise.
MAX_COMPARED_POINTS = 1000  # Bounds the time for a near object.
BEHIND_FRACTION = 0.1  # Of an object's depth. A reading that is farther beyond it is past it.
SCATTER_FRACTION = 0.5  # The tracks sample the limbs unevenly, so their median errs by this.
CORRELATED_FRAMES = 4.0  # The tracks' velocities overlap in time, and so repeat their errors.


class OwnedDepth(NamedTuple):
    """One frame's depth, divided among the objects.

    Attributes:
        owners: (cells,) the key of each cell's object, or 0.
        is_readable: (cells,) which are not on the sensor's blind border.
        from_present: the 4×4 from the present optical frame to that frame's.
    """

    depth: Coarse
    owners: np.ndarray
    is_readable: np.ndarray
    from_present: np.ndarray


def centroid_shift(
    track: ObjectTrack, points: np.ndarray, earlier: OwnedDepth, now: OwnedDepth, tolerance: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """From the object's last points to its present `points`, as `measure_shift` takes it.

    Only the part that both frames can show counts, so that entering the view or going behind
    something is no motion.
    """
    expected = track.velocity * track.unseen_s
    before, after = (
        each[:: len(each) // MAX_COMPARED_POINTS + 1] for each in (track.points, points)
    )
    stays = _can_show(now, before + expected, track.key, tolerance)
    was_there = _can_show(earlier, after - expected, track.key, tolerance)
    covisible = min(stays.sum() / len(stays), was_there.sum() / len(was_there))
    centroid, extent = np.ones(len(after)) @ after / len(after), track.extent
    shift = plain = centroid - np.ones(len(before)) @ before / len(before)
    if covisible > MIN_COVISIBLE_FRACTION:
        shift = was_there @ after / was_there.sum() - stays @ before / stays.sum()
        # Leaving points out can only explain why all of them did not move as expected.
        shift = shift.clip(np.minimum(plain, expected), np.maximum(plain, expected))
        shift += PLAIN_CENTROID_WEIGHT * (plain - shift)
    along, across = centroid * centroid[2] * tolerance / 2, now.depth.grid.angle * centroid[2]
    fewer, more = sorted((len(points), len(track.points)))
    noise = (along**2 + across**2) / (1 + min(fewer, MAX_COMPARED_POINTS) / CORRELATED_CELLS)
    # The centroid of a part that changes, or is small, says less of the whole.
    sway = CENTROID_SIGMA_M + (1 - covisible) * extent / 4
    hidden = max(1 - now.depth.area(points) / (OCCLUDED_FRACTION * track.area), 0) * extent
    slip = (1 - fewer / more) * extent / 2 * (1, 1, 0)
    return shift, sway**2 + noise + hidden**2, slip**2


def _can_show(frame: OwnedDepth, points: np.ndarray, key: int, tolerance: float) -> np.ndarray:
    """Which `points` fall on the object with `key` in that `frame`, or before what it shows."""
    points = moved(frame.from_present, points)
    cells = frame.depth.grid.cells_of(points)
    readings = frame.depth.inverse_depths[cells]
    is_clear = (readings + tolerance) * points[:, 2] < 1 - BEHIND_FRACTION
    return (cells >= 0) & ((frame.owners[cells] == key) | (is_clear & frame.is_readable[cells]))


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
