"""What the last labels tell the detector: what moves, and what is fixed to the camera."""

from typing import NamedTuple

import numpy as np

from mbtrack_ros.geometry.neighbours import nearest_to
from mbtrack_ros.kernels.jit import inlined, kernel
from mbtrack_ros.tracking.clearance import Clearance
from mbtrack_ros.tracking.surprise import surprise
from mbtrack_ros.tracks import Features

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
    hints: Hints,
    image: np.ndarray,
    corners: np.ndarray,
    features: Features,
    is_scene: np.ndarray,
    on_body: np.ndarray,
) -> np.ndarray:
    """How many times its strength each corner is worth, for not moving with the background."""
    scene = is_scene.nonzero()[0]
    guides = nearest_to(corners, features.points.take(scene, axis=0), min(GUIDES, len(scene)))[0]
    steps = features.displacements.take(scene.take(guides), axis=0)
    mismatches = surprise(hints.before, image, corners, steps, DOUBTFUL)
    return _boosts(corners, mismatches, features.points.compress(on_body, axis=0), hints.suspects)


@kernel
def _boosts(
    corners: np.ndarray, mismatches: np.ndarray, bodies: np.ndarray, suspects: np.ndarray
) -> np.ndarray:
    boosts = np.empty(len(corners))
    for i in range(len(corners)):
        is_doubtful = mismatches[i] > DOUBTFUL and _is_near(corners, i, bodies, NEAR_BODY)
        boosts[i] = (
            DOUBT_BOOST if is_doubtful or _is_near(corners, i, suspects, NEAR_SUSPECT) else 1
        )
        if mismatches[i] > SURPRISING:
            boosts[i] = SURPRISE_BOOST
    return boosts


def boosts_beside(corners: np.ndarray, bodies: np.ndarray) -> np.ndarray:
    """The same for the background, where the tracks at `bodies` have taken its features."""
    return np.where(nearest_to(corners, bodies, 1)[1][:, 0] < NEAR_BODY**2, 1.0, DOUBT_BOOST)


@inlined
def _is_near(corners: np.ndarray, i: int, others: np.ndarray, reach: float) -> bool:
    for j in range(len(others)):
        if (others[j, 0] - corners[i, 0]) ** 2 + (others[j, 1] - corners[i, 1]) ** 2 < reach**2:
            return True
    return False
