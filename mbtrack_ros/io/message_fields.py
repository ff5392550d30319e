"""A frame's results as the fields of our messages, for the node and for the bag writer alike."""

from dataclasses import replace
from typing import Any, NamedTuple

import cv2
import numpy as np

from mbtrack_ros.geometry.rigid import (
    OPTICAL_TO_BODY,
    adjoint,
    inverse,
    levered,
    moved,
    transform,
    twist_rotation,
)
from mbtrack_ros.results import UNKNOWN_VARIANCE, Body, Motion, Odometry, Tracks

_MODELS = {"none": 0, "affine": 1, "homography": 2, "epipolar": 3}  # The constants of Motion.msg.
_NO_POINTS = np.empty((0, 2), np.float32)


def tracks_fields(tracks: Tracks, width: int, height: int) -> dict[str, Any]:
    """Return all fields of Tracks.msg but the header. Arrays have their dtype, and may be views."""
    normalised, velocities = tracks.normalised, tracks.normalised_velocities
    if normalised is None or velocities is None:
        normalised = velocities = _NO_POINTS
    return {
        "width": width,
        "height": height,
        "interval": float(tracks.interval),
        "reset": bool(tracks.reset_reason),
        "ids": tracks.ids,
        "x": tracks.points[:, 0],
        "y": tracks.points[:, 1],
        "dx": tracks.displacements[:, 0],
        "dy": tracks.displacements[:, 1],
        "vx": tracks.velocities[:, 0],
        "vy": tracks.velocities[:, 1],
        "ages": tracks.ages,
        "covariance_xx": tracks.covariances[:, 0, 0],
        "covariance_xy": tracks.covariances[:, 0, 1],
        "covariance_yy": tracks.covariances[:, 1, 1],
        "labels": tracks.labels,
        "confidences": tracks.confidences,
        "normalised_x": normalised[:, 0],
        "normalised_y": normalised[:, 1],
        "normalised_vx": velocities[:, 0],
        "normalised_vy": velocities[:, 1],
    }


def motion_fields(motion: Motion) -> dict[str, Any]:
    """Return every field of Motion.msg."""
    x_min, y_min, x_max, y_max = motion.box
    return {
        "label": int(motion.label),
        "count": motion.count,
        "x_min": x_min,
        "y_min": y_min,
        "x_max": x_max,
        "y_max": y_max,
        "vx": motion.velocity[0],
        "vy": motion.velocity[1],
        "model": _MODELS[motion.model],
        "matrix": np.asarray(motion.matrix, np.float64).ravel(),
        "residual": float(motion.residual),
        "age": int(motion.age),
    }


def body_fields(body: Body) -> dict[str, Any]:
    """Return every field of Body.msg."""
    fields = {name: value for name, value in vars(body).items() if name != "points"}
    return {k: v.ravel() if isinstance(v, np.ndarray) else int(v) for k, v in fields.items()}


def bodies_in_world(tracks: Tracks, origin: np.ndarray) -> list[Body]:
    """Return the visible and the occluded bodies in a world frame, in order of label.

    `origin` is the 4×4 transform from the first optical frame to the world frame. The bodies'
    points are not transformed.
    """
    assert tracks.odometry is not None
    pose, bodies = origin @ tracks.odometry.pose, []
    rotation, unknown = pose[:3, :3], UNKNOWN_VARIANCE * np.eye(3)

    def rotated(covariance: np.ndarray) -> np.ndarray:
        is_unknown = covariance[0, 0] == UNKNOWN_VARIANCE
        return unknown if is_unknown else rotation @ covariance @ rotation.T

    for body in sorted(tracks.bodies + tracks.hidden_bodies, key=lambda body: body.label):
        centre_covariance = unknown if tracks.odometry.is_lost else rotated(body.centre_covariance)
        in_world = replace(
            body,
            centre=moved(pose, body.centre),
            # This bounds the inscribed ellipsoid, which unlike the box does not grow when rotated.
            extent=np.sqrt(rotation**2 @ body.extent**2),
            velocity=rotation @ body.velocity,
            centre_covariance=centre_covariance,
            velocity_covariance=rotated(body.velocity_covariance),
        )
        bodies.append(in_world)
    return bodies


class OutputFrames(NamedTuple):
    """The transforms that express the camera's odometry in ROS's frames (REP 103 and 105).

    Attributes:
        origin: the 4×4 transform from the first optical frame to odom.
        child: the 4×4 transform from the odometry's child frame to the current optical frame.
        joint_twist: (6,) what the joints between those two add to the child's twist, in m/s and
            rad/s.
    """

    origin: np.ndarray
    child: np.ndarray
    joint_twist: np.ndarray = np.zeros(6)

    @classmethod
    def of(cls, optical_to_base: np.ndarray | None) -> "OutputFrames":
        """Put odom at the base's first pose, or without a base at the camera's, with z up."""
        if optical_to_base is None:
            return cls(OPTICAL_TO_BODY, np.eye(4))
        return cls(optical_to_base, inverse(optical_to_base))

    def levelled(self, pose: np.ndarray) -> "OutputFrames":
        """Move the origin so that the child has no height, roll or pitch at the camera's `pose`."""
        child = self.origin @ pose @ self.child
        yaw = np.arctan2(child[1, 0], child[0, 0])
        level = transform(cv2.Rodrigues(np.array([0, 0, yaw]))[0], (*child[:2, 3], 0))
        return self._replace(origin=level @ inverse(pose @ self.child))

    def transformed(self, result: Odometry) -> Odometry:
        """Return `result` with the child's pose in odom, and its twist in the child frame."""
        camera = self.origin @ result.pose
        pose, into_child = camera @ self.child, adjoint(inverse(self.child))
        into_odom = levered(pose[:3, 3] - camera[:3, 3]) @ twist_rotation(self.origin)
        is_known = result.twist_covariance.diagonal() != UNKNOWN_VARIANCE
        return replace(
            result,
            pose=pose,
            pose_covariance=_propagated(into_odom, result.pose_covariance),
            twist=into_child @ result.twist + self.joint_twist * is_known,
            twist_covariance=_propagated(into_child, result.twist_covariance),
        )


def _propagated(jacobian: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Return J·Σ·Jᵀ, but keep UNKNOWN_VARIANCE. With a gyro, only the linear part may have it."""
    first_known = 3 * int(np.count_nonzero(covariance.diagonal()[::3] == UNKNOWN_VARIANCE))
    known, out = np.s_[first_known:, first_known:], covariance.copy()
    propagated = jacobian[known] @ covariance[known] @ jacobian[known].T
    out[known] = (propagated + propagated.T) / 2
    return out
