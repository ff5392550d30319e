"""What one frame offers for labelling: each track's ray now and in a few earlier frames."""

from typing import NamedTuple

import numpy as np

from mbtrack_ros.history import PIXEL, RAY, History
from mbtrack_ros.kernels.jit import bare_kernel, inlined
from mbtrack_ros.segmentation.lens import Lens, View

LAGS = 4
# A track is followed back for so many seconds, and at least so many frames, as noise is a frame's.
WINDOW_SECONDS, WINDOW = 0.3, 9
# No tracker is trusted beyond this many pixels a frame, plus this share of a point's speed.
LEAST_NOISE = 0.04
SPEED_NOISE = 0.006
# That share grows by this for each pixel a frame, with blur and a rolling shutter.
BLUR_NOISE = 0.0005
# A track rests if it is slower than this many variances of the noise: three deviations.
RESTING = 9.0
# The `outness` at which the rim of the view begins.
RIM = 0.8


class Trails(NamedTuple):
    """N tracks, each sampled now and at up to `LAGS` earlier frames.

    Attributes:
        points: (2, N) pixels now.
        rays: (3, N) unit rays now.
        past: (LAGS, 3, N) earlier rays; from before a track began, its first.
        lags: (LAGS,) how many frames back each sample is, ascending from 1.
        seconds: (LAGS,) how long ago, free of the stamps' jitter.
        spans: (N,) how many of the samples each track has; floats, as vector loops want them.
        speeds: (N,) squared pixels a frame, at the lag where that is most.
        tolerances: (N,) the variance that a track is allowed about its motion, a frame and axis.
        noise: that variance for a slow, well-tracked point.
        focal, lens_error: those of the `Lens`.
        left, top, right, bottom: the *view*, which is the box that tracks have filled.
    """

    points: np.ndarray
    rays: np.ndarray
    past: np.ndarray
    lags: np.ndarray
    seconds: np.ndarray
    spans: np.ndarray
    speeds: np.ndarray
    tolerances: np.ndarray
    noise: float
    focal: float
    lens_error: float
    left: float
    top: float
    right: float
    bottom: float


def sample_trails(history: History, lens: Lens, view: View, noise: float) -> Trails:
    """The trails of the present tracks, as seen through `lens`."""
    ages = history.features.ages
    n, lags = len(ages), _lags(min(int(ages.max()), history.frames_within(WINDOW_SECONDS, WINDOW)))
    ticks = [history.ticks[0] - history.ticks[lag] for lag in lags]
    pixels = history.past(PIXEL, (0,) if history.camera else (0, *lags))
    trails = Trails(
        pixels[0].T.copy(),
        np.empty((3, n)),
        np.empty((LAGS, 3, n)),
        np.array(lags, np.float64),
        np.maximum(ticks, lags) * history.step.period,
        np.empty(n),
        np.empty(n),
        np.empty(n),
        max(noise, LEAST_NOISE**2),
        lens.focal,
        lens.error,
        *view,
    )
    _sample(history.past(RAY, (0, *lags)) if history.camera else pixels, ages, lens, trails)
    return trails


def _lags(reach: int) -> list[int]:
    """Lags that go `reach` frames back, or past that where there are too few frames."""
    return [max(k + 1, int(reach * k / (LAGS - 1) + 0.5)) for k in range(LAGS)]


@inlined
def _to_rays(seen: np.ndarray, lens: Lens, rays: np.ndarray) -> None:
    """From (N, 2) pixels, or (N, 3) rays, to (3, N) unit rays."""
    for i in range(len(seen)):
        rays[0, i], rays[1, i] = seen[i, 0], seen[i, 1]
        rays[2, i] = seen[i, 2] if seen.shape[1] > 2 else 0.0
    for i in range(len(seen)):
        x, y = rays[0, i] - lens.x, rays[1, i] - lens.y
        z = rays[2, i] + lens.depth - lens.barrel * (x * x + y * y)
        shrink = 1.0 / np.sqrt(x * x + y * y + z * z)
        rays[0, i], rays[1, i], rays[2, i] = x * shrink, y * shrink, z * shrink


@bare_kernel
def _sample(seen: np.ndarray, ages: np.ndarray, lens: Lens, trails: Trails) -> None:
    """`seen` holds the tracks now, and then at each lag."""
    rays, past, lags, speeds = trails.rays, trails.past, trails.lags, trails.speeds
    for k in range(-1, LAGS):
        _to_rays(seen[k + 1], lens, past[k] if k >= 0 else rays)
    for i in range(len(ages)):
        trails.spans[i] = speeds[i] = 0.0
        for k in range(LAGS):
            trails.spans[i] += ages[i] >= lags[k]
    for k in range(LAGS):
        scale = (lens.focal / lags[k]) ** 2
        for i in range(len(ages)):
            speeds[i] = max(speeds[i], scale * travelled(trails, k, i))
    for i in range(len(ages)):
        share = SPEED_NOISE**2 + BLUR_NOISE**2 * speeds[i]
        trails.tolerances[i] = trails.noise + share * speeds[i]


@inlined
def travelled(trails: Trails, k: int, i: int) -> float:
    """The squared angle between track `i`'s ray now and at its `k`th lag."""
    rays, past = trails.rays, trails.past
    x, y, z = past[k, 0, i] - rays[0, i], past[k, 1, i] - rays[1, i], past[k, 2, i] - rays[2, i]
    return x * x + y * y + z * z


@inlined
def is_resting(trails: Trails, i: int) -> bool:
    return trails.speeds[i] < RESTING * trails.noise


@bare_kernel
def view_unit(trails: Trails) -> float:
    """The deviation along an axis of points that fill the view."""
    return np.sqrt(((trails.right - trails.left) ** 2 + (trails.bottom - trails.top) ** 2 + 1) / 24)


@inlined
def outness(trails: Trails, i: int) -> float:
    """Where track `i` lies, from 0 in the middle of the view to 1 on any of its sides."""
    left, top, right, bottom = trails.left, trails.top, trails.right, trails.bottom
    across = abs(2 * trails.points[0, i] - left - right) / (right - left + 1)
    return max(across, abs(2 * trails.points[1, i] - top - bottom) / (bottom - top + 1))
