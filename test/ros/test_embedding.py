"""`TrackerNode` in a program of the user's."""

import subprocess
import sys
import threading
import time
from contextlib import contextmanager

import numpy as np
import pytest
from commands import PACKAGES
from harness import points
from mbtrack_ros.msg import Tracks
from rclpy.executors import MultiThreadedExecutor, SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter import Parameter
from sensor_msgs.msg import Image

from mbtrack_ros import Tracker
from mbtrack_ros.io.views.drawing import Overlay
from mbtrack_ros.ros import TrackerNode
from mbtrack_ros.ros.context import ros_context
from mbtrack_ros.ros.tools.child import START_TIMEOUT_S, frame_message

pytestmark = pytest.mark.slow

EXECUTORS = [SingleThreadedExecutor, lambda context: MultiThreadedExecutor(4, context=context)]


@contextmanager
def spinning(make_executor, **features):
    """A tracker for each namespace in `features`, a client, and a way to wait while they spin."""
    with ros_context() as context:
        executor, client = make_executor(context=context), Node("client", context=context)
        trackers = [
            TrackerNode(
                namespace=namespace,
                context=context,
                parameter_overrides=[Parameter("max_features", value=count)],
            )
            for namespace, count in features.items()
        ]
        for node in (client, *trackers):
            executor.add_node(node)

        def wait_for(condition):
            deadline = time.monotonic() + START_TIMEOUT_S
            while not condition():
                assert time.monotonic() < deadline
                executor.spin_once(0.01)

        try:
            yield trackers, client, wait_for
        finally:
            executor.shutdown()
            for node in (client, *trackers):
                node.destroy_node()


@pytest.mark.parametrize("make_executor", EXECUTORS, ids=["single", "multi"])
def test_two_in_one_executor_each_give_their_own_tracks(frames, make_executor):
    clips = {"front": frames[:6], "rear": [frame[::-1] for frame in frames[:6]]}
    budgets = {"front": 50, "rear": 120}
    received = {name: [] for name in clips}
    with spinning(make_executor, **budgets) as (_, client, wait_for):
        cameras = {name: client.create_publisher(Image, f"/{name}/image", 10) for name in clips}
        for name in clips:
            client.create_subscription(Tracks, f"/{name}/tracks", received[name].append, 10)
        wait_for(lambda: all(camera.get_subscription_count() for camera in cameras.values()))
        for index in range(6):
            for name, camera in cameras.items():
                camera.publish(frame_message(clips[name][index], index))
            wait_for(lambda index=index: all(len(each) > index for each in received.values()))
    for name, clip in clips.items():
        tracker = Tracker(max_features=budgets[name])
        expected = [tracker.update(image) for image in clip][-1]
        np.testing.assert_array_equal(points(received[name][-1]), expected.points)
    assert not [t for t in threading.enumerate() if t.name.startswith("mbtrack_node")]


def test_tracks_neither_wait_for_a_picture_nor_suffer_its_fault(frames, monkeypatch, capfd):
    tracks, overlays, release, draw = [], [], threading.Event(), Overlay.draw

    def stall_and_fail_once(*arguments):
        monkeypatch.setattr(Overlay, "draw", draw)
        release.wait(2 * START_TIMEOUT_S)
        raise RuntimeError("out of ink")

    with spinning(SingleThreadedExecutor, front=50) as ((tracker,), client, wait_for):
        camera = client.create_publisher(Image, "/front/image", 10)
        client.create_subscription(Tracks, "/front/tracks", tracks.append, 10)
        client.create_subscription(Image, "/front/overlay", overlays.append, 10)
        outputs = [p for p in tracker.publishers if p.topic_name.endswith(("tracks", "overlay"))]
        wait_for(lambda: all(p.get_subscription_count() for p in (camera, *outputs)))
        monkeypatch.setattr(Overlay, "draw", stall_and_fail_once)
        try:
            for index in range(2):
                camera.publish(frame_message(frames[index], index))
                wait_for(lambda index=index: len(tracks) > index)
        finally:
            release.set()
        camera.publish(frame_message(frames[2], 2))
        wait_for(lambda: len(overlays) == 2 and len(tracks) == 3)
    assert [each.header for each in overlays] == [each.header for each in tracks[1:]]
    assert max(tracks[-1].ages) == 2 and "out of ink" in capfd.readouterr().err
    assert not [t for t in threading.enumerate() if t.name.startswith("mbtrack_node")]


@pytest.mark.parametrize("make_executor", EXECUTORS, ids=["single", "multi"])
def test_it_subscribes_anew_under_a_stream_of_images(frames, make_executor):
    received = []
    with spinning(make_executor, busy=30) as ((tracker,), client, wait_for):
        camera = client.create_publisher(Image, "/busy/image", 10)
        client.create_subscription(Tracks, "/busy/tracks", received.append, 10)
        message = frame_message(frames[0][:80, :80], 0)
        client.create_timer(0.002, lambda: camera.publish(message))
        for reliability in ["best_effort", "reliable"] * 20:
            received.clear()
            assert tracker.set_parameters([Parameter("reliability", value=reliability)])[
                0
            ].successful
            wait_for(lambda: len(received) > 2)
        assert tracker.set_parameters([Parameter("min_distance", value=12)])[0].successful
        assert tracker.get_parameter("min_distance").value == 12.0


def test_a_bad_parameter_raises_and_leaves_no_node():
    with ros_context() as context:
        with pytest.raises(ValueError, match="quality must be"):
            TrackerNode("bad", context=context, parameter_overrides=[Parameter("quality", value=9)])
        witness = Node("witness", context=context)
        assert "bad" not in witness.get_node_names()
        witness.destroy_node()


# In a process of its own. It ends without destroy_node, as many programs do.
PROGRAM = """
import gc, logging, os, signal, sys, warnings
import mbtrack_ros.kernels  # It only puts a colcon build's own Numba on the path.
import cv2, numba, numpy, rclpy, rclpy.executors

def state():
    signals = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)]
    blocked = signal.pthread_sigmask(signal.SIG_BLOCK, [])
    return [signals, blocked, dict(os.environ), list(sys.path), sys.stderr, gc.isenabled(),
            gc.get_freeze_count(), cv2.getNumThreads(), numba.config.CACHE_DIR, numpy.geterr(),
            list(logging.root.handlers), sys.getswitchinterval()]

cv2.setNumThreads(3)
rclpy.init()
before = state()
from mbtrack_ros.ros import TrackerNode
node = TrackerNode(namespace="alone")
while not node.count_subscribers("/alone/image"):
    rclpy.spin_once(node, timeout_sec=0.1)
assert state() == before, [(a, b) for a, b in zip(before, state()) if a != b]
rclpy.shutdown()
"""


def test_importing_and_making_one_changes_nothing_in_the_process():
    command = [sys.executable, "-c", PROGRAM]
    run = subprocess.run(
        command, cwd=PACKAGES, capture_output=True, text=True, timeout=START_TIMEOUT_S
    )
    assert run.returncode == 0 and "Traceback" not in run.stderr, run.stderr
