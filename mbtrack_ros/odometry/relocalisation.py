"""A first guess at the motion from a keyframe, after the scene was lost: ORB matches and PnP."""

from collections.abc import Sequence

import cv2
import numpy as np

from mbtrack_ros.geometry.rigid import transform
from mbtrack_ros.odometry.keyframe import Keyframe, View

# Features are sought in an image of at most so many pixels, which bounds the time.
_CANDIDATES, _MOST_PIXELS = 3000, 400 * 300
# Each cell of so many pixels a side keeps its best few, lest one busy texture take them all.
_CELL, _FEATURES_A_CELL = 24, 4
# So small a corner score, and a patch of so many pixels, suit dim and small images.
_FAST_THRESHOLD, _PATCH = 8, 19
# A feature takes the depth of the nearest landmark, if that lies within so many radians.
_NEAREST = 0.05
_FEWEST, _INLIER_RADIANS, _HYPOTHESES = 8, 0.02, 300

Described = tuple[np.ndarray, np.ndarray]


def described(view: View) -> Described:
    """The (N, 2) places of a view's ORB features on the plane Z = 1, and their descriptors."""
    scale = min((_MOST_PIXELS / view.image.size) ** 0.5, 1.0)
    points: Sequence[cv2.KeyPoint] = ()
    descriptors = None
    if min(view.image.shape) * scale > 2 * _PATCH:
        image = cv2.resize(view.image, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
        orb = cv2.ORB.create(
            _CANDIDATES,
            nlevels=4,
            edgeThreshold=_PATCH,
            patchSize=_PATCH,
            fastThreshold=_FAST_THRESHOLD,
        )
        points, descriptors = orb.compute(image, _spread(orb.detect(image)))
    if descriptors is None:
        return np.empty((0, 2)), np.empty((0, 32), np.uint8)
    places = view.camera.normalise((np.array([point.pt for point in points]) + 0.5) / scale - 0.5)
    has_ray = ~np.isnan(places[:, 0])
    return places[has_ray], descriptors[has_ray]


def _spread(points: Sequence[cv2.KeyPoint]) -> list[cv2.KeyPoint]:
    cells: dict[tuple[float, float], list[cv2.KeyPoint]] = {}
    for point in sorted(points, key=lambda point: -point.response):
        cells.setdefault((point.pt[0] // _CELL, point.pt[1] // _CELL), []).append(point)
    return [point for cell in cells.values() for point in cell[:_FEATURES_A_CELL]]


def guessed_motion(keyframe: Keyframe, now: Described) -> np.ndarray | None:
    """From `keyframe` to the view that is described by `now`, or None if they share too little."""
    (places, descriptors), landmarks = described(keyframe.view), keyframe.landmarks.values
    landmarks = landmarks[keyframe.alive & (landmarks[:, 2] > 0)]
    if min(len(places), len(now[0]), len(landmarks)) < _FEWEST:
        return None
    matches = cv2.BFMatcher(cv2.NORM_HAMMING, crossCheck=True).match(descriptors, now[1])
    old, new = np.array([(match.queryIdx, match.trainIdx) for match in matches]).T
    distances = np.linalg.norm(places[old, None] - landmarks[:, :2], axis=2)
    near = distances.min(axis=1) < _NEAREST
    if near.sum() < _FEWEST:
        return None
    points = np.column_stack((places[old], np.ones(len(old))))
    points /= landmarks[distances.argmin(axis=1), 2:]
    solved, turn, shift, inliers = cv2.solvePnPRansac(
        points[near],
        now[0][new[near]],
        np.eye(3),
        np.zeros(4),
        iterationsCount=_HYPOTHESES,
        reprojectionError=_INLIER_RADIANS,
        flags=cv2.SOLVEPNP_AP3P,
    )
    if not solved or len(inliers) < _FEWEST or not np.isfinite([turn, shift]).all():
        return None
    return transform(cv2.Rodrigues(turn)[0], shift.ravel())
