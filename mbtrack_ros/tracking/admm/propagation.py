"""The solver's state as it passes from frame to frame, and from level to level."""

import numpy as np

from mbtrack_ros.kernels.jit import bare_kernel, inlined
from mbtrack_ros.kernels.lanes import LANES, least, load, scratch, spread
from mbtrack_ros.kernels.symmetric import widened
from mbtrack_ros.tracking.admm.patches import PATCH_SIZE, cut_patch
from mbtrack_ros.tracking.admm.state import information_of, set_coarse_information

VELOCITY_RATE = 0.4  # The newest displacement's weight in the smoothed velocity.
PREDICTION_ERROR_DECAY = 0.7  # Per frame, so that one good prediction does not clear a bad record.
COARSE_VARIANCE_PX2 = 0.2  # How much a window's motion may differ from that of one twice its size.
MAX_GAIN = 4.0  # Two stops of exposure between frames, either way.
CONTRAST_OFFSET_GREY = 0.5  # It makes the gain between two blank patches 1.


@bare_kernel
def begin_frame(
    points: np.ndarray,
    positions: np.ndarray,
    ages: np.ndarray,
    predicted: np.ndarray,
    correction: np.ndarray,
    interval_ratio: float,
) -> None:
    """Load the tracks' (N, 2) `positions` and `predicted` displacements into `points`.

    The `correction` is what the prediction adds to a constant velocity, as from a gyro.
    """
    for i in range(len(points)):
        point = points[i]
        point["x"], point["y"], point["age"] = positions[i, 0], positions[i, 1], ages[i]
        point["predicted_x"], point["predicted_y"] = predicted[i, 0], predicted[i, 1]
        point["velocity_x"] = point["velocity_x"] * interval_ratio + correction[i, 0]
        point["velocity_y"] = point["velocity_y"] * interval_ratio + correction[i, 1]


@inlined
def _restart(point: np.void, x: float, y: float) -> None:
    point["shift_x"], point["shift_y"] = x, y
    point["dual_x"] = point["dual_y"] = point["searched"] = 0


@bare_kernel
def start_level(points: np.ndarray, level: np.void, global_x: float, global_y: float) -> None:
    """Start each point on the coarsest level at its prediction, plus the global shift."""
    for i in range(len(points)):
        point = points[i]
        point["coarse_x"] = (point["predicted_x"] + global_x) * level["scale"]
        point["coarse_y"] = (point["predicted_y"] + global_y) * level["scale"]
        set_coarse_information(point, (0.0, 0.0, 0.0))
        _restart(point, point["coarse_x"], point["coarse_y"])


@bare_kernel
def descend(points: np.ndarray, level: np.void) -> None:
    """Move to the next finer level, keeping this one's measurement as weak evidence for it."""
    for i in range(len(points)):
        point = points[i]
        evidence = widened(information_of(point), 4.0, COARSE_VARIANCE_PX2)
        set_coarse_information(point, evidence if level["passes_evidence"] else (0.0, 0.0, 0.0))
        point["coarse_x"], point["coarse_y"] = 2 * point["data_x"], 2 * point["data_y"]
        _restart(point, 2 * point["shift_x"], 2 * point["shift_y"])


@bare_kernel
def end_frame(points: np.ndarray, height: int, width: int, positions: np.ndarray) -> None:
    """Add each displacement to `positions`, and take it into the velocity."""
    for i in range(len(points)):
        point = points[i]
        # A lost point that is kept stops one image's length outside.
        x = min(max(point["shift_x"], -width - point["x"]), 2 * width - point["x"])
        y = min(max(point["shift_y"], -height - point["y"]), 2 * height - point["y"])
        positions[i, 0] += x
        positions[i, 1] += y
        error = abs(x - point["predicted_x"]) + abs(y - point["predicted_y"])
        decayed = PREDICTION_ERROR_DECAY * point["prediction_error"]
        point["prediction_error"] = max(error, decayed) if point["age"] else 0.0
        rate = max(VELOCITY_RATE, 1 / (point["age"] + 1))
        point["velocity_x"] += rate * (x - point["velocity_x"])
        point["velocity_y"] += rate * (y - point["velocity_y"])


@inlined
def _median(values: np.ndarray, first: int) -> float:
    """Return the lower median of 16 `values` from `first` on."""
    own, not_larger = load(values, first), spread(LANES)
    for other in range(LANES):
        not_larger -= own < values[first + other]
    return least(own + (not_larger < LANES / 2) * 1e30)


@bare_kernel
def measure_gain_and_shift(
    before: np.ndarray, after: np.ndarray, points: np.ndarray, level: np.void
) -> None:
    """Set the level's gain and global shift to their medians over 16 of the points."""
    patch, votes, scale = scratch(PATCH_SIZE), scratch(48), level["scale"]
    for vote in range(LANES):
        point = points[vote * len(points) // LANES]
        x, y = point["x"] * scale, point["y"] * scale
        was = cut_patch(before, x, y, point, level["radius"], patch)[2]
        x, y = x + point["shift_x"], y + point["shift_y"]
        now = cut_patch(after, x, y, point, level["radius"], patch)[2]
        votes[vote] = (was + CONTRAST_OFFSET_GREY) / (now + CONTRAST_OFFSET_GREY)
        votes[LANES + vote] = point["shift_x"] / scale - point["predicted_x"]
        votes[2 * LANES + vote] = point["shift_y"] / scale - point["predicted_y"]
    gain = min(max(_median(votes, 0), 1 / MAX_GAIN), MAX_GAIN)
    level["gain"] = gain if level["compensates"] else 1.0
    level["global_x"], level["global_y"] = _median(votes, LANES), _median(votes, 2 * LANES)
