"""The moving bodies: in the optical frame, in the odometry's frame, and as vision_msgs."""

from typing import Any

import numpy as np
from std_msgs.msg import Header

from mbtrack_ros.geometry.rigid import transform
from mbtrack_ros.io.message_fields import bodies_in_world
from mbtrack_ros.msg import Bodies
from mbtrack_ros.results import UNKNOWN_VARIANCE, Body, Tracks
from mbtrack_ros.ros.handle import NodeHandle
from mbtrack_ros.ros.messages import bodies_message, pose_message, vector_message
from mbtrack_ros.ros.outputs.odometry import OdometryOutput

try:
    from vision_msgs import msg as vision_msgs
except ImportError:
    vision_msgs = None

CLASS_ID = "moving"  # Bodies are found by their motion alone, and have no other class.


class BodyOutputs:
    def __init__(self, handle: NodeHandle, odometry: OdometryOutput) -> None:
        self._odometry = odometry
        self._bodies = handle.publisher(Bodies, "bodies")
        self._world_bodies = handle.publisher(Bodies, "world_bodies")
        self._detections: Any = None
        if vision_msgs:
            self._detections = handle.publisher(vision_msgs.Detection3DArray, "detections")

    def publish(self, header: Header, tracks: Tracks) -> None:
        self._bodies.publish(bodies_message(header, tracks.bodies))
        origin = self._odometry.origin
        wants_detections = self._detections and self._detections.has_subscribers()
        if origin is not None and (wants_detections or self._world_bodies.has_subscribers()):
            header, bodies = self._odometry.in_odom(header), bodies_in_world(tracks, origin)
            self._world_bodies.publish(bodies_message(header, bodies))
            if wants_detections:
                detections = [_detection(header, body) for body in bodies]
                array = vision_msgs.Detection3DArray(header=header, detections=detections)
                self._detections.publish(array)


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
