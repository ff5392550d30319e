"""How far odometry and bodies are from the truth."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from benchmarks.marked import DRIVE_MOVING_IDS, FIRST_SCORED_FRAME, Annotation
from benchmarks.sequences import Footage
from mbtrack_ros.geometry.camera import pixels_of
from mbtrack_ros.geometry.paths import relative_error, span_of, steps_of
from mbtrack_ros.geometry.rigid import inverse, moved, sizes, twist_of
from mbtrack_ros.results import UNKNOWN_VARIANCE, Tracks
from mbtrack_ros.sim.metrics import majority
from mbtrack_ros.sim.scenes import Scene
from mbtrack_ros.sim.scoring import true_velocity

CHI_SQUARE_95 = {3: 7.815, 6: 12.592}  # The 95% quantile, by the degrees of freedom.
SPEED_SPAN_FRAMES = 3  # A vehicle's true speed is taken over this many frames to either side.
MIN_AXIS_COSINE = 0.3  # A ray is in view only if it is this near to the optical axis,
BORDER_PX = 15  # and this far inside the image border.


class Residual(NamedTuple):
    """An estimate's error, and whether its 95% ellipsoid holds the truth."""

    length: float
    is_inside: bool


def poses_of(history: Sequence[Tracks]) -> np.ndarray:
    return np.array([tracks.odometry.pose if tracks.odometry else np.eye(4) for tracks in history])


def size_of(error: np.ndarray) -> tuple[float, float]:
    """The metres and degrees of a transform."""
    translation, rotation = sizes(error)
    return float(translation), float(np.degrees(rotation))


def relative_pose_error(poses: np.ndarray, footage: Footage) -> np.ndarray:
    """The root mean square, in metres and degrees, over every span of one second, or of all."""
    return relative_error(poses, footage.poses, span_of(footage.stamps, 1.0))


def end_error(poses: np.ndarray, footage: Footage) -> tuple[float, float]:
    """The metres and degrees by which the last pose is off."""
    return size_of(inverse(inverse(footage.poses[0]) @ footage.poses[-1]) @ poses[-1])


def normalised_errors(history: Sequence[Tracks], footage: Footage) -> np.ndarray:
    """Return (spans, 2) errors of translation and rotation over half a second, in stated σ."""
    span, poses = span_of(footage.stamps, 0.5), poses_of(history)
    variances = np.full((len(history), 2), np.nan)
    for row, tracks in enumerate(history):
        if tracks.odometry and tracks.odometry.twist_covariance[0, 0] < UNKNOWN_VARIANCE:
            traces = tracks.odometry.twist_covariance.diagonal().reshape(2, 3).sum(axis=1)
            variances[row] = traces * tracks.interval**2
    errors = np.linalg.inv(steps_of(footage.poses, span)) @ steps_of(poses, span)
    stated = sliding_window_view(variances[1:], span, axis=0).sum(axis=2) ** 0.5
    return (np.array([sizes(error) for error in errors]) / stated)[~np.isnan(stated[:, 0])]


def lost_fraction(history: Sequence[Tracks], footage: Footage) -> float:
    """Return the fraction of tracks that end in a step whose rotation leaves them in view."""
    camera, size, ends = footage.frames[0].camera, footage.frames[0].image.shape[::-1], []
    assert camera is not None
    for before, after, step in zip(history, history[1:], steps_of(footage.poses, 1), strict=False):
        rays = np.nan_to_num(camera.rays(before.points)) @ step[:3, :3]
        ahead = rays[:, 2] > MIN_AXIS_COSINE
        pixels = pixels_of(camera, rays[ahead])
        in_view = ((pixels > BORDER_PX) & (pixels < np.subtract(size, BORDER_PX))).all(axis=1)
        ends.append(~np.isin(before.ids[ahead][in_view], after.ids))
    return float(np.concatenate(ends).mean())


def twist_residuals(history: Sequence[Tracks], footage: Footage) -> list[Residual]:
    residuals = []
    for tracks, before, now in zip(history[1:], footage.poses, footage.poses[1:], strict=False):
        if (odometry := tracks.odometry) and not odometry.is_lost:
            truth = twist_of(inverse(before) @ now) / tracks.interval
            residuals.append(_residual(odometry.twist - truth, odometry.twist_covariance))
    return residuals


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
    history: Sequence[Tracks], footage: Footage, marks: Sequence[Annotation], labels: Path
) -> list[float]:
    """Of the marked vehicles of a raw drive, in each frame in which one is a body."""
    rows = [line.split() for line in labels.read_text().splitlines()]
    positions = {
        (int(row[1]) + 1, frame): moved(footage.poses[frame], np.array(row[13:16], float))
        for row in rows
        if row and int(row[1]) in DRIVE_MOVING_IDS and (frame := int(row[0])) < len(history)
    }
    errors, stamps = [], footage.stamps
    for body, frame in positions:
        first, last, tracks = frame - SPEED_SPAN_FRAMES, frame + SPEED_SPAN_FRAMES, history[frame]
        if frame < FIRST_SCORED_FRAME or not {(body, first), (body, last)} <= positions.keys():
            continue
        label = majority(
            tracks.labels[(marks[frame].at(tracks.points) == body) & (tracks.labels > 0)]
        )
        speed = np.linalg.norm(positions[body, last] - positions[body, first]) / (
            stamps[last] - stamps[first]
        )
        errors += [
            abs(float(np.linalg.norm(b.velocity) - speed))
            for b in tracks.bodies
            if b.label == label
        ]
    return errors


def _residual(error: np.ndarray, covariance: np.ndarray) -> Residual:
    is_inside = error @ np.linalg.solve(covariance, error) < CHI_SQUARE_95[len(error)]
    return Residual(float(np.linalg.norm(error[:3])), bool(is_inside))
