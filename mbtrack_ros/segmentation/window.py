"""The input of the segmentation: each track's ray now and in a few earlier frames."""

from typing import NamedTuple

import numpy as np

from mbtrack_ros.history import RAY, History
from mbtrack_ros.kernels.jit import bare_kernel, inlined
from mbtrack_ros.segmentation.lens import AssumedLens, ViewBox

LAGS = 4  # The earlier frames that are sampled, spread over the window.
WINDOW_S = 0.3  # How far back the window reaches.
MIN_WINDOW_FRAMES = 9  # Tracking noise is per frame, so a slow camera needs a longer window.
MIN_NOISE_PX = 0.04  # Per frame. No tracker is trusted beyond this.
SPEED_NOISE_FRACTION = 0.006  # The noise grows by this fraction of a track's speed.
BLUR_NOISE_PER_PX = 0.0005  # That fraction grows with speed, for blur and a rolling shutter.
STATIONARY_VARIANCES = 9.0  # A track within three standard deviations of rest is stationary.
REFERENCE_SIDE_PX = 720  # Of a square view. The flow in a larger one is scaled down to this.
BORDER_ECCENTRICITY = 0.8  # The image border is the outer fifth of the view.


class TrajectoryWindow(NamedTuple):
    """N tracks, each sampled now and at up to `LAGS` earlier frames."""

    points: np.ndarray  # (2, N) pixels now.
    rays: np.ndarray  # (3, N) unit rays now.
    past: np.ndarray  # (LAGS, 3, N) earlier rays. Before a track began, its first is repeated.
    lags: np.ndarray  # (LAGS,) how many frames back each sample is, ascending from 1.
    seconds: np.ndarray  # (LAGS,) the same in seconds, free of the stamps' jitter.
    lag_counts: np.ndarray  # (N,) how many samples each track has, as floats for vector loops.
    squared_speeds: np.ndarray  # (N,) in (pixels per frame)², at the lag where that is greatest.
    tolerances: np.ndarray  # (N,) each track's noise variance in pixels², per frame and axis.
    noise: float  # That variance for a slow, well-tracked point.
    focal: float  # The `Lens.focal`, in the pixels of a view that is no larger than the reference.
    lens_error: float  # The `Lens.error`.
    left: float  # These four are the *view*: the bounding box of all tracks so far, in pixels.
    top: float
    right: float
    bottom: float


def flow_scale(view: ViewBox) -> float:
    """Return how many of the view's pixels count as one, so that its resolution does not matter."""
    left, top, right, bottom = view
    return max(((right - left) * (bottom - top)) ** 0.5 / REFERENCE_SIDE_PX, 1.0)


def window_lags(history: History) -> list[int]:
    """Return how many frames back each sample is."""
    oldest = int(history.features.ages.max())
    frames = min(oldest, history.frames_within(WINDOW_S, MIN_WINDOW_FRAMES))
    return [max(k + 1, int(frames * k / (LAGS - 1) + 0.5)) for k in range(LAGS)]


def sample_window(
    history: History,
    lags: list[int],
    pixels: np.ndarray,
    lens: AssumedLens,
    view: ViewBox,
    noise: float,
) -> TrajectoryWindow:
    """Return the window of the live tracks, whose `pixels` are those now and at the `lags`."""
    ages, n = history.features.ages, pixels.shape[1]
    seconds = [
        max(history.ticks[0] - history.ticks[lag], lag) * history.step.period for lag in lags
    ]
    window = TrajectoryWindow(
        pixels[0].T.copy(),
        np.empty((3, n)),
        np.empty((LAGS, 3, n)),
        np.array(lags, np.float64),
        np.array(seconds),
        np.empty(n),
        np.empty(n),
        np.empty(n),
        max(noise, MIN_NOISE_PX**2),
        lens.focal / flow_scale(view),
        lens.error,
        *view,
    )
    _fill(history.past(RAY, (0, *lags)) if history.camera else pixels, ages, lens, window)
    return window


@inlined
def _to_rays(observed: np.ndarray, lens: AssumedLens, rays: np.ndarray) -> None:
    """Set the (3, N) unit `rays` from (N, 2) pixels, or from (N, 3) rays."""
    for i in range(len(observed)):
        rays[0, i], rays[1, i] = observed[i, 0], observed[i, 1]
        rays[2, i] = observed[i, 2] if observed.shape[1] > 2 else 0.0
    for i in range(len(observed)):
        x, y = rays[0, i] - lens.x, rays[1, i] - lens.y
        z = rays[2, i] + lens.z - lens.barrel * (x * x + y * y)
        shrink = 1.0 / np.sqrt(x * x + y * y + z * z)
        rays[0, i], rays[1, i], rays[2, i] = x * shrink, y * shrink, z * shrink


@bare_kernel
def set_rays(observed: np.ndarray, lens: AssumedLens, rays: np.ndarray, past: np.ndarray) -> None:
    """Set a window's `rays` and `past` from the tracks as `observed` now, and then at each lag."""
    for k in range(-1, LAGS):
        _to_rays(observed[k + 1], lens, past[k] if k >= 0 else rays)


@bare_kernel
def _fill(
    observed: np.ndarray, ages: np.ndarray, lens: AssumedLens, window: TrajectoryWindow
) -> None:
    """Fill in the `window` from the tracks as `observed` now, and then at each lag."""
    lags, squared_speeds = window.lags, window.squared_speeds
    set_rays(observed, lens, window.rays, window.past)
    for i in range(len(ages)):
        window.lag_counts[i] = squared_speeds[i] = 0.0
        for k in range(LAGS):
            window.lag_counts[i] += ages[i] >= lags[k]
    for k in range(LAGS):
        scale = (window.focal / lags[k]) ** 2
        for i in range(len(ages)):
            squared_speeds[i] = max(squared_speeds[i], scale * _squared_angle(window, k, i))
    for i in range(len(ages)):
        squared_fraction = SPEED_NOISE_FRACTION**2 + BLUR_NOISE_PER_PX**2 * squared_speeds[i]
        window.tolerances[i] = window.noise + squared_fraction * squared_speeds[i]


@inlined
def _squared_angle(window: TrajectoryWindow, k: int, i: int) -> float:
    """Return the squared angle between track `i`'s ray now and at lag `k`."""
    rays, past = window.rays, window.past
    x, y, z = past[k, 0, i] - rays[0, i], past[k, 1, i] - rays[1, i], past[k, 2, i] - rays[2, i]
    return x * x + y * y + z * z


@inlined
def is_stationary(window: TrajectoryWindow, i: int) -> bool:
    return window.squared_speeds[i] < STATIONARY_VARIANCES * window.noise


@bare_kernel
def view_spread(window: TrajectoryWindow) -> float:
    """Return the standard deviation along an axis, in pixels, of points that fill the view."""
    return np.sqrt(((window.right - window.left) ** 2 + (window.bottom - window.top) ** 2 + 1) / 24)


@inlined
def eccentricity(window: TrajectoryWindow, i: int) -> float:
    """Return where track `i` lies, from 0 at the centre of the view to 1 on any of its sides."""
    left, top, right, bottom = window.left, window.top, window.right, window.bottom
    across = abs(2 * window.points[0, i] - left - right) / (right - left + 1)
    return max(across, abs(2 * window.points[1, i] - top - bottom) / (bottom - top + 1))
