"""OpenCV's `calcOpticalFlowPyrLK`, on the default tracking method."""

import threading
from dataclasses import replace
from typing import Any

import cv2
import numpy as np
from numpy.typing import ArrayLike

from mbtrack_ros.config import MAX_IMAGE_SIDE, MAX_POINTS, TrackerConfig
from mbtrack_ros.frame import checked_grey
from mbtrack_ros.tracking.admm.solver import AdmmMethod
from mbtrack_ros.tracks import Features, TrackTable

Flow = tuple[np.ndarray, np.ndarray, np.ndarray] | tuple[None, None, None]


class _Workspace(threading.local):
    """Each thread's buffers, and the pyramid of its last image, which saves building it twice."""

    def __init__(self) -> None:
        self.method, self.tracks = AdmmMethod(TrackerConfig()), TrackTable()


_workspace = _Workspace()


def calcOpticalFlowPyrLK(
    prevImg: np.ndarray,
    nextImg: np.ndarray,
    prevPts: ArrayLike | None,
    nextPts: np.ndarray | None = None,
    status: np.ndarray | None = None,
    err: np.ndarray | None = None,
    winSize: Any = (21, 21),
    maxLevel: int = 3,
    criteria: Any = None,
    flags: int = 0,
    minEigThreshold: float = 1e-4,
) -> Flow:
    """Track points from one image to another, jointly. The result depends on this call alone.

    Args:
        prevImg, nextImg: uint8 grey or BGR images of one size.
        prevPts: (N, 1, 2) or (N, 2) pixels in `prevImg`.
        nextPts: with `cv2.OPTFLOW_USE_INITIAL_FLOW` among the `flags`, where the search starts.
        status, err: like `nextPts`, arrays of the result's shape and type are filled and returned.
        winSize: the window of `cv2.OPTFLOW_LK_GET_MIN_EIGENVALS`. Tracking chooses its own.
        maxLevel, criteria, minEigThreshold: ignored. The levels follow from the image's size, the
            iterations are fixed, and the method has its own tests of a track.

    Returns:
        The float32 positions in `nextImg`, in the shape of `prevPts`; (N, 1) uint8, which is 1
        where a point was found; and (N, 1) float32, the patches' mean absolute difference in grey
        levels, or with `cv2.OPTFLOW_LK_GET_MIN_EIGENVALS` OpenCV's measure of their texture.
        Without points, all three are None.

    Raises:
        ValueError: an image or an array of points is unusable.
    """
    before, after = checked_grey(prevImg), checked_grey(nextImg)
    if before.shape != after.shape:
        sizes = " and ".join(f"{image.shape[1]}x{image.shape[0]}" for image in (before, after))
        raise ValueError(f"the two images must have one size, not {sizes}")
    given = _point_array(() if prevPts is None else prevPts, "prevPts")
    if not given.size:
        return None, None, None
    starts = given.reshape(-1, 2)
    ends = starts.copy()
    if flags & cv2.OPTFLOW_USE_INITIAL_FLOW:
        if nextPts is None or np.size(nextPts) != starts.size:
            raise ValueError(
                "OPTFLOW_USE_INITIAL_FLOW needs a point in nextPts for each of prevPts"
            )
        ends = _point_array(nextPts, "nextPts").reshape(-1, 2)
    rows = np.flatnonzero((np.maximum(abs(starts), abs(ends)) <= 2 * MAX_IMAGE_SIDE).all(axis=1))
    found, errors = np.zeros((len(starts), 1), np.uint8), np.zeros((len(starts), 1), np.float32)
    ends[rows], found[rows, 0], errors[rows, 0] = _track(before, after, starts[rows], ends[rows])
    if flags & cv2.OPTFLOW_LK_GET_MIN_EIGENVALS:
        errors = _min_eigenvalues(before, starts.astype(np.float32), winSize)
    points = ends.astype(np.float32).reshape(given.shape)
    return _into(nextPts, points), _into(status, found), _into(err, errors)


def _track(
    before: np.ndarray, after: np.ndarray, starts: np.ndarray, guesses: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    method, tracks = _workspace.method, _workspace.tracks
    method.restart(before)
    tracks.advance(replace(Features.new(starts), displacements=guesses - starts))
    points, _, found = method.track(after, tracks)
    ends = np.hstack((starts, points))
    is_inside = (ends >= -0.5) & (ends <= np.tile(after.shape[::-1], 2) - 0.5)
    return points, found & is_inside.all(axis=1), method.residuals(tracks)


def _point_array(points: ArrayLike, name: str) -> np.ndarray:
    array = np.array(points, np.float64, order="C", ndmin=2)
    if array.size and (array.ndim > 3 or array.shape[-1] != 2):
        raise ValueError(f"{name} must have shape (N, 1, 2) or (N, 2), not {array.shape}")
    if array.size > 2 * MAX_POINTS:
        raise ValueError(f"{array.size // 2} points are past the limit of {MAX_POINTS}")
    return array


def _min_eigenvalues(image: np.ndarray, points: np.ndarray, window: Any) -> np.ndarray:
    options: dict[str, Any] = {"maxLevel": 0, "flags": cv2.OPTFLOW_LK_GET_MIN_EIGENVALS}
    flow = cv2.calcOpticalFlowPyrLK(image, image, points, points.copy(), winSize=window, **options)
    return flow[2]


def _into(out: np.ndarray | None, result: np.ndarray) -> np.ndarray:
    """Like OpenCV, fill an output array that was given, if it fits."""
    fits = isinstance(out, np.ndarray) and (out.shape, out.dtype) == (result.shape, result.dtype)
    if out is None or not (fits and out.flags.writeable):
        return result
    out[...] = result
    return out
