"""A coarse motion from a keyframe after the odometry was lost, by ORB matches and PnP RANSAC."""

import cv2
import numpy as np

from mbtrack_ros.geometry.rigid import transform
from mbtrack_ros.odometry.keyframe import CameraImage, Keyframe
from mbtrack_ros.odometry.registration import MIN_INLIERS

MAX_IMAGE_PIXELS = 400 * 300  # Larger images are shrunk, which bounds the time.
MAX_CORNERS = 3000  # Before they are thinned.
CELL_SIZE_PX = 24  # The corners are thinned on a grid, lest one busy texture take them all.
CORNERS_PER_CELL = 4
FAST_THRESHOLD = 8  # In grey levels. It is low, to suit dim images.
PATCH_SIZE_PX = 19  # It is small, to suit small images.
MAX_LANDMARK_DISTANCE_RAD = 0.05  # A feature takes the depth of the nearest landmark within this.
INLIER_THRESHOLD_RAD = 0.02  # It is loose, as those depths are approximate.
PNP_HYPOTHESES = 300


def coarse_motion(keyframe: Keyframe, view: CameraImage) -> np.ndarray | None:
    """Return the 4×4 motion from `keyframe` to `view`, or None if too few features match."""
    (before, old_descriptors), (now, descriptors) = _orb(keyframe.view), _orb(view)
    landmarks = keyframe.landmarks.values
    landmarks = landmarks[keyframe.is_valid & (landmarks[:, 2] > 0)]
    if min(len(before), len(now), len(landmarks)) < MIN_INLIERS:
        return None
    matches = cv2.BFMatcher(cv2.NORM_HAMMING, crossCheck=True).match(old_descriptors, descriptors)
    old, new = np.array([(match.queryIdx, match.trainIdx) for match in matches]).T
    distances = np.linalg.norm(before[old, None] - landmarks[:, :2], axis=2)
    near = distances.min(axis=1) < MAX_LANDMARK_DISTANCE_RAD
    if near.sum() < MIN_INLIERS:
        return None
    points = np.column_stack((before[old], np.ones(len(old))))
    points /= landmarks[distances.argmin(axis=1), 2:]
    solved, rotation, translation, inliers = cv2.solvePnPRansac(
        points[near],
        now[new[near]],
        np.eye(3),
        np.zeros(4),
        iterationsCount=PNP_HYPOTHESES,
        reprojectionError=INLIER_THRESHOLD_RAD,
        flags=cv2.SOLVEPNP_AP3P,
    )
    if not solved or len(inliers) < MIN_INLIERS or not np.isfinite([rotation, translation]).all():
        return None
    return transform(cv2.Rodrigues(rotation)[0], translation.ravel())


def _orb(view: CameraImage) -> tuple[np.ndarray, np.ndarray]:
    """Return the (N, 2) ORB features on the plane Z = 1, and their (N, 32) descriptors."""
    nothing = np.empty((0, 2)), np.empty((0, 32), np.uint8)
    scale, size = min((MAX_IMAGE_PIXELS / view.image.size) ** 0.5, 1.0), PATCH_SIZE_PX
    if min(view.image.shape) * scale <= 2 * size:
        return nothing
    image = cv2.resize(view.image, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
    orb = cv2.ORB.create(
        MAX_CORNERS, nlevels=4, edgeThreshold=size, patchSize=size, fastThreshold=FAST_THRESHOLD
    )
    cells: dict[tuple[float, ...], list[cv2.KeyPoint]] = {}
    for corner in sorted(orb.detect(image), key=lambda corner: -corner.response):
        cells.setdefault(tuple(each // CELL_SIZE_PX for each in corner.pt), []).append(corner)
    strongest = [corner for cell in cells.values() for corner in cell[:CORNERS_PER_CELL]]
    corners, descriptors = orb.compute(image, strongest)
    if descriptors is None:
        return nothing
    points = view.camera.normalise((np.array([each.pt for each in corners]) + 0.5) / scale - 0.5)
    has_ray = ~np.isnan(points[:, 0])
    return points[has_ray], descriptors[has_ray]
