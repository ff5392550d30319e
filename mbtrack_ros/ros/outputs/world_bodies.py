"""The bodies in the odometry's frame, as our own message and as vision_msgs' detections."""

from typing import Any

import numpy as np
from std_msgs.msg import Header

from mbtrack_ros.geometry.rigid import transform
from mbtrack_ros.io.message_fields import bodies_in_world
from mbtrack_ros.msg import Bodies
from mbtrack_ros.results import UNKNOWN_VARIANCE, Body, Tracks
from mbtrack_ros.ros.events import RESULTS_KEPT
from mbtrack_ros.ros.messages import bodies_message, pose_message, vector_message
from mbtrack_ros.ros.outputs.topics import Topics

try:
    from vision_msgs import msg as vision_msgs
except ImportError:
    vision_msgs = None

CLASS_ID = "moving"  # Bodies are found by their motion alone, and have no other class.


class WorldBodies:
    def __init__(self, topics: Topics) -> None:
        self._bodies = topics.publisher(Bodies, "world_bodies", RESULTS_KEPT)
        self._detections = vision_msgs and topics.publisher(
            vision_msgs.Detection3DArray, "detections", RESULTS_KEPT
        )

    def publish(self, header: Header, tracks: Tracks, origin: np.ndarray) -> None:
        """`origin` is the 4×4 from the first optical frame to the header's."""
        wants_detections = self._detections and self._detections.get_subscription_count()
        if wants_detections or self._bodies.get_subscription_count():
            bodies = bodies_in_world(tracks, origin)
            self._bodies.publish(bodies_message(header, bodies))
            if wants_detections:
                detections = [_detection(header, body) for body in bodies]
                self._detections.publish(
                    vision_msgs.Detection3DArray(header=header, detections=detections)
                )


def _detection(header: Header, body: Body) -> Any:
    pose = pose_message(transform(np.eye(3), body.centre))
    covariance = UNKNOWN_VARIANCE * np.eye(6)  # A body has no orientation.
    covariance[:3, :3] = body.centre_covariance
    # rviz's plugin reads the first result even if there is none.
    result = vision_msgs.ObjectHypothesisWithPose()
    result.hypothesis.class_id, result.hypothesis.score = CLASS_ID, 1.0
    result.pose.pose, result.pose.covariance = pose, covariance.ravel()
    box = vision_msgs.BoundingBox3D(center=pose, size=vector_message(body.extent))
    return vision_msgs.Detection3D(header=header, results=[result], bbox=box, id=str(body.label))
