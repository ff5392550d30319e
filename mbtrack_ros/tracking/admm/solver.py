"""The default method, and what it keeps from one frame to the next."""

import numpy as np

from mbtrack_ros.config import TrackerConfig
from mbtrack_ros.history import Features
from mbtrack_ros.kernels.lanes import LANES
from mbtrack_ros.tracking.admm.lifecycle import begin_frame, end_frame
from mbtrack_ros.tracking.admm.neighbours import find_neighbours
from mbtrack_ros.tracking.admm.parts import Parts
from mbtrack_ros.tracking.admm.patches import AREA
from mbtrack_ros.tracking.admm.pyramid import Pyramid, blur_for, noise_left
from mbtrack_ros.tracking.admm.schedule import solve
from mbtrack_ros.tracking.admm.state import LEVEL, POINT
from mbtrack_ros.tracking.admm.verdict import judge
from mbtrack_ros.tracking.method import Estimate
from mbtrack_ros.tracking.noise import measure_noise
from mbtrack_ros.tracking.prediction import STEADY, Prediction

# Coarse patches overlap, so neighbours there are less of an independent witness.
_PRIOR_FADE = 0.3
# When this share of the points has a last displacement to start from, one level fewer will do.
_WARM_SHARE = 0.7
# The window's radius: in a clean image; and at noise of 40 grey levels, or on a coarser level.
_RADIUS, _WIDEST_RADIUS = 10.0, 15.0
_EDGE_BLUR = 0.55
# A coarse level cannot improve on a prediction that is good to this many of its pixels.
_WELL_PREDICTED = 0.25


class AdmmMethod:
    """Tracks all features jointly. No label enters it."""

    def __init__(self, config: TrackerConfig, parts: Parts | None = None) -> None:
        self._prior_weight = config.prior_weight
        self._parts = parts or Parts()
        self._pyramids: list[Pyramid] = []
        self._settled = np.zeros(0, LEVEL)
        self._noise = 0.0
        self._points = np.zeros(1, POINT)
        self._anchors = np.zeros((1, AREA), np.float32)

    def track(
        self, image: np.ndarray, features: Features, prediction: Prediction = STEADY
    ) -> Estimate:
        self._take_image(image)
        count = len(features)
        estimate = Estimate(features.points.copy(), np.empty((count, 2, 2)), np.empty(count, bool))
        if count:
            self._take_features(features, prediction)
            levels = self._levels()
            self._solve(levels)
            end_frame(self._points, *image.shape, estimate.points)
            judge(self._points, levels[0], estimate.covariances, estimate.found)
        return estimate

    def _take_image(self, image: np.ndarray) -> None:
        """Make the newer pyramid the older, and fill the other, smoothed to suit the noise."""
        noise = measure_noise(image) if self._parts.noise_adaptation else 0.0
        if not self._pyramids:
            self._pyramids, self._noise = [Pyramid(image.shape), Pyramid(image.shape)], noise
            self._settled = self._settled_levels(self._pyramids[0].coarsest)
        self._noise = (self._noise + noise) / 2
        self._pyramids.reverse()
        self._pyramids[1].fill(image, blur_for(self._noise))

    def _take_features(self, features: Features, prediction: Prediction) -> None:
        """Keep the state of the tracks that go on, and make room for new ones."""
        self._points = self._points.take(features.previous, mode="clip")
        self._anchors = self._anchors.take(features.previous, axis=0, mode="clip")
        expected, pace = prediction.displacements(features), float(prediction.pace)
        steady = pace * features.displacements
        begin_frame(self._points, features.points, features.ages, expected, steady, pace)

    def _levels(self) -> np.ndarray:
        """The settings of each level that this frame needs, finest first."""
        coarsest, blur = self._pyramids[0].coarsest, blur_for(self._noise)
        tracked = np.count_nonzero(self._points["age"])
        warm = coarsest > 2 and tracked > _WARM_SHARE * len(self._points)
        levels = self._settled[: coarsest + 1 - warm]
        levels["noise"] = [noise_left(self._noise, blur, index) for index in range(len(levels))]
        # In noise a track follows its prediction more than the image, so a small miss says little.
        levels["least_miss"][1:] = 0 if blur else _WELL_PREDICTED / levels["scale"][1:]
        levels["blur"], levels["radius"] = blur, _WIDEST_RADIUS
        levels[0]["radius"] = _RADIUS + (_WIDEST_RADIUS - _RADIUS) * min(self._noise / 40, 1)
        # A point's support is too few pixels to tell anything in heavy noise.
        levels[0]["checks_edges"] = self._parts.edges and self._prior_weight and blur < _EDGE_BLUR
        return levels

    def _settled_levels(self, coarsest: int) -> np.ndarray:
        """What holds for each level in every frame."""
        parts, levels, index = self._parts, np.zeros(coarsest + 1, LEVEL), np.arange(coarsest + 1)
        levels["scale"], levels["prior_weight"] = (
            0.5**index,
            self._prior_weight * _PRIOR_FADE**index,
        )
        levels["searches"] = (
            parts.search & (min(1, coarsest - 2) <= index) & (index <= coarsest - 2)
        )
        levels["aligns"] = parts.anchors & (index == 0)
        levels["jumps"], levels["warps"] = parts.candidates, parts.warp
        levels["compensates"], levels["hands_down"] = parts.gain, parts.coarse_evidence
        return levels

    def _solve(self, levels: np.ndarray) -> None:
        points, parts, (before, after) = self._points, self._parts, self._pyramids
        solve(
            before.levels,
            after.levels,
            levels,
            points,
            before.coarsest if parts.search else -1,
            *find_neighbours(points, parts.velocity_neighbours),
            np.zeros((3, len(points) + LANES), np.float32),
            self._anchors,
        )
