"""Drift correction: each point is aligned with its anchor, the patch as it was first seen.

The alignment is one inverse compositional Lucas-Kanade step with an affine warp (Baker and
Matthews, 2004). In noise the anchor is a running mean, which is cleaner than any one frame.
"""

import math

import numpy as np

from mbtrack_ros.kernels.algebra import eliminate
from mbtrack_ros.kernels.jit import bare_kernel, inlined
from mbtrack_ros.kernels.lanes import (
    LANES,
    Lanes,
    interpolate,
    load,
    ramp,
    scratch,
    scratch_matrix,
    spread,
    store,
    total,
)
from mbtrack_ros.kernels.symmetric import eigenvalues, plus, widened
from mbtrack_ros.tracking.admm.patches import AREA, MAX_RADIUS_PX, MIN_HUBER_GREY, biweight
from mbtrack_ros.tracking.admm.pyramid import PAD
from mbtrack_ros.tracking.admm.state import (
    CONFIRMED_ANCHOR_FRAMES,
    RESIDUAL_FLOOR_GREY,
    information_of,
    precision_of,
    residual_limit,
)

CENTRE = (LANES - 1) / 2
CORE_SIDE_PX = 6  # The anchor's centre, whose residual shows that the point itself is covered.
MAX_RESIDUAL_FRACTION = 0.22  # Of its contrast. An anchor that fits worse is replaced.
MAX_STRETCH = 1.5  # An anchor is replaced at this scale too, where its resolution no longer suits.
SHIFT_SIGMA_PX = 0.2  # How far a step is expected to move the position in a clean image.
# In noise the neighbours' prior is strong, and its bias at depth edges is what the anchor undoes.
SHIFT_SIGMA_PX_PER_GREY = 0.02
WARP_SIGMA = 0.04  # How far a step is expected to change each entry of the warp.
MIN_BLEND_RATE = 0.05  # The running mean spans about 20 frames at most.
HALF_BLEND_NOISE_GREY = 3.0  # This noise halves the rate. Without noise the anchor stays as it is.
NOISE_GAIN = 0.4  # The part of the image noise that counts in the variance of a residual.
INDEPENDENT_FRACTION = 0.6  # Of the pixels, since adjacent ones err together.
VARIANCE_FLOOR_GREY2 = 10.0  # With (2 σ)² of noise, it holds a blank patch's gain near 1.
_GREY, _WEIGHT, _SAMPLE = 0, AREA, 2 * AREA
# The outermost ring of an anchor serves only its gradients.
_FIRST_ROW, _END_ROW = LANES, AREA - LANES


@bare_kernel
def align_anchors(
    before: np.ndarray,
    after: np.ndarray,
    points: np.ndarray,
    anchors: np.ndarray,
    slots: np.ndarray,
    level: np.void,
) -> None:
    """Correct the displacement and warp of each point by one Gauss-Newton step.

    `slots` are the points' rows of `anchors`.
    """
    sample, system = scratch(_SAMPLE), scratch_matrix(6, 7)
    noise = level["noise"]
    for i in range(len(points)):
        point, anchor = points[i], anchors[slots[i]]
        if point["anchor_frames"] == 0:
            point["anchor_xx"] = point["anchor_yy"] = point["anchor_frames"] = 1
            point["anchor_xy"] = point["anchor_yx"] = 0
            _sample(before, point["x"], point["y"], point, sample)
            for row in range(0, AREA, LANES):
                store(anchor, row, load(sample, _GREY + row))
        _follow_warp(point)
        _sample(after, point["x"] + point["shift_x"], point["y"] + point["shift_y"], point, sample)
        residual = _subtract(anchor, sample, point, noise)
        if residual > residual_limit(MAX_RESIDUAL_FRACTION, point["anchor_contrast"], noise):
            point["anchor_frames"] = 0
            continue
        _normal_equations(anchor, sample, max(residual, MIN_HUBER_GREY), system)
        _add_priors(system, point, residual, level)
        eliminate(system)
        _apply_step(point, system)
        point["anchor_frames"] += 1
        rate = max(1 / point["anchor_frames"], MIN_BLEND_RATE)
        _blend(anchor, sample, system, rate * noise**2 / (noise**2 + HALF_BLEND_NOISE_GREY**2))
        if _stretch(point) > MAX_STRETCH or not _is_inside(before, point):
            point["anchor_frames"] = 0


@inlined
def _is_inside(image: np.ndarray, point: np.void) -> bool:
    """Return whether the anchor, if it was only just cut, lay inside the image."""
    height, width = image.shape[0] - 2 * PAD, image.shape[1] - 2 * PAD
    margin = min(point["x"], point["y"], width - 1 - point["x"], height - 1 - point["y"])
    return point["anchor_frames"] >= CONFIRMED_ANCHOR_FRAMES or margin > CENTRE - 1


