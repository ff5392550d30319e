"""What a measured depth says of a track's ρ.

A model's ρ is an inverse distance in an unknown *gauge*: ρ = π·r + a/d, for a point at the distance
d. The tracks that were fitted fix π and a. A measured depth then leaves a track only a narrow range
of ρ, so the car ahead can no longer pass for a still point further off.
"""

import numpy as np

from mbtrack_ros.kernels.algebra import Vector, column, dot, eliminate, ranked, unit_length
from mbtrack_ros.kernels.jit import inlined, kernel
from mbtrack_ros.segmentation.models.cameras import moments
from mbtrack_ros.segmentation.models.model import epipole
from mbtrack_ros.segmentation.trails import LAGS, Trails

FEWEST_MEASURED = 12
_ROUNDS = 6
# A track's weight is halved at this multiple of the median squared residual.
_KNEE = 2.0
# The range is this many of the depth's deviations, and this share of it, to either side.
_DEVIATIONS, _SHARE = 3.0, 0.1


@kernel
def find_gauge(trails: Trails, rows: np.ndarray, depths: np.ndarray, model: np.void) -> None:
    """Set `gauge` and `inverse_depth` of a `model` whose tracks at `rows` have these `depths`."""
    basis, targets, variances = np.empty((4, len(rows))), np.empty(len(rows)), np.empty(len(rows))
    deviations, values, n = np.empty(len(rows)), np.empty(len(rows)), 0
    path = unit_length(epipole(model["cameras"], 0))
    for place in range(len(rows)):
        i = rows[place]
        ray = column(trails.rays, i)
        basis[0, n], basis[1, n], basis[2, n] = ray
        basis[3, n] = values[n] = trails.inverse_depths[i]
        # Towards the epipole, and on a short trail, ρ hardly shows.
        lever = model["parallax"] * (1 - dot(path, ray) ** 2) * trails.spans[i] / LAGS
        targets[n], variances[n] = depths[place], trails.tolerances[i] / (lever + 1e-12)
        deviations[n] = trails.deviations[i]
        n += trails.deviations[i] > 0
    model["inverse_depth"] = ranked(values, n, 0.5)
    if n >= FEWEST_MEASURED and model["parallax"] > trails.noise:
        _regress(basis[:, :n].copy(), targets, variances, deviations, model["gauge"])


@kernel
def _regress(
    basis: np.ndarray,
    targets: np.ndarray,
    variances: np.ndarray,
    deviations: np.ndarray,
    gauge: np.ndarray,
) -> None:
    """Fit `gauge` with Cauchy weights."""
    n = basis.shape[1]
    weights, sums, system = np.empty((1, n)), np.empty((1, 4, 4)), np.empty((4, 5))
    errors, ranks = np.zeros(n), np.zeros(n)
    for turn in range(_ROUNDS):
        knee = _KNEE * ranked(ranks, n, 0.5) + 1
        for i in range(n):
            # The first round is even, as precise outliers would otherwise have all the say.
            variance = variances[i] + (gauge[3] * deviations[i]) ** 2 + (turn == 0)
            weights[0, i] = 1 / (variance * (1 + errors[i] / knee))
        moments(basis, weights, sums)
        for a in range(4):
            system[a, 4] = 0.0
            for b in range(4):
                system[a, b] = sums[0, a, b]
            for i in range(n):
                system[a, 4] += weights[0, i] * basis[a, i] * targets[i]
        eliminate(system)
        for a in range(4):
            gauge[a] = system[a, 4]
        for i in range(n):
            residual = targets[i] - _expected(gauge, column(basis, i), basis[3, i])
            errors[i] = ranks[i] = (
                residual * residual / (variances[i] + (gauge[3] * deviations[i]) ** 2)
            )


@inlined
def _expected(gauge: np.ndarray, ray: Vector, inverse_depth: float) -> float:
    return dot((gauge[0], gauge[1], gauge[2]), ray) + gauge[3] * inverse_depth


@inlined
def leeway(trails: Trails, i: int) -> float:
    """By how much track `i`'s true inverse depth may differ from the measured one."""
    return _DEVIATIONS * trails.deviations[i] + _SHARE * abs(trails.inverse_depths[i])


@inlined
def within_range(trails: Trails, gauge: np.ndarray, i: int, depth: float) -> float:
    """The ρ nearest to `depth` that track `i`'s measurement allows."""
    due = _expected(gauge, column(trails.rays, i), trails.inverse_depths[i])
    slack = abs(gauge[3]) * leeway(trails, i)
    return min(max(depth, due - slack), due + slack)
