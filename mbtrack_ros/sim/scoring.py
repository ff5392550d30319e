"""A tracker's output, with tracks that come and go, scored against a rendered scene."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mbtrack_ros.geometry.rigid import inverse, moved
from mbtrack_ros.sim import metrics
from mbtrack_ros.sim.scene import Scene
from mbtrack_ros.sim.sensors import RATE

DIFFERENCE_STEP_FRAMES = 0.05  # Of the central difference that gives a true velocity.


class Labelled(NamedTuple):
    """What a tracker published for one frame."""

    ids: np.ndarray  # (N,)
    points: np.ndarray  # (N, 2)
    labels: np.ndarray  # (N,)


class FrameTruth(NamedTuple):
    """The truth of a `Labelled`'s points, each followed from where its track began."""

    errors: np.ndarray  # (N,) pixels
    visible: np.ndarray  # (N,) bool
    bodies: np.ndarray  # (N,)
    ages: np.ndarray  # (N,) frames
    clear: np.ndarray  # (N,) bool: the track did not begin on an outline, so it has one truth


class TrackScore(NamedTuple):
    """A whole run, over the tracks that did not begin on an outline."""

    median_error: float  # pixels, of points after their first frame
    wrong_fraction: float  # the fraction of those over 5 px off
    label_error: float  # of points tracked for `settle` frames, averaged over frames


def truth_by_frame(scene: Scene, frames: Iterable[Labelled]) -> list[FrameTruth]:
    """The truth for each of `frames`, which are the scene's frames from 0 on."""
    frames = list(frames)
    ids = np.unique(np.concatenate([frame.ids for frame in frames]))
    slots = [np.searchsorted(ids, frame.ids) for frame in frames]
    births, deaths = np.full(len(ids), -1), np.zeros(len(ids), int)
    for index, slot in enumerate(slots):
        deaths[slot] = index
    positions = np.zeros((len(frames), len(ids), 2))
    visible = np.zeros((len(frames), len(ids)), bool)
    bodies, clear = np.zeros(len(ids), int), np.zeros(len(ids), bool)
    truths = []
    for index, (frame, slot) in enumerate(zip(frames, slots, strict=True)):
        fresh = births[slot] < 0
        if fresh.any():
            new, points = slot[fresh], frame.points[fresh]
            end = deaths[new].max() + 1
            truth = scene.trace(points, index, range(index, end))
            positions[index:end, new], visible[index:end, new], bodies[new] = truth
            births[new], clear[new] = index, ~scene.on_outline(points, index)
        errors = metrics.distances(frame.points, positions[index, slot])
        ages = index - births[slot]
        truths.append(FrameTruth(errors, visible[index, slot], bodies[slot], ages, clear[slot]))
    return truths


def moving_bodies(scene: Scene, bodies: np.ndarray, frame: int) -> np.ndarray:
    """`bodies`, with those at rest in `frame` counted as background."""
    moves = np.array([scene.moves(body, frame) for body in range(len(scene.bodies))])
    return np.where(moves[bodies], bodies, 0)


def score(
    scene: Scene, frames: Iterable[tuple[np.ndarray, np.ndarray, np.ndarray]], settle: int = 5
) -> TrackScore:
    """Score the (ids, points, labels) of each of the scene's frames, from 0 on."""
    published = [Labelled(*map(np.asarray, frame)) for frame in frames]
    errors, label_errors = [], []
    for index, (frame, truth) in enumerate(
        zip(published, truth_by_frame(scene, published), strict=True)
    ):
        errors.append(truth.errors[truth.clear & (truth.ages > 0)])
        settled = truth.clear & (truth.ages >= settle)
        bodies = moving_bodies(scene, truth.bodies[settled], index)
        label_errors.append(metrics.label_error(frame.labels[settled], bodies))
    every = np.concatenate(errors)
    return TrackScore(
        metrics.median(every), metrics.mean(every > metrics.DRIFT_LIMIT), metrics.mean(label_errors)
    )


def true_velocity(scene: Scene, frame: int, pixels: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """Return the velocity in m/s at `centre` of the body that most of `pixels` show."""
    if not len(pixels):
        pixels = (scene.camera_matrix @ centre / centre[2])[None, :2]
    path = scene.bodies[max(metrics.majority(scene.bodies_at(pixels, frame)), 0)].path
    camera = scene.pose(frame)
    point = moved(inverse(path(frame)) @ camera, centre)
    displacement = moved(path(frame + DIFFERENCE_STEP_FRAMES), point) - moved(
        path(frame - DIFFERENCE_STEP_FRAMES), point
    )
    return displacement @ camera[:3, :3] * RATE / (2 * DIFFERENCE_STEP_FRAMES)
