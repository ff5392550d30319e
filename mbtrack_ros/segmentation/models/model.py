"""The model of one rigid motion.

A point that is now on the ray r, with depth parameter ρ, was at an earlier frame on the ray

    s ∝ H r + t ρ

[H | t] is a projective camera, one for each lag. That is *plane plus parallax*. One ρ serves all
of a point's lags, which makes it much stricter than a fundamental matrix for each. Without t it is
the *planar* model, a homography for each lag.
"""

import numpy as np

from mbtrack_ros.kernels.algebra import Vector, column, dot, plus, scaled
from mbtrack_ros.kernels.jit import bare_kernel, inlined
from mbtrack_ros.segmentation.trails import LAGS

MODEL = np.dtype(
    [
        ("cameras", "f8", (LAGS, 3, 4)),
        # Turns the scatter of a trail with k + 1 lags into a drift in pixels a frame, squared.
        # It is 0 for the lags that the model does not cover.
        ("scales", "f8", (LAGS,)),
        # The freedoms of a track: 1 in a parallax model, 0 in a planar one.
        ("free", "f8"),
        # The drift that one unit of ρ makes. The fitted tracks' ρ has a deviation of 1.
        ("parallax", "f8"),
        # Planes f, with ρ ≥ f·(r, 1) for every still point; see `bounds`.
        ("floors", "f8", (2, 4)),
        # Of the fitted tracks: their centre and deviation along an axis, in pixels, how many they
        # are, and the geometric mean of their errors plus tolerances.
        ("x", "f8"),
        ("y", "f8"),
        ("unit", "f8"),
        ("count", "f8"),
        ("variance", "f8"),
    ],
    align=True,
)


@inlined
def mapped(cameras: np.ndarray, k: int, ray: Vector) -> Vector:
    """H r, for the `k`th lag."""
    x, y, z = ray
    return (
        cameras[k, 0, 0] * x + cameras[k, 0, 1] * y + cameras[k, 0, 2] * z,
        cameras[k, 1, 0] * x + cameras[k, 1, 1] * y + cameras[k, 1, 2] * z,
        cameras[k, 2, 0] * x + cameras[k, 2, 1] * y + cameras[k, 2, 2] * z,
    )


@inlined
def epipole(cameras: np.ndarray, k: int) -> Vector:
    """t, for the `k`th lag."""
    return cameras[k, 0, 3], cameras[k, 1, 3], cameras[k, 2, 3]


@inlined
def longest_lag(model: np.void) -> int:
    """The place of the last lag that it covers."""
    last = 0
    for k in range(1, LAGS):
        last += model["scales"][k] > 0.0
    return last


@inlined
def earlier(past: np.ndarray, k: int, i: int) -> Vector:
    return past[k, 0, i], past[k, 1, i], past[k, 2, i]


@bare_kernel
def triangulate(
    rays: np.ndarray, past: np.ndarray, spans: np.ndarray, model: np.void, depths: np.ndarray
) -> None:
    """Set `depths` to the ρ of least error, much as `reproject` measures it."""
    cameras, scales = model["cameras"], model["scales"]
    for i in range(len(depths)):
        ray = column(rays, i)
        residuals = ways = (0.0, 0.0, 0.0)
        along, length, count = 0.0, 0.0, 1.0
        for k in range(LAGS):
            used = 1.0 * ((spans[i] > k) & (scales[k] > 0.0))
            seen, flat, shift = earlier(past, k, i), mapped(cameras, k, ray), epipole(cameras, k)
            # The residual at depth 0, and the way that a unit of depth moves the point.
            residual = plus(flat, seen, -dot(flat, seen))
            way = scaled(plus(shift, seen, -dot(shift, seen)), used)
            residuals, ways, count = (
                plus(residuals, residual, used),
                plus(ways, way, 1.0),
                count + used,
            )
            along, length = along + dot(way, residual), length + dot(way, way)
        along = along * count - dot(ways, residuals)
        depths[i] = -along / max(length * count - dot(ways, ways), 1e-24)


@bare_kernel
def reproject(
    rays: np.ndarray,
    past: np.ndarray,
    spans: np.ndarray,
    model: np.void,
    depths: np.ndarray,
    errors: np.ndarray,
) -> None:
    """Set `errors` to each trail's variance about the model, in pixels² along one axis.

    The present ray is as noisy as the others, so residuals are taken about their mean.
    """
    cameras, scales, free = model["cameras"], model["scales"], model["free"]
    for i in range(len(depths)):
        ray, residuals = column(rays, i), (0.0, 0.0, 0.0)
        squares = count = scale = 0.0
        for k in range(LAGS):
            used = 1.0 * ((spans[i] > k) & (scales[k] > 0.0))
            seen = earlier(past, k, i)
            due = plus(mapped(cameras, k, ray), epipole(cameras, k), depths[i])
            residual = plus(scaled(due, used / max(dot(due, seen), 0.1)), seen, -used)
            residuals, squares = plus(residuals, residual, 1.0), squares + dot(residual, residual)
            count, scale = count + used, scale + used * (scales[k] - scale)
        scatter = squares - dot(residuals, residuals) / (count + 1.0)
        errors[i] = scale * scatter / max(2.0 * count - free, 1.0)