@inlined
def _follow_warp(point: np.void) -> None:
    """Warp the anchor as the neighbours say that the surface has warped in this frame."""
    xx, xy, yx, yy = point["anchor_xx"], point["anchor_xy"], point["anchor_yx"], point["anchor_yy"]
    point["anchor_xx"] += point["warp_xx"] * xx + point["warp_xy"] * yx
    point["anchor_xy"] += point["warp_xx"] * xy + point["warp_xy"] * yy
    point["anchor_yx"] += point["warp_yx"] * xx + point["warp_yy"] * yx
    point["anchor_yy"] += point["warp_yx"] * xy + point["warp_yy"] * yy


@inlined
def _stretch(point: np.void) -> float:
    """Return the largest factor by which the anchor's warp grows or shrinks a length."""
    xx, xy, yx, yy = point["anchor_xx"], point["anchor_xy"], point["anchor_yx"], point["anchor_yy"]
    large, small = eigenvalues((xx * xx + yx * yx, xx * xy + yx * yy, xy * xy + yy * yy))
    return math.sqrt(max(large, 1 / max(small, 1e-6)))


@bare_kernel
def _sample(image: np.ndarray, x: float, y: float, point: np.void, sample: np.ndarray) -> None:
    """Sample the patch at (x, y) under the anchor's warp, with weight 1 inside the image."""
    height, width = image.shape[0] - 2 * PAD, image.shape[1] - 2 * PAD
    xs = (ramp() - CENTRE) * point["anchor_xx"] + (x - CENTRE * point["anchor_xy"])
    ys = (ramp() - CENTRE) * point["anchor_yx"] + (y - CENTRE * point["anchor_yy"])
    for row in range(0, AREA, LANES):
        inner_xs, inner_ys = min(max(xs, 0), width - 1), min(max(ys, 0), height - 1)
        store(sample, _GREY + row, interpolate(image, inner_xs + PAD, inner_ys + PAD))
        store(sample, _WEIGHT + row, abs(inner_xs - xs) + abs(inner_ys - ys) < 0.01)
        xs, ys = xs + point["anchor_xy"], ys + point["anchor_yy"]


