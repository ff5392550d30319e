"""Whether a mover moves in this frame, and whether it has shown enough to be called a body."""

import math
from typing import NamedTuple

import numpy as np

from mbtrack_ros.bodies.blobs import Foreground
from mbtrack_ros.bodies.free_space import ENTERED, RECEDED
from mbtrack_ros.bodies.measuring import median
from mbtrack_ros.bodies.mover import Mover
from mbtrack_ros.bodies.track_paths import FEWEST, Paths

# Depth speaks for it if this share of its cells have entered free space, or receded as it does.
_SHARE = 0.4
# For that so many of them, and this share, must lie within its outline.
_FEWEST_INNER, _INNER_SHARE = 15, 0.1
# They must also fill this share of its box, as the camera sees that.
_FILLED = 0.1
# It is confirmed after so many seconds and frames of evidence, once it has gone so many metres, or
# so many radians by tracks that one camera takes for a body's.
_PROOF_SECONDS, _PROOFS, _LEAST_WAY, _LEAST_ANGLE = 0.09, 2, 0.12, 0.04
# What shows behind someone who has left seems to recede too, so a receding thing must go so far.
_RECEDING_WAY = 0.3
# Its velocity must be within this cosine of its way.
_STEADY = 0.8
# It rests below so many m/s; or radians a second, if tracks show its moving.
_RESTING, _RESTING_ANGLE = 0.15, 0.05


class Evidence(NamedTuple):
    """One frame's, of one mover.

    Attributes:
        has_entered, by_depth: whether enough cells are in free space; or else have receded.
        tracks: the rows of its tracks that move, or none if they are too few.
    """

    has_entered: bool
    by_depth: bool
    tracks: np.ndarray

    def __bool__(self) -> bool:
        return self.by_depth or len(self.tracks) > 0


def evidence_of(
    mover: Mover,
    foreground: Foreground,
    rows: np.ndarray,
    is_large: bool,
    paths: Paths,
    moving: np.ndarray,
) -> Evidence:
    """From its `rows` of the `foreground`, and the rows of its tracks that are `moving`."""
    counts = np.bincount(foreground.verdicts[rows], minlength=ENTERED + 1)
    enough, inner = _SHARE * len(rows), np.count_nonzero(foreground.is_inner[rows])
    is_solid = is_large and inner >= max(_FEWEST_INNER, _INNER_SHARE * len(rows))
    is_solid = is_solid and mover.area > _FILLED * np.prod((mover.high - mover.low)[:2])
    by_depth = is_solid and counts[ENTERED] + mover.recedes * counts[RECEDED] > enough
    # Tracks that slip along edges of depth lie scattered among still ones.
    is_inside = ((paths.places > mover.low) & (paths.places < mover.high)).all(axis=1)
    by_tracks = len(moving) >= max(FEWEST, int((paths.is_still & is_inside).sum()))
    return Evidence(
        bool(counts[ENTERED] > enough), bool(by_depth), moving[: None if by_tracks else 0]
    )


def moves(mover: Mover, evidence: Evidence) -> bool:
    slowest = min(_RESTING, _RESTING_ANGLE * mover.centre[2]) if len(evidence.tracks) else _RESTING
    return bool(evidence) and mover.speed > slowest


def is_proved(mover: Mover, seconds: float) -> bool:
    """Whether its evidence has lasted, in frames that are so many `seconds` apart."""
    return not mover.resting and mover.proofs >= max(
        _PROOFS, _PROOF_SECONDS / (seconds or math.inf)
    )


def has_gone(mover: Mover, evidence: Evidence, paths: Paths, hinted: np.ndarray) -> bool:
    """Further than noise can take it, by its cells or by its tracks."""
    way, rows = mover.way, evidence.tracks
    is_steady = mover.velocity @ way > _STEADY * mover.speed * math.hypot(*way)
    least = _LEAST_WAY if evidence.has_entered else _RECEDING_WAY
    if evidence.by_depth and is_steady and mover.gone > least:
        return True
    least = min(_LEAST_WAY, _LEAST_ANGLE * mover.centre[2]) if hinted[rows].any() else _LEAST_WAY
    return len(rows) > 0 and math.hypot(*median(paths.ways[rows])) > least
