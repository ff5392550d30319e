"""How far odometry and bodies are from the truth."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mbtrack_ros.bench.label_history import majority
from mbtrack_ros.bench.marked import DRIVE_MOVERS, FIRST_JUDGED, Marks
from mbtrack_ros.bench.metric.sequences import RATE, Footage
from mbtrack_ros.bench.scenes import Scene
from mbtrack_ros.geometry.rigid import inverse, moved, rotation_vector, twist_of
from mbtrack_ros.results import UNKNOWN_VARIANCE, Tracks

# The squared distances within which 95% of a Gaussian lies, by its freedoms.
_INSIDE = {3: 7.815, 6: 12.592}
# A marked vehicle's true speed is taken over this many frames to either side.
_SPEED_FRAMES = 3
_INSTANT = 0.05  # frames


class Residual(NamedTuple):
    """An estimate's error, and whether its 95% ellipsoid holds the truth."""

    length: float
    is_inside: bool


def poses_of(history: Sequence[Tracks]) -> np.ndarray:
    return np.array([tracks.odometry.pose if tracks.odometry else np.eye(4) for tracks in history])


def size_of(error: np.ndarray) -> tuple[float, float]:
    """The metres and degrees of a transform."""
    turn = np.degrees(np.linalg.norm(rotation_vector(error)))
    return float(np.linalg.norm(error[:3, 3])), float(turn)


def relative_pose_error(poses: np.ndarray, footage: Footage) -> np.ndarray:
    """The root mean square, in metres and degrees, over every span of one second, or of all."""
    span = min(round(1 / np.median(np.diff(footage.stamps))), len(poses) - 1)
    truth = footage.poses
    errors = [
        size_of(inverse(inverse(truth[i]) @ truth[i + span]) @ inverse(poses[i]) @ poses[i + span])
        for i in range(len(poses) - span)
    ]
    return np.sqrt(np.mean(np.square(errors), axis=0))


def twist_residuals(history: Sequence[Tracks], footage: Footage) -> list[Residual]:
    residuals = []
    for tracks, before, now in zip(history[1:], footage.poses, footage.poses[1:], strict=False):
        if (odometry := tracks.odometry) and not odometry.is_lost:
            truth = twist_of(inverse(before) @ now) / tracks.interval
            residuals.append(_residual(odometry.twist - truth, odometry.twist_covariance))
    return residuals


def true_velocity(scene: Scene, frame: int, pixels: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """That of the point at `centre`, on what most of a body's `pixels` show."""
    path = scene.bodies[max(majority(scene.bodies_at(pixels, frame)), 0)].path
    camera = scene.pose(frame)
    point = moved(inverse(path(frame)) @ camera, centre)
    way = moved(path(frame + _INSTANT), point) - moved(path(frame - _INSTANT), point)
    return way @ camera[:3, :3] * RATE / (2 * _INSTANT)


def velocity_residuals(history: Sequence[Tracks], scene: Scene) -> list[Residual]:
    residuals = []
    for frame, tracks in enumerate(history):
        for body in tracks.bodies:
            if body.velocity_covariance[0, 0] < UNKNOWN_VARIANCE:
                pixels = tracks.points[tracks.labels == body.label]
                truth = true_velocity(scene, frame, pixels, body.centre)
                residuals.append(_residual(body.velocity - truth, body.velocity_covariance))
    return residuals


def speed_errors(
    history: Sequence[Tracks], footage: Footage, marks: Sequence[Marks], labels: Path
) -> list[float]:
    """Of the marked vehicles of a raw drive, in each frame in which one is a body."""
    rows = [line.split() for line in labels.read_text().splitlines()]
    places = {
        (int(row[1]) + 1, frame): moved(footage.poses[frame], np.array(row[13:16], float))
        for row in rows
        if row and int(row[1]) in DRIVE_MOVERS and (frame := int(row[0])) < len(history)
    }
    errors, stamps = [], footage.stamps
    for mover, frame in places:
        first, last, tracks = frame - _SPEED_FRAMES, frame + _SPEED_FRAMES, history[frame]
        if frame < FIRST_JUDGED or not {(mover, first), (mover, last)} <= places.keys():
            continue
        label = majority(
            tracks.labels[(marks[frame].at(tracks.points) == mover) & (tracks.labels > 0)]
        )
        speed = np.linalg.norm(places[mover, last] - places[mover, first]) / (
            stamps[last] - stamps[first]
        )
        errors += [
            abs(float(np.linalg.norm(b.velocity) - speed))
            for b in tracks.bodies
            if b.label == label
        ]
    return errors


def _residual(error: np.ndarray, covariance: np.ndarray) -> Residual:
    is_inside = error @ np.linalg.solve(covariance, error) < _INSIDE[len(error)]
    return Residual(float(np.linalg.norm(error[:3])), bool(is_inside))
