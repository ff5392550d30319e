"""Estimates an uncalibrated lens's barrel distortion, by hill climbing on the background's fit."""

import numpy as np

from mbtrack_ros.segmentation.lens import assumed_lens
from mbtrack_ros.segmentation.models.fitting import EITHER, MIN_PARALLAX_TRACKS, fit
from mbtrack_ros.segmentation.window import MIN_WINDOW_FRAMES, TrajectoryWindow, set_rays

DISTORTION_STEP = 0.2  # Of the division model's coefficient.
MAX_DISTORTION = 0.6  # A wider lens needs a calibration.
MIN_VARIANCE_RATIO = 1.1  # A step must lower the background's variance by this factor.
SETTLED_FRAMES = 5 * MIN_WINDOW_FRAMES  # Odd, so that trials at its multiples go up and down.


def with_distortion(
    window: TrajectoryWindow, pixels: np.ndarray, distortion: float
) -> TrajectoryWindow:
    """Return `window`, which was made from `pixels`, through a lens with that `distortion`."""
    lens = assumed_lens((window.left, window.top, window.right, window.bottom), distortion)
    rays, past = np.empty_like(window.rays), np.empty_like(window.past)
    set_rays(pixels, lens, rays, past)
    return window._replace(rays=rays, past=past)


def refined_distortion(
    window: TrajectoryWindow,
    pixels: np.ndarray,
    rows: np.ndarray,
    errors: np.ndarray,
    age: int,
    distortion: float,
) -> float:
    """Return `distortion`, or a step from it that fits the background tracks at `rows` better.

    Trials alternate up and down. At first there is one in each frame, to reach a wide lens before
    it splits the background. They get rarer with the segmentation's `age` in frames.
    """
    interval = MIN_WINDOW_FRAMES if age < SETTLED_FRAMES else SETTLED_FRAMES
    is_due = age <= MIN_WINDOW_FRAMES / (1 if distortion else 2) or age % interval == 0
    if len(rows) < 2 * MIN_PARALLAX_TRACKS or not is_due:
        return distortion
    prefers_up = age % 2 == 0 or age < MIN_WINDOW_FRAMES / 2
    goes_up = distortion == 0 or (distortion < MAX_DISTORTION and prefers_up)
    trial = round(distortion + (DISTORTION_STEP if goes_up else -DISTORTION_STEP), 3)
    before, after = (
        fit(tried, rows, errors, EITHER).model["variance"][0]
        for tried in (window, with_distortion(window, pixels, trial))
    )
    return trial if before > after * MIN_VARIANCE_RATIO else distortion
