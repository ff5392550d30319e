"""Two-frame motion segmentation as in the paper: self-expression, then spectral clustering.

A segmenter takes (N, 2) pixels in two frames and the number of motions, and returns N labels from
0, in no particular order. All take O(N³) time.
"""

from collections.abc import Callable

import cv2
import numpy as np
from scipy.linalg import eigh

from mbtrack_ros.tracking.published.prior_steps import epipolar_vectors

Segmenter = Callable[[np.ndarray, np.ndarray, int], np.ndarray]

AFFINITY_POWER = 4
EDSC_WEIGHT = 1e4  # λ
SSC_ALPHA = 2e4  # λ, as a multiple of the least that expresses every point.
SSC_ITERATIONS = 100
K_MEANS_RESTARTS = 10


def spectral_c(before: np.ndarray, after: np.ndarray, count: int) -> np.ndarray:
    """Cluster the C of least norm with W = WC, which the paper's ADMM tends to as ρ grows."""
    return cluster_coefficients(_ridge_coefficients(_vectors(before, after), 1e10), count)


def edsc(before: np.ndarray, after: np.ndarray, count: int) -> np.ndarray:
    """Efficient dense subspace clustering (Ji, Salzmann, Li 2014): ½‖C‖² + λ/2‖W − WC‖²."""
    return cluster_coefficients(_ridge_coefficients(_vectors(before, after), EDSC_WEIGHT), count)


def ssc(before: np.ndarray, after: np.ndarray, count: int) -> np.ndarray:
    """Sparse subspace clustering (Elhamifar, Vidal 2013): ‖C‖₁ + λ/2‖W − WC‖², diag C = 0."""
    if len(before) <= count:
        return np.arange(len(before))
    sizes = np.abs(sparse_coefficients(_vectors(before, after)))
    sizes /= sizes.max(axis=0) + 1e-12
    return spectral_clustering(sizes + sizes.T, count)


SEGMENTERS: dict[str, Segmenter] = {"spectral C": spectral_c, "SSC": ssc, "EDSC": edsc}


def cluster_coefficients(coefficients: np.ndarray, count: int) -> np.ndarray:
    """Labels from a dense N×N matrix C, through the angles between the rows of its square root."""
    n = len(coefficients)
    if n <= count:
        return np.arange(n)
    sizes, axes = eigh((coefficients + coefficients.T) / 2, subset_by_index=(max(n - 9, 0), n - 1))
    rows = _unit_rows(axes * np.sqrt(np.maximum(sizes, 0)))
    return spectral_clustering(np.abs(rows @ rows.T) ** AFFINITY_POWER, count)


def spectral_clustering(affinity: np.ndarray, count: int) -> np.ndarray:
    """Normalised spectral clustering (Ng, Jordan, Weiss 2001), seeded."""
    n = len(affinity)
    scale = 1 / np.sqrt(affinity.sum(axis=0) + 1e-12)
    axes = eigh(affinity * scale * scale[:, None], subset_by_index=(n - count, n - 1))[1]
    return _k_means(_unit_rows(axes), count)


def sparse_coefficients(w: np.ndarray) -> np.ndarray:
    """SSC's matrix C for the columns of `w`, by ADMM."""
    n = w.shape[1]
    gram = np.abs(w.T @ w)
    np.fill_diagonal(gram, 0)
    # Below 1/coherence, some point would be expressed by no other.
    weight, rho = SSC_ALPHA / max(gram.max(axis=0).min(), 1e-12), SSC_ALPHA
    lift = np.linalg.solve(rho / weight * np.eye(len(w)) + w @ w.T, w).T
    sparse, dual = np.zeros((n, n)), np.zeros((n, n))
    for _ in range(SSC_ITERATIONS):
        sparse += lift @ (w - w @ (sparse - dual))
        np.clip(sparse, -1 / rho, 1 / rho, out=dual)
        np.fill_diagonal(dual, sparse.diagonal())
        sparse -= dual
    return sparse


def _vectors(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """W, with the points centred and scaled to unit spread."""
    if not len(before):
        return np.zeros((9, 0))
    centre, spread = before.mean(axis=0), before.std(axis=0).mean() + 1e-9
    before, after = (np.ascontiguousarray((p - centre) / spread, float) for p in (before, after))
    return epipolar_vectors(before, after)


def _ridge_coefficients(w: np.ndarray, weight: float) -> np.ndarray:
    _, sizes, axes = np.linalg.svd(w, full_matrices=False)
    return (axes.T * (sizes**2 / (sizes**2 + 1 / weight))) @ axes


def _unit_rows(matrix: np.ndarray) -> np.ndarray:
    return matrix / (np.linalg.norm(matrix, axis=1, keepdims=True) + 1e-12)


def _k_means(rows: np.ndarray, count: int) -> np.ndarray:
    cv2.setRNGSeed(0)
    stop = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 100, 1e-6)
    start = np.zeros((len(rows), 1), np.int32)
    _, labels, _ = cv2.kmeans(
        rows.astype(np.float32), count, start, stop, K_MEANS_RESTARTS, cv2.KMEANS_PP_CENTERS
    )
    return labels.ravel().astype(np.int64)
