"""Each point's patch as first seen, aligned by an affine warp so that errors do not add up.

In noise the anchor is a running mean of the aligned patches, which is cleaner than any one frame.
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
from mbtrack_ros.tracking.admm.patches import AREA, bell
from mbtrack_ros.tracking.admm.pyramid import PAD
from mbtrack_ros.tracking.admm.state import information_of, precision_of

_CENTRE, _RADIUS = 7.5, 15.0
# An anchor is cut anew at a residual of this share of its contrast, or at this stretch.
_OUTWORN, _MOST_STRETCH = 0.22, 1.5
# How far a step may be expected to move the position, in pixels, and each entry of the warp.
_SHIFT_DEVIATION, _WARP_DEVIATION = 0.2, 0.04
# The running mean's least rate, and the noise in grey levels at which half of it applies.
_LEAST_BLEND, _BLEND_NOISE = 0.05, 3.0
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
        if residual > _OUTWORN * point["anchor_contrast"] + 1.2 * noise + 1:
            point["anchor_frames"] = 0
            continue
        _normal_equations(anchor, sample, max(residual, 0.3), system)
        _add_priors(system, point, residual, level)
        eliminate(system)
        _apply_step(point, system)
        point["anchor_frames"] += 1
        share = max(1 / point["anchor_frames"], _LEAST_BLEND)
        _blend(anchor, sample, system, share * noise**2 / (noise**2 + _BLEND_NOISE**2))
        if _stretch(point) > _MOST_STRETCH or not _is_whole(before, point):
            point["anchor_frames"] = 0


@inlined
def _is_whole(image: np.ndarray, point: np.void) -> bool:
    """Whether the anchor, if it was only just cut, lay inside the image."""
    height, width = image.shape[0] - 2 * PAD, image.shape[1] - 2 * PAD
    margin = min(point["x"], point["y"], width - 1 - point["x"], height - 1 - point["y"])
    return point["anchor_frames"] > 2 or margin > _CENTRE - 1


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
    """The largest factor by which the anchor's warp grows or shrinks a length."""
    xx, xy, yx, yy = point["anchor_xx"], point["anchor_xy"], point["anchor_yx"], point["anchor_yy"]
    large, small = eigenvalues((xx * xx + yx * yx, xx * xy + yx * yy, xy * xy + yy * yy))
    return math.sqrt(max(large, 1 / max(small, 1e-6)))


@bare_kernel
def _sample(image: np.ndarray, x: float, y: float, point: np.void, sample: np.ndarray) -> None:
    """The patch around (x, y) under the anchor's warp, with weight 1 inside the image."""
    height, width = image.shape[0] - 2 * PAD, image.shape[1] - 2 * PAD
    xs = (ramp() - _CENTRE) * point["anchor_xx"] + (x - _CENTRE * point["anchor_xy"])
    ys = (ramp() - _CENTRE) * point["anchor_yx"] + (y - _CENTRE * point["anchor_yy"])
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
    store(window, 0, bell(ramp() - _CENTRE, _RADIUS) * (abs(ramp() - _CENTRE) < 7))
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
    share = 1 / (total(ones) + 1e-3)
    now_mean, first_mean = total(nows) * share, total(firsts) * share
    now_variance = max(total(now_squares) * share - now_mean**2, 0.0)
    first_variance = max(total(first_squares) * share - first_mean**2, 0.0)
    floor = 4 * noise**2 + 10
    gain, residuals = math.sqrt((first_variance + floor) / (now_variance + floor)), spread(0)
    for row in range(0, AREA, LANES):
        difference = (load(sample, _GREY + row) - now_mean) * gain + first_mean - load(anchor, row)
        store(sample, _GREY + row, difference)
        residuals += abs(difference) * load(sample, _WEIGHT + row)
    core = spread(0)
    for row in range(5 * LANES, 11 * LANES, LANES):
        core += abs(load(sample, _GREY + row))
    point["anchor_residual"] = total(core * (abs(ramp() - _CENTRE) < 3)) / 36
    point["anchor_gain"] = gain
    point["anchor_contrast"] = math.sqrt(first_variance)
    return total(residuals) * share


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
    across = ramp() - _CENTRE
    system[r, c], system[r + 1, c + 1] = total(moments[0]), total(moments[0] * across * across)
    system[r, c + 1] = system[r + 1, c] = total(moments[0] * across)
    system[r, c + 2] = system[r + 2, c] = total(moments[1])
    system[r + 1, c + 2] = system[r + 2, c + 1] = total(moments[1] * across)
    system[r + 2, c + 2] = total(moments[2])


