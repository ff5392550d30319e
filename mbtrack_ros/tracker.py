"""The frame loop: track, detect, measure depth, label, locate, follow bodies, report."""

import logging
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from mbtrack_ros.bodies.follower import BodyFollower
from mbtrack_ros.clock import FrameClock, Step
from mbtrack_ros.config import TrackerConfig
from mbtrack_ros.depth.meter import DepthMeter
from mbtrack_ros.frame import Frame, check_mask_size, checked_mask, checked_points
from mbtrack_ros.geometry.camera import Camera
from mbtrack_ros.geometry.inverse_depth import no_depths, positions_of
from mbtrack_ros.geometry.stereo import RightCamera
from mbtrack_ros.history import Features, History
from mbtrack_ros.kernels.warmup import made_up_images
from mbtrack_ros.masking.outliner import warm_up_outliner
from mbtrack_ros.odometry.odometer import Odometer
from mbtrack_ros.odometry.pose import warm_up_ransac
from mbtrack_ros.report import report
from mbtrack_ros.results import NO_DEPTH, Tracks
from mbtrack_ros.segmentation.labeller import Labeller, no_labels
from mbtrack_ros.tracking.attention import Hints
from mbtrack_ros.tracking.clearance import Clearance
from mbtrack_ros.tracking.detector import Detector
from mbtrack_ros.tracking.method import Method
from mbtrack_ros.tracking.prediction import Prediction
from mbtrack_ros.tracking.region import Region
from mbtrack_ros.tracking.registry import create_method
from mbtrack_ros.tracking.repeats import Repeats
from mbtrack_ros.tracking.spacing import survivors

logger = logging.getLogger(__name__)
# Fewer fixed tracks than this may be far points, and are not worth a warning.
_NOTABLE_FIXTURE = 4
# Corners that end at once in more frames in a row than this are noise. A cut spoils fewer.
_FRAMES_TO_BLIND = 3
# A video at another rate repeats single pictures. After more, no track can be predicted.
_MOST_REPEATS = 1
_BLIND = "no features: the image is blank, dark or masked"
_HANGING = "the camera repeats its last picture under fresh stamps: its driver seems to hang"


