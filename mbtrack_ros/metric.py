"""The stages that need depth: estimate the pose, map, follow the bodies, and fuse the labels."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mbtrack_ros.bodies.depth.objects import DepthObjects
from mbtrack_ros.bodies.label_fusion import FusedLabels, LabelFusion, bodies_of_labels
from mbtrack_ros.config import TrackerConfig
from mbtrack_ros.evidence import ImageMotion
from mbtrack_ros.frame import Frame
from mbtrack_ros.geometry.grid import Coarse
from mbtrack_ros.geometry.inverse_depth import position_covariances
from mbtrack_ros.history import History
from mbtrack_ros.labeller import Labeller
from mbtrack_ros.mapping.static_map import StaticMap
from mbtrack_ros.odometry.gyro.rotation import Rotation
from mbtrack_ros.odometry.odometer import Odometer


class MetricResult(NamedTuple):
    """One frame's, for N tracks.

    Attributes:
        fields: those of `Tracks` that are in metres, by name.
        flow: the segmentation's result, with 0 for the group that is the odometry's background.
        may_be_background: (N,) the track may be static, even if it stands still in the image.
        visual_rotation: the camera's by the images alone, or None.
    """

    fields: dict[str, Any]
    fused: FusedLabels
    flow: ImageMotion
    may_be_background: np.ndarray
    visual_rotation: Rotation | None


class MetricStages:
    """Takes every frame from the first that has depth. Labels come from the `labeller`'s tracker.

    Each stage hands its result to the next. The odometry may ask the map about the last frame, and
    nothing asks the bodies.
    """

    def __init__(self, labeller: Labeller, lap: Callable[[str], None]) -> None:
        self.odometer, self._map = Odometer(), StaticMap()
        self._labeller, self._objects = labeller, DepthObjects(labeller.tracker)
        self._fusion, self._lap = LabelFusion(self._objects, labeller.image_objects), lap

    def update(
        self,
        history: History,
        frame: Frame,
        depth: Coarse | None,
        flow: ImageMotion,
        gyro_rotation: Rotation | None,
        scale_sigma: float | None,
        config: TrackerConfig,
    ) -> MetricResult:
        seen = history.observations((0,))
        estimate = self.odometer.update(
            history, seen, flow.groups, frame.image, depth, self._map, gyro_rotation, scale_sigma
        )
        motion = estimate.track_motion
        self._lap("odometry")
        if estimate.has_new_background:
            self._map.clear()
        view = self._map.update(history, estimate.pose, depth, motion, config.body_hold)
        self._lap("map")
        if estimate.has_new_background:
            self._labeller.tracker.objects.clear()
        flow = flow._replace(groups=motion.groups.astype(np.int32))
        if config.motions:
            labels = self._labeller.image_objects.update(history, flow)[0]
            fused = bodies_of_labels(history, motion, labels)
        else:
            self._objects.update(history, view, motion, config.body_hold)
            fused = self._fusion.update(history, view, motion, flow)
        self._lap("bodies")
        fields: dict[str, Any] = {
            "odometry": estimate.odometry,
            "bodies": fused.bodies,
            "hidden_bodies": fused.hidden_bodies,
            "coarse_labels": fused.cells,
        }
        if frame.gives_depth:
            covariances = position_covariances(seen, motion.positions)
            fields["positions"] = motion.positions.astype(np.float32)
            fields["position_covariances"] = covariances.astype(np.float32)
        may_be_background = motion.is_static | (motion.ambiguous_speed > 0)
        return MetricResult(fields, fused, flow, may_be_background, estimate.visual_rotation)
