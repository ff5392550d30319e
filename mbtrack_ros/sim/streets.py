"""Rendered scenes that test the labeller: traffic on the camera's path, a walker, near clutter."""

from typing import Any

import numpy as np

from mbtrack_ros.sim.bodies import Face, SceneBody, box, panel
from mbtrack_ros.sim.paths import Path, pose, steady, swaying
from mbtrack_ros.sim.people import person
from mbtrack_ros.sim.scene import Scene

GROUND_M = 1.6  # The ground's distance below the camera.
DRIVING_SPEED = 0.45  # In metres a frame.
HIDDEN_FRAMES = range(28, 43)  # The walker is wholly behind the post: half a second at 30 Hz.
ROAD_FRAMES = 200  # At full speed, the road of `traffic` would end after this long.
STRIDE_FRAMES = 26  # The period of the walker's limbs.


def _standing(size: tuple[float, float, float], x: float, z: float, *material: Any) -> list[Face]:
    return box(size, (x, GROUND_M - size[1] / 2, z), *material)


def _avenue(rng: np.random.Generator) -> list[Face]:
    """A long road between houses, with posts and parked cars along it."""
    faces = panel((90, 260), (0, GROUND_M, 110), (-np.pi / 2, 0, 0), "paving", 0.012, 0.8)
    faces += panel((300, 60), (0, -25, 220), texture="natural", texel=0.2)
    for side in (-1, 1):
        for z in np.arange(8, 120, 14.0):
            size = 9, rng.uniform(5, 13), rng.uniform(8, 13)
            faces += _standing(size, side * rng.uniform(13, 17), z, "facade", 0.01 + z / 2000)
        for z in rng.uniform(8, 60, 2):
            faces += _standing((1.7, 1.4, 4), side * rng.uniform(5.5, 7), z, "bold", 0.015)
        for z in rng.uniform(10, 50, 2):
            faces += box((1.2, 1.2, 0.1), (side * rng.uniform(4, 7), -1.5, z), "bold", 0.012)
    return faces


def _driver(rng: np.random.Generator) -> Path:
    """Straight ahead, on springs."""
    springs = swaying(
        angular_amplitude=(0.003, 0.006, 0.002), period=(19, 70, 23), phase=rng.uniform(0, 6, 3)
    )
    return lambda t: pose((0, 0, DRIVING_SPEED * t)) @ springs(t)


def _car(x: float, z: float, speed: float) -> SceneBody:
    return SceneBody(
        _standing((1.9, 1.8, 4), 0, 0, "bold", 0.012), steady((x, 0, z), (0, 0, speed))
    )


def drive(**options: Any) -> Scene:
    """One car keeps its distance ahead, and another pulls away, both on the camera's own path."""
    rng = np.random.default_rng(options["seed"])
    cars = [
        _car(-0.6, rng.uniform(11, 15), DRIVING_SPEED),
        _car(3, rng.uniform(8, 10), 1.4 * DRIVING_SPEED),
    ]
    return Scene([SceneBody(_avenue(rng)), *cars], _driver(rng), **options)


def traffic(**options: Any) -> Scene:
    """The camera weaves behind a car, as one overtakes and a cart crosses. All slow to a halt."""
    rng = np.random.default_rng(options["seed"])
    road, springs = SceneBody(_avenue(rng)), _driver(rng)
    weave = swaying((0.4, 0, 0), (1.6, 0, 0), (0, 0.16, 0), (140, 140, 1), (0, np.pi / 2, 0))
    cart = _standing((2.4, 2.0, 1.4), 0, 0, "bold", 0.014)
    bodies = [
        _car(3.4, 12, DRIVING_SPEED),
        _car(-3.4, 5, 1.25 * DRIVING_SPEED),
        SceneBody(cart, steady((-9, 0, 62), (0.11, 0, 0))),
    ]

    def slowing(path: Path) -> Path:
        return lambda t: path(ROAD_FRAMES * np.tanh(t / ROAD_FRAMES))

    def camera(t: float) -> np.ndarray:
        return (
            pose((0, 0, DRIVING_SPEED * t))
            @ weave(t)
            @ pose((0, 0, -DRIVING_SPEED * t))
            @ springs(t)
        )

    vehicles = [SceneBody(body.faces, slowing(body.path)) for body in bodies]
    return Scene([road, *vehicles], slowing(camera), **options)


