"""A gyro's camera-IMU rotation, time offset, bias and scale, from the rotations in the images.

In T seconds the camera rotates by v = M g − b T, where g is the integral of the gyro's rates over
that interval, shifted by the time offset. For each time offset of a grid, the bias b is eliminated
by centring both v and g.

A sound gyro has M = u R, where the unit u is a radian or a degree, and the camera-IMU rotation R
follows by Kabsch's method. A linear fit of any M tests that, and replaces it if the gyro has a
wrong scale or a flipped axis. Its covariance says about which axes the gyro has been excited.
"""

from typing import NamedTuple

import numpy as np

from mbtrack_ros.geometry.rigid import best_rotation, cross_matrix
from mbtrack_ros.odometry.gyro.rotation import UNKNOWN_ANGLE_SIGMA_RAD

TIME_OFFSETS_S = np.linspace(-0.15, 0.15, 61)  # Positive if the gyro's stamps are the later ones.
DEGREE = np.pi / 180
PRIOR_TIME_OFFSET_SIGMA_S = 0.02
PRIOR_BIAS_SIGMA = 0.1  # In rad/s.
CALIBRATED_SIGMA_RAD = 0.03  # Of a camera-IMU rotation that is given, or that counts as found.
CHANCE_SIGMA_RAD = 0.1  # Noise alone can seem to fix an angle this well. It is then unknown.
SIGNIFICANT_CHI2 = 25.0  # Five standard deviations.
WRONG_ROTATION_RAD = 0.15  # A given camera-IMU rotation that is farther off is replaced.
MAX_UNEXPLAINED_FRACTION = 0.5  # Of the squared rotations. With more, the gyro is inconsistent.
MAX_LINEAR_UNEXPLAINED_FRACTION = 0.01  # Nine parameters fit much by chance.
NOISE_ALLOWANCE_CHI2 = 4.0  # What may be unexplained beyond those fractions.
CAUCHY_SCALE = 4.0  # A pair's weight is halved at this many times the median squared error.
CORRELATED_PAIRS = 2.0  # Neighbouring frames err alike, so this many count as one.
MAX_SCALE_ERROR_FRACTION = 0.04  # A rolling shutter makes the visual rotations err by nearly this.
UNEXCITED_SIGMA = 1.0  # Of M / u, about an axis without any rotation yet. It may be flipped.
UNEXCITED_GIVEN_SIGMA = 0.1  # A gyro that has been calibrated with the camera is seldom far off.


class RotationPair(NamedTuple):
    """One frame's `visual` rotation vector v, and the `measured` g at each of `TIME_OFFSETS_S`."""

    seconds: float
    visual: np.ndarray
    variance: float
    measured: np.ndarray


class GyroCalibration(NamedTuple):
    """The terms of v = M g − b T.

    Attributes:
        rotation: R, 3×3, from the gyro's axes to the optical frame's.
        rotation_covariance: of its angles, about the optical axes.
        unit: u, the radians in one of the gyro's units.
        mean_measured, mean_visual: the rates at which the two are known to agree, each in its unit.
        bias_variance: that of their difference.
        observed_axes: how many angles of R the motion has shown: 2 after rotations about one axis.
        contradicts_given: whether the motion shows that the given R is wrong.
        scale_error: M − u R, which is zero for a sound gyro.
        matrix_covariance: 3×3, of each row of M.
        is_consistent: false if no calibration makes the gyro agree with the camera.
    """

    rotation: np.ndarray
    rotation_covariance: np.ndarray
    time_offset: float = 0.0
    time_offset_variance: float = PRIOR_TIME_OFFSET_SIGMA_S**2
    unit: float = 1.0
    mean_measured: np.ndarray = np.zeros(3)
    mean_visual: np.ndarray = np.zeros(3)
    bias_variance: float = PRIOR_BIAS_SIGMA**2
    observed_axes: int = 0
    contradicts_given: bool = False
    scale_error: np.ndarray = np.zeros((3, 3))
    matrix_covariance: np.ndarray = np.zeros((3, 3))
    is_consistent: bool = True

    @property
    def has_scale_error(self) -> bool:
        return bool(self.scale_error.any())

    @property
    def matrix(self) -> np.ndarray:
        """M, from the gyro's rates to the camera's in rad/s."""
        return self.unit * self.rotation + self.scale_error

    @property
    def bias(self) -> np.ndarray:
        """In rad/s about the gyro's axes."""
        return (self.matrix @ self.mean_measured - self.mean_visual) @ self.rotation

    def rotation_vectors(self, measured: np.ndarray, seconds: np.ndarray | float) -> np.ndarray:
        """Return v for the (..., 3) integrals g, which were `measured` over those `seconds`."""
        centred = measured - np.multiply.outer(seconds, self.mean_measured)
        return centred @ self.matrix.T + np.multiply.outer(seconds, self.mean_visual)

    def scale_variance(self, measured: np.ndarray, seconds: float) -> float:
        """Return the variance of each component of v that the uncertainty of M causes."""
        centred = measured - seconds * self.mean_measured
        return float(centred @ self.matrix_covariance @ centred)

    def covariance(self, vector: np.ndarray, seconds: float) -> np.ndarray:
        """Return the covariance of a rotation `vector` that the uncertainty of R and b causes."""
        jacobian = cross_matrix(vector - seconds * self.mean_visual)
        bias = self.bias_variance * seconds**2 * np.eye(3)
        return jacobian @ self.rotation_covariance @ jacobian.T + bias


