"""The node's health, for /diagnostics and for the log."""

import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from mbtrack_ros.config import NodeConfig
from mbtrack_ros.results import NO_DEPTH, Tracks, tracks_with_depth
from mbtrack_ros.ros.events import plain_publisher
from mbtrack_ros.ros.inputs.camera import CameraInput
from mbtrack_ros.ros.inputs.pairs import Pairs
from mbtrack_ros.ros.inputs.silence import explain_silence
from mbtrack_ros.ros.log import Log
from mbtrack_ros.ros.outputs.odometry import OdometryOutput
from mbtrack_ros.ros.outputs.topics import Topics

_LOST = "odometry is lost, because "


@dataclass
class _Period:
    """The images since the last report; times are in seconds."""

    start: float = field(default_factory=time.monotonic)
    latencies: list[float] = field(default_factory=list)
    updates: list[float] = field(default_factory=list)
    overheads: list[float] = field(default_factory=list)
    fault: str = ""
    image_fault: str = ""
    depth_fault: str = ""
    loss_reason: str = ""
    is_loss_news: bool = False  # no fault has been logged that accounts for it


class Statistics:
    """What has happened to the images. The tracking thread counts, and the executor reads.

    `on_fault` is called when the camera, or its depth, goes blind.
    """

    def __init__(self, on_fault: Callable[[], None]) -> None:
        self._on_fault = on_fault
        self.period = _Period()
        self.processed = self.skipped = self.resets = 0
        self.features = self.motions = 0
        self.with_depth = self.lost = self.inliers = 0
        self.depth_share = 0.0
        self.image_fault = self.depth_fault = self.doubt = ""
        self._is_loss_explained = False

    def add(self, tracks: Tracks, update: float, overhead: float, latency: float) -> None:
        """Count an image, with the CPU time inside and outside the tracker, and the wall time."""
        self.resets += bool(tracks.reset_reason)
        self.features, self.motions = len(tracks), len(tracks.motions)
        self.processed += 1
        period, is_lost = self.period, bool(tracks.odometry and tracks.odometry.is_lost)
        was_sound, placed = not (self.image_fault or self.depth_fault), tracks_with_depth(tracks)
        self.image_fault = tracks.image_fault
        if tracks.positions is not None or tracks.depth_fault:
            self.depth_fault = tracks.depth_fault
            self.with_depth += bool(placed.any())
        self.inliers = tracks.odometry.inliers if tracks.odometry else 0
        self.depth_share = np.count_nonzero(placed) / max(len(tracks), 1)
        self.lost += is_lost
        # The scene is found again only some frames after a fault has passed.
        fault = tracks.image_fault or tracks.depth_fault
        self._is_loss_explained = is_lost and bool(self._is_loss_explained or fault)
        if tracks.odometry and is_lost:
            period.loss_reason = tracks.odometry.loss_reason
        period.is_loss_news |= is_lost and not self._is_loss_explained
        period.image_fault = tracks.image_fault or period.image_fault
        period.depth_fault = tracks.depth_fault or period.depth_fault
        period.updates.append(update)
        period.overheads.append(overhead)
        period.latencies.append(latency)
        if was_sound and (self.image_fault or self.depth_fault):
            self._on_fault()

    def skip(self, reason: str) -> None:
        self.skipped += 1
        self.period.fault = reason


