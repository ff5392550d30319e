"""Scores of tracks and labels against the truth. Fractions run from 0 to 1."""

from collections.abc import Iterable

import numpy as np
from scipy.optimize import linear_sum_assignment

DRIFT_LIMIT = 5.0  # In pixels: the paper's tolerance.
CHI_SQUARE_95 = 5.991  # The 95% quantile for two degrees of freedom.


def distances(estimates: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """Pixels between points of shape (..., 2); infinite where an estimate is NaN."""
    gaps = np.linalg.norm(np.subtract(estimates, truth), axis=-1)
    return np.where(np.isnan(gaps), np.inf, gaps)


def drift_by_frame(
    estimates: np.ndarray, truth: np.ndarray, visible: np.ndarray | None = None
) -> np.ndarray:
    """For each frame of (F, N, 2) tracks, how many `visible` points are over 5 px off."""
    wrong = distances(estimates, truth) > DRIFT_LIMIT
    return (wrong if visible is None else wrong & visible).sum(axis=1)


def drift(estimates: np.ndarray, truth: np.ndarray, visible: np.ndarray | None = None) -> float:
    """The paper's metric: `drift_by_frame`, averaged over the frames after the first."""
    return float(drift_by_frame(estimates, truth, visible)[1:].mean())


def end_point_error(estimates: np.ndarray, truth: np.ndarray) -> float:
    """The mean distance in pixels, each capped at 5 px."""
    return mean(np.minimum(distances(estimates, truth), DRIFT_LIMIT).ravel())


def inside_ellipse(errors: np.ndarray, covariances: np.ndarray) -> np.ndarray:
    """Which `errors`, (N, 2), fall within the 95% ellipse of `covariances`, (N, 2, 2)."""
    (xx, xy), (_, yy) = np.asarray(covariances, np.float64).transpose(1, 2, 0)
    x, y = errors.T
    determinant = xx * yy - xy * xy
    squared = yy * x * x - 2 * xy * x * y + xx * y * y
    return (determinant > 0) & (squared <= CHI_SQUARE_95 * determinant)


def label_error(labels: np.ndarray, truth: np.ndarray) -> float:
    """The fraction mislabelled under the best one-to-one match of labels. -1 is always wrong."""
    labels, truth = np.asarray(labels), np.asarray(truth)
    if not len(labels):
        return float("nan")
    known = labels >= 0
    found, rows = np.unique(labels[known], return_inverse=True)
    groups, columns = np.unique(truth[known], return_inverse=True)
    overlap = np.zeros((len(found), len(groups)))
    np.add.at(overlap, (rows, columns), 1)
    return float(1 - overlap[linear_sum_assignment(overlap, maximize=True)].sum() / len(labels))


def in_large_groups(truth: np.ndarray, least: int = 8) -> np.ndarray:
    """Which points belong to a group of at least `least`."""
    _, groups, counts = np.unique(truth, return_inverse=True, return_counts=True)
    return counts[groups] >= least


def mean(values: Iterable[float]) -> float:
    """The mean of those values that are not NaN, or NaN if there are none."""
    known = _known(values)
    return float(known.mean()) if len(known) else float("nan")


def median(values: Iterable[float]) -> float:
    """As `mean`, for the median."""
    known = _known(values)
    return float(np.median(known)) if len(known) else float("nan")


def ratio(part: float, whole: float) -> float:
    """`part / whole`, or NaN for a whole of zero."""
    return float(part / whole) if whole else float("nan")


def _known(values: Iterable[float]) -> np.ndarray:
    array = np.fromiter(values, np.float64)
    return array[~np.isnan(array)]


def majority(labels: np.ndarray) -> int:
    """The label that over half of `labels` carry, or -1."""
    values, counts = np.unique(labels, return_counts=True)
    return int(values[counts.argmax()]) if len(labels) and 2 * counts.max() > len(labels) else -1