@inlined
def _subtract(anchor: np.ndarray, sample: np.ndarray, point: np.void, noise: float) -> float:
    """Turn `sample` into its windowed difference from `anchor`, at equal mean and contrast.

    Returns the mean absolute difference.
    """
    window = scratch(LANES)
    store(window, 0, biweight(ramp() - CENTRE, MAX_RADIUS_PX) * (abs(ramp() - CENTRE) < CENTRE))
    ones = nows = firsts = now_squares = first_squares = spread(0)
    for row in range(0, AREA, LANES):
        weight = load(window, 0) * window[row // LANES] * load(sample, _WEIGHT + row)
        store(sample, _WEIGHT + row, weight)
        now, first = load(sample, _GREY + row), load(anchor, row)
        ones += weight
        nows += weight * now
        firsts += weight * first
        now_squares += weight * now * now
        first_squares += weight * first * first
    norm = 1 / (total(ones) + 1e-3)
    now_mean, first_mean = total(nows) * norm, total(firsts) * norm
    now_variance = max(total(now_squares) * norm - now_mean**2, 0.0)
    first_variance = max(total(first_squares) * norm - first_mean**2, 0.0)
    floor = 4 * noise**2 + VARIANCE_FLOOR_GREY2
    gain, residuals = math.sqrt((first_variance + floor) / (now_variance + floor)), spread(0)
    for row in range(0, AREA, LANES):
        difference = (load(sample, _GREY + row) - now_mean) * gain + first_mean - load(anchor, row)
        store(sample, _GREY + row, difference)
        residuals += abs(difference) * load(sample, _WEIGHT + row)
    core, margin = spread(0), (LANES - CORE_SIDE_PX) // 2 * LANES
    for row in range(margin, AREA - margin, LANES):
        core += abs(load(sample, _GREY + row))
    is_core = abs(ramp() - CENTRE) < CORE_SIDE_PX // 2
    point["anchor_residual"] = total(core * is_core) / CORE_SIDE_PX**2
    point["anchor_gain"] = gain
    point["anchor_contrast"] = math.sqrt(first_variance)
    return total(residuals) * norm


@inlined
def _gradient(anchor: np.ndarray, row: int) -> tuple[Lanes, Lanes]:
    along = load(anchor, row + 1) - load(anchor, row - 1)
    return along * 0.5, (load(anchor, row + LANES) - load(anchor, row - LANES)) * 0.5


@inlined
def _accumulate(moments: tuple[Lanes, ...], values: Lanes, down: float) -> tuple[Lanes, ...]:
    return moments[0] + values, moments[1] + values * down, moments[2] + values * down * down


@inlined
def _fill_block(system: np.ndarray, r: int, c: int, moments: tuple[Lanes, ...]) -> None:
    """Write the 3×3 block of sums over (1, x, y)ᵀ(1, x, y) from row `r` and column `c` on."""
    across = ramp() - CENTRE
    system[r, c], system[r + 1, c + 1] = total(moments[0]), total(moments[0] * across * across)
    system[r, c + 1] = system[r + 1, c] = total(moments[0] * across)
    system[r, c + 2] = system[r + 2, c] = total(moments[1])
    system[r + 1, c + 2] = system[r + 2, c + 1] = total(moments[1] * across)
    system[r + 2, c + 2] = total(moments[2])


@inlined
def _normal_equations(
    anchor: np.ndarray, sample: np.ndarray, huber: float, system: np.ndarray
) -> None:
    """Build the IRLS system for a shift along x, then y, each linear in (1, x, y)."""
    xx = xy = yy = xr = yr = (spread(0), spread(0), spread(0))
    for row in range(_FIRST_ROW, _END_ROW, LANES):
        residual, down = load(sample, _GREY + row), row // LANES - CENTRE
        weight = load(sample, _WEIGHT + row) * huber / max(abs(residual), huber)
        gradient_x, gradient_y = _gradient(anchor, row)
        xx = _accumulate(xx, weight * gradient_x * gradient_x, down)
        xy = _accumulate(xy, weight * gradient_x * gradient_y, down)
        yy = _accumulate(yy, weight * gradient_y * gradient_y, down)
        xr = _accumulate(xr, weight * gradient_x * residual, down)
        yr = _accumulate(yr, weight * gradient_y * residual, down)
    _fill_block(system, 0, 0, xx)
    _fill_block(system, 0, 3, xy)
    _fill_block(system, 3, 3, yy)
    across = ramp() - CENTRE
    system[0, 6], system[1, 6], system[2, 6] = total(xr[0]), total(xr[0] * across), total(xr[1])
    system[3, 6], system[4, 6], system[5, 6] = total(yr[0]), total(yr[0] * across), total(yr[1])


@inlined
def _add_priors(system: np.ndarray, point: np.void, residual: float, level: np.void) -> None:
    """Hold the step to what the ADMM left uncertain, the more so the worse the anchor fits."""
    variance = residual**2 + (RESIDUAL_FLOOR_GREY + NOISE_GAIN * level["noise"]) ** 2
    variance /= INDEPENDENT_FRACTION
    sigma = SHIFT_SIGMA_PX + SHIFT_SIGMA_PX_PER_GREY * level["noise"]
    both = plus(information_of(point), precision_of(point), level["prior_weight"] / 2)
    xx, xy, yy = widened(both, 1.0, sigma**2)
    system[0, 0] += variance * xx
    system[0, 3] += variance * xy
    system[3, 3] += variance * yy
    for unknown in (1, 2, 4, 5):
        system[unknown, unknown] += variance / WARP_SIGMA**2


@inlined
def _apply_step(point: np.void, system: np.ndarray) -> None:
    """Compose the anchor's warp with the inverse of the solved step."""
    xx, xy, yx, yy = point["anchor_xx"], point["anchor_xy"], point["anchor_yx"], point["anchor_yy"]
    point["shift_x"] -= xx * system[0, 6] + xy * system[3, 6]
    point["shift_y"] -= yx * system[0, 6] + yy * system[3, 6]
    point["anchor_xx"] -= xx * system[1, 6] + xy * system[4, 6]
    point["anchor_xy"] -= xx * system[2, 6] + xy * system[5, 6]
    point["anchor_yx"] -= yx * system[1, 6] + yy * system[4, 6]
    point["anchor_yy"] -= yx * system[2, 6] + yy * system[5, 6]


@inlined
def _blend(anchor: np.ndarray, sample: np.ndarray, system: np.ndarray, rate: float) -> None:
    """Add to the anchor the fraction `rate` of the difference that the step leaves."""
    across = ramp() - CENTRE
    for row in range(_FIRST_ROW, _END_ROW, LANES):
        gradient_x, gradient_y = _gradient(anchor, row)
        down = row // LANES - CENTRE
        explained = gradient_x * (across * system[1, 6] + (system[0, 6] + down * system[2, 6]))
        explained += gradient_y * (across * system[4, 6] + (system[3, 6] + down * system[5, 6]))
        store(sample, _GREY + row, load(sample, _GREY + row) - explained * (abs(across) < CENTRE))
    for row in range(0, AREA, LANES):
        store(anchor, row, load(anchor, row) + load(sample, _GREY + row) * rate)