def uncalibrated(given: np.ndarray | None) -> GyroCalibration:
    """Return the prior, with the camera-IMU rotation that was `given`, if any."""
    if given is None:
        return GyroCalibration(np.eye(3), UNKNOWN_ANGLE_SIGMA_RAD**2 * np.eye(3))
    unexcited = UNEXCITED_GIVEN_SIGMA**2 * np.eye(3)
    return GyroCalibration(given, CALIBRATED_SIGMA_RAD**2 * np.eye(3), matrix_covariance=unexcited)


def calibrate(pairs: list[RotationPair], given: np.ndarray | None) -> GyroCalibration:
    """Fit at least one pair by reweighted least squares, with the `given` rotation as a prior."""
    seconds, visual, variances, measured = map(np.array, zip(*pairs, strict=True))
    weights, scale = 1 / variances, 1.0
    for _ in range(2):
        found = _fit(seconds, visual, measured, weights / (CORRELATED_PAIRS * scale), given)
        residuals = visual - found.rotation_vectors(_at(measured, found.time_offset), seconds)
        errors = (residuals**2).sum(axis=1) / (3 * variances)
        scale = max(float(np.median(errors)), 1.0)
        weights = 1 / (variances * (1 + errors / (CAUCHY_SCALE * scale)))
    # The fit is tested about each principal axis of the rotations, so that one dead axis shows.
    signals = visual - np.outer(seconds, found.mean_visual)
    axes = np.linalg.eigh(signals.T / variances @ signals)[1]
    allowed = MAX_LINEAR_UNEXPLAINED_FRACTION if found.has_scale_error else MAX_UNEXPLAINED_FRACTION
    excesses = ((residuals @ axes) ** 2 - allowed * (signals @ axes) ** 2) / variances[:, None]
    if np.average(excesses, axis=0, weights=weights * variances).max() / 3 < NOISE_ALLOWANCE_CHI2:
        return found
    return uncalibrated(given)._replace(is_consistent=False)


def _fit(
    seconds: np.ndarray,
    visual: np.ndarray,
    measured: np.ndarray,
    weights: np.ndarray,
    given: np.ndarray | None,
) -> GyroCalibration:
    """At each time offset, the weighted and centred `moments` are Σ v gᵀ and `grams` are Σ g gᵀ."""
    bias_information = weights @ seconds**2 + PRIOR_BIAS_SIGMA**-2
    mean_visual = weights * seconds @ visual / bias_information
    means = np.tensordot(weights * seconds, measured, 1) / bias_information
    moments = np.tensordot(visual.T * weights, measured, 1).transpose(1, 0, 2)
    moments -= bias_information * mean_visual[:, None] * means[:, None]
    grams = np.einsum("n,nli,nlj->lij", weights, measured, measured, optimize=True)
    grams -= bias_information * means[:, :, None] * means[:, None]
    rotating_frames = int(np.count_nonzero(weights * (visual**2).sum(axis=1) > SIGNIFICANT_CHI2))

    def at_best_offset(explained: np.ndarray) -> GyroCalibration:
        """Fit at the time offset where a model has `explained` most of the squared rotations."""
        offset, variance = _minimum((TIME_OFFSETS_S / PRIOR_TIME_OFFSET_SIGMA_S) ** 2 - explained)
        moment, gram, mean = (_at(each[None], offset)[0] for each in (moments, grams, means))
        scale = np.linalg.norm(moment, "nuc") / (np.trace(gram) + 1e-12)
        is_degrees = explained.max() > SIGNIFICANT_CHI2 and 0.5 * DEGREE < scale < 2 * DEGREE
        unit = DEGREE if is_degrees else 1.0
        return _fit_matrix(moment, gram, unit, given, rotating_frames)._replace(
            time_offset=offset,
            time_offset_variance=variance,
            mean_measured=mean,
            mean_visual=mean_visual,
            bias_variance=1 / bias_information,
        )

    # The offset is found at the best scale and handedness, so that a wrong one does not bias it.
    singular = np.linalg.svd(moments, compute_uv=False)
    found = at_best_offset(singular.sum(axis=1) ** 2 / (np.trace(grams, axis1=1, axis2=2) + 1e-12))
    if not found.has_scale_error:
        return found
    ridge = np.eye(3) * SIGNIFICANT_CHI2 / found.unit**2
    matrices = np.linalg.solve(grams + ridge, moments.transpose(0, 2, 1))
    return at_best_offset(np.einsum("lij,lji->l", moments, matrices))


