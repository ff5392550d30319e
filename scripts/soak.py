#!/usr/bin/env python3
"""Send a long stream through a real tracker_node, and fail if its memory grows.

The stream has moving bodies, cuts, jumps in time and bad images.
"""

import argparse
import re
import sys
from pathlib import Path

from sensor_msgs.msg import CameraInfo, Image, PointCloud2
from visualization_msgs.msg import MarkerArray

from mbtrack_ros.bench.metric.sequences import rendered_frame
from mbtrack_ros.bench.scenes import make_scene
from mbtrack_ros.io.recorded import RecordedImage
from mbtrack_ros.ros.tools.child import Client, frame_message, private_tracker
from mbtrack_ros.ros.tools.measure import OPTIONAL_OUTPUTS, forth_and_back
from mbtrack_ros.ros.tools.recording import frame_shot

ALLOWED_GROWTH_MB = 5.0
SAMPLES = 20
METRIC_OUTPUTS = {"points": PointCloud2, "world_markers": MarkerArray, "still_depth": Image}
FRAMES_PER_JUMP, FRAMES_PER_FAULT, FRAMES_PER_CUT = 4000, 500, 700


def resident_mb(pid: int) -> float:
    return int(re.findall(r"VmRSS:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[0]) / 1024


def soak(client: Client, frames: list[RecordedImage], count: int, has_depth: bool) -> list[float]:
    """The node's memory at even steps through `count` images."""
    publisher = client.connect()
    depths = client.connect("depth/image") if has_depth else None
    client.connect("camera_info", CameraInfo).publish(frame_shot(frames[0]).info)
    memory = []
    for index, frame in zip(range(count), forth_and_back(frames), strict=False):
        if index % FRAMES_PER_FAULT == 1:
            publisher.publish(Image(width=8, height=8, encoding=f"unknown{index}"))
        way, number = -1 if index // FRAMES_PER_CUT % 2 else 1, index % FRAMES_PER_JUMP
        if depths and frame.depth is not None:
            depths.publish(frame_message(frame.depth[::way], number))
        tracks = client.track(publisher, frame_message(frame.image[::way], number))
        client.tracks.clear()
        client.motions.clear()
        if (index + 1) % (count // SAMPLES) == 0:
            memory.append(resident_mb(client.child.process.pid))
            newest = max(tracks.ids, default=0)
            print(f"frame {index + 1}: {memory[-1]:.1f} MB, newest id {newest}", flush=True)
    return memory


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=50_000)
    parser.add_argument("--size", type=int, nargs=2, default=(640, 480), metavar=("W", "H"))
    parser.add_argument("--draw", action="store_true", help="subscribe to masks and pictures too")
    parser.add_argument("--depth", action="store_true", help="send depth images too")
    args = parser.parse_args()
    if args.frames < SAMPLES:
        parser.error(f"--frames must be at least {SAMPLES}")
    scene = make_scene("demo", size=tuple(args.size))
    frames = [rendered_frame(scene, index, is_stereo=False) for index in range(len(scene))]
    source = "image" if args.depth else "none"
    with private_tracker("-p", "every_frame:=true", "-p", f"depth_source:={source}") as client:
        for topic, kind in (OPTIONAL_OUTPUTS | METRIC_OUTPUTS if args.draw else {}).items():
            client.node.create_subscription(kind, topic, lambda _: None, 2, raw=True)
        memory = soak(client, frames, args.frames, args.depth)
    # By the end of the first fifth, queues and buffers have their working size.
    growth = max(memory[SAMPLES // 5 :]) - memory[SAMPLES // 5 - 1]
    print(f"Memory grew by {growth:.1f} MB after the first fifth; {ALLOWED_GROWTH_MB} are allowed.")
    return int(growth > ALLOWED_GROWTH_MB)


if __name__ == "__main__":
    sys.exit(main())
