"""The stages that work in metres: estimate the pose, map, follow the bodies, fuse the labels."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mbtrack_ros.bodies.label_fusion import FusedLabels, LabelFusion, labels_of_groups
from mbtrack_ros.bodies.object_tracker import ObjectTracker
from mbtrack_ros.config import TrackerConfig
from mbtrack_ros.geometry.grid import Coarse
from mbtrack_ros.geometry.inverse_depth import position_covariances
from mbtrack_ros.history import History
from mbtrack_ros.mapping.static_map import StaticMap
from mbtrack_ros.odometry.gyro.rotation import Rotation
from mbtrack_ros.odometry.odometer import Odometer
from mbtrack_ros.results import Odometry


class MetricResult(NamedTuple):
    """One frame's, for N tracks.

    Attributes:
        groups: (N,) the segmentation's labels, with 0 for the odometry's background.
        positions, position_covariances: as in `Tracks`.
        may_be_background: (N,) the track may be static, even if it stands still in the image.
    """

    odometry: Odometry
    fused: FusedLabels
    groups: np.ndarray
    positions: np.ndarray
    position_covariances: np.ndarray
    may_be_background: np.ndarray


class MetricStages:
    """Takes every frame from the first that has depth. Bodies get labels from `first_label` on.

    Each stage hands its result to the next. The odometry may ask the map about the last frame, and
    nothing asks the bodies.
    """

    def __init__(self, first_label: int, lap: Callable[[str], None]) -> None:
        self.odometer, self._map = Odometer(), StaticMap()
        self._objects = ObjectTracker(first_label)
        self._fusion, self._lap = LabelFusion(self._objects), lap

    def update(
        self,
        history: History,
        image: np.ndarray,
        depth: Coarse | None,
        groups: np.ndarray,
        gyro_rotation: Rotation | None,
        config: TrackerConfig,
    ) -> MetricResult:
        """`groups` are the tracks' labels by the motion segmentation."""
        seen = history.observations((0,))
        estimate = self.odometer.update(
            history, seen, groups, image, depth, self._map, gyro_rotation
        )
        motion = estimate.track_motion
        self._lap("odometry")
        if estimate.has_new_background:
            self._map.clear()
        view = self._map.update(history, estimate.pose, depth, motion, config.body_hold)
        self._lap("map")
        if estimate.has_new_background or history.step.reset_reason:
            self._objects.objects.clear()
        if config.motions:
            fused = labels_of_groups(history, motion)
        else:
            self._objects.update(history, view, motion, config.body_hold)
            fused = self._fusion.update(history, view, motion)
        self._lap("bodies")
        return MetricResult(
            estimate.odometry,
            fused,
            motion.groups,
            motion.positions.astype(np.float32),
            position_covariances(seen, motion.positions).astype(np.float32),
            motion.is_static | (motion.ambiguous_speed > 0),
        )
