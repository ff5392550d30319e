"""Wall-clock times of the tracker and its peer, taking turns frame by frame."""

import hashlib
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import cv2
import numpy as np

from mbtrack_ros.bench.speed.peer import FrontEnd, optical_flow
from mbtrack_ros.config import TrackerConfig, usable_threads
from mbtrack_ros.frame import Frame
from mbtrack_ros.optical_flow import calcOpticalFlowPyrLK
from mbtrack_ros.results import Tracks
from mbtrack_ros.tracker import FrameLoop, Tracker
from mbtrack_ros.tracking.registry import create_method
from mbtrack_ros.tracks import Features, TrackTable
from mbtrack_ros.warmup import warm_up

Clips = Sequence[Sequence[np.ndarray]]


@dataclass
class Timings:
    """One tracker's times, with an entry for each timed frame of each pass."""

    passes: int
    seconds: list[float] = field(default_factory=list)
    stages: list[dict[str, float]] = field(default_factory=list)
    followed: list[int] = field(default_factory=list)

    def add(self, seconds: float, followed: int, stages: dict[str, float] | None = None) -> None:
        self.seconds.append(seconds)
        self.followed.append(followed)
        self.stages.append(dict(stages or {}))

    @property
    def ms(self) -> float:
        """The mean frame."""
        return float(self._by_frame(self.seconds).mean())

    @property
    def points(self) -> float:
        """The mean number of points followed from the frame before."""
        return float(np.mean(self.followed))

    @property
    def tail_ratio(self) -> float:
        """The 99th-percentile frame over the median, of every timing as it was taken."""
        return _tail_ratio(self.seconds)

    @property
    def repeatable_tail_ratio(self) -> float:
        """The same from each frame's median over the passes, which the machine disturbs less."""
        return _tail_ratio(self._by_frame(self.seconds))

    def stage_ms(self) -> dict[str, float]:
        names = dict.fromkeys(name for stages in self.stages for name in stages)
        return {
            name: float(self._by_frame([stages.get(name, 0.0) for stages in self.stages]).mean())
            for name in names
        }

    def _by_frame(self, seconds: list[float]) -> np.ndarray:
        return 1e3 * np.median(np.reshape(seconds, (self.passes, -1)), axis=0)


@dataclass
class PairedTimes:
    """Both trackers' times on the same frames. `digest` stands for every result of ours."""

    ours: Timings
    peer: Timings
    digest: str = ""

    @property
    def ratio(self) -> float:
        return self.ours.ms / self.peer.ms


def compare_updates(
    clips: Clips, passes: int, front_end: type[FrontEnd] = FrontEnd, **options: Any
) -> PairedTimes:
    """`Tracker.update` with `options` against a whole front end. First frames are not timed."""
    config = _prepare(options)
    timing, digest = PairedTimes(Timings(passes), Timings(passes)), hashlib.sha256()
    for clip in list(clips) * passes:
        loop, peer = FrameLoop(config), front_end(config.max_features)
        _update(loop, clip[0])
        peer.update(clip[0])
        for image in clip[1:]:
            seconds, tracks = timed(_update, loop, image)
            timing.ours.add(seconds, int((tracks.ages > 0).sum()), loop.stage_seconds)
            for array in (tracks.ids, tracks.points, tracks.covariances, tracks.labels):
                digest.update(array.tobytes())
            seconds, _ = timed(peer.update, image)
            timing.peer.add(seconds, peer.followed, peer.stage_seconds)
    timing.digest = digest.hexdigest()
    return timing


def compare_tracking(clips: Clips, passes: int, **options: Any) -> PairedTimes:
    """The method alone against KLT alone, both on the points that the tracker keeps."""
    config = _prepare(options)
    timing = PairedTimes(Timings(passes), Timings(passes))
    recordings = [(clip, _features_by_frame(clip, Tracker(**options))) for clip in clips]
    for clip, by_frame in recordings * passes:
        method, tracks = create_method(config), TrackTable()
        method.track(clip[0], tracks)
        for previous, image, features in zip(clip, clip[1:], by_frame, strict=False):
            points = features.points.astype(np.float32)
            tracks.advance(features)
            timing.ours.add(timed(method.track, image, tracks)[0], len(points))
            timing.peer.add(timed(optical_flow, previous, image, points)[0], len(points))
    return timing


def compare_pairs(clips: Clips, passes: int, **options: Any) -> PairedTimes:
    """Our `calcOpticalFlowPyrLK` against OpenCV's, both on the points that the tracker keeps."""
    _prepare(options)
    timing = PairedTimes(Timings(passes), Timings(passes))
    recordings = [(clip, _features_by_frame(clip, Tracker(**options))) for clip in clips]
    for clip, by_frame in recordings * passes:
        for previous, image, features in zip(clip, clip[1:], by_frame, strict=False):
            points = features.points.astype(np.float32)
            timing.ours.add(timed(calcOpticalFlowPyrLK, previous, image, points)[0], len(points))
            timing.peer.add(timed(optical_flow, previous, image, points)[0], len(points))
    return timing


def wall_and_cpu_ms(clip: Sequence[np.ndarray], threads: int) -> tuple[float, float]:
    _prepare({"threads": threads})
    tracker, wall, cpu = Tracker(threads=threads), time.perf_counter(), time.process_time()
    for image in clip:
        tracker.update(image)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    return 1e3 * wall / len(clip), 1e3 * cpu / len(clip)


def run_all(timings: dict[Any, Callable[[], PairedTimes]]) -> dict[Any, PairedTimes]:
    """Run several comparisons in one process."""
    return {key: timing() for key, timing in timings.items()}


def _prepare(options: dict[str, Any]) -> TrackerConfig:
    config = TrackerConfig().changed(**options)
    warm_up(config)
    cv2.setNumThreads(usable_threads(config.threads))
    return config


def _update(loop: FrameLoop, image: np.ndarray) -> Tracks:
    """All that `Tracker.update` does."""
    return loop.update(Frame(image))


def timed(function: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    start = time.perf_counter()
    result = function(*arguments)
    return time.perf_counter() - start, result


def _features_by_frame(clip: Sequence[np.ndarray], tracker: Tracker) -> list[Features]:
    by_frame = [Features.new(np.empty((0, 2)))]
    for tracks in map(tracker.update, clip[:-1]):
        by_frame.append(by_frame[-1].followed_by(tracks.ids, tracks.points))
    return by_frame[1:]


def _tail_ratio(times: Sequence[float] | np.ndarray) -> float:
    return float(np.percentile(times, 99) / np.median(times))
