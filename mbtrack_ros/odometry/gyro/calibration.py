"""A gyro's mounting, lag, bias and unit, from the rotations that the camera saw.

Over a step of T seconds the camera turns by v = R (u g − b T), where g is the integral of the
gyro's rates over the step, shifted by the lag. For each lag of a grid, the bias b is eliminated by
centring both v and g, and R follows by Kabsch's method. The unit u is a radian or a degree.
"""

from typing import NamedTuple

import numpy as np

from mbtrack_ros.geometry.rigid import best_rotation, cross_matrix

# Seconds by which the gyro's stamps may be later than the camera's, for the same moment.
LAGS = np.linspace(-0.15, 0.15, 61)
DEGREE = np.pi / 180
# Deviations before anything is seen: of the lag in seconds, the bias in rad/s, and a mounting that
# was given, in radians.
_LAG_DEVIATION, _BIAS_DEVIATION, _MOUNTING_DEVIATION = 0.02, 0.1, 0.03
# Noise alone can seem to fix an angle of the mounting to this many radians. It is then unknown.
_CHANCE_DEVIATION, _UNKNOWN_ANGLE = 0.1, np.pi / np.sqrt(3)
# What lowers the squared error by this much, five deviations, is believed.
_SIGNIFICANT = 25.0
# A given mounting is wrong if it misdirects the turns that were seen by over so many radians.
_WRONG_ANGLE = 0.15
# The gyro does not follow the camera if it leaves this share of the turns' squares, beyond so
# many times their variances.
_MOST_LEFT, _NOISE_ALLOWANCE = 0.5, 4.0
# A step's weight is halved at this many times the median squared error.
_KNEE = 4.0
# The errors of neighbouring steps are alike: so many count as one.
_STEPS_ALIKE = 2.0


class Span(NamedTuple):
    """A step of so many `seconds`: the rotation vector that was `seen`, with its `variance`, and
    the gyro's integral at each of `LAGS`."""

    seconds: float
    seen: np.ndarray
    variance: float
    measured: np.ndarray


class Calibration(NamedTuple):
    """
    Attributes:
        mounting: 3×3, from the gyro's axes to the optical frame's.
        mounting_covariance: of its angles, about the optical axes.
        unit: radians in one of the gyro's.
        mean_measured, mean_seen: the rates at which the two are known to agree, in rad/s.
        bias_variance: that of their difference.
        axes: how many angles of the mounting the motion has shown: 2 after turns about one axis.
        contradicts: whether the motion shows that the given mounting is wrong.
        follows: false if no mounting, lag and bias make the gyro agree with the camera.
    """

    mounting: np.ndarray
    mounting_covariance: np.ndarray
    lag: float = 0.0
    lag_variance: float = _LAG_DEVIATION**2
    unit: float = 1.0
    mean_measured: np.ndarray = np.zeros(3)
    mean_seen: np.ndarray = np.zeros(3)
    bias_variance: float = _BIAS_DEVIATION**2
    axes: int = 0
    contradicts: bool = False
    follows: bool = True

    @property
    def bias(self) -> np.ndarray:
        """rad/s about the gyro's axes."""
        return self.mean_measured - self.mean_seen @ self.mounting

    def turns(self, measured: np.ndarray, seconds: np.ndarray | float) -> np.ndarray:
        """The camera's rotation vectors, for (..., 3) integrals over so many `seconds`."""
        return (self.unit * measured - np.multiply.outer(seconds, self.bias)) @ self.mounting.T

    def covariance(self, turn: np.ndarray, seconds: float) -> np.ndarray:
        """What the mounting and the bias leave open of a rotation vector `turn`."""
        lever = cross_matrix(turn - seconds * self.mean_seen)
        bias = self.bias_variance * seconds**2 * np.eye(3)
        return lever @ self.mounting_covariance @ lever.T + bias


def uncalibrated(given: np.ndarray | None) -> Calibration:
    if given is None:
        return Calibration(np.eye(3), _UNKNOWN_ANGLE**2 * np.eye(3))
    return Calibration(given, _MOUNTING_DEVIATION**2 * np.eye(3))


