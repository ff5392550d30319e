"""How well the bodies of a rendered room are its people."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mbtrack_ros.geometry.rigid import inverse, moved
from mbtrack_ros.results import Body
from mbtrack_ros.sim import rooms
from mbtrack_ros.sim.people import PARTS, TORSO
from mbtrack_ros.sim.scene import Scene

# A body is a person's within so many metres across the floor.
_REACH = 0.5
# A person is seen with this share of the image's pixels, and asked for so many seconds after they
# are first seen to move.
_SEEN_SHARE, _GRACE_SECONDS = 0.005, 0.5


class People(NamedTuple):
    """(frames, people, …): their places and velocities in the optical frame, and who is seen."""

    places: np.ndarray
    velocities: np.ndarray
    is_seen: np.ndarray


class Score(NamedTuple):
    """The shares of frames in which people are `found`, and that have `ghosts`: a body that is
    nobody or a second on one person. Also `changes` of label, and the velocities' `errors`."""

    found: float
    ghosts: float
    changes: int
    errors: list[float]


def people_of(scene: Scene) -> People:
    count, rows = (len(scene.bodies) - 1) // PARTS, []
    torsos = [scene.bodies[1 + PARTS * person + TORSO].path for person in range(count)]
    for frame in range(len(scene)):
        to_camera, owners = inverse(scene.pose(frame)), scene.surfaces(frame)[0]
        before, after = (
            moved(to_camera, np.reshape([path(frame + t)[:3, 3] for path in torsos], (-1, 3)))
            for t in (-0.5, 0.5)
        )
        pixels = np.bincount((owners.ravel() + PARTS - 1) // PARTS, minlength=count + 1)[1:]
        rows.append(
            (
                (before + after) / 2,
                (after - before) * rooms.RATE,
                pixels > _SEEN_SHARE * owners.size,
            )
        )
    return People(*map(np.array, zip(*rows, strict=True)))


def score(people: People, history: Sequence[Sequence[Body]]) -> Score:
    """`history` has each frame's bodies."""
    has_moved = np.cumsum(people.is_seen & people.velocities.any(axis=2), axis=0) > 0
    is_asked = people.is_seen & (np.cumsum(has_moved, axis=0) > _GRACE_SECONDS * rooms.RATE)
    labels: list[list[int]] = [[] for _ in people.places[0]]
    found, ghosts, errors = 0, 0, []
    for frame, bodies in enumerate(history):
        left = list(bodies)
        for person, place in enumerate(people.places[frame]):
            distances = [np.linalg.norm((body.centre - place)[::2]) for body in left]
            if left and min(distances) < _REACH:
                body = left.pop(int(np.argmin(distances)))
                labels[person].append(body.label)
                if is_asked[frame, person]:
                    found += 1
                    errors.append(
                        float(np.linalg.norm(body.velocity - people.velocities[frame, person]))
                    )
        ghosts += bool(left)
    changes = sum(int(np.count_nonzero(np.diff(own))) for own in labels)
    return Score(found / max(int(is_asked.sum()), 1), ghosts / len(history), changes, errors)
