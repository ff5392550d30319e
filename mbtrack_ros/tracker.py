"""The frame loop: track, detect, label, measure depth, locate, follow bodies, report."""

import logging
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from mbtrack_ros.clock import FrameClock, Step
from mbtrack_ros.config import TrackerConfig, usable_threads
from mbtrack_ros.depth.meter import DepthMeter, Survey
from mbtrack_ros.frame import Frame, check_mask_size, checked_mask, checked_points
from mbtrack_ros.geometry.camera import Camera
from mbtrack_ros.geometry.grid import Coarse
from mbtrack_ros.geometry.stereo import RightCamera
from mbtrack_ros.history import RAY, Features, History
from mbtrack_ros.kernels.warmup import made_up_images
from mbtrack_ros.masking.outliner import warm_up_outliner
from mbtrack_ros.metric import MetricStages
from mbtrack_ros.odometry.gyro.gyro import Gyro
from mbtrack_ros.odometry.gyro.rotation import Rotation, rotation_of_rays
from mbtrack_ros.odometry.pose import warm_up_ransac
from mbtrack_ros.report import repeated, report
from mbtrack_ros.results import NO_DEPTH, Tracks
from mbtrack_ros.segmentation.labeller import Labeller, no_labels, relabelled
from mbtrack_ros.tracking.feature_set import FeatureSet, Labels
from mbtrack_ros.tracking.method import Method
from mbtrack_ros.tracking.prediction import Prediction, Turn
from mbtrack_ros.tracking.projector import PROJECTOR, Projector
from mbtrack_ros.tracking.registry import create_method
from mbtrack_ros.tracking.repeats import Repeats

logger = logging.getLogger(__name__)
_BLIND = "no features: the image is blank, dark or masked, or nothing like the one before"
_HANGING = (
    "the camera repeats its last picture under fresh stamps: its driver hangs, or is set to a "
    "higher rate than the sensor gives"
)


