"""Whether one frame shows that an object moves, by its depth or by its feature tracks."""

import math
from typing import NamedTuple

import numpy as np

from mbtrack_ros.bodies.depth.track import FAR_TRAVEL_M, HEADING_COSINE, DepthTrack
from mbtrack_ros.evidence import (
    INTRUDING,
    MIN_COHERENT_TRACKS,
    PROBABLY_INTRUDING,
    RECEDING,
    ClassifiedDepth,
    TrackMotion,
)
from mbtrack_ros.geometry.boxes import is_inside
from mbtrack_ros.kernels.algebra import median

MIN_CELLS = 100  # A stereo pair has mismatches of nearly this size.
MIN_AREA_M2 = 0.06  # A cat.
PERSON_AREA_M2 = 0.3  # This much evidence is seldom an error, and needs only half the travel.
LARGE_VIEW_FRACTION = 0.05  # Of the image. What covers this is enough, however near and small.
INTRUDING_FRACTION = 0.15  # Of the evidence, for it to be the strong kind.
# What is deeper than this times its height is ground or ceiling: tracks slide along a kerb, and a
# slight tilt of the pose lifts a floor into free space.
MAX_FLATNESS = 4.5
MIN_TRAVEL_M = 0.12  # More than noise and the odometry's error move a static cluster.


class Hit(NamedTuple):
    """There is evidence of motion, and the object `has_travelled` far enough for its kind."""

    has_travelled: bool


def hit_of(
    track: DepthTrack,
    view: ClassifiedDepth,
    cells: np.ndarray,
    motion: TrackMotion,
    rows: np.ndarray,
) -> Hit | None:
    """From the object's `cells` of the depth, and the `rows` of its feature tracks."""
    depth, extent = track.centre[2], track.extent
    if extent[2] - view.tolerance * depth**2 > MAX_FLATNESS * extent[1]:
        return None
    counts = np.bincount(view.states[cells], minlength=INTRUDING + 1)
    evidence = counts[RECEDING] + counts[PROBABLY_INTRUDING] + counts[INTRUDING]
    cell_area = (view.depth.grid.angle * depth) ** 2
    by_depth = evidence > max(
        MIN_CELLS, min(MIN_AREA_M2 / cell_area, LARGE_VIEW_FRACTION * len(view.states))
    )
    # Tracks that slip along the edges of depth lie scattered among static ones.
    static = (motion.is_static & is_inside(motion.positions, track.box)).sum()
    moving = rows[motion.is_coherent[rows]]
    by_tracks = len(moving) >= max(1 if track.label else MIN_COHERENT_TRACKS, static)
    if by_tracks and math.hypot(*median(motion.displacements[moving])) > MIN_TRAVEL_M:
        return Hit(True)
    if not by_depth:
        return Hit(False) if by_tracks else None
    travel_factor = 0.5 if evidence > PERSON_AREA_M2 / cell_area else 1.0
    if counts[INTRUDING] > INTRUDING_FRACTION * evidence:
        return Hit(track.travelled > travel_factor * MIN_TRAVEL_M)
    # Noise wanders, but an object goes on in the direction that it came.
    steady = HEADING_COSINE * track.speed * math.hypot(*track.displacement)
    is_steady = track.velocity @ track.displacement > steady
    return Hit(is_steady and track.travelled > travel_factor * FAR_TRAVEL_M)
