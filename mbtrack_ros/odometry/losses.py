"""Why the odometry found no motion in a frame, in words that follow "because"."""

from mbtrack_ros.geometry.grid import Coarse
from mbtrack_ros.geometry.inverse_depth import Observations
from mbtrack_ros.history import History
from mbtrack_ros.odometry.competition import Selection
from mbtrack_ros.odometry.registration import FEWEST

MIN_READING_FRACTION = 0.3  # A depth image with fewer readings is mostly blocked.


def cause_of_loss(
    history: History, seen: Observations, selection: Selection, depth: Coarse | None
) -> str:
    is_tracked = history.features.ages > 0
    if history.step.reset_reason:
        return f"all tracks were ended: {history.step.reset_reason}"
    if selection.is_rejected.sum() > max((selection.is_used & is_tracked).sum(), FEWEST):
        return "moving objects hid the background"
    if depth and not depth.is_matched and (depth.inverse_depths > 0).mean() < MIN_READING_FRACTION:
        return "something too near for the depth sensor hid the background, or all was too far"
    if is_tracked.sum() < FEWEST:
        return "too few features could be tracked, as in the dark, a plain view or a very fast turn"
    if (is_tracked & (seen.has_depth | (selection.areas > 0))).sum() < FEWEST:
        return "too few features had a depth" + (
            f" ({history.depths.fault})" if history.depths.fault else ""
        )
    return "the few features that were left agreed on no motion of the camera"
