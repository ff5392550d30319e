"""OpenCV's ways of following points, where they are not among the tracker's own methods."""

from collections.abc import Sequence
from itertools import pairwise

import cv2
import numpy as np
from scipy.ndimage import map_coordinates

ROUND_TRIP_LIMIT = 1.0  # pixels


def dis(images: Sequence[np.ndarray], points: np.ndarray) -> np.ndarray:
    """(F, N, 2) positions, by chaining dense DIS flow at its medium preset."""
    estimator = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    positions = [points]
    for before, after in pairwise(images):
        flow = estimator.calc(before, after, None)  # type: ignore[call-overload]
        where = positions[-1].T[::-1]
        steps = [
            map_coordinates(flow[..., axis], where, order=1, mode="nearest") for axis in (0, 1)
        ]
        positions.append(positions[-1] + np.transpose(steps))
    return np.array(positions)


def klt(images: Sequence[np.ndarray], points: np.ndarray, checked: bool = False) -> np.ndarray:
    """(F, N, 2) positions by KLT at its defaults, NaN once a track has ended.

    It ends when OpenCV says so, outside the image, and if `checked`, when tracking back misses.
    """
    positions = np.full((len(images), len(points), 2), np.nan)
    positions[0] = points
    alive = np.arange(len(points))
    for frame, (before, after) in enumerate(pairwise(images)):
        if not len(alive):
            break
        start = positions[frame, alive].astype(np.float32)
        end, found, _ = cv2.calcOpticalFlowPyrLK(before, after, start, start.copy())
        keep = found.ravel() > 0
        if checked:
            back, found, _ = cv2.calcOpticalFlowPyrLK(after, before, end, end.copy())
            keep &= (found.ravel() > 0) & (np.linalg.norm(back - start, axis=1) <= ROUND_TRIP_LIMIT)
        keep &= ((end >= 0) & (end <= np.subtract(after.shape[::-1], 1))).all(axis=1)
        alive = alive[keep]
        positions[frame + 1, alive] = end[keep]
    return positions
