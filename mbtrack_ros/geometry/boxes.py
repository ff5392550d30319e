"""Axis-aligned boxes, each a (2, 3) array of its lowest and its highest corner."""

import math

import numpy as np

from mbtrack_ros.kernels.jit import kernel

INFINITE_M = 1e9  # Kernels have no infinity. An empty box reaches from plus this to minus this.


def enclosing(box: np.ndarray, other: np.ndarray) -> np.ndarray:
    return np.array([np.minimum(box[0], other[0]), np.maximum(box[1], other[1])])


def is_inside(points: np.ndarray, box: np.ndarray, margin: np.ndarray | float = 0.0) -> np.ndarray:
    x, y, z = ((points > box[0] - margin) & (points < box[1] + margin)).T
    return x & y & z


def gaps(boxes: np.ndarray, others: np.ndarray) -> np.ndarray:
    """(..., 3) the distances between boxes along each axis; negative where they overlap."""
    lows = np.maximum(boxes[..., 0, :], others[..., 0, :])
    return lows - np.minimum(boxes[..., 1, :], others[..., 1, :])


@kernel
def moment_boxes(points: np.ndarray, ids: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The number of the points with each id below `count`, and a box of their mean and variance.

    It is their bounding box if they fill that evenly, and leaves out thin limbs. Negative ids are
    skipped.
    """
    sizes, boxes = np.zeros(count, np.int64), np.zeros((count, 2, 3))
    for i in range(len(points)):
        if ids[i] >= 0:
            sizes[ids[i]] += 1
            for axis in range(3):
                boxes[ids[i], 0, axis] += points[i, axis]
                boxes[ids[i], 1, axis] += points[i, axis] ** 2
    for k in range(count):
        for axis in range(3):
            mean, square = (
                boxes[k, 0, axis] / max(sizes[k], 1),
                boxes[k, 1, axis] / max(sizes[k], 1),
            )
            half = math.sqrt(3 * max(square - mean**2, 0.0)) if sizes[k] else -INFINITE_M
            boxes[k, 0, axis], boxes[k, 1, axis] = mean - half, mean + half
    return sizes, boxes


@kernel
def nearest_boxes(
    points: np.ndarray,
    boxes: np.ndarray,
    gates: np.ndarray,
    is_allowed: np.ndarray,
    ids: np.ndarray,
) -> np.ndarray:
    """For each point, the nearest box that it is within the (boxes, 3) `gates` of, or -1.

    Distances count in gates, and where boxes overlap their centres decide.
    `is_allowed` is (boxes, ids): whether a box may have the points with that id.
    """
    nearest = np.full(len(points), -1)
    costs = np.full(len(points), INFINITE_M)
    for k in range(len(boxes)):
        centre, half = (boxes[k, 0] + boxes[k, 1]) / 2, (boxes[k, 1] - boxes[k, 0]) / 2
        per_gate, per_gated_half = 1 / gates[k], 1 / (half + gates[k])
        for i in range(len(points)):
            outside = off_centre = 0.0
            for axis in range(3):
                distance = abs(points[i, axis] - centre[axis])
                outside = max(outside, (distance - half[axis]) * per_gate[axis])
                off_centre += (distance * per_gated_half[axis]) ** 2
            cost = outside + off_centre
            if outside < 1 and cost < costs[i] and is_allowed[k, ids[i]]:
                nearest[i], costs[i] = k, cost
    return nearest
