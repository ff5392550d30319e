"""The frame loop: track, detect, label, measure depth, locate, follow bodies, report."""

import logging
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mbtrack_ros.clock import FrameClock, Step
from mbtrack_ros.config import MAX_POINTS, TrackerConfig, usable_threads
from mbtrack_ros.depth.estimator import DenseDepth, DepthEstimator
from mbtrack_ros.frame import Frame, check_mask_size, checked_mask, checked_points
from mbtrack_ros.geometry.camera import Camera
from mbtrack_ros.geometry.grid import Coarse
from mbtrack_ros.geometry.stereo import RightCamera
from mbtrack_ros.history import RAY, History
from mbtrack_ros.labeller import Labeller, Labelling, no_labels
from mbtrack_ros.metric import MetricResult, MetricStages
from mbtrack_ros.odometry.gyro.gyro import Gyro
from mbtrack_ros.odometry.gyro.rotation import rotation_of_rays
from mbtrack_ros.report import repeated, report
from mbtrack_ros.resolution import WorkingResolution, shrink_factor
from mbtrack_ros.results import NO_DEPTH, Tracks
from mbtrack_ros.segmentation.segmenter import Segmentation
from mbtrack_ros.tracking.feature_set import FeatureSet, PreviousLabels
from mbtrack_ros.tracking.method import Estimate, Method
from mbtrack_ros.tracking.prediction import CameraRotation, Prediction
from mbtrack_ros.tracking.projector import PROJECTOR_WARNING, ProjectorDetector
from mbtrack_ros.tracking.registry import create_method
from mbtrack_ros.tracking.repeats import RepeatDetector
from mbtrack_ros.tracks import carried

logger = logging.getLogger(__name__)
NO_FEATURES = "no features: the image is blank, dark or masked, or nothing like the one before"
REPEATED_PICTURE = (
    "the camera repeats its last picture under fresh stamps: its driver hangs, or is set to a "
    "higher rate than the sensor gives"
)


class _Outcome(NamedTuple):
    """A frame's final labels, and the fields of its `Tracks` that are in metres."""

    labelling: Labelling
    metric_fields: dict[str, Any]

    def edited(self, sources: np.ndarray) -> "_Outcome":
        """Return it for the rows that `TrackTable.edit` has made."""
        old = self.labelling
        labels = carried(old.labels, sources, -1)
        labelling = old._replace(
            labels=labels,
            confidences=carried(old.confidences, sources, 0),
            models=[model for model in old.models if model.label in labels],
            fixed=carried(old.fixed, sources, False),
            needs_features=carried(old.needs_features, sources, False),
        )
        names = self.metric_fields.keys() & {"positions", "position_covariances"}
        per_track = {name: carried(self.metric_fields[name], sources, np.nan) for name in names}
        return _Outcome(labelling, self.metric_fields | per_track)


