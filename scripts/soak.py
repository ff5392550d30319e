#!/usr/bin/env python3
"""Send a long stream through a real tracker_node, and fail if its memory or its time grows.

A robot drives down an endless corridor among people, with cuts, jumps in time and bad images.
"""

import argparse
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from mbtrack_ros.msg import Bodies
from nav_msgs.msg import Odometry
from sensor_msgs.msg import CameraInfo, Image, Imu, PointCloud2
from std_msgs.msg import Header
from visualization_msgs.msg import MarkerArray

from mbtrack_ros.ros.messages import time_message, vector_message
from mbtrack_ros.ros.tools.child import Client, frame_message, private_tracker
from mbtrack_ros.ros.tools.measure import OPTIONAL_OUTPUTS, cpu_seconds
from mbtrack_ros.ros.tools.recording import frame_capture
from mbtrack_ros.sim.scene import Scene
from mbtrack_ros.sim.scenes import make_scene
from mbtrack_ros.sim.sensors import INDOORS, gyro_samples, rendered_frame

ALLOWED_GROWTH_MB = 5.0
ALLOWED_SLOWING = 1.2  # The last fifth's time over the first one's.
SAMPLES = 20
METRIC_OUTPUTS = dict.fromkeys(("points", "moving_points", "clearing_points"), PointCloud2) | {
    "world_markers": MarkerArray,
    "still_depth": Image,
}
FRAMES_PER_FAULT = 500
FRAMES_PER_CUT = 4500  # The keyframes reach their limit between two cuts.
FRAMES_PER_JUMP = 9000


class Sample(NamedTuple):
    resident_mb: float
    cpu_ms: float  # a frame, since the last sample


def resident_mb(pid: int) -> float:
    return int(re.findall(r"VmRSS:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[0]) / 1024


def gyro_messages(samples: np.ndarray, number: int, lap: int) -> Iterator[Imu]:
    """Yield the messages that follow image `number`. The `samples` repeat every `lap` frames."""
    frames = (samples[:, 0] - 1) * INDOORS.rate
    for row in samples[np.floor(frames) == number % lap]:
        seconds = row[0] + (number - number % lap) / INDOORS.rate
        header = Header(stamp=time_message(round(seconds * 1e9)), frame_id="imu")
        yield Imu(header=header, angular_velocity=vector_message(row[1:]))


def soak(client: Client, scene: Scene, count: int, has_depth: bool) -> Iterator[Sample]:
    """The node's state at even steps through `count` images."""
    frames = [rendered_frame(scene, index, False, INDOORS) for index in range(len(scene))]
    gyro = gyro_samples(scene, INDOORS.rate, np.eye(3), np.zeros(3), 0.0)
    images, rates, pid = client.connect(), client.connect("imu", Imu, 100), client.child.process.pid
    depths = client.connect("depth/image") if has_depth else None
    client.connect("camera_info", CameraInfo).publish(frame_capture(frames[0]).info)
    seen = {"metres": 0.0, "bodies": 0}
    client.node.create_subscription(
        Odometry, "odom", lambda m: seen.update(metres=m.pose.pose.position.x), 2
    )
    client.node.create_subscription(
        Bodies, "bodies", lambda m: [seen.update(bodies=b.label) for b in m.bodies], 2
    )
    used, step = cpu_seconds(pid), count // SAMPLES
    for index in range(count):
        if index % FRAMES_PER_FAULT == 1:
            images.publish(Image(width=8, height=8, encoding=f"unknown{index}"))
        number = index % FRAMES_PER_JUMP
        frame, row_step = frames[number % len(frames)], -1 if index % FRAMES_PER_CUT < 5 else 1
        for message in gyro_messages(gyro, number, len(frames)):
            rates.publish(message)
        if depths and frame.depth is not None:
            depths.publish(frame_message(frame.depth[::row_step], number))
        client.track(images, frame_message(frame.image[::row_step], number))
        client.tracks.clear()
        client.motions.clear()
        if (index + 1) % step == 0:
            before, used = used, cpu_seconds(pid)
            sample = Sample(resident_mb(pid), 1e3 * (used - before) / step)
            text = "frame {}: {:.1f} MB, {:.1f} ms".format(index + 1, *sample)
            if has_depth:
                text += ", {metres:.0f} m, body {bodies}".format(**seen)
            print(text, flush=True)
            yield sample


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=50_000)
    parser.add_argument("--size", type=int, nargs=2, default=(640, 480), metavar=("W", "H"))
    parser.add_argument("--draw", action="store_true", help="subscribe to every output")
    parser.add_argument("--depth", action="store_true", help="send depth images too")
    args = parser.parse_args()
    if args.frames < SAMPLES:
        parser.error(f"--frames must be at least {SAMPLES}")
    source = "image" if args.depth else "none"
    options = "every_frame:=true", "use_imu:=true", f"depth_source:={source}"
    with private_tracker(*(word for option in options for word in ("-p", option))) as client:
        for topic, kind in (OPTIONAL_OUTPUTS | METRIC_OUTPUTS if args.draw else {}).items():
            client.node.create_subscription(kind, topic, lambda _: None, 2, raw=True)
        scene = make_scene("corridor", size=tuple(args.size))
        memory, times = np.transpose(list(soak(client, scene, args.frames, args.depth)))
        print(*dict.fromkeys(re.findall("found the gyro.*", client.child.log)), sep="\n")
    # By the end of the first fifth, queues and buffers have their working size.
    fifth = SAMPLES // 5
    growth = memory[fifth:].max() - memory[:fifth].max()
    slowing = np.median(times[-fifth:]) / np.median(times[:fifth])
    print(f"Memory grew by {growth:.1f} MB after the first fifth; {ALLOWED_GROWTH_MB} are allowed.")
    print(f"The last fifth took {slowing:.2f} of the first one's time; {ALLOWED_SLOWING} may be.")
    return int(growth > ALLOWED_GROWTH_MB or slowing > ALLOWED_SLOWING)


if __name__ == "__main__":
    sys.exit(main())