def parked(**options: Any) -> Scene:
    """The same road, where nothing moves."""
    rng = np.random.default_rng(options["seed"])
    cars = _standing((1.9, 1.8, 4), 3, rng.uniform(14, 24), "bold", 0.012)
    return Scene([SceneBody(_avenue(rng) + cars)], _driver(rng), **options)


def clutter(**options: Any) -> Scene:
    """Static boxes hang well before a wall, and the camera moves in a random direction."""
    rng = np.random.default_rng(options["seed"])
    faces = panel((80, 60), (0, 0, 12), rng.uniform(-0.3, 0.3, 3), texel=0.012)
    for _ in range(rng.integers(1, 5)):
        z = rng.uniform(3.5, 9)
        centre = rng.uniform(-0.45, 0.45) * z, rng.uniform(-0.3, 0.3) * z, z
        faces += box(rng.uniform(0.1, 0.25, 3) * z, centre, "bold", z / 1000)
    amplitude, angles = rng.uniform(-1, 1, 3) * (1.2, 0.5, 1), rng.uniform(-0.08, 0.08, 3)
    camera = swaying(
        amplitude=amplitude, angular_amplitude=angles, period=rng.uniform(90, 200, 3), phase=-0.5
    )
    return Scene([SceneBody(faces)], camera, **options)


def panning(**options: Any) -> Scene:
    """Boxes glide in straight lines before a camera that only rotates."""
    rng = np.random.default_rng(options["seed"])
    bodies = [SceneBody(_avenue(rng))]
    for x in rng.permutation([-2.2, 0, 2.2])[: rng.integers(1, 3)]:
        heading, speed = rng.uniform(0, 2 * np.pi), rng.uniform(0.02, 0.07)
        velocity = speed * np.cos(heading), speed * np.sin(heading) / 2, 0
        bodies.append(
            SceneBody(box(rng.choice([0.5, 0.7, 1.2, 2.4])), steady((x, -0.8, 7), velocity))
        )
    return Scene(bodies, steady(spin=rng.uniform(-1, 1, 3) * (0.003, 0.008, 0.003)), **options)


def sliding(**options: Any) -> Scene:
    """The camera slides along a wall, and a board before it slides in another direction."""
    rng = np.random.default_rng(options["seed"])
    heading = rng.uniform(0, 2 * np.pi) + np.array([0, rng.uniform(0.5, 2 * np.pi - 0.5)])
    directions = np.column_stack((np.cos(heading), np.sin(heading), (0, 0)))
    side = rng.uniform(1.2, 4)
    start = *rng.uniform(-1.5, 1.5, 2), 9.9
    board = SceneBody(
        panel((side, side), texture="bold"), steady(start, directions[1] * rng.uniform(0.03, 0.1))
    )
    camera = steady(velocity=directions[0] * rng.uniform(0.02, 0.08))
    return Scene([SceneBody(panel((60, 60), (0, 0, 10))), board], camera, **options)


def ledge(**options: Any) -> Scene:
    """Near rocks along the bottom of the view and a far hillside, from an unsteady hand."""
    rng = np.random.default_rng(options["seed"])
    faces = panel((400, 300), (0, 0, 70), (rng.uniform(-0.6, 0), 0, 0), texel=0.07)
    for x in np.linspace(-3.5, 3.5, 7):
        centre = x, rng.uniform(1.6, 2.3), rng.uniform(4, 6)
        faces += box(rng.uniform(0.8, 1.6, 3), centre, "natural", 0.005)
    walk = steady(velocity=rng.uniform(-1, 1, 3) * (0.05, 0.01, 0.02))
    hand = swaying(
        amplitude=(0.02, 0.03, 0.01),
        angular_amplitude=(0.01, 0.02, 0.01),
        period=rng.uniform(11, 30, 3),
    )
    return Scene([SceneBody(faces)], lambda t: walk(t) @ hand(t), **options)


