"""Trajectories as (N, 4, 4) poses, and their errors as Sturm et al. (IROS 2012) define them."""

import numpy as np

from mbtrack_ros.geometry.rigid import best_rotation, inverse, moved, sizes, stretched, transform


def associated(
    stamps: np.ndarray, others: np.ndarray, tolerance: float
) -> tuple[np.ndarray, np.ndarray]:
    """Rows of both: each of the shorter list with the nearest of the other, within `tolerance`."""
    if len(others) < len(stamps):
        theirs, ours = associated(others, stamps, tolerance)
        return ours, theirs
    order = np.argsort(others, kind="stable")
    after = np.searchsorted(others[order], stamps)
    both = order[np.clip([after - 1, after], 0, len(others) - 1)]
    distances = np.abs(others[both] - stamps)
    rows = np.flatnonzero(distances.min(axis=0) <= tolerance)
    return rows, both[distances.argmin(axis=0)[rows], rows]


def interpolated(
    poses: np.ndarray, stamps: np.ndarray, times: np.ndarray, longest: float
) -> tuple[np.ndarray, np.ndarray]:
    """The rows of `times` that lie between `stamps` at most `longest` apart, and the poses then."""
    rows, between = [], []
    for row, time in enumerate(times):
        after = min(int(np.searchsorted(stamps, time, "right")), len(stamps) - 1)
        start, end = stamps[after - 1], stamps[after]
        if start <= time <= end and 0 < end - start <= longest:
            motion = inverse(poses[after - 1]) @ poses[after]
            rows.append(row)
            between.append(poses[after - 1] @ stretched(motion, (time - start) / (end - start)))
    return np.array(rows, np.intp), np.reshape(between, (-1, 4, 4))


def alignment(poses: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """The rigid transform that brings the positions of `poses` nearest to those of `truth`."""
    ours, theirs = poses[:, :3, 3], truth[:, :3, 3]
    rotation = best_rotation((theirs - theirs.mean(axis=0)).T @ (ours - ours.mean(axis=0)))
    return transform(rotation, theirs.mean(axis=0) - rotation @ ours.mean(axis=0))


def absolute_error(poses: np.ndarray, truth: np.ndarray) -> float:
    """ATE: the root mean square of the distances between the positions, after `alignment`."""
    differences = moved(alignment(poses, truth), poses[:, :3, 3]) - truth[:, :3, 3]
    return float(np.sqrt((differences**2).sum(axis=1).mean()))


def steps_of(poses: np.ndarray, span: int) -> np.ndarray:
    """Each pose in the frame of the one that is `span` before it."""
    return np.linalg.inv(poses[:-span]) @ poses[span:]


def relative_error(poses: np.ndarray, truth: np.ndarray, span: int) -> np.ndarray:
    """RPE: the root mean square, in metres and degrees, over every pair of poses `span` apart."""
    errors = np.linalg.inv(steps_of(truth, span)) @ steps_of(poses, span)
    metres, radians = np.sqrt(np.mean(np.square([sizes(error) for error in errors]), axis=0))
    return np.array([metres, np.degrees(radians)])


def span_of(stamps: np.ndarray, seconds: float) -> int:
    """How many poses at these `stamps` span that many `seconds`, or else all of them."""
    interval = max(float(np.median(np.diff(stamps))), 1e-6)
    return int(np.clip(round(seconds / interval), 1, len(stamps) - 1))
