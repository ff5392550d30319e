"""A frame's results as the fields of our messages, for the node and for the bag writer alike."""

from dataclasses import replace
from typing import Any, NamedTuple

import cv2
import numpy as np

from mbtrack_ros.geometry.rigid import (
    OPTICAL_TO_BODY,
    adjoint,
    both_turned,
    inverse,
    levered,
    moved,
    transform,
)
from mbtrack_ros.results import UNKNOWN_VARIANCE, Body, Motion, Odometry, Tracks

# The constants of Motion.msg.
_MODELS = {"none": 0, "affine": 1, "homography": 2, "epipolar": 3}
_NO_POINTS = np.empty((0, 2), np.float32)


def tracks_fields(tracks: Tracks, width: int, height: int) -> dict[str, Any]:
    """Every field of Tracks.msg but the header. Arrays have the field's dtype, and may be views."""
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
    """Every field of Motion.msg."""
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
    """Every field of Body.msg."""
    fields = {name: value for name, value in vars(body).items() if name != "points"}
    return {k: v.ravel() if isinstance(v, np.ndarray) else int(v) for k, v in fields.items()}


def bodies_in_world(tracks: Tracks, origin: np.ndarray) -> list[Body]:
    """The visible and the hidden bodies, in order of label, in a frame that stands still.

    `origin` is the 4×4 from the first optical frame to that one. Their points stay as they are.
    """
    assert tracks.odometry is not None
    pose, bodies = origin @ tracks.odometry.pose, []
    rotation, unknown = pose[:3, :3], UNKNOWN_VARIANCE * np.eye(3)

    def rotated(covariance: np.ndarray) -> np.ndarray:
        is_unknown = covariance[0, 0] == UNKNOWN_VARIANCE
        return unknown if is_unknown else rotation @ covariance @ rotation.T

    for body in sorted(tracks.bodies + tracks.hidden_bodies, key=lambda body: body.label):
        placed = replace(
            body,
            centre=moved(pose, body.centre),
            # That of the ellipsoid within the box, which unlike the box does not swell when turned.
            extent=np.sqrt(rotation**2 @ body.extent**2),
            velocity=rotation @ body.velocity,
            centre_covariance=unknown
            if tracks.odometry.is_lost
            else rotated(body.centre_covariance),
            velocity_covariance=rotated(body.velocity_covariance),
        )
        bodies.append(placed)
    return bodies


class Placing(NamedTuple):
    """Where ROS's frames lie against the camera's.

    Attributes:
        origin: the 4×4 from the first optical frame to odom.
        child: the 4×4 from the child frame to the present optical frame.
        joint_twist: (6,) what the joints between those two add to the child's twist.
    """

    origin: np.ndarray
    child: np.ndarray
    joint_twist: np.ndarray = np.zeros(6)

    @classmethod
    def of(cls, optical_to_base: np.ndarray | None) -> "Placing":
        """Odom is where the base began; without one, where the camera did, with z up."""
        if optical_to_base is None:
            return cls(OPTICAL_TO_BODY, np.eye(4))
        return cls(optical_to_base, inverse(optical_to_base))

    def levelled(self, pose: np.ndarray) -> "Placing":
        """With the origin that puts the child level on the ground, for a camera at `pose`."""
        child = self.origin @ pose @ self.child
        heading = np.arctan2(child[1, 0], child[0, 0])
        level = transform(cv2.Rodrigues(np.array([0, 0, heading]))[0], (*child[:2, 3], 0))
        return self._replace(origin=level @ inverse(pose @ self.child))

    def placed(self, result: Odometry) -> Odometry:
        """`result` in ROS's frames (REP 103 and 105)."""
        camera = self.origin @ result.pose
        pose, into_child = camera @ self.child, adjoint(inverse(self.child))
        into_odom = levered(pose[:3, 3] - camera[:3, 3]) @ both_turned(self.origin)
        is_known = result.twist_covariance.diagonal() != UNKNOWN_VARIANCE
        return replace(
            result,
            pose=pose,
            pose_covariance=_through(into_odom, result.pose_covariance),
            twist=into_child @ result.twist + self.joint_twist * is_known,
            twist_covariance=_through(into_child, result.twist_covariance),
        )


def _through(jacobian: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """The mark of what is unknown stays exact. With a gyro, that can be the linear part alone."""
    first = 3 * int(np.count_nonzero(covariance.diagonal()[::3] == UNKNOWN_VARIANCE))
    known, out = np.s_[first:, first:], covariance.copy()
    carried = jacobian[known] @ covariance[known] @ jacobian[known].T
    out[known] = (carried + carried.T) / 2
    return out
