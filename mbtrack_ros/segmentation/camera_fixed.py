"""Finds tracks that are fixed to the camera, as on a bonnet or a caption.

They are stationary in the image while the background moves, and they reach the image border, which
a body that the camera follows does not. The background is what had label 0, so a static camera has
no such tracks, however large a body passes it. Drops or dirt on the lens are stationary too, and
differ from a body in being scattered among the background's tracks.
"""

import math

import numpy as np

from mbtrack_ros.kernels.jit import inlined, kernel
from mbtrack_ros.segmentation.grouping.graph import AffinityGraph, flood_fill, track_area
from mbtrack_ros.segmentation.grouping.groups import Group
from mbtrack_ros.segmentation.window import (
    BORDER_ECCENTRICITY,
    STATIONARY_VARIANCES,
    TrajectoryWindow,
    eccentricity,
)

SPEED_QUANTILE = 1 / 3  # The background's speed is this quantile of its tracks', weighted by area.
BOTTOM_WEIGHT = 0.1  # The bottom third of the view, where a bonnet would be, counts for little.
MAX_SPEED_PX = 2.0  # Per frame. The speed is capped so that no decision rests on a few frames.
SPEED_BINS = 16  # Of the histogram that gives the quantile.
MAX_DRIFT_PX = 0.7  # A fixed track stays this close to its anchor.
MAX_DRIFT_FRACTION = 0.1  # It also stays within this fraction of the background's displacement.
SUSPECTED_DISPLACEMENT_PX = 1.0  # Of the background, before a stationary track is left out.
CONFIRMED_DISPLACEMENT_PX = 20.0  # Of the background, before that track is reported as fixed.
MOVED_PENALTY_PX = 10.0  # A track that has been seen to move needs this much more.
CENTRE_ECCENTRICITY = 0.5  # The centre of the view ends here.
MAX_CENTRE_FRACTION = 1 / 3  # What is stationary over more of the centre is the background.
MIN_STATIONARY_EXCESS = 0.25  # Over the background's. Tracks at a drop's edge are dragged.
MIN_SCATTER_WIDTH = 0.3  # Of the view's spread. A small body has background for neighbours too.


def is_on_lens(group: Group, background: Group, graph: AffinityGraph, indices: np.ndarray) -> bool:
    """Return whether a moving `group` has stationary tracks, and lies amid the background.

    `indices` are the tracks' groups, with 0 for the `background`.
    """
    stats = group.stats
    is_stationary = stats.stationary > background.stats.stationary + MIN_STATIONARY_EXCESS
    if group.label <= 0 or not is_stationary or stats.width < MIN_SCATTER_WIDTH:
        return False
    return bool(np.mean(indices[graph.neighbours[group.rows]] == 0) > 0.5)


@inlined
def _background_speed(
    window: TrajectoryWindow, graph: AffinityGraph, labels: np.ndarray, histogram: np.ndarray
) -> float:
    """Return pixels per frame, or 0 if that is within twice the limit of a stationary track."""
    has_background = False
    for label in labels:
        has_background |= label == 0
    total = 0.0
    for i in range(len(labels)):
        if window.lag_counts[i] and (labels[i] == 0 or not has_background):
            is_low = window.points[1, i] > (window.top + 2 * window.bottom) / 3
            weight = track_area(window, graph, i) * (BOTTOM_WEIGHT if is_low else 1.0)
            speed = np.sqrt(window.squared_speeds[i])
            histogram[int(SPEED_BINS * min(speed / MAX_SPEED_PX, 1.0))] += weight
            total += weight
    index, cumulative = 0, histogram[0]
    while cumulative < SPEED_QUANTILE * total:
        index += 1
        cumulative += histogram[index]
    speed = MAX_SPEED_PX * index / SPEED_BINS
    return speed if speed * speed > 4 * STATIONARY_VARIANCES * window.noise else 0.0


@kernel
def exclude_camera_fixed(
    window: TrajectoryWindow,
    graph: AffinityGraph,
    labels: np.ndarray,
    anchors: np.ndarray,
    ages: np.ndarray,
) -> tuple[np.ndarray, bool]:
    """Zero the `window.lag_counts` of tracks that may be fixed, so that no motion takes them.

    `labels` are the last frame's. The (N, 3) `anchors` are updated: the pixel at which each track
    rests, and the background's displacement since. Returns which tracks are confirmed as fixed, and
    whether the background moves in the image.
    """
    n = len(labels)
    speed = _background_speed(window, graph, labels, np.zeros(SPEED_BINS + 1))
    stationary, fixed = np.zeros(n, np.bool_), np.zeros(n, np.bool_)
    seeds, count, centre_area, stationary_area = np.empty(n, np.int64), 0, 0.0, 0.0
    for i in range(n):
        x, y = window.points[0, i], window.points[1, i]
        drift = math.hypot(x - anchors[i, 0], y - anchors[i, 1])
        if ages[i] == 0:
            anchors[i, 0], anchors[i, 1], anchors[i, 2] = x, y, 0.0
        elif drift > MAX_DRIFT_PX:
            anchors[i, 0], anchors[i, 1], anchors[i, 2] = x, y, -MOVED_PENALTY_PX
        else:
            anchors[i, 2] += speed
            needed = max(SUSPECTED_DISPLACEMENT_PX, drift / MAX_DRIFT_FRACTION)
            stationary[i] = speed > 0 and anchors[i, 2] > needed
        if window.lag_counts[i] and eccentricity(window, i) < CENTRE_ECCENTRICITY:
            centre_area += track_area(window, graph, i)
            if stationary[i]:
                stationary_area += track_area(window, graph, i)
        if stationary[i] and eccentricity(window, i) > BORDER_ECCENTRICITY:
            seeds[count], count = i, count + 1
    if stationary_area <= MAX_CENTRE_FRACTION * centre_area:
        for i in flood_fill(graph, seeds[:count], stationary, 0.0, n):
            window.lag_counts[i], fixed[i] = 0.0, anchors[i, 2] >= CONFIRMED_DISPLACEMENT_PX
    return fixed, speed > 0
