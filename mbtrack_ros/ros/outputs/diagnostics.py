"""The node's health, for /diagnostics and for the log."""

import statistics
import time
from dataclasses import dataclass, field

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from mbtrack_ros.config import NodeConfig
from mbtrack_ros.results import NO_DEPTH, Tracks
from mbtrack_ros.ros.events import plain_publisher
from mbtrack_ros.ros.inputs.camera import CameraInput
from mbtrack_ros.ros.inputs.pairs import Pairs
from mbtrack_ros.ros.inputs.silence import explain_silence
from mbtrack_ros.ros.log import Log


@dataclass
class _Period:
    """The images since the last report; times are in seconds."""

    start: float = field(default_factory=time.monotonic)
    latencies: list[float] = field(default_factory=list)
    updates: list[float] = field(default_factory=list)
    overheads: list[float] = field(default_factory=list)
    fault: str = ""
    is_lost: bool = False


class Statistics:
    """What has happened to the images. The tracking thread counts, and the executor reads."""

    def __init__(self) -> None:
        self.period = _Period()
        self.processed = self.skipped = self.resets = 0
        self.features = self.motions = 0
        self.with_depth = self.lost = 0
        self.depth_fault = ""

    def add(self, tracks: Tracks, update: float, overhead: float, latency: float) -> None:
        """Count an image, with the CPU time inside and outside the tracker, and the wall time."""
        self.resets += bool(tracks.reset_reason)
        self.features, self.motions = len(tracks), len(tracks.motions)
        self.processed += 1
        period, is_lost = self.period, bool(tracks.odometry and tracks.odometry.is_lost)
        if tracks.positions is not None or tracks.depth_fault:
            self.depth_fault = tracks.depth_fault
            self.with_depth += not tracks.depth_fault
        self.lost += is_lost
        period.is_lost |= is_lost
        period.updates.append(update)
        period.overheads.append(overhead)
        period.latencies.append(latency)

    def skip(self, reason: str) -> None:
        self.skipped += 1
        self.period.fault = reason


class Diagnostics:
    def __init__(
        self, node: Node, camera: CameraInput, pairs: Pairs | None, stats: Statistics, log: Log
    ) -> None:
        self._publisher = plain_publisher(node, DiagnosticArray, "/diagnostics", 10)
        self._node = node
        self._camera = camera
        self._pairs = pairs
        self._stats = stats
        self._log = log
        self._dropped = 0
        self._silence = ""

    def report_warming_up(self) -> None:
        self._publish(DiagnosticStatus.WARN, "loading or compiling the kernels", {})

    def report(self, config: NodeConfig, passed_over: int) -> None:
        """Publish the state of the period since the last report, and start the next."""
        stats, dropped = self._stats, passed_over + self._camera.images.lost
        period, stats.period = stats.period, _Period()
        level, summary = self._state(period, dropped - self._dropped, config)
        self._dropped = dropped
        values = {
            "rate_hz": f"{len(period.updates) / (stats.period.start - period.start):.1f}",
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
        self._publish(level, summary, values)

    def _state(self, period: _Period, dropped: int, config: NodeConfig) -> tuple[bytes, str]:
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
        if trouble := self._trouble_with_metres(period, config):
            self._log.warn_once(trouble)
            return DiagnosticStatus.WARN, trouble
        if dropped:
            self._log.warn_once("dropping images to keep up; /diagnostics counts them")
            return DiagnosticStatus.WARN, f"dropped {dropped} images"
        if not self._stats.processed:
            return DiagnosticStatus.OK, "waiting for the first image"
        if not self._stats.features:
            return DiagnosticStatus.WARN, "no features: the image is blank, dark or masked"
        return DiagnosticStatus.OK, "tracking"

    def _trouble_with_metres(self, period: _Period, config: NodeConfig) -> str:
        if not self._pairs:
            return ""
        partners, fault = self._pairs.partners, self._pairs.fault
        if fault and self._pairs.is_silent:
            explanation = explain_silence(self._node, partners, config)
            return f"{NO_DEPTH}nothing comes from {partners.topic}: {explanation}"
        if cause := fault or self._stats.depth_fault:
            return NO_DEPTH + cause
        if period.is_lost:
            return "odometry is lost, as too few still points have a depth; the pose stays"
        return partners.conflict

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
