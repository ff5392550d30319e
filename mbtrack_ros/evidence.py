"""The evidence of motion that the stages hand on: from each track's path, and from the map."""

from typing import NamedTuple, Protocol

import numpy as np

from mbtrack_ros.geometry.grid import Coarse

# What the map says of a point, in order of rising evidence that it is on a moving object.
NO_DEPTH = 0
STATIC = 1  # It lies on a surface that has stayed in place.
UNKNOWN = 2  # Its voxel has not been observed for long enough, or is beyond the map's range.
RECEDING = 3  # It lies just behind a surface that has left, so it has moved away or was uncovered.
AT_MOVING_TRACK = 4  # It is on one surface with a moving track close by.
PROBABLY_INTRUDING = 5  # It lies at the edge of free space, or where the sensor saw nothing before.
INTRUDING = 6  # It lies in space that was seen to be free.

# Fewer tracks than this that move alike can be mismatches, as on a repeating pattern.
MIN_COHERENT_TRACKS = 3
PEOPLE_RANGE_M = 6.0  # What moves beyond this may be a vehicle: large, fast, and with few tracks.
MAX_DEPTH_GAP_S = 0.35  # Without depth for longer, a walker has left the box that was last seen.


class ImageMotion(NamedTuple):
    """How each of N tracks moves in the image, by the motion segmentation.

    Attributes:
        groups: (N,) int32; -1 unknown, 0 the background, and else the number of a motion.
        states: (N, 4) its pixel, and its velocity over the last few frames in pixels a second.
        residuals: (N,) the log of its squared error under its own motion, over that of noise.
        background_residuals: (N,) the same under the background's.
        scale: the view's spread in pixels: the standard deviation of points that fill it.
        is_count_given: the user has fixed the number of motions, so that each is one body.
    """

    groups: np.ndarray
    states: np.ndarray
    residuals: np.ndarray
    background_residuals: np.ndarray
    scale: float
    is_count_given: bool


def no_image_motion(count: int) -> ImageMotion:
    """Return that of `count` tracks which are in no group."""
    groups, zeros = np.full(count, -1, np.int32), np.zeros(count)
    return ImageMotion(groups, np.zeros((count, 4)), zeros, zeros, 1.0, False)


class TrackMotion(NamedTuple):
    """How each of N tracks moves against the background, in the present optical frame.

    Attributes:
        positions: (N, 3) metres; NaN without a depth.
        groups: (N,) the motion segmentation's labels, with 0 for the odometry's background.
        is_static: (N,) the track has stayed where it was first seen.
        is_moving: (N,) it has left that place, and has not been found static since.
        is_coherent: (N,) it keeps moving, and its neighbours move with it.
        displacements: (N, 3) metres from that place; 0 unless the track is moving.
        mean_velocities: (N, 3) those displacements over the seconds that they took.
        velocities: (N, 3) metres a second over the last few frames; NaN where unknown.
        velocity_variances: (N, 3) their variances along each axis.
        ambiguous_speed: by which all velocities are off if a competing motion is the background's.
    """

    positions: np.ndarray
    groups: np.ndarray
    is_static: np.ndarray
    is_moving: np.ndarray
    is_coherent: np.ndarray
    displacements: np.ndarray
    mean_velocities: np.ndarray
    velocities: np.ndarray
    velocity_variances: np.ndarray
    ambiguous_speed: float


def no_track_motion() -> TrackMotion:
    vectors, flags = np.empty((0, 3)), np.empty(0, bool)
    groups = np.empty(0, np.int32)
    return TrackMotion(
        vectors, groups, flags, flags, flags, vectors, vectors, vectors, vectors, 0.0
    )


class ClassifiedDepth(NamedTuple):
    """One frame's dense depth, and what the map says of it.

    Attributes:
        depth: the dense depth, with holes filled at moving tracks.
        states: (cells,) uint8, each one of the states above.
        surface_ages_s: (cells,) for how long each static surface has been seen; 0 elsewhere.
        tolerance: by which two inverse depths of one surface may differ, in 1/m.
    """

    depth: Coarse
    states: np.ndarray
    surface_ages_s: np.ndarray
    tolerance: float


class MapQueries(Protocol):
    """What the odometry may ask of the map. Points are in the last frame that the map took."""

    def states_of(self, rays: np.ndarray, inverse_depths: np.ndarray) -> np.ndarray:
        """(N,) the states of the points along (N, 3) `rays`, which have Z = 1."""

    def intruding_area(self, min_depth: float) -> float:
        """The square metres of that frame's depth in free space, from `min_depth` metres on."""

    def displaced_area(self, correction: np.ndarray) -> float:
        """The square metres of it that a 4×4 `correction` of the pose takes off static surfaces."""
