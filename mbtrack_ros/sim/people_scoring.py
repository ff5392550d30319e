"""How well the bodies of a rendered room are its people."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mbtrack_ros.geometry.rigid import inverse, moved
from mbtrack_ros.results import Body
from mbtrack_ros.sim import rooms
from mbtrack_ros.sim.people import PARTS, TORSO
from mbtrack_ros.sim.scene import Scene

MATCH_RADIUS_M = 0.5  # A body is a person's if it is this near, measured across the floor.
MIN_VISIBLE_FRACTION = 0.005  # Of the image's pixels, for a person to count as visible.
GRACE_S = 0.5  # A person must be found from this long after they are first seen to move.


class People(NamedTuple):
    """(frames, people, …): their positions and velocities in the optical frame, and who is seen."""

    positions: np.ndarray
    velocities: np.ndarray
    is_seen: np.ndarray


class PeopleScore(NamedTuple):
    """The fraction of people `found`, and of frames with a false or duplicate body (`ghosts`).

    `changes` counts label switches, and `errors` are those of the velocities, in m/s.
    """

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
                pixels > MIN_VISIBLE_FRACTION * owners.size,
            )
        )
    return People(*map(np.array, zip(*rows, strict=True)))


def score(people: People, history: Sequence[Sequence[Body]]) -> PeopleScore:
    """`history` has each frame's bodies."""
    has_moved = np.cumsum(people.is_seen & people.velocities.any(axis=2), axis=0) > 0
    is_required = people.is_seen & (np.cumsum(has_moved, axis=0) > GRACE_S * rooms.RATE)
    labels: list[list[int]] = [[] for _ in people.positions[0]]
    found, ghosts, errors = 0, 0, []
    for frame, bodies in enumerate(history):
        unmatched = list(bodies)
        for person, position in enumerate(people.positions[frame]):
            distances = [np.linalg.norm((body.centre - position)[::2]) for body in unmatched]
            if unmatched and min(distances) < MATCH_RADIUS_M:
                body = unmatched.pop(int(np.argmin(distances)))
                labels[person].append(body.label)
                if is_required[frame, person]:
                    found += 1
                    errors.append(
                        float(np.linalg.norm(body.velocity - people.velocities[frame, person]))
                    )
        ghosts += bool(unmatched)
    changes = sum(int(np.count_nonzero(np.diff(own))) for own in labels)
    return PeopleScore(
        found / max(int(is_required.sum()), 1), ghosts / len(history), changes, errors
    )
