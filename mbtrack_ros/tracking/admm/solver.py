"""The default method, and what it keeps from one frame to the next."""

import numpy as np

from mbtrack_ros.config import TrackerConfig
from mbtrack_ros.kernels.lanes import LANES
from mbtrack_ros.tracking.admm.levels import levels_for, suit_noise
from mbtrack_ros.tracking.admm.lifecycle import begin_frame, end_frame
from mbtrack_ros.tracking.admm.neighbours import find_neighbours
from mbtrack_ros.tracking.admm.parts import Parts
from mbtrack_ros.tracking.admm.patches import AREA
from mbtrack_ros.tracking.admm.pyramid import Pyramid, blur_for
from mbtrack_ros.tracking.admm.schedule import solve
from mbtrack_ros.tracking.admm.state import LEVEL, POINT
from mbtrack_ros.tracking.admm.verdict import judge
from mbtrack_ros.tracking.method import Estimate
from mbtrack_ros.tracking.noise import measure_noise
from mbtrack_ros.tracking.prediction import STEADY, Prediction
from mbtrack_ros.tracks import Column, PinnedColumn, TrackTable

# When this share of the points has a last displacement to start from, one level fewer will do.
_WARM_SHARE = 0.7


class AdmmMethod:
    """Tracks all features jointly. No label enters it."""

    def __init__(self, config: TrackerConfig, parts: Parts | None = None) -> None:
        self._prior_weight = config.prior_weight
        self._parts = parts or Parts()
        self._pyramids: list[Pyramid] = []
        self._settled = np.zeros(0, LEVEL)
        self._noise = 0.0
        self._points, self._anchors = Column(POINT), PinnedColumn(np.float32, (AREA,))

    def track(
        self, image: np.ndarray, tracks: TrackTable, prediction: Prediction = STEADY
    ) -> Estimate:
        self._take_image(image)
        features, points, count = tracks.features, tracks[self._points], len(tracks)
        estimate = Estimate(features.points.copy(), np.empty((count, 2, 2)), np.empty(count, bool))
        if count:
            expected, pace = prediction.displacements(features), float(prediction.pace)
            steady = pace * features.displacements
            begin_frame(points, features.points, features.ages, expected, steady, pace)
            levels = self._levels(features.ages)
            self._solve(tracks, levels)
            end_frame(points, *image.shape, estimate.points)
            judge(points, levels[0], estimate.covariances, estimate.found)
        return estimate

    def _take_image(self, image: np.ndarray) -> None:
        """Make the newer pyramid the older, and fill the other, smoothed to suit the noise."""
        noise = measure_noise(image) if self._parts.noise_adaptation else 0.0
        if not self._pyramids:
            self._pyramids, self._noise = [Pyramid(image.shape), Pyramid(image.shape)], noise
            self._settled = levels_for(self._parts, self._prior_weight, self._pyramids[0].coarsest)
        self._noise = (self._noise + noise) / 2
        self._pyramids.reverse()
        self._pyramids[1].fill(image, blur_for(self._noise))

    def _levels(self, ages: np.ndarray) -> np.ndarray:
        """Those that this frame needs, finest first."""
        coarsest = self._pyramids[0].coarsest
        is_warm = coarsest > 2 and np.count_nonzero(ages) > _WARM_SHARE * len(ages)
        levels = self._settled[: coarsest + 1 - is_warm]
        suit_noise(levels, self._noise, blur_for(self._noise), self._parts.edges)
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
