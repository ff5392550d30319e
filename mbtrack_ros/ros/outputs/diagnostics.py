"""The node's health, for /diagnostics and for the log."""

import statistics
import time
from dataclasses import dataclass, field

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from mbtrack_ros.config import NodeConfig
from mbtrack_ros.results import NO_DEPTH, Tracks, tracks_with_depth
from mbtrack_ros.ros.handle import SHORT_QUEUE_DEPTH, NodeHandle
from mbtrack_ros.ros.inputs.frames import Inputs
from mbtrack_ros.ros.outputs.odometry import OdometryOutput

ODOMETRY_LOST = "odometry is lost, because "
TIMING_KEYS = ("latency_ms", "update_cpu_ms", "overhead_cpu_ms")
COUNT_KEYS = ("processed", "dropped", "skipped", "resets", "features", "motions")
DEPTH_KEYS = ("with_depth", "odometry_lost", "inliers", "depth_share")


@dataclass
class _Period:
    """The images since the last report, and the latest fault of each kind among them."""

    start: float = field(default_factory=time.monotonic)
    timings: list[tuple[float, float, float]] = field(default_factory=list)
    skip_reason: str = ""
    image_fault: str = ""
    depth_fault: str = ""
    loss_reason: str = ""
    has_unexplained_loss: bool = False  # No logged fault accounts for the lost odometry.


