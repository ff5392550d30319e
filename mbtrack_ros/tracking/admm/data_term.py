"""The data term: a robust Lucas-Kanade fit of each point's patch, as a Gaussian (û, H).

It minimises Σ w·ρ(g·I(x + u) − T(x) − b) over the displacement u and a brightness offset b, where
w is the window, ρ the Huber loss and g the level's gain.
"""

import math

import numpy as np

from mbtrack_ros.kernels.jit import bare_kernel, inlined
from mbtrack_ros.kernels.lanes import scratch
from mbtrack_ros.kernels.symmetric import Symmetric, eigenvalues, inverse, plus, quadratic, times
from mbtrack_ros.tracking.admm.neighbours import neighbour
from mbtrack_ros.tracking.admm.patches import (
    MIN_HUBER_GREY,
    PATCH_SIZE,
    compare,
    cut_patch,
    normal_equations,
    prefetch_patch,
)
from mbtrack_ros.tracking.admm.prior import STUDENT_DOF
from mbtrack_ros.tracking.admm.state import (
    CONFIRMED_ANCHOR_FRAMES,
    RESIDUAL_FLOOR_GREY,
    SHARED_X,
    SHARED_Y,
    precision_of,
    set_coarse_information,
)
from mbtrack_ros.tracking.noise import WHITE_NOISE_STRENGTH

# Lengths are in pixels of the level.
INDEPENDENT_FRACTION = 0.3  # Of the pixels, since adjacent ones err together.
CONVERGED_STEP_PX = 0.2  # A shorter Gauss-Newton step ends the fit.
RELINEARISE_PX = 0.4  # A point that the prior has moved this far is fitted again.
MAX_STEP_PX = 2.0  # The linearisation does not hold further out.
MAX_FIRST_STEPS = 3  # In a level's first iteration. Later ones take a single step.
OVER_RELAXATION = 1.2  # Reweighted steps fall short of the minimum, so each goes a little further.
DAMPING = 0.05  # Levenberg's, per unit of weight. It keeps a blank patch in place.
HUBER_FRACTION = 0.6  # Residuals count as squares up to this fraction of their mean.
HUBER_NOISE_SIGMAS = 2.0  # They also do within the noise, which is Gaussian.
NOISE_GAIN = 0.7  # The part of the image noise that counts in the variance of a residual.
MIN_INFORMATION = 1e-4  # It keeps H invertible: a standard deviation of 100 pixels.
PREDICTION_INFORMATION = 4.0  # A good prediction counts as a measurement to half a pixel.

MIN_CANDIDATE_DISTANCE_PX = 0.7  # Nearer candidates would descend to the same minimum.
PREDICTION_COST = 6.0  # The energy by which the prediction must beat the current displacement.
SEARCH_COST = 3.0  # The same for the result of a search.
NEIGHBOUR_CANDIDATES = 3  # Each costs a comparison of patches.
POOR_FIT_FRACTION = 0.1  # They are tried where the residual exceeds this fraction of the contrast.
ANCHORED_POOR_FIT_FRACTION = 0.3  # The same where a confirmed anchor speaks for the point.
POOR_FIT_NOISE_SIGMAS = 0.5  # Noise raises both limits.
MIN_OVERLAP_FRACTION = 0.3  # A candidate that is mostly outside the image matches too easily.