class Diagnostics:
    def __init__(
        self,
        topics: Topics,
        camera: CameraInput,
        pairs: Pairs | None,
        odometry: OdometryOutput | None,
        stats: Statistics,
        log: Log,
    ) -> None:
        self._publisher = plain_publisher(topics.node, DiagnosticArray, "/diagnostics", 10)
        self._node, self._topics = topics.node, topics
        self._camera = camera
        self._pairs, self._odometry = pairs, odometry
        self._stats = stats
        self._log = log
        self._dropped = 0
        self._silence = ""
        self._level = DiagnosticStatus.OK

    def report_warming_up(self) -> None:
        self._publish(DiagnosticStatus.WARN, "loading or compiling the kernels", {})

    def report(self, config: NodeConfig, passed_over: int) -> None:
        """Publish the state of the period since the last report, and start the next."""
        period, self._stats.period = self._stats.period, _Period()
        self._dropped = self._tell(period, config, passed_over)

    def alert(self, config: NodeConfig, passed_over: int) -> None:
        """Publish the period so far, if the last report said that all was well."""
        if self._level == DiagnosticStatus.OK:
            self._tell(self._stats.period, config, passed_over)

    def _tell(self, period: _Period, config: NodeConfig, passed_over: int) -> int:
        """Returns the count of dropped images."""
        stats, dropped = self._stats, passed_over + self._camera.images.lost
        self._level, summary = self._state(period, dropped - self._dropped, config)
        values = {
            "rate_hz": f"{len(period.updates) / (time.monotonic() - period.start):.1f}",
            "latency_ms": _median_ms(period.latencies),
            "update_cpu_ms": _median_ms(period.updates),
            "overhead_cpu_ms": _median_ms(period.overheads),
            "processed": stats.processed,
            "dropped": dropped,
            "skipped": stats.skipped,
            "resets": stats.resets,
            "features": stats.features,
            "motions": stats.motions,
        }
        if self._pairs:
            values |= {"with_depth": stats.with_depth, "odometry_lost": stats.lost}
            values |= {"inliers": stats.inliers, "depth_share": f"{stats.depth_share:.2f}"}
        self._publish(self._level, summary, values)
        return dropped

    def _state(self, period: _Period, dropped: int, config: NodeConfig) -> tuple[bytes, str]:
        if conflict := self._topics.conflict() or (
            self._odometry and self._odometry.frames.conflict
        ):
            self._log.error_once(conflict)
            return DiagnosticStatus.ERROR, conflict
        quiet = time.monotonic() - self._camera.last_arrival
        if quiet > config.image_timeout:
            explanation = explain_silence(self._node, self._camera, config)
            summary = f"no image on {self._camera.topic} for {quiet:.0f} s: {explanation}"
            if explanation != self._silence:
                self._log.warn(summary)
            self._silence = explanation
            return DiagnosticStatus.WARN, summary
        self._silence = ""
        if self._camera.conflict:
            return DiagnosticStatus.WARN, self._camera.conflict
        if period.fault:
            level = DiagnosticStatus.WARN if period.updates else DiagnosticStatus.ERROR
            return level, f"skipping images: {period.fault}"
        blindness = period.image_fault or self._stats.image_fault
        if trouble := blindness or self._trouble_with_metres(period, config) or self._stats.doubt:
            if not trouble.startswith(_LOST) or period.is_loss_news:
                self._log.warn_once(trouble)
            return DiagnosticStatus.WARN, trouble
        if dropped:
            self._log.warn_once("dropping images to keep up; /diagnostics counts them")
            return DiagnosticStatus.WARN, f"dropped {dropped} images"
        if not self._stats.processed:
            return DiagnosticStatus.OK, "waiting for the first image"
        return DiagnosticStatus.OK, "tracking"

    def _trouble_with_metres(self, period: _Period, config: NodeConfig) -> str:
        if not (self._pairs and self._odometry):
            return ""
        partners, fault = self._pairs.partners, self._pairs.fault
        if self._pairs.is_silent:
            explanation = explain_silence(self._node, partners, config)
            return f"{NO_DEPTH}nothing comes from {partners.topic}: {explanation}"
        if cause := fault or period.depth_fault or self._stats.depth_fault:
            return NO_DEPTH + cause
        if period.loss_reason:
            return f"{_LOST}{period.loss_reason}; the pose is held"
        return self._odometry.fault or partners.conflict

    def _publish(self, level: bytes, summary: str, values: dict[str, object]) -> None:
        status = DiagnosticStatus(
            level=level,
            name=f"{self._node.get_fully_qualified_name().lstrip('/')}: tracking",
            message=summary,
            hardware_id=self._camera.topic,
            values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
        )
        message = DiagnosticArray(status=[status])
        message.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(message)


def _median_ms(seconds: list[float]) -> str:
    return f"{1e3 * statistics.median(seconds):.3f}" if seconds else "0"
