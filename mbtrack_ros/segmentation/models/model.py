"""The model of one rigid motion.

A point that is now on the ray r, with depth parameter ρ, was at an earlier frame on the ray

    s ∝ H r + t ρ

[H | t] is a projective camera, one for each lag. That is *plane plus parallax*. One ρ serves all
of a point's lags, which makes it much stricter than a fundamental matrix for each. Without t it is
the *planar* model, a homography for each lag.
"""

import numpy as np

from mbtrack_ros.kernels.algebra import Vector, column, dot, plus, scaled, unit_length
from mbtrack_ros.kernels.jit import bare_kernel, inlined
from mbtrack_ros.segmentation.window import LAGS, TrajectoryWindow

MODEL = np.dtype(
    [
        ("cameras", "f8", (LAGS, 3, 4)),
        # These turn the scatter of a track with k + 1 samples into a squared drift in pixels per
        # frame. They are 0 for the lags that the model does not cover.
        ("scales", "f8", (LAGS,)),
        ("has_depth", "f8"),  # A track's degrees of freedom: 1 with parallax, and 0 if planar.
        ("parallax", "f8"),  # The squared drift for ρ = 1, its standard deviation in the sample.
        ("depth_bounds", "f8", (2, 4)),  # Planes f, with ρ ≥ f·(r, 1) for every static point.
        ("x", "f8"),  # The sample's centroid, in pixels.
        ("y", "f8"),
        ("spread", "f8"),  # Its standard deviation along an axis, in pixels.
        ("count", "f8"),  # Its size.
        ("variance", "f8"),  # The geometric mean of its errors plus tolerances.
    ],
    align=True,
)


@inlined
def apply_homography(cameras: np.ndarray, k: int, ray: Vector) -> Vector:
    """Return H r for lag `k`."""
    x, y, z = ray
    return (
        cameras[k, 0, 0] * x + cameras[k, 0, 1] * y + cameras[k, 0, 2] * z,
        cameras[k, 1, 0] * x + cameras[k, 1, 1] * y + cameras[k, 1, 2] * z,
        cameras[k, 2, 0] * x + cameras[k, 2, 1] * y + cameras[k, 2, 2] * z,
    )


@inlined
def epipole(cameras: np.ndarray, k: int) -> Vector:
    """Return t for lag `k`."""
    return cameras[k, 0, 3], cameras[k, 1, 3], cameras[k, 2, 3]


@inlined
def longest_lag(model: np.void) -> int:
    """Return the index of the last lag that the model covers."""
    last = 0
    for k in range(1, LAGS):
        last += model["scales"][k] > 0.0
    return last


@inlined
def at_lag(past: np.ndarray, k: int, i: int) -> Vector:
    return past[k, 0, i], past[k, 1, i], past[k, 2, i]


@inlined
def planar_residual(window: TrajectoryWindow, cameras: np.ndarray, k: int, i: int) -> Vector:
    """Return the flow of track `i` at lag `k` that H does not explain, in pixels per frame."""
    predicted = unit_length(apply_homography(cameras, k, column(window.rays, i)))
    return scaled(plus(at_lag(window.past, k, i), predicted, -1.0), window.focal / window.lags[k])


@bare_kernel
def triangulate(
    rays: np.ndarray, past: np.ndarray, lag_counts: np.ndarray, model: np.void, depths: np.ndarray
) -> None:
    """Set `depths` to the ρ of least error, much as `reproject` measures it."""
    cameras, scales = model["cameras"], model["scales"]
    for i in range(len(depths)):
        ray = column(rays, i)
        residuals = directions = (0.0, 0.0, 0.0)
        along, length, count = 0.0, 0.0, 1.0
        for k in range(LAGS):
            used = 1.0 * ((lag_counts[i] > k) & (scales[k] > 0.0))
            observed, planar = at_lag(past, k, i), apply_homography(cameras, k, ray)
            shift = epipole(cameras, k)
            # The residual at depth 0, and the direction in which ρ moves the point.
            residual = plus(planar, observed, -dot(planar, observed))
            direction = scaled(plus(shift, observed, -dot(shift, observed)), used)
            residuals = plus(residuals, residual, used)
            directions, count = plus(directions, direction, 1.0), count + used
            along, length = along + dot(direction, residual), length + dot(direction, direction)
        along = along * count - dot(directions, residuals)
        depths[i] = -along / max(length * count - dot(directions, directions), 1e-24)


@bare_kernel
def reproject(
    rays: np.ndarray,
    past: np.ndarray,
    lag_counts: np.ndarray,
    model: np.void,
    depths: np.ndarray,
    errors: np.ndarray,
) -> None:
    """Set `errors` to each track's variance about the model, in pixels² along one axis.

    The present ray is as noisy as the others, so residuals are taken about their mean.
    """
    cameras, scales, has_depth = model["cameras"], model["scales"], model["has_depth"]
    for i in range(len(depths)):
        ray, residuals = column(rays, i), (0.0, 0.0, 0.0)
        squares = count = scale = 0.0
        for k in range(LAGS):
            used = 1.0 * ((lag_counts[i] > k) & (scales[k] > 0.0))
            observed = at_lag(past, k, i)
            predicted = plus(apply_homography(cameras, k, ray), epipole(cameras, k), depths[i])
            gain = used / max(dot(predicted, observed), 0.1)
            residual = plus(scaled(predicted, gain), observed, -used)
            residuals, squares = plus(residuals, residual, 1.0), squares + dot(residual, residual)
            count, scale = count + used, scale + used * (scales[k] - scale)
        scatter = squares - dot(residuals, residuals) / (count + 1.0)
        errors[i] = scale * scatter / max(2.0 * count - has_depth, 1.0)
