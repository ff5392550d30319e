"""A gyro's mounting, time offset, bias and scale, from the rotations that the camera saw.

Over a step of T seconds the camera turns by v = M g − b T, where g is the integral of the gyro's
rates over the step, shifted by the lag. For each lag of a grid, the bias b is eliminated by
centring both v and g.

A sound gyro has M = u R, where the unit u is a radian or a degree, and the mounting R follows by
Kabsch's method. A linear fit of any M tests that, and replaces it if the gyro has a wrong scale or
a flipped axis. Its covariance says about which axes the gyro has been tested.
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
MAX_SCALE_ERROR = 0.04  # A rolling shutter makes the turns that are seen err by nearly this.
MOST_LEFT_BY_LINEAR = 0.01  # Nine numbers fit much by chance, so they must leave next to nothing.
# The standard deviations of M about an axis that the gyro has not been tested on, in its unit.
UNTESTED_SIGMA = 1.0  # It may be flipped.
UNTESTED_GIVEN_SIGMA = 0.1  # A gyro that has been calibrated with the camera is seldom far off.


class Span(NamedTuple):
    """A step of so many `seconds`: the rotation vector that was `seen`, with its `variance`, and
    the gyro's integral at each of `LAGS`."""

    seconds: float
    seen: np.ndarray
    variance: float
    measured: np.ndarray


class _Sums(NamedTuple):
    """Weighted and centred, at each of `LAGS`: Σ v gᵀ, Σ g gᵀ, and the gyro's mean rate.

    `turning_steps` counts those whose turn is significant.
    """

    moments: np.ndarray
    grams: np.ndarray
    means: np.ndarray
    mean_seen: np.ndarray
    bias_variance: float
    turning_steps: int


class Calibration(NamedTuple):
    """
    Attributes:
        mounting: 3×3, from the gyro's axes to the optical frame's.
        mounting_covariance: of its angles, about the optical axes.
        unit: radians in one of the gyro's.
        mean_measured, mean_seen: the rates at which the two are known to agree, each in its unit.
        bias_variance: that of their difference.
        axes: how many angles of the mounting the motion has shown: 2 after turns about one axis.
        contradicts: whether the motion shows that the given mounting is wrong.
        error: 3×3, what M has beyond u R; zero for a sound gyro.
        matrix_covariance: 3×3, of each row of M.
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
    error: np.ndarray = np.zeros((3, 3))
    matrix_covariance: np.ndarray = np.zeros((3, 3))
    follows: bool = True

    @property
    def matrix(self) -> np.ndarray:
        """M, from the gyro's rates to the camera's in rad/s."""
        return self.unit * self.mounting + self.error

    @property
    def bias(self) -> np.ndarray:
        """rad/s about the gyro's axes."""
        return (self.matrix @ self.mean_measured - self.mean_seen) @ self.mounting

    def turns(self, measured: np.ndarray, seconds: np.ndarray | float) -> np.ndarray:
        """The camera's rotation vectors, for (..., 3) integrals over so many `seconds`."""
        centred = measured - np.multiply.outer(seconds, self.mean_measured)
        return centred @ self.matrix.T + np.multiply.outer(seconds, self.mean_seen)

    def scale_variance(self, measured: np.ndarray, seconds: float) -> float:
        """What M leaves open, about each axis, of the turn for one integral."""
        centred = measured - seconds * self.mean_measured
        return float(centred @ self.matrix_covariance @ centred)

    def covariance(self, turn: np.ndarray, seconds: float) -> np.ndarray:
        """What the mounting and the bias leave open of a rotation vector `turn`."""
        lever = cross_matrix(turn - seconds * self.mean_seen)
        bias = self.bias_variance * seconds**2 * np.eye(3)
        return lever @ self.mounting_covariance @ lever.T + bias