def walker(**options: Any) -> Scene:
    """A figure of six parts that swing crosses the view, and passes behind a broad post."""
    rng = np.random.default_rng(options["seed"])
    course = steady((-1.75, 0, 5), (0.05, 0, 0))

    def limb(size: tuple[float, float], joint: float, swing: float, depth: float) -> SceneBody:
        hinge = swaying((0, joint, depth), angular_amplitude=(0, 0, swing), period=STRIDE_FRAMES)
        faces = panel(size, (0, size[1] / 2, 0), texture="bold", texel=0.004)
        return SceneBody(faces, lambda t: course(t) @ hinge(t))

    parts = [limb((0.26, 0.28), -0.22, 0.05, 0), limb((0.42, 0.72), 0.05, 0.03, 0)]
    parts += [limb((0.2, 0.85), 0.75, side * 0.35, side * 0.03) for side in (-1, 1)]
    parts += [limb((0.13, 0.62), 0.1, side * -0.4, side * 0.06) for side in (-1, 1)]
    faces = panel((60, 30), (0, -8, 14), texture="facade", texel=0.014)
    faces += panel((60, 30), (0, GROUND_M, 8), (-np.pi / 2, 0, 0), "paving", 0.007)
    faces += _standing((1.0, 5, 0.2), 0, 4.4, "natural", 0.006)
    camera = swaying(
        amplitude=(0.08, 0.02, 0.1),
        angular_amplitude=(0.01, 0.03, 0.01),
        phase=rng.uniform(0, 6, 3),
    )
    return Scene([SceneBody(faces), *parts], camera, **options)


def _following(options: dict[str, Any], depth: float, posts: tuple[int, float, float]) -> Scene:
    """A hand-held camera pans after a jointed runner at `depth`, and partly moves along.

    `posts` stand between them: their number, their width, and their depth as a fraction of that.
    """
    rng = np.random.default_rng(options["seed"])
    speed, carried = rng.choice([-1, 1]) * rng.uniform(0.07, 0.12), rng.uniform(0, 0.8)
    faces = panel((90, 40), (0, -10, depth + rng.uniform(5, 14)), texture="facade", texel=0.018)
    faces += panel((90, 60), (0, GROUND_M, 15), (-np.pi / 2, 0, 0), "paving", 0.007)
    for x in rng.uniform(-9, 9, 5):
        size = tuple(rng.uniform((0.6, 0.6, 0.6), (2, 2.5, 1)))
        faces += _standing(size, x, depth + rng.uniform(1.5, 4), "natural", 0.008)
    count, width, fraction = posts
    for x in np.linspace(-5, 5, count) + rng.uniform(-1, 1, count) * 2 / max(count, 1):
        faces += _standing((width, 6, 0.05), x, fraction * depth, "natural", 0.004)

    def course(t: float) -> np.ndarray:
        return np.array([speed * (t - 20), depth])

    hand = swaying(
        amplitude=(0.01, 0.03, 0),
        angular_amplitude=(0.006, 0.012, 0.004),
        period=rng.uniform(11, 30, 3),
    )

    def camera(t: float) -> np.ndarray:
        x = course(t)[0]
        return pose((carried * x, 0, 0), (0, np.arctan2((1 - carried) * x, depth), 0)) @ hand(t)

    runner = person(course, np.sign(speed) * np.pi / 2, GROUND_M, "bold", 0.9)
    return Scene([SceneBody(faces), *runner], camera, **options)


def runner(**options: Any) -> Scene:
    return _following(options, 5.0, (0, 0, 0))


def trees(**options: Any) -> Scene:
    """The runner passes behind trunks."""
    return _following(options, 5.5, (7, 0.25, 0.65))


def fence(**options: Any) -> Scene:
    """The runner passes behind thin bars."""
    return _following(options, 5.0, (24, 0.05, 0.75))
