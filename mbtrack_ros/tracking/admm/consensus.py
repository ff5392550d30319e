"""What most points share between two frames: a change of exposure, and a turn of the camera."""

import numpy as np

from mbtrack_ros.kernels.jit import bare_kernel, inlined
from mbtrack_ros.kernels.lanes import LANES, least, load, scratch, spread
from mbtrack_ros.tracking.admm.patches import PATCH, cut_patch


@inlined
def _median(values: np.ndarray, first: int) -> float:
    """The lower median of 16 `values` from `first` on."""
    own, not_larger = load(values, first), spread(LANES)
    for other in range(LANES):
        not_larger -= own < values[first + other]
    return least(own + (not_larger < LANES / 2) * 1e30)


@bare_kernel
def measure_gain_and_turn(
    before: np.ndarray, after: np.ndarray, points: np.ndarray, level: np.void
) -> None:
    """Set the level's gain and turn to their medians over 16 of the points."""
    patch, votes, scale = scratch(PATCH), scratch(48), level["scale"]
    for vote in range(LANES):
        point = points[vote * len(points) // LANES]
        x, y = point["x"] * scale, point["y"] * scale
        was = cut_patch(before, x, y, point, level["radius"], patch)[2]
        x, y = x + point["shift_x"], y + point["shift_y"]
        now = cut_patch(after, x, y, point, level["radius"], patch)[2]
        votes[vote] = (was + 0.5) / (now + 0.5)
        votes[LANES + vote] = point["shift_x"] / scale - point["expected_x"]
        votes[2 * LANES + vote] = point["shift_y"] / scale - point["expected_y"]
    level["gain"] = min(max(_median(votes, 0), 0.25), 4.0) if level["compensates"] else 1.0
    level["turn_x"], level["turn_y"] = _median(votes, LANES), _median(votes, 2 * LANES)
