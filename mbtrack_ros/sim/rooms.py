"""Rendered scenes indoors, at `RATE` frames a second: a robot among people."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mbtrack_ros.sim.bodies import Face, SceneBody, box, panel
from mbtrack_ros.sim.paths import Path, pose, steady, swaying
from mbtrack_ros.sim.people import Course, person
from mbtrack_ros.sim.scene import Scene
from mbtrack_ros.sim.textures import SIDE

RATE = 30  # Frames a second.
FLOOR_M = 1.0  # The floor's distance below the camera.
HALF_WIDTH_M = 3.2
HEIGHT_M = 2.8
BACK_M = -3.0  # The z of the wall behind the camera.
FRONT_M = 10.0
RAMP_S = 0.5  # A robot or a person takes this long to start or stop.
ALWAYS = (-1, 1e9)  # The span of seconds of something that moves throughout.


def _room(rng: np.random.Generator) -> list[Face]:
    """Its ceiling and one wall are plain."""
    length, middle, level = FRONT_M - BACK_M, (FRONT_M + BACK_M) / 2, FLOOR_M - HEIGHT_M / 2
    quarter, plain_side = np.pi / 2, rng.choice([-1, 1])
    faces = panel(
        (2 * HALF_WIDTH_M, length), (0, FLOOR_M, middle), (-quarter, 0, 0), "paving", 0.008, 0.6
    )
    faces += panel(
        (2 * HALF_WIDTH_M, length), (0, FLOOR_M - HEIGHT_M, middle), (quarter, 0, 0), "plain"
    )
    for end, yaw in ((FRONT_M, 0), (BACK_M, np.pi)):
        faces += panel((2 * HALF_WIDTH_M, HEIGHT_M), (0, level, end), (0, yaw, 0), "natural", 0.008)
    for side in (-1, 1):
        texture = "plain" if side == plain_side else "facade"
        placement = (side * HALF_WIDTH_M, level, middle), (0, side * quarter, 0)
        faces += panel((length, HEIGHT_M), *placement, texture, 0.012, 0.8)
        for z in np.arange(BACK_M + 1, FRONT_M, 2.0) + rng.uniform(-0.5, 0.5):
            size = rng.uniform((0.4, 0.5, 0.5), (0.8, 1.9, 1.2))
            centre = side * (HALF_WIDTH_M - size[0] / 2 - 0.05), FLOOR_M - size[1] / 2, z
            faces += box(size, centre, str(rng.choice(["natural", "plain"])), 0.01)
    return faces


def _moving(seconds: float, spans: ArrayLike) -> float:
    """How long something has moved by then, if it does in each of `spans`, with soft ramps."""
    since = seconds - np.reshape(spans, (-1, 2))
    ramped = np.clip(since, 0, RAMP_S) ** 2 / (2 * RAMP_S) + np.maximum(since - RAMP_S, 0)
    return float((ramped[:, 0] - ramped[:, 1]).sum())


def _course(start: ArrayLike, velocity: ArrayLike, spans: ArrayLike = ALWAYS) -> Course:
    """From `start`, x and z, at `velocity` metres a second during `spans` of seconds."""
    return lambda t: np.add(
        start, np.multiply(velocity, _moving(t / RATE, spans) - _moving(0, spans))
    )


def _robot(rng: np.random.Generator, speed: float, spans: ArrayLike = ALWAYS) -> Path:
    """Straight ahead, with a slight weave and shake."""
    course = _course((0, 0), (0, speed), spans)
    weave = swaying(
        angular_amplitude=(0.003, 0.03, 0.003), period=(17, 150, 23), phase=rng.uniform(0, 6, 3)
    )
    return lambda t: pose((0, 0, course(t)[1])) @ weave(course(t)[1] * 2 * RATE)


def _walker(
    rng: np.random.Generator,
    is_plain: bool,
    start: ArrayLike,
    velocity: tuple[float, float],
    spans: ArrayLike = ALWAYS,
) -> list[SceneBody]:
    clothes = ("plain", rng.uniform(0.3, 0.7)) if is_plain else ("bold", rng.uniform(0.7, 1))
    return person(_course(start, velocity, spans), np.arctan2(*velocity), FLOOR_M, *clothes)


def following(**options: Any) -> Scene:
    """The robot keeps 0.8 m behind a person. For odd seeds both stand for a second at first."""
    rng, spans = np.random.default_rng(options["seed"]), (options["seed"] % 2 * 2 - 1, 1e9)
    room, ahead = (
        SceneBody(_room(rng)),
        _walker(rng, False, (rng.uniform(-0.1, 0.1), 0.92), (0, 0.5), spans),
    )
    return Scene([room, *ahead], _robot(rng, 0.5, spans), **options)


def _among(
    options: dict[str, Any],
    speed: float,
    *walks: tuple[ArrayLike, tuple[float, float], ArrayLike],
    pillar: list[Face] | None = None,
) -> Scene:
    """A robot at `speed`, and a person for each of `walks`. Every other one wears plain clothes.

    Each seed shifts the walks a little, and every other pair of seeds mirrors them.
    """
    seed = options["seed"]
    rng, side, people = np.random.default_rng(seed), np.array([1 - seed // 2 % 2 * 2, 1]), []
    room, robot = SceneBody(_room(rng) + (pillar or [])), _robot(rng, speed)
    for index, (start, velocity, spans) in enumerate(walks):
        placement = side * start + rng.uniform(-0.1, 0.1, 2)
        across, ahead = side * velocity
        people += _walker(rng, (seed + index) % 2 == 1, placement, (across, ahead), spans)
    return Scene([room, *people], robot, **options)


def crossing_ahead(**options: Any) -> Scene:
    return _among(options, 0.4, ((-2.2, 3.8), (1.1, 0), ALWAYS))


def head_on(**options: Any) -> Scene:
    return _among(options, 0.2, ((0, 6), (0, -1), ALWAYS))


def head_on_slowly(**options: Any) -> Scene:
    return _among(options, 0, ((0, 4), (0, -0.3), ALWAYS))


def pausing(**options: Any) -> Scene:
    """A person walks, stands for 5 s, and walks on."""
    return _among(options, 0.05, ((-1.8, 3.5), (0.9, 0), (-1, 1.7, 7.2, 1e9)))


def passing(**options: Any) -> Scene:
    """A person passes the robot at half a metre."""
    return _among(options, 0.3, ((0.7, 4.8), (0, -1), ALWAYS))


def two_crossing(**options: Any) -> Scene:
    return _among(options, 0.1, ((-2, 3.2), (1, 0), ALWAYS), ((2.2, 4), (-1.1, 0), ALWAYS))


def pillar(**options: Any) -> Scene:
    """A person is behind a pillar for about a second."""
    post = box((0.9, HEIGHT_M, 0.4), (0, FLOOR_M - HEIGHT_M / 2, 2.8), "natural", 0.005)
    return _among(options, 0.05, ((-2.2, 4), (0.8, 0), ALWAYS), pillar=post)


def gathering(**options: Any) -> Scene:
    """The demo: one crosses, one comes past, and one walks ahead, stands and walks on."""
    walks = ((-2.3, 4.6), (0.7, 0), ALWAYS), ((1.3, 7.5), (0, -0.8), ALWAYS)
    return _among(options, 0.25, *walks, ((-0.7, 2.6), (0.05, 0.6), (-1, 1.5, 3.5, 1e9)))


def screened(**options: Any) -> Scene:
    """A board slides in and fills the view from 1.5 s to 3 s, as it moves with the robot."""
    rng = np.random.default_rng(options["seed"])
    sideways = _course((-1.5, 0), (1.5, 0), (0.3, 1.3, 3, 5))
    faces = panel((1.4, 1.4), texture="natural", texel=0.0015)
    board = SceneBody(faces, lambda t: pose((sideways(t)[0], 0, 0.7 + 0.5 * t / RATE)))
    return Scene([SceneBody(_room(rng)), board], _robot(rng, 0.5), **options)


def swinging(**options: Any) -> Scene:
    """A camera in the hand that nods for a second, and then swings about at up to 360°/s."""
    rng = np.random.default_rng(options["seed"])
    hand = swaying((0, 0, 3), (0.1, 0.05, 0.1), (0.1, 0.1, 0.1), (27, 41, 33), rng.uniform(0, 6, 3))
    swings = np.add.outer(np.arange(1.5, 10, 0.5), (0, 0.25)) + rng.uniform(-0.04, 0.04, (17, 2))
    rates = rng.choice([-2 * np.pi, 2 * np.pi], len(swings))

    def camera(t: float) -> np.ndarray:
        # Each swing begins and ends within two frames, as when a pan unit or a wrist snaps round.
        since = t / RATE - swings
        ramped = np.clip(since, 0, 0.06) ** 2 / 0.12 + np.maximum(since - 0.06, 0)
        return hand(t) @ steady(rotation=(0, rates @ (ramped[:, 0] - ramped[:, 1]), 0))(0)

    return Scene([SceneBody(_room(rng))], camera, **options)


def corridor(**options: Any) -> Scene:
    """Its end looks as its start does, so in a loop the robot keeps reaching new ground.

    The robot weaves, and two people come the other way in each lap.
    """
    rng, frames, lap = np.random.default_rng(options["seed"]), options["frames"], 4.0
    length, half, quarter, texel = 50 * lap, HALF_WIDTH_M / 2, np.pi / 2, lap / SIDE
    faces = panel((2 * half, length), (0, FLOOR_M, 0), (-quarter, 0, 0), "paving", texel, 0.6)
    faces += panel((2 * half, length), (0, FLOOR_M - HEIGHT_M, 0), (quarter, 0, 0), "plain", texel)
    for side in (-1, 1):
        placement = (side * half, FLOOR_M - HEIGHT_M / 2, 0), (0, side * quarter, 0)
        faces += panel((length, HEIGHT_M), *placement, "natural", texel)
    ahead = steady(velocity=(0, 0, lap / frames))
    weave = swaying(angular_amplitude=(0.04, 0.3, 0.04), period=np.divide(frames, (5, 2, 3)))
    people = _walker(rng, False, (-0.8, 7), (0, -1)) + _walker(rng, True, (0.8, 10), (0, -1))
    return Scene([SceneBody(faces), *people], lambda t: ahead(t) @ weave(t), **options)