@inlined
def _normal_equations(
    anchor: np.ndarray, sample: np.ndarray, knee: float, system: np.ndarray
) -> None:
    """The reweighted L1 system for a shift along x, then y, each linear in (1, x, y)."""
    xx = xy = yy = xr = yr = (spread(0), spread(0), spread(0))
    for row in range(_FIRST_ROW, _END_ROW, LANES):
        residual, down = load(sample, _GREY + row), row // LANES - _CENTRE
        weight = load(sample, _WEIGHT + row) * knee / max(abs(residual), knee)
        gradient_x, gradient_y = _gradient(anchor, row)
        xx = _accumulate(xx, weight * gradient_x * gradient_x, down)
        xy = _accumulate(xy, weight * gradient_x * gradient_y, down)
        yy = _accumulate(yy, weight * gradient_y * gradient_y, down)
        xr = _accumulate(xr, weight * gradient_x * residual, down)
        yr = _accumulate(yr, weight * gradient_y * residual, down)
    _fill_block(system, 0, 0, xx)
    _fill_block(system, 0, 3, xy)
    _fill_block(system, 3, 3, yy)
    across = ramp() - _CENTRE
    system[0, 6], system[1, 6], system[2, 6] = total(xr[0]), total(xr[0] * across), total(xr[1])
    system[3, 6], system[4, 6], system[5, 6] = total(yr[0]), total(yr[0] * across), total(yr[1])


@inlined
def _add_priors(system: np.ndarray, point: np.void, residual: float, level: np.void) -> None:
    """Hold the step to what the ADMM left uncertain, the more so the worse the anchor fits."""
    misfit = max(residual - level["noise"], 0.0) / (point["anchor_contrast"] + 1)
    variance = (residual**2 + (1 + 0.4 * level["noise"]) ** 2) * (1 + 4 * misfit**2) / 0.6
    # In noise the prior is strong, and its bias at depth edges is what the anchor must undo.
    deviation = _SHIFT_DEVIATION + 0.02 * level["noise"]
    both = plus(information_of(point), precision_of(point), level["prior_weight"] / 2)
    xx, xy, yy = widened(both, 1.0, deviation**2)
    system[0, 0] += variance * xx
    system[0, 3] += variance * xy
    system[3, 3] += variance * yy
    for unknown in (1, 2, 4, 5):
        system[unknown, unknown] += variance / _WARP_DEVIATION**2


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
def _blend(anchor: np.ndarray, sample: np.ndarray, system: np.ndarray, share: float) -> None:
    """Add to the anchor a `share` of the difference that the solved step does not explain."""
    across = ramp() - _CENTRE
    for row in range(_FIRST_ROW, _END_ROW, LANES):
        gradient_x, gradient_y = _gradient(anchor, row)
        down = row // LANES - _CENTRE
        explained = gradient_x * (across * system[1, 6] + (system[0, 6] + down * system[2, 6]))
        explained += gradient_y * (across * system[4, 6] + (system[3, 6] + down * system[5, 6]))
        store(sample, _GREY + row, load(sample, _GREY + row) - explained * (abs(across) < 7))
    for row in range(0, AREA, LANES):
        store(anchor, row, load(anchor, row) + load(sample, _GREY + row) * share)
