"""What one frame offers for labelling: each track's ray now and in a few earlier frames."""

from typing import NamedTuple

import numpy as np

from mbtrack_ros.kernels.jit import bare_kernel, inlined
from mbtrack_ros.segmentation.lens import Lens, View
from mbtrack_ros.segmentation.memory import WINDOW

LAGS = 4
# No tracker is trusted beyond this many pixels a frame, plus this share of a point's speed.
LEAST_NOISE = 0.04
SPEED_NOISE = 0.006
# That share grows by this for each pixel a frame, with blur and a rolling shutter.
BLUR_NOISE = 0.0005
# A track rests if it is slower than this many variances of the noise: three deviations.
RESTING = 9.0
# The `outness` at which the rim of the view begins.
RIM = 0.8

# Each track's `inverse_depths`, and their `deviations`.
Measured = tuple[np.ndarray, np.ndarray]


class Trails(NamedTuple):
    """N tracks, each sampled now and at up to `LAGS` earlier frames.

    Attributes:
        points: (2, N) pixels now.
        rays: (3, N) unit rays now.
        past: (LAGS, 3, N) earlier rays; from before a track began, its first.
        lags: (LAGS,) how many frames back each sample is, ascending from 1.
        spans: (N,) how many of the samples each track has; floats, as vector loops want them.
        speeds: (N,) squared pixels a frame, at the lag where that is most.
        tolerances: (N,) the variance that a track is allowed about its motion, a frame and axis.
        inverse_depths, deviations: (N,) as in `Depths`; 0 where none was measured.
        noise: that variance for a slow, well-tracked point.
        focal: pixels in a radian.
        left, top, right, bottom: the *view*, which is the box that tracks have filled.
    """

    points: np.ndarray
    rays: np.ndarray
    past: np.ndarray
    lags: np.ndarray
    spans: np.ndarray
    speeds: np.ndarray
    tolerances: np.ndarray
    inverse_depths: np.ndarray
    deviations: np.ndarray
    noise: float
    focal: float
    left: float
    top: float
    right: float
    bottom: float


def sample_trails(
    tracks: np.ndarray,
    points: np.ndarray,
    frame: int,
    lens: Lens,
    view: View,
    noise: float,
    measured: Measured | None = None,
) -> Trails:
    """The trails of the `tracks` that were remembered at `frame`, as seen through `lens`."""
    n = len(tracks)
    inverse_depths, deviations = measured or np.zeros((2, n))
    trails = Trails(
        points,
        np.empty((3, n)),
        np.empty((LAGS, 3, n)),
        np.empty(LAGS),
        np.empty(n),
        np.empty(n),
        np.empty(n),
        inverse_depths,
        deviations,
        max(noise, LEAST_NOISE**2),
        lens.focal,
        *view,
    )
    _sample(tracks, frame, lens, trails)
    return trails


@inlined
def _spread_lags(tracks: np.ndarray, lags: np.ndarray) -> None:
    """Lags that reach as far back as any track, or past that where there are too few frames."""
    oldest = 0
    for i in range(len(tracks)):
        oldest = max(oldest, tracks[i]["age"])
    for k in range(LAGS):
        lags[k] = max(k + 1, int(min(oldest, WINDOW) * k / (LAGS - 1) + 0.5))


@inlined
def _look_back(tracks: np.ndarray, frame: int, lag: int, lens: Lens, rays: np.ndarray) -> None:
    for i in range(len(tracks)):
        row = np.uint64(frame - min(lag, tracks[i]["age"])) % np.uint64(WINDOW + 1)
        for axis in range(3):
            rays[axis, i] = tracks[i]["sights"][row, axis]
    for i in range(len(tracks)):
        x, y = rays[0, i] - lens.x, rays[1, i] - lens.y
        z = rays[2, i] + lens.depth - lens.barrel * (x * x + y * y)
        shrink = 1.0 / np.sqrt(x * x + y * y + z * z)
        rays[0, i], rays[1, i], rays[2, i] = x * shrink, y * shrink, z * shrink


@bare_kernel
def _sample(tracks: np.ndarray, frame: int, lens: Lens, trails: Trails) -> None:
    rays, past, lags, speeds = trails.rays, trails.past, trails.lags, trails.speeds
    _spread_lags(tracks, lags)
    for k in range(-1, LAGS):
        _look_back(tracks, frame, int(lags[k]) if k >= 0 else 0, lens, past[k] if k >= 0 else rays)
    for i in range(len(tracks)):
        trails.spans[i] = speeds[i] = 0.0
        for k in range(LAGS):
            trails.spans[i] += tracks[i]["age"] >= lags[k]
    for k in range(LAGS):
        scale = (lens.focal / lags[k]) ** 2
        for i in range(len(tracks)):
            speeds[i] = max(speeds[i], scale * travelled(trails, k, i))
    for i in range(len(tracks)):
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
