"""The default method: coarse-to-fine ADMM over all tracks at once. docs/method.md derives it.

It is the model of Ji, Li, Salzmann and Zhong (CVPR 2016), with C restricted to near neighbours:

    min Σᵢ ‖A(uᵢ)‖₁/σᵢ + ½ Σᵢⱼ Cⱼᵢ²/aᵢⱼ + Σᵢ φ(Eᵢ)  subject to  W = WC + E
"""

import numpy as np

from mbtrack_ros.config import TrackerConfig
from mbtrack_ros.kernels.jit import bare_kernel
from mbtrack_ros.kernels.lanes import LANES
from mbtrack_ros.tracking.admm.anchors import align_anchors
from mbtrack_ros.tracking.admm.data_term import final_residuals, linearise
from mbtrack_ros.tracking.admm.edges import check_edges
from mbtrack_ros.tracking.admm.levels import adapt_to_noise, level_settings
from mbtrack_ros.tracking.admm.neighbours import find_neighbours
from mbtrack_ros.tracking.admm.parts import Parts
from mbtrack_ros.tracking.admm.patches import AREA
from mbtrack_ros.tracking.admm.prior import prior_steps, u_step
from mbtrack_ros.tracking.admm.propagation import (
    begin_frame,
    descend,
    end_frame,
    measure_gain_and_shift,
    start_level,
)
from mbtrack_ros.tracking.admm.pyramid import Pyramid, blur_for
from mbtrack_ros.tracking.admm.search import mark_outliers, search_global_shift, search_outliers
from mbtrack_ros.tracking.admm.state import LEVEL, POINT
from mbtrack_ros.tracking.admm.validation import validate
from mbtrack_ros.tracking.method import Estimate
from mbtrack_ros.tracking.noise import measure_noise
from mbtrack_ros.tracking.prediction import STEADY, Prediction
from mbtrack_ros.tracks import Column, PinnedColumn, TrackTable

WARM_START_FRACTION = 0.7  # If this many points have a prediction, the coarsest level is skipped.
COARSE_ITERATIONS = 2  # Of linearisation and ADMM. The finest level gets one more.


class AdmmMethod:
    """Tracks all features jointly. No label enters it."""

    def __init__(self, config: TrackerConfig, parts: Parts | None = None) -> None:
        self._prior_weight = config.prior_weight
        self._parts = parts or Parts()
        self._pyramids: list[Pyramid] = []
        self._settings = np.zeros(0, LEVEL)
        self._noise = 0.0
        self._points, self._anchors = Column(POINT), PinnedColumn(np.float32, (AREA,))

    def track(
        self, image: np.ndarray, tracks: TrackTable, prediction: Prediction = STEADY
    ) -> Estimate:
        self._take_image(image)
        features, points, count = tracks.features, tracks[self._points], len(tracks)
        estimate = Estimate(features.points.copy(), np.empty((count, 2, 2)), np.empty(count, bool))
        if count:
            predicted, ratio = prediction.displacements(features), float(prediction.interval_ratio)
            correction = predicted - ratio * features.displacements
            begin_frame(points, features.points, features.ages, predicted, correction, ratio)
            levels = self._levels(features.ages)
            self._solve(tracks, levels)
            end_frame(points, *image.shape, estimate.points)
            validate(points, levels[0], estimate.covariances, estimate.found)
        return estimate

    def restart(self, image: np.ndarray) -> None:
        """Forget the stream, and take `image` as its first."""
        if not self._pyramids or self._pyramids[1].shape != image.shape:
            self._pyramids = [Pyramid(image.shape), Pyramid(image.shape)]
            coarsest = self._pyramids[0].coarsest
            self._settings = level_settings(self._parts, self._prior_weight, coarsest)
        self._noise = self._noise_of(image)
        if not self._pyramids[1].holds(image, blur_for(self._noise)):
            self._pyramids[1].fill(image, blur_for(self._noise))

    def residuals(self, tracks: TrackTable) -> np.ndarray:
        """Return the (N,) mean absolute differences of the patches in the last frame."""
        before, after = (pyramid.levels[0] for pyramid in self._pyramids)
        residuals = np.empty(len(tracks))
        final_residuals(before, after, tracks[self._points], self._settings[0], residuals)
        return residuals

    def _noise_of(self, image: np.ndarray) -> float:
        return measure_noise(image) if self._parts.noise_adaptation else 0.0

    def _take_image(self, image: np.ndarray) -> None:
        """Make the newer pyramid the older, and fill the other, smoothed to suit the noise."""
        if not self._pyramids:
            self.restart(image)
            return
        self._noise = (self._noise + self._noise_of(image)) / 2
        self._pyramids.reverse()
        self._pyramids[1].fill(image, blur_for(self._noise))

    def _levels(self, ages: np.ndarray) -> np.ndarray:
        """Return the settings of the levels that this frame needs, finest first."""
        coarsest = self._pyramids[0].coarsest
        is_warm = coarsest > 2 and np.count_nonzero(ages) > WARM_START_FRACTION * len(ages)
        levels = self._settings[: coarsest + 1 - is_warm]
        adapt_to_noise(levels, self._noise, blur_for(self._noise), self._parts.edges)
        return levels

    def _solve(self, tracks: TrackTable, levels: np.ndarray) -> None:
        points, parts, (before, after) = tracks[self._points], self._parts, self._pyramids
        solve(
            before.levels,
            after.levels,
            levels,
            points,
            before.coarsest if parts.search else -1,
            *find_neighbours(points, parts.velocity_neighbours),
            np.zeros((3, len(points) + LANES), np.float32),
            tracks.pinned(self._anchors),
            tracks.slots,
        )


@bare_kernel
def solve(
    befores: tuple[np.ndarray, ...],
    afters: tuple[np.ndarray, ...],
    levels: np.ndarray,
    points: np.ndarray,
    search_level: int,
    neighbours: np.ndarray,
    links: np.ndarray,
    shared: np.ndarray,
    anchors: np.ndarray,
    slots: np.ndarray,
) -> None:
    """Find the displacements of `points`, starting on the last of `levels`.

    A global shift, as from a sudden rotation, is sought on `search_level`, unless that is -1.
    """
    x = y = 0.0
    if search_level >= 0:
        before, after = befores[search_level], afters[search_level]
        x, y = search_global_shift(before, after, points, 0.5**search_level)
    start_level(points, levels[len(levels) - 1], x, y)
    for index in range(len(levels) - 1, -1, -1):
        before, after, level = befores[index], afters[index], levels[index]
        measure_gain_and_shift(before, after, points, level)
        for iteration in range(COARSE_ITERATIONS if index else COARSE_ITERATIONS + 1):
            linearise(before, after, points, neighbours, shared, level, iteration)
            if iteration == 0 and level["searches"]:
                mark_outliers(points, level)
                search_outliers(befores[index + 1], afters[index + 1], points, level)
            if level["prior_weight"]:
                u_step(points, shared)
                prior_steps(points, neighbours, links, shared, level)
        if index:
            descend(points, level)
        if level["aligns"]:
            align_anchors(before, after, points, anchors, slots, level)
        if level["checks_edges"]:
            check_edges(before, after, points, neighbours, shared, level)
