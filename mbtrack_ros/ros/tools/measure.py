"""What the node adds to the tracker, measured on a real one over DDS."""

import itertools
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

import cv2
import numpy as np
from rclpy.serialization import serialize_message
from sensor_msgs.msg import CameraInfo, Image, PointCloud
from std_msgs.msg import Header
from visualization_msgs.msg import MarkerArray

from mbtrack_ros.geometry.camera import Camera
from mbtrack_ros.ros.messages import camera_info_message
from mbtrack_ros.ros.outputs.vins import VinsFeatures
from mbtrack_ros.ros.outputs.visualisation import OverlayMessage
from mbtrack_ros.ros.tools.child import Client, frame_message, private_tracker
from mbtrack_ros.tracker import Tracker

Item = TypeVar("Item")

OPTIONAL_OUTPUTS = {
    "overlay": Image,
    "moving_mask": Image,
    "markers": MarkerArray,
    "point_cloud": PointCloud,
}
DRAWN_POINTS = 1000
DRAWN_FRAMES = 60
RATE_HZ = 30.0
TIMED_STARTS = 3  # The median is reported.
IDLE_S = 3.0


def measure_node(
    frames: Sequence[np.ndarray], large: Sequence[np.ndarray], *, seconds: float = 5.0
) -> dict[str, float]:
    """Play `frames` forth and back at 30 Hz for `seconds`, and time the node's start.

    Overhead is all the CPU time of the executor's thread, and that of the tracking thread outside
    `Tracker.update`: waiting, taking the message, decoding and publishing. Latency runs from
    `publish` to the callbacks of both results in a Python subscriber. Start-up runs from a new
    process to its first tracks. Drawing is timed in this process, on the `large` frames.
    """
    with private_tracker() as client:
        count, publisher = max(round(seconds * RATE_HZ), 2 * round(RATE_HZ)), client.connect()
        height, width = frames[0].shape
        info = camera_info_message(_camera(frames[0]), (width, height), Header())
        client.connect("camera_info", CameraInfo).publish(info)
        stream = enumerate(forth_and_back(frames))
        figures = _streaming(client, publisher, itertools.islice(stream, count))
        for topic, kind in OPTIONAL_OUTPUTS.items():
            client.node.create_subscription(kind, topic, lambda _: None, 2, raw=True)
        busy = _streaming(client, publisher, itertools.islice(stream, count))
        figures["busy_latency_ms"] = busy["latency_median_ms"]
        figures["idle_cpu_percent"] = _idle_cpu_fraction(client.child.process.pid) * 100
    pairs = [(_start_seconds(frames[0]), _bare_import_seconds()) for _ in range(TIMED_STARTS)]
    start, bare = map(statistics.median, zip(*pairs, strict=True))
    figures |= {"start_seconds": start, "bare_import_seconds": bare, "start_ratio": start / bare}
    return figures | _drawing(large)


def forth_and_back(frames: Sequence[Item]) -> Iterator[Item]:
    """`frames` for ever, without a cut."""
    return itertools.cycle([*frames, *frames[-2:0:-1]])


def _camera(image: np.ndarray) -> Camera:
    height, width = image.shape
    return Camera([0.8 * width, 0, width / 2, 0, 0.8 * width, height / 2, 0, 0, 1])


def _drawing(frames: Sequence[np.ndarray]) -> dict[str, float]:
    """The median times of `update`, and of making and serialising the overlay and the cloud."""
    tracker = Tracker(max_features=DRAWN_POINTS)
    overlay, features, times = OverlayMessage(), VinsFeatures(), []
    tracker.camera = _camera(frames[0])
    cv2.setNumThreads(1)
    for image in itertools.islice(forth_and_back(frames), DRAWN_FRAMES):
        start = time.perf_counter()
        tracks = tracker.update(image)
        middle = time.perf_counter()
        serialize_message(features.cloud(Header(), tracks, True, "vins_mono", None))
        serialize_message(overlay.draw(Header(), image, tracks, None))
        times.append((middle - start, time.perf_counter() - middle))
    update, drawing = (1e3 * np.median(times, axis=0)).tolist()
    return {"large_update_ms": update, "drawing_ms": drawing}


def _streaming(
    client: Client, publisher: Any, frames: Iterable[tuple[int, np.ndarray]]
) -> dict[str, float]:
    latencies, executor_times, reports = [], [], {}
    for index, pixels in frames:
        message = frame_message(pixels, index, RATE_HZ)
        executor_times.append(_main_thread_seconds(client.child.process.pid))
        sent = time.perf_counter()
        client.track(publisher, message)
        latencies.append(time.perf_counter() - sent)
        if (report := client.diagnostics).get("overhead_cpu_ms"):
            reports[report["processed"]] = report
        time.sleep(max(sent + 1 / RATE_HZ - time.perf_counter(), 0))
    update, overhead = (
        statistics.median(report[key] for report in reports.values())
        for key in ("update_cpu_ms", "overhead_cpu_ms")
    )
    overhead += 1e3 * float(np.median(np.diff(executor_times)))
    # The first image completes the connection.
    median, slowest = (np.percentile(latencies[1:], [50, 99]) * 1e3).tolist()
    return {
        "update_ms": update,
        "overhead_ms": overhead,
        "overhead_ratio": overhead / update,
        "latency_median_ms": median,
        "latency_p99_ms": slowest,
    }


def _main_thread_seconds(pid: int) -> float:
    return int(Path(f"/proc/{pid}/task/{pid}/schedstat").read_text().split()[0]) * 1e-9


def cpu_seconds(pid: int) -> float:
    """Return the CPU time that a process has used, in all its threads."""
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def _idle_cpu_fraction(pid: int) -> float:
    before = cpu_seconds(pid)
    time.sleep(IDLE_S)
    return (cpu_seconds(pid) - before) / IDLE_S


def _start_seconds(pixels: np.ndarray) -> float:
    with private_tracker() as client:
        client.track(client.connect(), frame_message(pixels, 0))
        return time.perf_counter() - client.child.started


def _bare_import_seconds() -> float:
    start = time.perf_counter()
    # The package's first module only puts a colcon build's own Numba on the path.
    program = "import mbtrack_ros.kernels, rclpy, cv2, numba"
    subprocess.run([sys.executable, "-c", program], check=True)
    return time.perf_counter() - start