def calibrated(spans: list[Span], given: np.ndarray | None) -> Calibration:
    """From at least one span, and the mounting that was `given`, if any."""
    seconds, seen, variances, measured = map(np.array, zip(*spans, strict=True))
    weights, scale = 1 / variances, 1.0
    for _ in range(2):
        found = _fitted(seconds, seen, measured, weights / (_STEPS_ALIKE * scale), given)
        residuals = seen - found.turns(_at(measured, found.lag), seconds)
        errors = (residuals**2).sum(axis=1) / (3 * variances)
        scale = max(float(np.median(errors)), 1.0)
        weights = 1 / (variances * (1 + errors / (_KNEE * scale)))
    signals = ((seen - np.outer(seconds, found.mean_seen)) ** 2).sum(axis=1) / (3 * variances)
    left = np.average(errors - _MOST_LEFT * signals, weights=weights * variances)
    return found if left < _NOISE_ALLOWANCE else uncalibrated(given)._replace(follows=False)


def _fitted(
    seconds: np.ndarray,
    seen: np.ndarray,
    measured: np.ndarray,
    weights: np.ndarray,
    given: np.ndarray | None,
) -> Calibration:
    bias_information = weights @ seconds**2 + _BIAS_DEVIATION**-2
    mean_seen = weights * seconds @ seen / bias_information
    means = np.tensordot(weights * seconds, measured, 1) / bias_information
    moments = np.tensordot(seen.T * weights, measured, 1).transpose(1, 0, 2)
    moments -= bias_information * mean_seen[:, None] * means[:, None]
    energies = (weights @ (measured**2).sum(axis=2)) - bias_information * (means**2).sum(axis=1)
    singular = np.linalg.svd(moments, compute_uv=False)
    agreements = singular[:, :2].sum(axis=1) + singular[:, 2] * np.sign(np.linalg.det(moments))
    radians, degrees = (
        u * u * energies - 2 * u * agreements + (LAGS / _LAG_DEVIATION) ** 2 for u in (1, DEGREE)
    )
    # Degrees also make a gyro that does not follow harmless, so they must explain much of the
    # turns.
    best = degrees.argmin()
    explains = agreements[best] > 0.5 * DEGREE * energies[best] and -degrees[best] > _SIGNIFICANT
    is_degrees = explains and degrees[best] < radians.min() - _SIGNIFICANT
    unit, costs = (DEGREE, degrees) if is_degrees else (1.0, radians)
    lag, lag_variance = _vertex(costs)
    moment, energy = unit * _at(moments[None], lag)[0], unit**2 * _at(energies[None], lag)[0]
    mounting, covariance, axes = _mounting(moment)
    contradicts = False
    if given is not None:
        excess = 2 * ((mounting - given) * moment).sum()
        contradicts = bool(axes and excess > max(_SIGNIFICANT, _WRONG_ANGLE**2 * energy))
        if not contradicts:
            mounting, covariance, _ = _mounting(moment + given / (2 * _MOUNTING_DEVIATION**2))
    mean_measured = unit * _at(means[None], lag)[0]
    biases = mean_measured, mean_seen, 1 / bias_information
    return Calibration(mounting, covariance, lag, lag_variance, unit, *biases, axes, contradicts)


def _mounting(moment: np.ndarray) -> tuple[np.ndarray, np.ndarray, int]:
    """The R that maximises tr(Rᵀ `moment`), its covariance, and how many angles are known."""
    mounting = best_rotation(moment)
    aligned = moment @ mounting.T
    information, axes = np.linalg.eigh(np.trace(aligned) * np.eye(3) - (aligned + aligned.T) / 2)
    known = information > _CHANCE_DEVIATION**-2
    variances = 1 / np.where(known, information, _UNKNOWN_ANGLE**-2)
    return mounting, (axes * variances) @ axes.T, int(known.sum())


def _vertex(costs: np.ndarray) -> tuple[float, float]:
    """The lag at the lowest of `costs`, by a parabola, and its variance."""
    best, spacing = int(np.clip(costs.argmin(), 1, len(LAGS) - 2)), LAGS[1] - LAGS[0]
    low, middle, high = costs[best - 1 : best + 2]
    curvature = max(low + high - 2 * middle, 2 * (spacing / _LAG_DEVIATION) ** 2)
    shift = np.clip((low - high) / (2 * curvature), -1, 1)
    return float(LAGS[best] + shift * spacing), float(2 * spacing**2 / curvature)


def _at(values: np.ndarray, lag: float) -> np.ndarray:
    """`values`, whose second axis is along `LAGS`, at any `lag` among those."""
    place = min((lag - LAGS[0]) / (LAGS[1] - LAGS[0]), len(LAGS) - 1.001)
    below = max(int(place), 0)
    return values[:, below] + (place - below) * (values[:, below + 1] - values[:, below])