class Diagnostics:
    """The tracking thread calls `add` and `add_skipped`, and the executor reports."""

    def __init__(self, handle: NodeHandle, inputs: Inputs, odometry: OdometryOutput | None) -> None:
        self._handle, self._log, self._odometry = handle, handle.log, odometry
        self._camera, self._synchroniser = inputs.camera, inputs.synchroniser
        self._output = handle.shared_publisher(DiagnosticArray, "/diagnostics", SHORT_QUEUE_DEPTH)
        self._period = _Period()
        self._values: dict[str, float] = dict.fromkeys(COUNT_KEYS + DEPTH_KEYS, 0)
        self._image_fault = self._depth_fault = self._warning = self._cause_of_silence = ""
        self._is_loss_explained = False
        self._dropped_at_last_report = 0
        self._level = DiagnosticStatus.OK

    def add(self, tracks: Tracks, warning: str, timing: tuple[float, float, float]) -> None:
        """Count an image, with the tracker's `warning` and the seconds for the TIMING_KEYS."""
        values, period, odometry = self._values, self._period, tracks.odometry
        had_fault = self._image_fault or self._depth_fault
        with_depth = int(np.count_nonzero(tracks_with_depth(tracks)))
        values["features"], values["motions"] = len(tracks), len(tracks.motions)
        values["inliers"] = odometry.inliers if odometry else 0
        values["depth_share"] = with_depth / max(len(tracks), 1)
        values["with_depth"] += with_depth > 0
        values["resets"] += bool(tracks.reset_reason)
        self._warning, self._image_fault = warning, tracks.image_fault
        if tracks.positions is not None or tracks.depth_fault:
            self._depth_fault = tracks.depth_fault
        if odometry and odometry.is_lost:
            values["odometry_lost"] += 1
            # The odometry recovers only some frames after a fault has passed.
            self._is_loss_explained |= bool(tracks.image_fault or tracks.depth_fault)
            period.has_unexplained_loss |= not self._is_loss_explained
            period.loss_reason = odometry.loss_reason
        else:
            self._is_loss_explained = False
        period.image_fault = tracks.image_fault or period.image_fault
        period.depth_fault = tracks.depth_fault or period.depth_fault
        period.timings.append(timing)
        values["processed"] += 1
        if not had_fault and (self._image_fault or self._depth_fault):
            self._handle.alert.trigger()

    def add_skipped(self, reason: str) -> None:
        self._values["skipped"] += 1
        self._period.skip_reason = reason

    def report_warming_up(self) -> None:
        self._publish(DiagnosticStatus.WARN, "loading or compiling the kernels", {})

    def report(self, config: NodeConfig, dropped_from_queue: int) -> None:
        """Publish the state of the period since the last report, and start the next."""
        period, self._period = self._period, _Period()
        self._report(period, config, dropped_from_queue)
        self._dropped_at_last_report = int(self._values["dropped"])

    def alert(self, config: NodeConfig, dropped_from_queue: int) -> None:
        """Publish the period so far, if the last report's level was OK."""
        if self._level == DiagnosticStatus.OK:
            self._report(self._period, config, dropped_from_queue)

    def _report(self, period: _Period, config: NodeConfig, dropped_from_queue: int) -> None:
        self._values["dropped"] = dropped_from_queue + self._camera.images.lost
        self._level, summary = self._status(period, config)
        values = {"rate_hz": f"{len(period.timings) / (time.monotonic() - period.start):.1f}"}
        for column, key in enumerate(TIMING_KEYS):
            seconds = [timing[column] for timing in period.timings]
            values[key] = f"{1e3 * statistics.median(seconds):.3f}" if seconds else "0"
        for key in COUNT_KEYS + DEPTH_KEYS if self._synchroniser else COUNT_KEYS:
            values[key] = format(self._values[key], ".2f" if key == "depth_share" else "d")
        self._publish(self._level, summary, values)

    def _status(self, period: _Period, config: NodeConfig) -> tuple[bytes, str]:
        """Return the level and the summary of the most serious fault, and log it if it is new."""
        tf_conflict = self._odometry.broadcaster.conflict if self._odometry else ""
        if conflict := self._handle.topic_conflict() or tf_conflict:
            self._log.error_once(conflict)
            return DiagnosticStatus.ERROR, conflict
        silence_s = time.monotonic() - self._camera.last_arrival
        if silence_s > config.image_timeout:
            cause = self._camera.explain_silence(config)
            summary = f"no image on {self._camera.topic} for {silence_s:.0f} s: {cause}"
            if cause != self._cause_of_silence:
                self._log.warn(summary)
            self._cause_of_silence = cause
            return DiagnosticStatus.WARN, summary
        self._cause_of_silence = ""
        if self._camera.conflict:
            return DiagnosticStatus.WARN, self._camera.conflict
        if period.skip_reason:
            level = DiagnosticStatus.WARN if period.timings else DiagnosticStatus.ERROR
            return level, f"skipping images: {period.skip_reason}"
        image_fault = period.image_fault or self._image_fault
        if fault := image_fault or self._metric_fault(period, config) or self._warning:
            if not fault.startswith(ODOMETRY_LOST) or period.has_unexplained_loss:
                self._log.warn_once(fault)
            return DiagnosticStatus.WARN, fault
        if dropped := self._values["dropped"] - self._dropped_at_last_report:
            self._log.warn_once("dropping images to keep up; /diagnostics counts them")
            return DiagnosticStatus.WARN, f"dropped {dropped} images"
        if not self._values["processed"]:
            return DiagnosticStatus.OK, "waiting for the first image"
        return DiagnosticStatus.OK, "tracking"

    def _metric_fault(self, period: _Period, config: NodeConfig) -> str:
        if not (self._synchroniser and self._odometry):
            return ""
        camera = self._synchroniser.secondary
        if self._synchroniser.is_silent:
            return f"{NO_DEPTH}nothing comes from {camera.topic}: {camera.explain_silence(config)}"
        if cause := self._synchroniser.pairing.fault() or period.depth_fault or self._depth_fault:
            return NO_DEPTH + cause
        if period.loss_reason:
            return f"{ODOMETRY_LOST}{period.loss_reason}; the pose is held"
        return self._odometry.fault or camera.conflict

    def _publish(self, level: bytes, summary: str, values: dict[str, str]) -> None:
        node = self._handle.node
        status = DiagnosticStatus(
            level=level,
            name=f"{node.get_fully_qualified_name().lstrip('/')}: tracking",
            message=summary,
            hardware_id=self._camera.topic,
            values=[KeyValue(key=key, value=value) for key, value in values.items()],
        )
        message = DiagnosticArray(status=[status])
        message.header.stamp = node.get_clock().now().to_msg()
        self._output.publish(message)