class FrameLoop:
    """Takes the frames of one stream through every stage. `Tracker` is its public face.

    Args:
        points: as for `Tracker`.
        make_method, labeller: stand in for those that the options choose.

    Attributes:
        stage_seconds: how long each stage took over the last frame.
    """

    def __init__(
        self,
        config: TrackerConfig | None = None,
        points: np.ndarray | None = None,
        make_method: Callable[[TrackerConfig], Method] = create_method,
        labeller: Labeller | None = None,
    ) -> None:
        self.config = config or TrackerConfig()
        self.stage_seconds: dict[str, float] = {}
        self.warn: Callable[[str], None] = logger.warning
        self._warned: set[str] = set()
        self._detects = points is None
        self._given = np.empty((0, 2)) if points is None else checked_points(points)
        self._region = Region(self._warn_once)
        self._clock, self._history = FrameClock(), History()
        self._make_method = make_method
        self._labeller = labeller or Labeller(self.config.motions)
        self._depth_meter = DepthMeter()
        self._odometer, self._bodies = Odometer(), BodyFollower()
        self._is_metric = False  # from the first frame that gives depth
        self._repeats, self._seconds_hung = Repeats(), 0.0
        self._next_id = 0
        self._end_tracks()

    def configure(self, **options: Any) -> None:
        config = self.config.changed(**options)
        for entry in config.options():
            if not entry.live and getattr(config, entry.name) != getattr(self.config, entry.name):
                raise ValueError(f"{entry.name} cannot change while tracking")
        self.config = config

    def set_mask(self, mask: np.ndarray | None) -> None:
        self._region.mask = None if mask is None else checked_mask(mask)

    def reset(self) -> None:
        self._repeats.expect_another_stream()
        self._end_tracks()

    def _end_tracks(self) -> None:
        self._before: np.ndarray | None = None
        self._frames_unseen = 0
        self._history.clear()
        self._method = self._make_method(self.config)
        self._detector = Detector()
        self._labelling = no_labels()
        self._labeller.reset()

    def update(self, frame: Frame) -> Tracks:
        """Raises ValueError, and changes nothing, if the mask is not of the image's size."""
        history = self._history
        if self._region.mask is not None:
            check_mask_size(self._region.mask, frame.image.shape)
        self.stage_seconds, self._lap_start = {}, time.perf_counter()
        picture = frame.image.copy()
        step = self._advance(picture, frame.stamp)
        pace = step.pace(history.step)
        estimate = self._method.track(frame.image, history.features, Prediction(pace))
        self._lap("track")
        features = history.features.moved(estimate.points, estimate.covariances)
        history.add(self._renew(frame, features, estimate.found), frame.camera, step)
        self._before = picture
        self._lap("detect")
        if frame.gives_depth:
            self._measure(frame)
            self._lap("depth")
        self._labelling = self._labeller.update(history)
        self._lap("label")
        depth_fault = frame.depth_fault or history.depths.fault
        tracks = report(history, self._labelling, self._image_fault(), depth_fault)
        if self._is_metric:
            tracks = self._in_metres(tracks, frame)
            self._lap("odometry and bodies")
        return tracks

    def _measure(self, frame: Frame) -> None:
        history, self._is_metric = self._history, True
        if history.step.is_repeat:
            history.add_depths(no_depths(len(history.features), _HANGING))
            return
        self._depth_meter.measure(frame, history, self.config.depth_scale)
        if history.depths.fault:
            self._warn_once(NO_DEPTH + history.depths.fault)

    def _image_fault(self) -> str:
        """Why the present frame shows nothing, or nothing new."""
        features = self._history.features
        self._frames_unseen = 0 if features.ages.any() else self._frames_unseen + 1
        is_blind = self._detects and (not len(features) or self._frames_unseen > _FRAMES_TO_BLIND)
        fault = _HANGING if self._history.step.is_repeat else _BLIND * is_blind
        if fault:
            self._warn_once(fault)
        return fault

    def _in_metres(self, tracks: Tracks, frame: Frame) -> Tracks:
        """`tracks` with odometry and bodies, and with positions if the frame gives depth."""
        history, labels = self._history, self._labelling.labels
        observations = history.observations((0,))
        odometry = self._odometer.update(history, observations, labels)
        bodies = self._bodies.update(history, labels, odometry)
        positions = covariances = None
        if frame.gives_depth:
            positions, covariances = (a.astype(np.float32) for a in positions_of(observations))
        return replace(
            tracks,
            positions=positions,
            position_covariances=covariances,
            odometry=odometry,
            bodies=bodies,
        )

    def _lap(self, stage: str) -> None:
        start, self._lap_start = self._lap_start, time.perf_counter()
        self.stage_seconds[stage] = self._lap_start - start

    def _advance(self, picture: np.ndarray, stamp: float | None) -> Step:
        """Step the clock, and reset at a break in time or size."""
        step, shape = self._clock.advance(stamp, self.config.max_gap), picture.shape
        if step.is_stalled:
            self._warn_once(
                "the images' stamps are zero or repeated: "
                "such images are tracked in their order, with velocities of 0"
            )
        is_hanging = self._repeats.is_hanging(picture, self._history.features.ages)
        if is_hanging and stamp is not None and not step.is_stalled:
            self._seconds_hung += step.seconds
            step = step._replace(interval=0.0, seconds=0.0, is_repeat=True)
        elif self._seconds_hung:
            # The first fresh picture shows all that has moved since, which is no present velocity.
            hung, self._seconds_hung = self._seconds_hung, 0.0
            step = step._replace(interval=0.0, seconds=hung + step.seconds)
            if step.periods(hung) > _MOST_REPEATS:
                step = step._replace(reset_reason=f"the camera hung for {hung:.3f} s")
        if self._before is None:
            step = step._replace(interval=0.0, reset_reason="")
        elif shape != self._before.shape:
            old, new = (f"{s[1]}x{s[0]}" for s in (self._before.shape, shape))
            reason = f"the image size changed from {old} to {new}"
            step = step._replace(interval=0.0, reset_reason=reason)
        if step.reset_reason:
            self._end_tracks()
        return step

    def _renew(self, frame: Frame, features: Features, found: np.ndarray) -> Features:
        """End the tracks that are lost, and start new ones."""
        config, grey = self.config, frame.image
        mask = self._region.allowed(frame.camera, grey.shape)
        points, steps = features.points[found], features.displacements[found]
        clearance = Clearance(self._before, grey, points, steps)
        labels, fixed = self._labelling.labels, self._labelling.fixed
        fixtures = features.points[fixed]
        # Lost points that are kept may stand still too.
        if len(fixtures) >= _NOTABLE_FIXTURE and not config.keep_lost:
            self._warn_once(
                "part of the image stands still while the scene moves, as a bonnet or a caption "
                "does: it is taken to be fixed to the camera, and gets label -1 and no new features"
            )
        if not config.keep_lost:
            spacing = config.min_distance if self._detects else 0.0
            found = found.copy()
            found[found] = clearance.of_tracks(points, steps)
            found = found & ~fixed if self._detects else found
            keep = survivors(features, found, grey.shape, mask, spacing)
            features, labels = features.select(keep), labels[keep]
        if self._detects:
            hints = Hints(self._before, clearance, labels, fixtures, self._labelling.scene_moves)
            features, points = self._detector.top_up(grey, features, hints, mask, config)
        else:
            points, self._given = self._given, np.empty((0, 2))
        self._next_id += len(points)
        return features.joined(Features.new(points, self._next_id - len(points)))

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
        warn: called with the text of each warning; by default it is logged through `logging`.

    Raises:
        ValueError: an option is unknown or out of range.
    """

    def __init__(self, *, points: np.ndarray | None = None, **options: Any) -> None:
        self.camera: Camera | None = None
        self.right_camera: RightCamera | None = None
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
    ) -> Tracks:
        """Track into `image`, uint8 grey or BGR, taken at `stamp` seconds.

        Args:
            right: the image of the same moment from `right_camera`.
            depth: Z at each of the image's pixels, as uint16 millimetres or floating-point metres.

        Raises:
            ValueError: an image or the stamp is unusable. The tracker is left as it was.
        """
        self._loop.warn = self.warn
        return self._loop.update(Frame(image, stamp, self.camera, right, self.right_camera, depth))


def warm_up(config: TrackerConfig) -> None:
    """Compile or load the kernels that a run with `config`, and its masks, can need."""
    loop = FrameLoop(config.changed(max_features=80, min_distance=8.0, quality=0.01))
    camera = Camera([200, 0, 128, 0, 200, 80, 0, 0, 1], [-0.01, 0, 0, 0])
    for index, image in enumerate(made_up_images()):
        pair = Frame(image, None, camera, np.roll(image, -5, axis=1), RightCamera(camera, 0.1))
        loop.update(pair if index > 8 else Frame(image))
    warm_up_ransac()
    warm_up_outliner()
