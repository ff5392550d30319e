"""The tracker of Ji, Li, Salzmann and Zhong (CVPR 2016), with and without its regulariser.

min γ‖A(u)‖₁ + ½‖C‖² + λ‖E‖₁ subject to W(u) = W(u)C + E, at a cost linear in the points.
"""

import numpy as np

from mbtrack_ros.kernels.jit import kernel
from mbtrack_ros.tracking.published import data_steps, prior_steps
from mbtrack_ros.tracking.published.patches import SIDE, linearise, sample_all
from mbtrack_ros.tracking.published.pyramidal import Level, PyramidalMethod
from mbtrack_ros.tracks import TrackTable

DATA_WEIGHT = 1.8e4  # γ
OUTLIER_WEIGHT = 1e4  # λ
FIRST_PENALTY = 1e-6  # ρ₀
PENALTY_GROWTH = 8.0  # η
LAST_PENALTY = 1e10  # ρₘ
TOLERANCE = 1e-6  # ε
MAX_ITERATIONS = 30  # Of Algorithm 1, should a constraint stay unmet.
MAX_LINEARISATIONS = 10  # Of Algorithm 2, on each level.


class PaperMethod(PyramidalMethod):
    """Algorithm 2. Without `regularised` it is the paper's L1-KLT."""

    def __init__(self, *, regularised: bool = True) -> None:
        super().__init__()
        self._regularised = regularised
        self._factors = np.zeros((18, 0))

    def coefficients(self) -> np.ndarray:
        """Return the N×N matrix C of the last frame, with zeros for points outside the image."""
        factors = np.zeros((18, len(self._seen)))
        if self._seen.any():
            factors[:, self._seen] = self._factors
        return factors[:9].T @ factors[9:]

    def _displacements(self, levels: list[Level], tracks: TrackTable) -> np.ndarray:
        features = tracks.features.select(self._seen)
        displacements = features.displacements
        for previous, image, scale in levels:
            points, u = features.points / scale, displacements / scale
            templates = sample_all(previous, points, SIDE)
            unit = 1 / max(image.shape)
            for _ in range(MAX_LINEARISATIONS):
                data = linearise(image, templates, points + u)
                before, after = points * unit, (points + u) * unit
                step, self._factors, _ = solve(
                    data, before, after, unit, self._regularised, MAX_ITERATIONS
                )
                u = (u + step.T).clip(-1 / unit, 1 / unit)
                if np.linalg.norm(step) < TOLERANCE:
                    break
            displacements = u * scale
        return displacements


@kernel
def solve(
    data: data_steps.Linearisation,
    before: np.ndarray,
    after: np.ndarray,
    unit: float,
    regularised: bool,
    max_iterations: int,
) -> tuple[np.ndarray, np.ndarray, int]:
    """Algorithm 1: the ADMM for one linearisation.

    Args:
        data: the data term, linearised at u⁰.
        before: (N, 2) positions x, in image widths.
        after: (N, 2) positions x + u⁰, likewise.
        unit: the length of a pixel, likewise.
        regularised: False leaves out W, C and E, and only damps the u step with PᵀP.
        max_iterations: where to stop if a constraint is still unmet.

    Returns:
        u − u⁰ in pixels, shape (2, N); the factors [F; K] of C = FᵀK; the iterations made.
    """
    n = len(before)
    blocks = data_steps.structure(data)
    stiffness = np.empty(n)
    for i in range(n):
        stiffness[i] = (before[i, 0] ** 2 + before[i, 1] ** 2 + 1) * unit**2
    step, prior_pull = np.zeros((2, n)), np.zeros((2, n))
    gap, y2 = np.zeros_like(data[0]), np.zeros_like(data[0])
    tracked = prior_steps.epipolar_vectors(before, after)
    w, unexpressed, factors = tracked.copy(), tracked.copy(), np.zeros((18, n))
    target, y1, y = np.zeros((9, n)), np.zeros((9, n)), np.zeros((9, n))
    rho, iterations, unmet = FIRST_PENALTY, 0, 1
    while unmet and iterations < max_iterations:
        next_rho = min(PENALTY_GROWTH * rho, LAST_PENALTY)
        rescale = rho / next_rho
        pull = data_steps.z_step(data, step, y2, DATA_WEIGHT / rho, gap)
        if regularised:
            prior_steps.e_step(unexpressed, y1, OUTLIER_WEIGHT / rho, target)
            prior_steps.c_step(w, target, rho, factors)
            prior_pull = prior_steps.prior_pull(before, w, tracked, y, unit)
        change = data_steps.u_step(blocks, stiffness, pull, prior_pull)
        step += change
        unmet = data_steps.y2_step(data, change, gap, rescale, TOLERANCE, y2)
        if regularised:
            prior_steps.move(before, change, unit, tracked)
            prior_steps.m_step(factors, target, tracked, y, w, unexpressed)
            unmet += prior_steps.y1_step(unexpressed, target, rescale, TOLERANCE, y1)
            unmet += prior_steps.y_step(w, tracked, rescale, TOLERANCE, y)
        rho, iterations = next_rho, iterations + 1
    return step, factors, iterations
