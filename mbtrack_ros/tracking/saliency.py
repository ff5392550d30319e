"""Motion saliency: corners that do not move with the background are preferred as features.

A corner's *dissimilarity* is var(a − b) / (var a + var b), for its patch a and the patch b where
the background's motion puts it in the previous image. That is 0 for a match, and about 1 by chance.
"""

from typing import NamedTuple

import numpy as np

from mbtrack_ros.geometry.neighbours import nearest_to
from mbtrack_ros.kernels.jit import inlined, kernel
from mbtrack_ros.kernels.lanes import load, ramp, spread, total
from mbtrack_ros.tracking.gradients import interpolated_row
from mbtrack_ros.tracking.texture import TextureCheck
from mbtrack_ros.tracks import Features

GUIDES = 3  # A corner is static if it moved as any of this many nearest background tracks did.
STATIC_DISSIMILARITY = 0.1  # A patch that differs by less has not changed.
MOVING_DISSIMILARITY = 0.4  # A corner that differs by more is on something that moves.
MOVING_BOOST = 100.0  # Its strength counts this many times, so that a plain shirt beats foliage.
NEAR_BODY_PX = 30.0  # Within this of a body's track, weaker evidence will do.
NEAR_BODY_DISSIMILARITY = 0.05  # That weaker evidence.
NEAR_TENTATIVE_PX = 20.0  # Within this of a tentative moving track, none is needed.
WEAK_BOOST = 20.0  # For both of those.
PATCH_RADIUS_PX = 3  # It covers the pixels that give a corner its strength.
_SIDE = 2 * PATCH_RADIUS_PX + 1
_PIXELS = _SIDE * _SIDE


class DetectionCues(NamedTuple):
    """What the previous frame tells the detector of this one.

    Attributes:
        before: its image, or None.
        texture: tells corners from noise.
        labels: (N,) those of the features that are still tracked.
        is_users: (N,) which of them the user has added.
        fixed_points: (F, 2) pixels at which features were just ended for being fixed to the camera.
        background_moves: whether the background moves in the image.
        tentative: (S, 2) pixels of tracks that seem to move, and are too few to tell.
    """

    before: np.ndarray | None
    texture: TextureCheck
    labels: np.ndarray
    is_users: np.ndarray
    fixed_points: np.ndarray
    background_moves: bool
    tentative: np.ndarray


def unchanged(before: np.ndarray, image: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """Return which `corners` look as they did at the same pixel of the previous image."""
    steps = np.zeros((len(corners), 1, 2))
    return (
        _min_dissimilarities(before, image, corners, steps, STATIC_DISSIMILARITY)
        < STATIC_DISSIMILARITY
    )


def motion_boosts(
    cues: DetectionCues,
    image: np.ndarray,
    corners: np.ndarray,
    features: Features,
    is_background: np.ndarray,
    on_body: np.ndarray,
) -> np.ndarray:
    """Return a factor on each corner's strength, for not moving with the background."""
    rows = is_background.nonzero()[0]
    guides = nearest_to(corners, features.points.take(rows, axis=0), min(GUIDES, len(rows)))[0]
    steps = features.displacements.take(rows.take(guides), axis=0)
    scores = _min_dissimilarities(cues.before, image, corners, steps, NEAR_BODY_DISSIMILARITY)
    return _boosts(corners, scores, features.points.compress(on_body, axis=0), cues.tentative)


@kernel
def _boosts(
    corners: np.ndarray, scores: np.ndarray, bodies: np.ndarray, tentative: np.ndarray
) -> np.ndarray:
    boosts = np.ones(len(corners))
    for i in range(len(corners)):
        may_move = scores[i] > NEAR_BODY_DISSIMILARITY and _is_near(
            corners, i, bodies, NEAR_BODY_PX
        )
        if scores[i] > MOVING_DISSIMILARITY:
            boosts[i] = MOVING_BOOST
        elif may_move or _is_near(corners, i, tentative, NEAR_TENTATIVE_PX):
            boosts[i] = WEAK_BOOST
    return boosts


def background_boosts(corners: np.ndarray, bodies: np.ndarray) -> np.ndarray:
    """Return factors that favour corners away from the tracks at `bodies`, (B, 2)."""
    return np.where(nearest_to(corners, bodies, 1)[1][:, 0] < NEAR_BODY_PX**2, 1.0, WEAK_BOOST)


@inlined
def _is_near(corners: np.ndarray, i: int, others: np.ndarray, radius: float) -> bool:
    for j in range(len(others)):
        if (others[j, 0] - corners[i, 0]) ** 2 + (others[j, 1] - corners[i, 1]) ** 2 < radius**2:
            return True
    return False


@inlined
def _dissimilarity(
    before: np.ndarray, image: np.ndarray, x: int, y: int, from_x: float, from_y: float
) -> float:
    """Return the dissimilarity of two patches, or 0 if either is out of view."""
    (height, width), radius = image.shape, PATCH_RADIUS_PX
    if min(x, y, from_x, from_y) < radius:
        return 0.0
    # A row of lanes reads on into the image's next row.
    if max(x, from_x + 1) >= width - radius or max(y, from_y + 1) >= height - radius - 2:
        return 0.0
    left, top = int(from_x), int(from_y)
    across, down = spread(from_x - left), spread(from_y - top)
    now, then = (y - radius) * width + x - radius, (top - radius) * width + left - radius
    upper = interpolated_row(before, then, across)
    sums_a = sums_b = squares = products = spread(0)
    for _ in range(_SIDE):
        then += width
        lower = interpolated_row(before, then, across)
        a, b = load(image, now), upper + (lower - upper) * down
        sums_a, sums_b, upper, now = sums_a + a, sums_b + b, lower, now + width
        squares, products = squares + a * a + b * b, products + a * b
    inside = ramp() < _SIDE
    sum_a, sum_b = total(sums_a * inside), total(sums_b * inside)
    variances = total(squares * inside) - (sum_a * sum_a + sum_b * sum_b) / _PIXELS
    shared = total(products * inside) - sum_a * sum_b / _PIXELS
    return float((variances - 2 * shared) / (variances + _PIXELS))


@kernel
def _min_dissimilarities(
    before: np.ndarray, image: np.ndarray, corners: np.ndarray, steps: np.ndarray, enough: float
) -> np.ndarray:
    """Return the least dissimilarity of each of (M, 2) whole-pixel `corners` over its `steps`.

    `steps` is (M, K, 2). The search ends at a value below `enough`.
    """
    out = np.empty(len(corners))
    for i in range(len(corners)):
        x, y, out[i] = corners[i, 0], corners[i, 1], 1.0 if steps.shape[1] else 0.0
        for k in range(steps.shape[1]):
            if out[i] >= enough:
                from_x, from_y = x - steps[i, k, 0], y - steps[i, k, 1]
                out[i] = min(out[i], _dissimilarity(before, image, int(x), int(y), from_x, from_y))
    return out
