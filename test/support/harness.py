"""A real node in a child process, and helpers that query it."""

import subprocess
import time

import numpy as np
from commands import start_mbtrack
from rcl_interfaces.srv import SetParametersAtomically
from rclpy.parameter import Parameter
from sensor_msgs.msg import CameraInfo
from std_srvs.srv import Trigger

from mbtrack_ros import Tracker
from mbtrack_ros.io.message_fields import motion_fields, tracks_fields
from mbtrack_ros.ros.parameters import OPTIONS
from mbtrack_ros.ros.tools.child import frame_message, private_tracker

__all__ = ["private_tracker"]


def mbtrack(*words):
    return start_mbtrack(*words, stdout=subprocess.PIPE)


def play(client, *words):
    """Run the player to its end, while the node may static be starting."""
    with mbtrack("play", *words) as player:
        try:
            client.wait_for(lambda: player.poll() is not None, "the end of the recording", 600)
        finally:
            player.kill()
    assert player.returncode == 0


class Rig:
    def __init__(self, client):
        self.client = client
        self.images = client.connect()
        self._services = {}
        self._changed = set()
        self._index = 0
        self._log_start = 0

    def begin(self):
        self.reset()
        self.client.tracks.clear()
        self.client.motions.clear()
        self._log_start = len(self.client.child.log)

    def end(self):
        if self._changed:
            self.set(**{name: OPTIONS[name].default for name in self._changed})
            self._changed.clear()

    @property
    def log(self):
        return self.client.child.log[self._log_start :]

    def wait_for_log(self, text):
        self.client.wait_for(lambda: text in self.log, f"{text!r} in the log")

    def stamped(self, pixels):
        """The next image of a 30 Hz camera."""
        self._index += 1
        return frame_message(pixels, self._index)

    def track(self, pixels):
        return self.client.track(self.images, self.stamped(pixels))

    def subscribe(self, kind, topic):
        """The list that `topic`'s messages will be added to, and the subscription."""
        received = []
        subscription = self.client.node.create_subscription(kind, topic, received.append, 100)
        self.client.wait_for(lambda: self.client.has_publisher(subscription), topic)
        # Nothing tells a subscriber when the publisher has matched it in turn.
        time.sleep(0.5)
        return received, subscription

    def call(self, kind, name, **fields):
        if name not in self._services:
            self._services[name] = self.client.node.create_client(kind, f"tracker_node/{name}")
        service = self._services[name]
        self.client.wait_for(service.service_is_ready, name)
        future = service.call_async(kind.Request(**fields))
        self.client.wait_for(future.done, f"an answer from {name}")
        return future.result()

    def reset(self):
        return self.call(Trigger, "reset")

    def set(self, **values):
        """The node's reason for refusing `values`, or "" if it took them."""
        parameters = [Parameter(name, value=v).to_parameter_msg() for name, v in values.items()]
        result = self.call(
            SetParametersAtomically, "set_parameters_atomically", parameters=parameters
        ).result
        assert result.successful != bool(result.reason)
        if result.successful:
            self._changed |= values.keys()
        return result.reason


def calibrate(rig, capture):
    for topic, info in (
        ("camera_info", capture.info),
        ("right/camera_info", capture.secondary.info),
    ):
        if info:
            publisher = rig.client.connect(topic, CameraInfo)
            publisher.publish(info)
            publisher.wait_for_all_acked()


def points(message):
    return np.column_stack([message.x, message.y])


def tracked(images):
    """The points that the Python interface gives for the last of `images`."""
    tracker = Tracker()
    return [tracker.update(image) for image in images][-1].points


def assert_messages_hold(result, size, tracks, motions):
    """Every field of the two messages equals `result`'s."""
    for name, value in tracks_fields(result, *size).items():
        np.testing.assert_array_equal(getattr(tracks, name), value, name)
    for message, motion in zip(motions.motions, result.motions, strict=True):
        for name, value in motion_fields(motion).items():
            np.testing.assert_allclose(getattr(message, name), value, 1e-6, err_msg=name)
    assert motions.header == tracks.header