@bare_kernel
def linearise(
    before: np.ndarray,
    after: np.ndarray,
    points: np.ndarray,
    neighbours: np.ndarray,
    shared: np.ndarray,
    level: np.void,
    iteration: int,
) -> None:
    """Renew û and H of each point, by Gauss-Newton steps from m.

    A point first jumps to any candidate displacement of lower energy. In a level's first iteration
    the prior has yet to act, so m follows û. Later, a point that has not moved is skipped.
    So is one that is well predicted, on a coarse level.
    """
    patch, candidates = scratch(PATCH_SIZE), scratch(32)
    for i in range(len(points)):
        if iteration == 0 and level["scale"] == 1 and i + 1 < len(points):
            ahead = points[i + 1]
            prefetch_patch(before, ahead["x"], ahead["y"])
            prefetch_patch(after, ahead["x"] + ahead["shift_x"], ahead["y"] + ahead["shift_y"])
        point = points[i]
        if _is_well_predicted(point, level):
            if iteration == 0:
                _take_prediction(point, level["scale"])
            continue
        count = _propose(point, neighbours, i, shared, level, iteration, candidates)
        moved = (point["shift_x"] - point["linearised_x"]) ** 2
        moved += (point["shift_y"] - point["linearised_y"]) ** 2
        if iteration and count == 1 and moved < RELINEARISE_PX**2:
            continue
        x, y = point["x"] * level["scale"], point["y"] * level["scale"]
        left, top, point["contrast"] = cut_patch(before, x, y, point, level["radius"], patch)
        if count > 1 and level["jumps"]:
            _jump(point, after, left, top, patch, level, iteration, candidates, count)
        _fit(point, after, left, top, patch, level, 1 if iteration else MAX_FIRST_STEPS)
        if iteration == 0 or level["prior_weight"] == 0:
            point["shift_x"], point["shift_y"] = point["data_x"], point["data_y"]
        point["linearised_x"], point["linearised_y"] = point["shift_x"], point["shift_y"]


@bare_kernel
def final_residuals(
    before: np.ndarray, after: np.ndarray, points: np.ndarray, level: np.void, residuals: np.ndarray
) -> None:
    """Fill in each patch's mean absolute residual at its displacement, on the finest level."""
    patch = scratch(PATCH_SIZE)
    for i in range(len(points)):
        point = points[i]
        left, top, _ = cut_patch(before, point["x"], point["y"], point, level["radius"], patch)
        x, y = left + point["shift_x"], top + point["shift_y"]
        residuals[i] = compare(after, x, y, level["gain"], patch)[0]


@inlined
def _is_well_predicted(point: np.void, level: np.void) -> bool:
    """Return whether the point has kept to its predictions, in recent frames and in this one."""
    x, y = point["shift_x"] / level["scale"], point["shift_y"] / level["scale"]
    error = abs(x - point["predicted_x"]) + abs(y - point["predicted_y"])
    return point["age"] > 1 and max(point["prediction_error"], error) < level["skip_error"]


@inlined
def _take_prediction(point: np.void, scale: float) -> None:
    """Take the prediction as û, without the global shift: one so small is mostly error."""
    x, y = point["predicted_x"] * scale, point["predicted_y"] * scale
    point["data_x"] = point["shift_x"] = point["linearised_x"] = x
    point["data_y"] = point["shift_y"] = point["linearised_y"] = y
    point["information_xx"] = point["information_yy"] = PREDICTION_INFORMATION
    point["information_xy"] = point["residual"] = 0


@inlined
def add_candidate(candidates: np.ndarray, count: int, x: float, y: float, cost: float) -> int:
    """Append (x, y, cost) to `candidates` unless one is near it, and return their count."""
    for at in range(0, 3 * count, 3):
        if (candidates[at] - x) ** 2 + (candidates[at + 1] - y) ** 2 < MIN_CANDIDATE_DISTANCE_PX**2:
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
    iteration: int,
    candidates: np.ndarray,
) -> int:
    """List the displacements worth trying, m first. Returns their count."""
    scale = level["scale"]
    count = add_candidate(candidates, 0, point["shift_x"], point["shift_y"], 0.0)
    if iteration == 0:
        # Coarser levels cannot see a small body, so its prediction is tried on each.
        x, y = point["predicted_x"] * scale, point["predicted_y"] * scale
        count = add_candidate(candidates, count, x, y, PREDICTION_COST)
        x, y = x + level["global_x"] * scale, y + level["global_y"] * scale
        return add_candidate(candidates, count, x, y, PREDICTION_COST)
    if point["searched"]:
        point["searched"] = 0
        count = add_candidate(candidates, count, point["found_x"], point["found_y"], SEARCH_COST)
    if level["prior_weight"] == 0:
        return count
    count = add_candidate(candidates, count, point["mean_x"], point["mean_y"], 0.0)
    is_anchored = point["anchor_frames"] >= CONFIRMED_ANCHOR_FRAMES
    fraction = ANCHORED_POOR_FIT_FRACTION if is_anchored else POOR_FIT_FRACTION
    if point["residual"] > fraction * point["contrast"] + POOR_FIT_NOISE_SIGMAS * level["noise"]:
        for k in range(NEIGHBOUR_CANDIDATES):
            j = neighbour(neighbours, i, 2 * k + iteration - 1)
            count = add_candidate(candidates, count, shared[SHARED_X, j], shared[SHARED_Y, j], 0.0)
    return count