def uncalibrated(given: np.ndarray | None) -> Calibration:
    if given is None:
        return Calibration(np.eye(3), _UNKNOWN_ANGLE**2 * np.eye(3))
    untested = UNTESTED_GIVEN_SIGMA**2 * np.eye(3)
    return Calibration(given, _MOUNTING_DEVIATION**2 * np.eye(3), matrix_covariance=untested)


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
    # About each principal axis of the turns, so that one dead axis shows.
    signals = seen - np.outer(seconds, found.mean_seen)
    axes = np.linalg.eigh(signals.T / variances @ signals)[1]
    most_left = MOST_LEFT_BY_LINEAR if found.error.any() else _MOST_LEFT
    excesses = ((residuals @ axes) ** 2 - most_left * (signals @ axes) ** 2) / variances[:, None]
    left = np.average(excesses, axis=0, weights=weights * variances).max() / 3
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
    grams = np.einsum("n,nli,nlj->lij", weights, measured, measured, optimize=True)
    grams -= bias_information * means[:, :, None] * means[:, None]
    # The lag is found at the best scale and handedness, so that a wrong one does not bias it.
    singular = np.linalg.svd(moments, compute_uv=False)
    explained = singular.sum(axis=1) ** 2 / (np.trace(grams, axis1=1, axis2=2) + 1e-12)
    turning_steps = np.count_nonzero(weights * (seen**2).sum(axis=1) > _SIGNIFICANT)
    sums = _Sums(moments, grams, means, mean_seen, 1 / bias_information, int(turning_steps))
    found = _at_best_lag(sums, explained, given)
    if found.error.any():
        ridge = np.eye(3) * _SIGNIFICANT / found.unit**2
        explained = np.einsum(
            "lij,lji->l", moments, np.linalg.solve(grams + ridge, moments.transpose(0, 2, 1))
        )
        found = _at_best_lag(sums, explained, given)
    return found


def _at_best_lag(sums: _Sums, explained: np.ndarray, given: np.ndarray | None) -> Calibration:
    """At the lag for which a model has `explained` most of the turns' squares."""
    lag, lag_variance = _vertex((LAGS / _LAG_DEVIATION) ** 2 - explained)
    moment, gram, mean_measured = (_at(each[None], lag)[0] for each in sums[:3])
    scale = np.linalg.norm(moment, "nuc") / (np.trace(gram) + 1e-12)
    is_degrees = explained.max() > _SIGNIFICANT and 0.5 * DEGREE < scale < 2 * DEGREE
    unit = DEGREE if is_degrees else 1.0
    moment, gram = unit * moment, unit**2 * gram
    mounting, covariance, axes = _mounting(moment)
    contradicts = False
    if given is not None:
        excess = 2 * ((mounting - given) * moment).sum()
        contradicts = bool(axes and excess > max(_SIGNIFICANT, _WRONG_ANGLE**2 * np.trace(gram)))
        if not contradicts:
            mounting, covariance, _ = _mounting(moment + given / (2 * _MOUNTING_DEVIATION**2))
    untested = UNTESTED_SIGMA if given is None or contradicts else UNTESTED_GIVEN_SIGMA
    error, matrix_covariance = _linear_error(moment, gram, mounting, untested, sums.turning_steps)
    biases = mean_measured, sums.mean_seen, sums.bias_variance
    linear = unit * error, unit**2 * matrix_covariance
    return Calibration(
        mounting, covariance, lag, lag_variance, unit, *biases, axes, contradicts, *linear
    )


def _linear_error(
    moment: np.ndarray,
    gram: np.ndarray,
    mounting: np.ndarray,
    untested_sigma: float,
    turning_steps: int,
) -> tuple[np.ndarray, np.ndarray]:
    """What the M of least squares has beyond the `mounting`, if that is significant, and the
    covariance of M's rows. The `moment` is Σ v gᵀ, and the `gram` matrix is Σ g gᵀ."""
    energies, axes = np.linalg.eigh(gram)
    images = moment @ axes / np.maximum(energies, 1e-12)
    # The gyro's noise has energy too, but the camera shows none of it.
    is_tested = (images**2).sum(axis=0) * energies > _SIGNIFICANT
    errors = (images - mounting @ axes) * is_tested
    squares = (errors**2).sum(axis=0)
    # The errors of what is seen last from step to step, so a fault must show in the typical step.
    is_faulty = (
        (squares * energies > _SIGNIFICANT + turning_steps) & (squares > MAX_SCALE_ERROR**2)
    ).any()
    tested_variances = 1 / np.maximum(energies, untested_sigma**-2)
    if is_faulty:
        variances = np.where(is_tested, tested_variances, UNTESTED_SIGMA**2)
        return errors @ axes.T, (axes * variances) @ axes.T
    # An error that is not significant yet may still be real.
    variances = np.where(is_tested, tested_variances + squares / 3, untested_sigma**2)
    return np.zeros((3, 3)), (axes * variances) @ axes.T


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
