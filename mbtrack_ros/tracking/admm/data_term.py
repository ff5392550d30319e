"""The data term: what each point's own patch says of its displacement, as a Gaussian (û, H)."""

import math

import numpy as np

from mbtrack_ros.kernels.jit import bare_kernel, inlined
from mbtrack_ros.kernels.lanes import scratch
from mbtrack_ros.kernels.symmetric import (
    Symmetric,
    eigenvalues,
    inverse,
    plus,
    quadratic,
    times,
)
from mbtrack_ros.tracking.admm.neighbours import neighbour
from mbtrack_ros.tracking.admm.patches import (
    PATCH,
    compare,
    cut_patch,
    normal_equations,
    prefetch_patch,
)
from mbtrack_ros.tracking.admm.prior import FREEDOM
from mbtrack_ros.tracking.admm.state import SHARED_X, SHARED_Y, precision_of, set_coarse_information

# Adjacent pixels err together, so only this share of them counts as separate measurements.
_INDEPENDENT_SHARE = 0.3
# Lengths, in pixels of the level: a step that ends the fit, a move since the last fit that calls
# for another, the least distance between candidates, and the longest step.
_SETTLED, _STALE, _DISTINCT, _LONGEST_STEP = 0.2, 0.4, 0.7, 2.0
_FIRST_STEPS = 3
# Reweighted steps fall short of the minimum, so each goes a little further.
_OVERSHOOT = 1.2
_DAMPING = 0.05
# Residuals count as squares up to this share of their mean.
_KNEE_SHARE = 0.6
# By how much energy a point's last displacement, and a searched one, must beat the current.
_LAST_COST, _FOUND_COST = 6.0, 3.0
# Neighbours' displacements are tried at a residual of this share of the contrast, which is higher
# for a point whose anchor has been fitting.
_NEIGHBOURS_TRIED, _MISFIT, _ANCHORED_MISFIT = 3, 0.1, 0.3
# The variance that noise of variance 1 leaves in a gradient.
_GRADIENT_NOISE = 0.3
_LEAST_INFORMATION = 1e-4
# A good prediction counts as a measurement to half a pixel of the level.
_PREDICTION_INFORMATION = 4.0


@bare_kernel
def linearise(
    before: np.ndarray,
    after: np.ndarray,
    points: np.ndarray,
    neighbours: np.ndarray,
    shared: np.ndarray,
    level: np.void,
    sweep: int,
) -> None:
    """Renew û and H of each point, by Gauss-Newton steps from m.

    A point first jumps to any candidate displacement of lower energy. In a level's sweep 0 the
    prior has yet to act, so m follows û. Later, a point that has not moved is passed over.
    So is one that is well predicted, on a coarse level.
    """
    patch, candidates = scratch(PATCH), scratch(32)
    for i in range(len(points)):
        if sweep == 0 and level["scale"] == 1 and i + 1 < len(points):
            ahead = points[i + 1]
            prefetch_patch(before, ahead["x"], ahead["y"])
            prefetch_patch(after, ahead["x"] + ahead["shift_x"], ahead["y"] + ahead["shift_y"])
        point = points[i]
        if _is_well_predicted(point, level):
            if sweep == 0:
                _take_prediction(point, level["scale"])
            continue
        count = _propose(point, neighbours, i, shared, level, sweep, candidates)
        moved = (point["shift_x"] - point["linearised_x"]) ** 2
        moved += (point["shift_y"] - point["linearised_y"]) ** 2
        if sweep and count == 1 and moved < _STALE**2:
            continue
        x, y = point["x"] * level["scale"], point["y"] * level["scale"]
        left, top, point["contrast"] = cut_patch(before, x, y, point, level["radius"], patch)
        if count > 1 and level["jumps"]:
            _jump(point, after, left, top, patch, level, sweep, candidates, count)
        _fit(point, after, left, top, patch, level, 1 if sweep else _FIRST_STEPS)
        if sweep == 0 or level["prior_weight"] == 0:
            point["shift_x"], point["shift_y"] = point["data_x"], point["data_y"]
        point["linearised_x"], point["linearised_y"] = point["shift_x"], point["shift_y"]


@inlined
def _is_well_predicted(point: np.void, level: np.void) -> bool:
    """Lately, and now: a turn of the camera or its neighbours' pull would have taken it off."""
    x, y = point["shift_x"] / level["scale"], point["shift_y"] / level["scale"]
    off = abs(x - point["expected_x"]) + abs(y - point["expected_y"])
    return point["age"] > 1 and max(point["miss"], off) < level["least_miss"]


@inlined
def _take_prediction(point: np.void, scale: float) -> None:
    """Without the turn that the search found, as one so small is mostly its own error."""
    x, y = point["expected_x"] * scale, point["expected_y"] * scale
    point["data_x"] = point["shift_x"] = point["linearised_x"] = x
    point["data_y"] = point["shift_y"] = point["linearised_y"] = y
    point["information_xx"] = point["information_yy"] = _PREDICTION_INFORMATION
    point["information_xy"] = point["residual"] = 0


@inlined
def _offer(candidates: np.ndarray, count: int, x: float, y: float, cost: float) -> int:
    """Append (x, y, cost) to `candidates` unless one of them is near it. Returns their count."""
    for at in range(0, 3 * count, 3):
        if (candidates[at] - x) ** 2 + (candidates[at + 1] - y) ** 2 < _DISTINCT**2:
            return count
    candidates[3 * count], candidates[3 * count + 1], candidates[3 * count + 2] = x, y, cost
    return count + 1


