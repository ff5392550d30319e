"""How far each result can be trusted: its covariance, and whether the track goes on."""

import math

import numpy as np

from mbtrack_ros.kernels.jit import bare_kernel, inlined
from mbtrack_ros.kernels.symmetric import inverse, plus
from mbtrack_ros.tracking.admm.state import information_of, precision_of

# (H + P)⁻¹ counts the previous position as exact, and smoothed pixels as independent. These
# factors, and a least deviation in pixels, calibrate it on rendered scenes.
_UNDERSTATED, _UNDERSTATED_BY_BLUR, _LEAST_DEVIATION = 2.5, 1.5, 0.03
# The limit on mismatch is a multiple of the frame's usual mismatch, up to a bound.
_MISMATCH_MULTIPLE, _MOST_MISMATCH = 7.0, 0.6
# The background changes behind the rim of a body. So a point may always have this mismatch while
# it is calm, which is with under this share of the drag defined below.
_CALM_MISMATCH, _CALM_SHARE = 0.3, 0.45
# A point more than this many pixels from what its neighbours express must match better.
_AGREEMENT, _MOST_LONE_MISMATCH = 3.0, 0.33
# A patch is being dragged if it leaves both its neighbours and its own course by more than so many
# of its deviations and this share of its step, together.
_DRAG_DEVIATIONS, _DRAG_SHARE = 2.5, 0.027
# It may then have only this share of the mismatch.
_DRAGGED_SHARE = 0.3
# Its course counts this many times, since that has taken in some of the drag already.
_COURSE_WEIGHT = 2.0
# Blur stays below this usual mismatch. Above it, matches are chance likenesses in another scene.
_CUT_MISMATCH = 0.42
_SLIP_MULTIPLE, _LEAST_SLIP_LIMIT, _SLIP_RATE = 1.4, 0.45, 0.25
# The shares that count as slip: of the patch's distance from the prior, of that from the level
# above, and of its drag. A few wild points must not set the limit, so so many pixels count at most.
_PRIOR_SLIP, _COARSE_SLIP, _DRAG_SLIP, _MOST_SLIP = 0.5, 0.15, 0.14, 2.0
# A patch that places itself no better than this many pixels, or has faded this much, is not seen.
_BLIND, _FADED = 4.0, 4.0


@bare_kernel
def judge(points: np.ndarray, level: np.void, covariances: np.ndarray, found: np.ndarray) -> None:
    """Fill `covariances` and `found`.

    The limits rise with what is usual in this frame: blur or a dark scene makes every patch fit
    worse, and that is no reason to end them all.
    """
    scale = _UNDERSTATED * (1 + _UNDERSTATED_BY_BLUR * level["blur"] ** 2)
    usual_mismatch = usual_slip = lasting_slip = 0.0
    for i in range(len(points)):
        point = points[i]
        both = plus(information_of(point), precision_of(point), level["prior_weight"])
        xx, xy, yy = inverse(both)
        covariances[i, 0, 0] = scale * xx + _LEAST_DEVIATION**2
        covariances[i, 1, 1] = scale * yy + _LEAST_DEVIATION**2
        covariances[i, 0, 1] = covariances[i, 1, 0] = scale * xy
        slip = _slip(point, math.sqrt(xx + yy), _drag(point) * (level["prior_weight"] > 0))
        point["slip"] += (slip - point["slip"]) * _SLIP_RATE
        usual_slip += min(slip, _MOST_SLIP) / len(points)
        lasting_slip += min(point["slip"], _MOST_SLIP) / len(points)
        usual_mismatch += min(_mismatch(point, level["noise"]), 0.5) / len(points)
    limit = min(_MISMATCH_MULTIPLE * usual_mismatch, _MOST_MISMATCH)
    # When blur ends, every point's slip lags behind the frame's.
    usual_slip = max(usual_slip, lasting_slip)
    same_scene = usual_mismatch < _CUT_MISMATCH
    for i in range(len(points)):
        point = points[i]
        xx, _, yy = inverse(information_of(point))
        seen = xx + yy < _BLIND**2 and point["anchor_gain"] < _FADED
        drag = _drag(point) / _usual_drag(point, math.sqrt(xx + yy))
        allowed = _MOST_LONE_MISMATCH
        if _agrees(point):
            allowed = max(limit, _CALM_MISMATCH * _composure(drag / _CALM_SHARE))
        if point["age"] and level["prior_weight"]:
            allowed *= _composure(drag)
        fits = _mismatch(point, level["noise"]) < allowed
        steady = point["slip"] < max(_SLIP_MULTIPLE * usual_slip, _LEAST_SLIP_LIMIT)
        found[i] = same_scene and seen and fits and steady


@inlined
def _mismatch(point: np.void, noise: float) -> float:
    """The residual that noise does not explain, as a share of the patch's contrast.

    The anchor's core shows a point being covered slowly, which no pair of frames does.
    """
    recent = 0.8 * (point["residual"] - 1.1 * noise - 0.5) / (point["contrast"] + 2)
    core = (point["anchor_residual"] - 1.4 * noise - 0.5) / (point["anchor_contrast"] + 2)
    return max(recent, core, 0.0)


@inlined
def _length(x: float, y: float) -> float:
    return math.sqrt(x * x + y * y)


@inlined
def _agrees(point: np.void) -> bool:
    """Whether the point moves as its neighbours express, and they as each other."""
    xx, _, yy = inverse(precision_of(point))
    apart = _length(point["shift_x"] - point["mean_x"], point["shift_y"] - point["mean_y"])
    return apart**2 + xx + yy < _AGREEMENT**2


@inlined
def _drag(point: np.void) -> float:
    """The pixels by which the patch leaves both its neighbours and its own course."""
    x, y = point["data_x"], point["data_y"]
    swerve = _COURSE_WEIGHT * _length(x - point["velocity_x"], y - point["velocity_y"])
    return min(_length(x - point["mean_x"], y - point["mean_y"]), swerve)


@inlined
def _usual_drag(point: np.void, deviation: float) -> float:
    return _DRAG_DEVIATIONS * deviation + _DRAG_SHARE * _length(point["data_x"], point["data_y"])


@inlined
def _composure(drag: float) -> float:
    """1, or less from a `drag` of about 1 on, as when a covering edge takes the point with it."""
    return _DRAGGED_SHARE + (1 - _DRAGGED_SHARE) / (1 + drag**4)


@inlined
def _slip(point: np.void, deviation: float, drag: float) -> float:
    """How far the point may have slipped in this frame, in pixels.

    Slips are likely where the result is vague, where the patch disagrees with the prior or with
    the level above, where it is dragged, and at speed.
    """
    x, y = point["data_x"], point["data_y"]
    slip = deviation + _PRIOR_SLIP * _length(x - point["shift_x"], y - point["shift_y"])
    slip += _COARSE_SLIP * min(_length(x - point["coarse_x"], y - point["coarse_y"]), _MOST_SLIP)
    slip += _DRAG_SLIP * min(drag, _MOST_SLIP)
    return slip * math.sqrt(min(0.3 + _length(point["shift_x"], point["shift_y"]) / 10, 2.5))