class FrameLoop:
    """Takes the frames of one stream through every stage. `Tracker` is its public face.

    Args:
        points: as for `Tracker`.
        make_method: stands in for the one that the options choose.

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
        self._clock, self._repeats, self._history = FrameClock(), Repeats(), History()
        self._make_method, self._feature_set = make_method, FeatureSet(given, self._warn_once)
        self._depth_meter = DepthMeter(self._warn_once, lambda text: self.inform(text))
        self._labeller = Labeller(self.config.motions)
        self._labelling = no_labels()
        self._metres: dict[str, Any] = {}  # the fields in metres of the last fresh picture
        self._projector = Projector()
        self._dotted_s = 0.0  # for which its dots were tracked, if they have just been found
        self._gyro: Gyro | None = None  # from the first frame that has samples
        self._metric: MetricStages | None = None  # from the first frame that gives depth
        has_helper = usable_threads(self.config.threads) > 1
        self._helper = ThreadPoolExecutor(1, "mbtrack-helper") if has_helper else None
        self._end_tracks()

    @property
    def doubt(self) -> str:
        """Why the latest results may be wrong, though they show no fault; or ""."""
        return PROJECTOR * self._projector.is_seen

    @property
    def _filters_dots(self) -> bool:
        """Points that were given are the user's choice, and could not be replaced."""
        return self._metric is not None and self._feature_set.detects

    def configure(self, **options: Any) -> None:
        config = self.config.changed(**options)
        for entry in config.options():
            if not entry.live and getattr(config, entry.name) != getattr(self.config, entry.name):
                raise ValueError(f"{entry.name} cannot change while tracking")
        self.config = config

    def set_mask(self, mask: np.ndarray | None) -> None:
        self._feature_set.region.mask = None if mask is None else checked_mask(mask)

    def reset(self) -> None:
        self._repeats.expect_another_stream()
        self._end_tracks()

    def update(self, frame: Frame) -> Tracks:
        """Raises ValueError, and changes nothing, if the mask is not of the image's size."""
        history, mask = self._history, self._feature_set.region.mask
        if mask is not None:
            check_mask_size(mask, frame.image.shape)
        self.stage_seconds, self._lap_start = {}, time.perf_counter()
        step = self._advance(frame)
        if step.is_repeat:
            return self._repeat(frame, step)
        complete_survey, raw_image = self._survey(frame), frame.image
        if self._projector.is_seen and self._filters_dots:
            frame = replace(frame, image=self._projector.without_dots(raw_image))
        prediction = self._predict(frame, step)
        points, covariances, found = self._method.track(frame.image, history.features, prediction)
        self._lap("track")
        features, last = history.features.moved(points, covariances), self._labelling
        suspects = history.features.points[last.suspects]
        labels = Labels(last.labels, last.fixed, last.scene_moves, suspects)
        features = self._feature_set.renew(frame, features, found, labels, self.config)
        history.add(features, frame.camera, step)
        self._dotted_s = self._projector.look(raw_image, history, frame.gives_depth)
        if self.doubt:
            self._warn_once(self.doubt)
        self._lap("detect")
        self._labelling = self._labeller.update(history)
        self._lap("label")
        coarse = self._measure(frame, survey) if (survey := complete_survey()) else None
        faults = self._image_fault(), frame.depth_fault or history.depths.fault
        if self._metric:
            self._metres = self._in_metres(self._metric, frame, None if faults[0] else coarse)
        tracks = self._report(*faults)
        if self._gyro:
            self._gyro.learn(
                self._metric.odometer.seen if self._metric else self._rotation_of_tracks()
            )
            self._lap("gyro")
        return tracks

    def _report(self, image_fault: str, depth_fault: str) -> Tracks:
        ages = self._repeats.ages_with_repeats(self._history.features)
        tracks = report(self._history, self._labelling, ages, image_fault, depth_fault)
        return replace(tracks, **self._metres)

    def _repeat(self, frame: Frame, step: Step) -> Tracks:
        """The result for a picture that is the last one again."""
        self._warn_once(_HANGING)
        if self._gyro:
            self._gyro.advance(frame, step)
        pose = self._metric.odometer.pose if self._metric else None
        return repeated(self._report(_HANGING, ""), pose, self._repeats.hung_s)

    def _advance(self, frame: Frame) -> Step:
        """Step the clock, and end the tracks at a break in time, in size or in what is tracked."""
        step = self._clock.advance(frame.stamp, self.config.max_gap)
        if step.is_stalled:
            self._warn_once(
                "the images' stamps are zero or repeated: "
                "such images are tracked in their order, with velocities of 0"
            )
        step = self._repeats.corrected(step, frame.image, self._history.features)
        before = self._feature_set.before
        if before is None:
            step = step._replace(interval=0.0, reset_reason="")
        elif before.shape != frame.image.shape:
            old, new = (f"{image.shape[1]}x{image.shape[0]}" for image in (before, frame.image))
            reason = f"the image size changed from {old} to {new}"
            step = step._replace(interval=0.0, reset_reason=reason)
        elif self._dotted_s and self._metric and self._filters_dots and not step.is_repeat:
            self._metric.odometer.distrust(self._history, self._dotted_s)
            step = step._replace(interval=0.0, reset_reason="they were on a projector's dots")
        if step.reset_reason:
            self._end_tracks()
        return step

    def _predict(self, frame: Frame, step: Step) -> Prediction:
        pace = step.pace(self._history.step)
        if frame.gyro is not None and self._gyro is None:
            self._gyro = Gyro(self._warn_once, lambda text: self.inform(text))
        if self._gyro:
            self._gyro.advance(frame, step)
            if frame.camera and (turns := self._gyro.prediction):
                return Prediction(pace, Turn(frame.camera, turns[0].T, turns[1].T))
        return Prediction(pace)

    def _survey(self, frame: Frame) -> Callable[[], Survey | None]:
        """Start on the dense depth if there is a helper. Returns what completes it."""
        if not frame.gives_depth:
            return lambda: None
        survey = partial(self._depth_meter.survey, frame, self.config.depth_scale)
        return self._helper.submit(survey).result if self._helper else survey

    def _rotation_of_tracks(self) -> Rotation | None:
        """The camera's, without depth."""
        history = self._history
        if not (self._gyro and self._gyro.is_curious):
            return None
        rows = np.flatnonzero((self._labelling.labels == 0) & (history.features.ages > 0))
        return rotation_of_rays(*history.past(RAY, (1, 0), rows))

    def _end_tracks(self) -> None:
        self._history.clear()
        self._method = self._make_method(self.config)
        self._feature_set.reset()
        self._labelling, self._metres, self._dotted_s = no_labels(), {}, 0.0
        self._labeller.reset()

    def _measure(self, frame: Frame, survey: Survey) -> Coarse | None:
        self._metric = self._metric or MetricStages(self._labeller.next_label, self._lap)
        coarse = self._depth_meter.measure(frame, self._history, survey, self._labelling.labels)
        if fault := self._history.depths.fault:
            self._warn_once(NO_DEPTH + fault)
        self._lap("depth")
        return coarse

    def _image_fault(self) -> str:
        """Why the present frame shows nothing, or ""."""
        if not self._feature_set.is_blind:
            return ""
        self._warn_once(_BLIND)
        return _BLIND

    def _in_metres(
        self, stages: MetricStages, frame: Frame, depth: Coarse | None
    ) -> dict[str, Any]:
        """Settle the labels by depth. Returns the fields of `Tracks` that are in metres."""
        labelling, turn = self._labelling, self._gyro.turn if self._gyro else None
        stages.odometer.scale_sigma = self._projector.scale_sigma
        result = stages.update(
            self._history, frame.image, depth, labelling.labels, turn, self.config
        )
        fused = result.fused
        self._labelling = relabelled(labelling, result.groups, fused.labels)._replace(
            suspects=fused.suspects, fixed=labelling.fixed & ~result.may_be_background
        )
        fields = {
            "odometry": result.odometry,
            "bodies": fused.bodies,
            "hidden_bodies": fused.hidden_bodies,
            "coarse_labels": fused.cells,
        }
        if frame.gives_depth:
            fields |= {
                "positions": result.positions,
                "position_covariances": result.position_covariances,
            }
        return fields

    def _lap(self, stage: str) -> None:
        start, self._lap_start = self._lap_start, time.perf_counter()
        self.stage_seconds[stage] = self._lap_start - start

    def _warn_once(self, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            self.warn(text)


class Tracker:
    """Keeps a set of features through a stream of images, and labels their motions.

    Args:
        points: (N, 2) pixels. If given, exactly these are tracked from the first image, with
            ids 0 to N-1, and no others are detected.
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

    @config.setter
    def config(self, config: TrackerConfig) -> None:
        self._loop.config = config

    def configure(self, **options: Any) -> None:
        """Change options between frames. Raises ValueError, and changes none, if one cannot."""
        self._loop.configure(**options)

    def set_mask(self, mask: np.ndarray | None) -> None:
        """Keep features only where `mask`, a 2-D array of the images' size, is not zero."""
        self._loop.set_mask(mask)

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


def warm_up_method(config: TrackerConfig) -> None:
    """The part of `warm_up` that is the tracking method's own."""
    method, points = create_method(config), np.random.default_rng(0).uniform(20, 140, (40, 2))
    for index, image in enumerate(islice(made_up_images(), 3)):
        method.track(image, Features.new(points if index else points[:0]))


def warm_up(config: TrackerConfig) -> None:
    """Compile or load the kernels that a run with `config`, and its masks, can need."""
    loop = FrameLoop(config.changed(max_features=80, min_distance=8.0, quality=0.01))
    camera = Camera([200, 0, 128, 0, 200, 80, 0, 0, 1], [-0.01, 0, 0, 0])
    for index, image in enumerate(made_up_images()):
        pair = Frame(image, None, camera, np.roll(image, -5, axis=1), RightCamera(camera, 0.1))
        loop.update(pair if index > 8 else Frame(image))
    # Slowly enough for a look at a keyframe, and with something that comes into view and leaves.
    for index, width in enumerate((0, 0, 0, 60, 30), start=1):
        depth = np.ones(image.shape, np.float32)
        depth[40:80, :width] = 0.5
        loop.update(Frame(image, index / 4, camera, depth=depth))
    warm_up_ransac()
    warm_up_outliner()