@inlined
def _propose(
    point: np.void,
    neighbours: np.ndarray,
    i: int,
    shared: np.ndarray,
    level: np.void,
    sweep: int,
    candidates: np.ndarray,
) -> int:
    """List the displacements worth trying, m first. Returns their count."""
    scale = level["scale"]
    count = _offer(candidates, 0, point["shift_x"], point["shift_y"], 0.0)
    if sweep == 0:
        # Coarser levels cannot see a small body, so its own past gets a say on each.
        x, y = point["expected_x"] * scale, point["expected_y"] * scale
        count = _offer(candidates, count, x, y, _LAST_COST)
        x, y = x + level["turn_x"] * scale, y + level["turn_y"] * scale
        return _offer(candidates, count, x, y, _LAST_COST)
    if point["searched"]:
        point["searched"] = 0
        count = _offer(candidates, count, point["found_x"], point["found_y"], _FOUND_COST)
    if level["prior_weight"] == 0:
        return count
    count = _offer(candidates, count, point["mean_x"], point["mean_y"], 0.0)
    share = _ANCHORED_MISFIT if point["anchor_frames"] > 2 else _MISFIT
    if point["residual"] > share * point["contrast"] + 0.5 * level["noise"]:
        for turn in range(_NEIGHBOURS_TRIED):
            j = neighbour(neighbours, i, 2 * turn + sweep - 1)
            count = _offer(candidates, count, shared[SHARED_X, j], shared[SHARED_Y, j], 0.0)
    return count


@inlined
def _residual_variance(residual: float, level: np.void) -> float:
    return residual**2 + (1 + 0.7 * level["noise"]) ** 2


@inlined
def _jump(
    point: np.void,
    after: np.ndarray,
    left: int,
    top: int,
    patch: np.ndarray,
    level: np.void,
    sweep: int,
    candidates: np.ndarray,
    count: int,
) -> None:
    """Move m to the candidate whose patch and Student-t prior have the least energy."""
    precision = precision_of(point)
    prior_weight = (sweep > 0) * level["prior_weight"] * (FREEDOM + 2) / 2
    best, lowest, own_weight = 0, 0.0, 0.0
    for at in range(0, 3 * count, 3):
        x, y = np.float64(candidates[at]), np.float64(candidates[at + 1])
        residual, _, weight, _, _, _ = compare(after, left + x, top + y, level["gain"], patch)
        if at == 0:
            own_weight = weight
        # A patch that is mostly outside the image matches too easily.
        if weight < 0.3 * own_weight:
            continue
        energy = _INDEPENDENT_SHARE * own_weight / 2
        energy *= math.log(np.float32(_residual_variance(residual, level)))
        distance = max(quadratic(precision, x - point["mean_x"], y - point["mean_y"]), 0.0)
        energy += candidates[at + 2] + prior_weight * math.log(np.float32(1 + distance / FREEDOM))
        if at == 0 or energy < lowest:
            best, lowest = at, energy
    if best:
        point["shift_x"], point["shift_y"] = candidates[best], candidates[best + 1]
        point["dual_x"] = point["dual_y"] = 0
        set_coarse_information(point, (0.0, 0.0, 0.0))


@inlined
def _without_noise(matrix: Symmetric, noise: float) -> Symmetric:
    """Discount each eigenvalue of `matrix` by the share that the gradients' `noise` explains."""
    large, small = eigenvalues(matrix)
    gap, small = large - small + 1e-6, max(small, 0.0) + 1e-3
    large = small + gap
    large, small = large**3 / (large + noise) ** 2, small**3 / (small + noise) ** 2
    middle, slope = (large + small) / 2, (large - small) / gap
    skew = slope * (matrix[0] - matrix[2]) / 2
    return middle + skew, slope * matrix[1], middle - skew


@inlined
def _fit(
    point: np.void,
    after: np.ndarray,
    left: int,
    top: int,
    patch: np.ndarray,
    level: np.void,
    steps: int,
) -> None:
    """Set û and H from the patch, joined with what the level above measured."""
    x, y = np.float64(point["shift_x"]), np.float64(point["shift_y"])
    while True:
        comparison = compare(after, left + x, top + y, level["gain"], patch)
        knee = max(_KNEE_SHARE * comparison[0], 0.3 + 2 * level["noise"])
        matrix, pull, weight = normal_equations(comparison, knee, patch)
        damped = plus(matrix, (1.0, 0.0, 1.0), _DAMPING * weight + 1e-3)
        step_x, step_y = times(inverse(damped), pull[0], pull[1])
        length = math.sqrt(step_x**2 + step_y**2)
        share = min(_OVERSHOOT, _LONGEST_STEP / (length + 1e-9))
        x, y, steps = x + share * step_x, y + share * step_y, steps - 1
        if steps == 0 or length < _SETTLED:
            break
    point["residual"] = comparison[0]
    matrix = _without_noise(matrix, _GRADIENT_NOISE * level["noise"] ** 2 * weight)
    coarse = (
        point["coarse_information_xx"],
        point["coarse_information_xy"],
        point["coarse_information_yy"],
    )
    weight = _INDEPENDENT_SHARE / _residual_variance(comparison[0], level)
    information = plus(plus(coarse, matrix, weight), (1.0, 0.0, 1.0), _LEAST_INFORMATION)
    pull_x, pull_y = times(coarse, point["coarse_x"] - x, point["coarse_y"] - y)
    step_x, step_y = times(inverse(information), pull_x, pull_y)
    point["data_x"], point["data_y"] = x + step_x, y + step_y
    point["information_xx"], point["information_xy"], point["information_yy"] = information