def _fit_matrix(
    moment: np.ndarray, gram: np.ndarray, unit: float, given: np.ndarray | None, frames: int
) -> GyroCalibration:
    """Fit R, and then M if that is significantly better, over that many rotating `frames`."""
    moment, gram = unit * moment, unit**2 * gram
    rotation, covariance, observed_axes = _kabsch(moment)
    contradicts, unexcited_sigma = False, UNEXCITED_SIGMA
    if given is not None:
        excess = 2 * ((rotation - given) * moment).sum()
        limit = max(SIGNIFICANT_CHI2, WRONG_ROTATION_RAD**2 * np.trace(gram))
        contradicts = bool(observed_axes and excess > limit)
        if not contradicts:
            rotation, covariance, _ = _kabsch(moment + given / (2 * CALIBRATED_SIGMA_RAD**2))
            unexcited_sigma = UNEXCITED_GIVEN_SIGMA

    energies, axes = np.linalg.eigh(gram)
    images = moment @ axes / np.maximum(energies, 1e-12)
    # The gyro's noise has energy too, but the camera shows none of it.
    is_excited = (images**2).sum(axis=0) * energies > SIGNIFICANT_CHI2
    errors = np.where(is_excited, images - rotation @ axes, 0.0)
    squares = (errors**2).sum(axis=0)
    variances = 1 / np.maximum(energies, unexcited_sigma**-2)
    # Visual errors persist from frame to frame, so a fault must show in the typical frame.
    is_significant = squares * energies > SIGNIFICANT_CHI2 + frames
    if (is_significant & (squares > MAX_SCALE_ERROR_FRACTION**2)).any():
        scale_error, unexcited_sigma = errors @ axes.T, UNEXCITED_SIGMA
    else:  # An error that is not significant yet may still be real.
        scale_error, variances = np.zeros((3, 3)), variances + squares / 3
    variances = np.where(is_excited, variances, unexcited_sigma**2)
    return GyroCalibration(
        rotation,
        covariance,
        unit=unit,
        observed_axes=observed_axes,
        contradicts_given=contradicts,
        scale_error=unit * scale_error,
        matrix_covariance=unit**2 * ((axes * variances) @ axes.T),
    )


def _kabsch(moment: np.ndarray) -> tuple[np.ndarray, np.ndarray, int]:
    """Return the R that maximises tr(Rᵀ `moment`), its covariance, and how many angles it fixes."""
    rotation = best_rotation(moment)
    aligned = moment @ rotation.T
    information, axes = np.linalg.eigh(np.trace(aligned) * np.eye(3) - (aligned + aligned.T) / 2)
    known = information > CHANCE_SIGMA_RAD**-2
    variances = 1 / np.where(known, information, UNKNOWN_ANGLE_SIGMA_RAD**-2)
    return rotation, (axes * variances) @ axes.T, int(known.sum())


def _minimum(costs: np.ndarray) -> tuple[float, float]:
    """Return the time offset at the lowest of `costs`, by a parabola, and its variance."""
    best = int(np.clip(costs.argmin(), 1, len(costs) - 2))
    spacing = TIME_OFFSETS_S[1] - TIME_OFFSETS_S[0]
    low, middle, high = costs[best - 1 : best + 2]
    curvature = max(low + high - 2 * middle, 2 * (spacing / PRIOR_TIME_OFFSET_SIGMA_S) ** 2)
    shift = np.clip((low - high) / (2 * curvature), -1, 1)
    return float(TIME_OFFSETS_S[best] + shift * spacing), float(2 * spacing**2 / curvature)


def _at(values: np.ndarray, offset: float) -> np.ndarray:
    """Interpolate `values`, whose second axis is along `TIME_OFFSETS_S`, at that time `offset`."""
    first, second = TIME_OFFSETS_S[:2]
    index = min((offset - first) / (second - first), len(TIME_OFFSETS_S) - 1.001)
    below = max(int(index), 0)
    return values[:, below] + (index - below) * (values[:, below + 1] - values[:, below])