@inlined
def _residual_variance(residual: float, level: np.void) -> float:
    return residual**2 + (RESIDUAL_FLOOR_GREY + NOISE_GAIN * level["noise"]) ** 2


@inlined
def _jump(
    point: np.void,
    after: np.ndarray,
    left: int,
    top: int,
    patch: np.ndarray,
    level: np.void,
    iteration: int,
    candidates: np.ndarray,
    count: int,
) -> None:
    """Move m to the candidate whose patch and Student-t prior have the least energy."""
    precision = precision_of(point)
    prior_weight = level["prior_weight"] * (STUDENT_DOF + 2) / 2 if iteration else 0.0
    best, lowest, own_weight = 0, 0.0, 0.0
    for at in range(0, 3 * count, 3):
        x, y = np.float64(candidates[at]), np.float64(candidates[at + 1])
        residual, _, weight, _, _, _ = compare(after, left + x, top + y, level["gain"], patch)
        if at == 0:
            own_weight = weight
        if weight < MIN_OVERLAP_FRACTION * own_weight:
            continue
        energy = INDEPENDENT_FRACTION * own_weight / 2
        energy *= math.log(np.float32(_residual_variance(residual, level)))
        distance = max(quadratic(precision, x - point["mean_x"], y - point["mean_y"]), 0.0)
        prior_energy = prior_weight * math.log(np.float32(1 + distance / STUDENT_DOF))
        energy += candidates[at + 2] + prior_energy
        if at == 0 or energy < lowest:
            best, lowest = at, energy
    if best:
        point["shift_x"], point["shift_y"] = candidates[best], candidates[best + 1]
        point["dual_x"] = point["dual_y"] = 0
        set_coarse_information(point, (0.0, 0.0, 0.0))


@inlined
def _without_noise(matrix: Symmetric, noise: float) -> Symmetric:
    """Discount each eigenvalue of `matrix` by the fraction that the gradients' `noise` explains."""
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
        floor = MIN_HUBER_GREY + HUBER_NOISE_SIGMAS * level["noise"]
        huber = max(HUBER_FRACTION * comparison[0], floor)
        matrix, pull, weight = normal_equations(comparison, huber, patch)
        damped = plus(matrix, (1.0, 0.0, 1.0), DAMPING * weight + 1e-3)
        step_x, step_y = times(inverse(damped), pull[0], pull[1])
        length = math.sqrt(step_x**2 + step_y**2)
        factor = min(OVER_RELAXATION, MAX_STEP_PX / (length + 1e-9))
        x, y, steps = x + factor * step_x, y + factor * step_y, steps - 1
        if steps == 0 or length < CONVERGED_STEP_PX:
            break
    point["residual"] = comparison[0]
    matrix = _without_noise(matrix, WHITE_NOISE_STRENGTH * level["noise"] ** 2 * weight)
    coarse = (
        point["coarse_information_xx"],
        point["coarse_information_xy"],
        point["coarse_information_yy"],
    )
    weight = INDEPENDENT_FRACTION / _residual_variance(comparison[0], level)
    information = plus(plus(coarse, matrix, weight), (1.0, 0.0, 1.0), MIN_INFORMATION)
    pull_x, pull_y = times(coarse, point["coarse_x"] - x, point["coarse_y"] - y)
    step_x, step_y = times(inverse(information), pull_x, pull_y)
    point["data_x"], point["data_y"] = x + step_x, y + step_y
    point["information_xx"], point["information_xy"], point["information_yy"] = information
