"""What the last labels tell the detector: what moves, and what is fixed to the camera."""

from typing import NamedTuple

import numpy as np

from mbtrack_ros.geometry.neighbours import nearest_neighbours
from mbtrack_ros.history import Features
from mbtrack_ros.tracking.clearance import Clearance
from mbtrack_ros.tracking.surprise import surprise

# A corner is explained if it moved as any of this many of the nearest background tracks did.
GUIDES = 3
# A corner with this mismatch, had it moved as the background did, is on something that moves, and
# counts as this many times as strong.
SURPRISING, SURPRISE_BOOST = 0.4, 100.0
# Within some pixels of a body's track, less will do.
NEAR_BODY, DOUBTFUL, DOUBT_BOOST = 30.0, 0.05, 20.0
# So near a suspect, any corner counts as much.
NEAR_SUSPECT = 20.0
# A patch with less mismatch than this has not changed.
UNCHANGED = 0.1


class Hints(NamedTuple):
    """What the previous frame tells the detector of this one.

    Attributes:
        before: its image, or None.
        clearance: tells corners from noise.
        labels: (N,) those of the features that are still tracked.
        fixtures: (F, 2) pixels at which features were just ended for being fixed to the camera.
        scene_moves: whether the background moves in the image.
        suspects: (S, 2) pixels of tracks that seem to move, and are too few to tell.
    """

    before: np.ndarray | None
    clearance: Clearance
    labels: np.ndarray
    fixtures: np.ndarray
    scene_moves: bool
    suspects: np.ndarray


def unchanged(before: np.ndarray, image: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """Which `corners` look as they did in the same place of the previous image."""
    return surprise(before, image, corners, np.zeros((len(corners), 1, 2)), UNCHANGED) < UNCHANGED


def boosts_of(
    before: np.ndarray,
    image: np.ndarray,
    corners: np.ndarray,
    features: Features,
    labels: np.ndarray,
) -> np.ndarray:
    """How many times its strength each corner is worth, for not moving with the background."""
    is_scene, boosts = labels == 0, np.ones(len(corners))
    guides = _nearest(corners, features, is_scene, min(GUIDES, int(is_scene.sum())))[0]
    steps = features.displacements.take(guides, axis=0, mode="clip")
    mismatches = surprise(before, image, corners, steps, DOUBTFUL)
    if (labels > 0).any():
        doubtful = np.flatnonzero(mismatches > DOUBTFUL)
        squares = _nearest(corners[doubtful], features, labels > 0, 1)[1][:, 0]
        boosts[doubtful[squares < NEAR_BODY**2]] = DOUBT_BOOST
    boosts[mismatches > SURPRISING] = SURPRISE_BOOST
    return boosts


def near_suspects(corners: np.ndarray, suspects: np.ndarray) -> np.ndarray:
    """Which `corners` would help to judge them."""
    among = np.ones(len(suspects), bool)
    return _nearest(corners, Features.new(suspects), among, 1)[1][:, 0] < NEAR_SUSPECT**2


def boosts_beside_bodies(corners: np.ndarray, features: Features, labels: np.ndarray) -> np.ndarray:
    """The same for the background, where bodies have taken its features."""
    squares = _nearest(corners, features, labels > 0, 1)[1][:, 0]
    return np.where(squares < NEAR_BODY**2, 1.0, DOUBT_BOOST)


def _nearest(
    corners: np.ndarray, features: Features, among: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """`nearest_neighbours` of the `corners`, `among` the `features`."""
    points = np.concatenate((features.points, corners)).T
    is_member = np.concatenate((among, np.zeros(len(corners), bool)))
    return nearest_neighbours(points, is_member, len(features), count)