class FrameLoop:
    """Takes the frames of one stream through every stage. `Tracker` is its public face.

    Args:
        points: as for `Tracker`.
        make_method: makes the tracking method, in place of the one that the options choose.

    Attributes:
        stage_seconds: how long each stage took over the last frame.
    """

    def __init__(
        self,
        config: TrackerConfig | None = None,
        points: np.ndarray | None = None,
        make_method: Callable[[TrackerConfig], Method] = create_method,
    ) -> None:
        self.config = config or TrackerConfig()
        self.stage_seconds: dict[str, float] = {}
        self.warn: Callable[[str], None] = logger.warning
        self.inform: Callable[[str], None] = logger.info
        self._warned: set[str] = set()
        given = None if points is None else checked_points(points)
        self._clock, self._repeats, self._history = FrameClock(), RepeatDetector(), History()
        self._make_method, self._feature_set = make_method, FeatureSet(given, self._warn_once)
        self._depth_estimator = DepthEstimator(self._warn_once, lambda text: self.inform(text))
        self._labeller = Labeller(self.config.motions)
        self._projector = ProjectorDetector()
        self._gyro: Gyro | None = None  # from the first frame that has samples
        self._metric: MetricStages | None = None  # from the first frame that gives depth
        has_helper = usable_threads(self.config.threads) > 1
        self._helper = ThreadPoolExecutor(1, "mbtrack-helper") if has_helper else None
        self._mask: np.ndarray | None = None
        self._shape: tuple[int, ...] = ()  # of the last image
        self._use_resolution(WorkingResolution(1))
        self._end_tracks()

    @property
    def warning(self) -> str:
        """Why the latest results may be wrong, though they show no fault; or ""."""
        return PROJECTOR_WARNING if self._projector.is_seen else ""

    @property
    def _filters_dots(self) -> bool:
        """Points that were given are the user's choice, and could not be replaced."""
        return self._metric is not None and self._feature_set.detects

    def configure(self, **options: Any) -> None:
        config = self.config.changed(**options)
        for entry in config.options():
            if not entry.live and getattr(config, entry.name) != getattr(self.config, entry.name):
                raise ValueError(f"{entry.name} cannot change while tracking")
        self.config, self._working_config = config, self._resolution.config(config)

    def set_mask(self, mask: np.ndarray | None) -> None:
        self._mask = None if mask is None else checked_mask(mask)
        self._use_resolution(self._resolution)

    def add_points(self, points: ArrayLike) -> np.ndarray:
        pixels, features = checked_points(points), self._feature_set
        if (count := features.user_count(self._history.features) + len(pixels)) > MAX_POINTS:
            raise ValueError(f"{count} points in all are past the limit of {MAX_POINTS}")
        return features.add(pixels if features.before is None else self._resolution.points(pixels))

    def remove_points(self, ids: ArrayLike) -> None:
        numbers = np.ravel(ids)
        if numbers.size and numbers.dtype.kind not in "iu":
            raise ValueError(
                f"ids must be integers, such as `tracks.ids[...]`, not {numbers.dtype}"
            )
        self._feature_set.remove(numbers.astype(np.int64))

    def reset(self) -> None:
        self._repeats.expect_another_stream()
        self._end_tracks()

    def update(self, frame: Frame) -> Tracks:
        """Raises ValueError, and changes nothing, if the mask is not of the image's size."""
        if self._mask is not None:
            check_mask_size(self._mask, frame.image.shape)
        self.stage_seconds, self._lap_start = {}, time.perf_counter()
        self._apply_edits()
        change = self._choose_resolution(frame)
        frame = self._resolution.frame(frame)
        step = self._advance(frame, change)
        if step.is_repeat:
            return self._repeat(frame, step)
        dense_depth = self._start_dense_depth(frame)
        filtered = self._without_dots(frame)
        prediction = self._predict(frame, step)
        estimate = self._track(filtered, prediction)
        self._detect(filtered, estimate, step)
        self._watch_for_dots(frame)
        segmentation = self._segment()
        depth = self._measure_depth(frame, dense_depth(), segmentation.motion.groups)
        metric = self._locate_and_follow_bodies(filtered, depth, segmentation)
        self._last = self._label(segmentation, metric)
        self._calibrate_gyro(metric)
        return self._report(self._image_fault(), frame.depth_fault or self._history.depths.fault)

    def _apply_edits(self) -> None:
        """Add the user's points to the last frame, and remove those that they have ended."""
        features = self._feature_set.edited(self._history.features)
        if features is not self._history.features:
            self._last = self._last.edited(self._history.edit(features))

    def _choose_resolution(self, frame: Frame) -> str:
        """Depth and given points need every pixel. Returns why the size has changed, or ""."""
        before, self._shape, factor = self._shape, frame.image.shape, self._resolution.factor
        has_points = self._feature_set.awaits_first_image or not self._feature_set.detects
        if frame.gives_depth or self._metric or has_points:
            factor = 1
        elif before != self._shape:
            factor = shrink_factor(self._shape, self.config.max_features)
        change = ""
        if factor != self._resolution.factor:
            self._use_resolution(WorkingResolution(factor))
            change = "the first depth has come, with which the image is tracked at its full size"
        if before and before != self._shape:
            old, new = (f"{width}x{height}" for height, width in (before, self._shape))
            change = f"the image size changed from {old} to {new}"
        return change

    def _use_resolution(self, resolution: WorkingResolution) -> None:
        self._resolution, self._working_config = resolution, resolution.config(self.config)
        self._feature_set.region.mask = resolution.mask(self._mask)

    def _advance(self, frame: Frame, size_change: str) -> Step:
        """Advance the clock. A jump in time, a `size_change` or a projector ends all tracks."""
        step = self._clock.advance(frame.stamp, self.config.max_gap)
        if step.is_stalled:
            self._warn_once(
                "the images' stamps are zero or repeated: "
                "such images are tracked in their order, with velocities of 0"
            )
        step = self._repeats.corrected(step, frame.image, self._history.tracks)
        before, dotted_s = self._feature_set.before, self._projector.tracked_s
        if before is None:
            step = step._replace(interval=0.0, reset_reason="")
        elif size_change:
            step = step._replace(interval=0.0, reset_reason=size_change)
        elif dotted_s and self._metric and self._filters_dots and not step.is_repeat:
            self._metric.odometer.distrust(self._history, dotted_s)
            step = step._replace(interval=0.0, reset_reason="they were on a projector's dots")
        if step.reset_reason:
            self._end_tracks()
        return step

    def _start_dense_depth(self, frame: Frame) -> Callable[[], DenseDepth | None]:
        """Hand it to the helper thread, if there is one. Returns the call that completes it."""
        if not frame.gives_depth:
            return lambda: None
        dense_depth = partial(self._depth_estimator.dense_depth, frame, self.config.depth_scale)
        return self._helper.submit(dense_depth).result if self._helper else dense_depth

    def _without_dots(self, frame: Frame) -> Frame:
        if self._projector.is_seen and self._filters_dots:
            return replace(frame, image=self._projector.without_dots(frame.image))
        return frame

    def _predict(self, frame: Frame, step: Step) -> Prediction:
        interval_ratio = step.interval_ratio(self._history.step)
        if frame.gyro is not None and self._gyro is None:
            self._gyro = Gyro(self._warn_once, lambda text: self.inform(text))
        if self._gyro:
            self._gyro.advance(frame, step)
            if frame.camera and (rotations := self._gyro.prediction):
                return Prediction(
                    interval_ratio, CameraRotation(frame.camera, rotations[0].T, rotations[1].T)
                )
        return Prediction(interval_ratio)

    def _track(self, frame: Frame, prediction: Prediction) -> Estimate:
        estimate = self._method.track(frame.image, self._history.tracks, prediction)
        self._lap("track")
        return estimate

    def _detect(self, frame: Frame, estimate: Estimate, step: Step) -> None:
        """End the tracks that were lost, start new ones, and add the frame to the history."""
        features, last = self._history.features, self._last.labelling
        labels = PreviousLabels(
            last.labels, last.fixed, last.background_moves, features.points[last.needs_features]
        )
        features = features.moved(estimate.points, estimate.covariances)
        features = self._feature_set.renew(
            frame, features, estimate.found, labels, self._working_config
        )
        self._history.add(features, frame.camera, step)

    def _watch_for_dots(self, frame: Frame) -> None:
        self._projector.update(frame.image, self._history, frame.gives_depth)
        if self.warning:
            self._warn_once(self.warning)
        self._lap("detect")

    def _segment(self) -> Segmentation:
        segmentation = self._labeller.segmenter.update(self._history)
        self._lap("label")
        return segmentation

    def _measure_depth(
        self, frame: Frame, dense_depth: DenseDepth | None, groups: np.ndarray
    ) -> Coarse | None:
        """Add the tracks' depths to the history. Returns the dense depth, if it can be used."""
        if dense_depth is None:
            return None
        depth = self._depth_estimator.measure(frame, self._history, dense_depth, groups)
        if fault := self._history.depths.fault:
            self._warn_once(NO_DEPTH + fault)
        self._lap("depth")
        return None if self._feature_set.is_blind else depth

    def _locate_and_follow_bodies(
        self, frame: Frame, depth: Coarse | None, segmentation: Segmentation
    ) -> MetricResult | None:
        """None until the first frame that has a right or a depth image."""
        if frame.gives_depth and self._metric is None:
            self._metric = MetricStages(self._labeller, self._lap)
        if self._metric is None:
            return None
        rotation = self._gyro.rotation if self._gyro else None
        scale_sigma = self._projector.scale_sigma
        return self._metric.update(
            self._history, frame, depth, segmentation.motion, rotation, scale_sigma, self.config
        )

    def _label(self, segmentation: Segmentation, metric: MetricResult | None) -> _Outcome:
        """With depth, the labels are those that the bodies have been given."""
        if metric is None:
            outcome = _Outcome(self._labeller.label(self._history, segmentation), {})
        else:
            segmentation = segmentation._replace(
                motion=metric.flow,
                fixed=segmentation.fixed & ~metric.may_be_background,
                needs_features=metric.fused.needs_features,
            )
            labelling = self._labeller.describe(self._history, segmentation, metric.fused.labels)
            outcome = _Outcome(labelling, metric.fields)
        self._lap("label")
        return outcome

    def _calibrate_gyro(self, metric: MetricResult | None) -> None:
        """Against the odometry's rotation, or without depth that of the background's rays."""
        if self._gyro is None:
            return
        history, rotation = self._history, metric.visual_rotation if metric else None
        if metric is None and self._gyro.wants_visual_rotation:
            rows = np.flatnonzero((self._last.labelling.labels == 0) & (history.features.ages > 0))
            rotation = rotation_of_rays(*history.past(RAY, (1, 0), rows))
        self._gyro.learn(rotation)
        self._lap("gyro")

    def _image_fault(self) -> str:
        """Why the present frame shows nothing, or ""."""
        if not self._feature_set.is_blind:
            return ""
        self._warn_once(NO_FEATURES)
        return NO_FEATURES

    def _report(self, image_fault: str, depth_fault: str) -> Tracks:
        ages = self._repeats.ages_with_repeats(self._history.tracks)
        tracks = report(self._history, self._last.labelling, ages, image_fault, depth_fault)
        return replace(self._resolution.original(tracks), **self._last.metric_fields)

    def _repeat(self, frame: Frame, step: Step) -> Tracks:
        """The result for a picture that is the last one again."""
        self._warn_once(REPEATED_PICTURE)
        if self._gyro:
            self._gyro.advance(frame, step)
        pose = self._metric.odometer.pose if self._metric else None
        return repeated(self._report(REPEATED_PICTURE, ""), pose, self._repeats.hung_s)

    def _end_tracks(self) -> None:
        self._history.clear()
        self._method = self._make_method(self.config)
        self._feature_set.reset()
        self._labeller.reset()
        self._last = _Outcome(no_labels(), {})

    def _lap(self, stage: str) -> None:
        start, self._lap_start = self._lap_start, time.perf_counter()
        self.stage_seconds[stage] = self.stage_seconds.get(stage, 0.0) + self._lap_start - start

    def _warn_once(self, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            self.warn(text)


class Tracker:
    """Keeps a set of features through a stream of images, and labels their motions.

    Args:
        points: (N, 2) or (N, 1, 2) pixels. If given, even empty, these are tracked from the first
            image, with ids 0 to N-1, and no others are detected.
        **options: any field of `TrackerConfig`, such as `max_features` or `threads`.

    Attributes:
        config: the options in force.
        camera: a `Camera` or None. With one, labels are found from undistorted points.
        right_camera: a `RightCamera` or None; `update` needs it for a right image.
        imu_rotation: 3×3 from the gyro's axes to the optical frame's, to start from; None finds it.
        warn: called with the text of each warning; by default it is logged through `logging`.

    Raises:
        ValueError: an option is unknown or out of range.
    """

    def __init__(self, *, points: np.ndarray | None = None, **options: Any) -> None:
        self.camera: Camera | None = None
        self.right_camera: RightCamera | None = None
        self.imu_rotation: np.ndarray | None = None
        self.warn: Callable[[str], None] = logger.warning
        self._loop = FrameLoop(TrackerConfig().changed(**options), points)

    @property
    def config(self) -> TrackerConfig:
        return self._loop.config

    def configure(self, **options: Any) -> None:
        """Change options between frames. Raises ValueError, and changes none, if one cannot."""
        self._loop.configure(**options)

    def set_mask(self, mask: np.ndarray | None) -> None:
        """Keep features only where `mask`, a 2-D array of the images' size, is not zero."""
        self._loop.set_mask(mask)

    def add_points(self, points: ArrayLike) -> np.ndarray:
        """Track these (N, 2) or (N, 1, 2) pixels of the last image given, or else of the first.

        Returns their (N,) new ids. They count against neither `max_features` nor `min_distance`.
        """
        return self._loop.add_points(points)

    def remove_points(self, ids: ArrayLike) -> None:
        """End the tracks with these `ids`. Any that have ended already are passed over."""
        self._loop.remove_points(ids)

    def reset(self) -> None:
        """End every track. Later ones get fresh ids, and odometry goes on from where it was."""
        self._loop.reset()

    def update(
        self,
        image: np.ndarray,
        stamp: float | None = None,
        *,
        right: np.ndarray | None = None,
        depth: np.ndarray | None = None,
        gyro: np.ndarray | None = None,
    ) -> Tracks:
        """Track into `image`, uint8 grey or BGR, taken at `stamp` seconds.

        Args:
            right: the image of the same moment from `right_camera`.
            depth: Z over the image's view, as uint16 millimetres or floating-point metres.
            gyro: (M, 4) the samples not yet given: seconds, then rad/s about the IMU's x, y and z.

        Raises:
            ValueError: an image or the stamp is unusable. The tracker is left as it was.
        """
        self._loop.warn = self.warn
        cameras = self.camera, right, self.right_camera
        return self._loop.update(Frame(image, stamp, *cameras, depth, "", gyro, self.imu_rotation))
