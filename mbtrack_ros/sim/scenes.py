"""The rendered scenes by name. Speeds in pixels are for a width of 640, and scale with it.

To compose another, see `Scene`.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from mbtrack_ros.sim import rooms, streets
from mbtrack_ros.sim.bodies import Face, SceneBody, box, panel
from mbtrack_ros.sim.paths import between, pose, steady, swaying
from mbtrack_ros.sim.scene import Scene

__all__ = [
    "KINDS",
    "Scene",
    "SceneBody",
    "between",
    "box",
    "make_scene",
    "panel",
    "steady",
    "swaying",
]

EVENT_FRAME = 5  # The first frame after an exposure step, a dropped frame or a jerk.
START_FRAME = 10  # The body of "start_stop" moves from this frame,
STOP_FRAME = 35  # and until this one.
GROUND_M = 1.8  # The ground's distance below the camera.
TILT_RAD = (0.35, 0.6, 0.1)  # A rotation that shows three sides of a box.


def _block(position: tuple[float, float], size: tuple[float, float], *material: Any) -> list[Face]:
    """A box of `size`, side and height, that stands on the ground at `position`, x and z."""
    (x, z), (side, height) = position, size
    return box((side, height, side), (x, GROUND_M - height / 2, z), *material)


def street(obstacles: bool = True) -> SceneBody:
    """A paved street between buildings, from 4 to 40 m away."""
    faces = panel((120, 120), (0, GROUND_M, 20), (-np.pi / 2, 0, 0), "paving", 0.007)
    faces += panel((160, 70), (0, -30, 42), texture="facade", texel=0.032, brightness=1.2)
    blocks = (
        (-11.5, 11, 7, 9, 0.95),
        (-9.5, 20, 8, 13, 0.8),
        (-7, 31, 9, 11, 1.08),
        (12, 12, 7, 11, 0.85),
        (10, 21, 8, 8, 1.05),
        (8, 32, 9, 15, 0.9),
    )
    for x, z, side, height, brightness in blocks:
        faces += _block((x, z), (side, height), "facade", 0.008 + z / 2000, brightness)
    if obstacles:
        for position, size in (
            ((-3.6, 7), (1.1, 1.2)),
            ((5.2, 9.5), (1, 2.6)),
            ((0.6, 15), (2, 1.6)),
        ):
            faces += _block(position, size, "natural", position[1] / 1000)
    return SceneBody(faces)


def _walk(speed: float = 1.0) -> Callable[[float], np.ndarray]:
    """A camera that goes sideways and ahead, and back, turning a little."""
    period = np.array([150, 110, 190]) / speed
    return swaying((0, 0, -0.6), (1.7, 0.1, 1.6), (0.02, 0.05, 0.02), period, (-0.5, 0, -0.6))


def _crates(texture: str = "bold", speed: float = 1.0) -> list[SceneBody]:
    """Three tumbling boxes, which circle across the camera's epipolar lines."""
    circuits = (
        (1.5, (-2.3, -0.9, 7.5), (0.6, 1.2, 0.3), 84, (1.6, 0.0, 0), (0.004, 0.008, 0.014)),
        (1.4, (2.3, -0.7, 6.8), (0.5, 1.1, 0.3), 70, (1.6, 3.4, 0), (-0.006, 0.005, -0.016)),
        (1.7, (0.6, -3.0, 10.5), (0.9, 1.0, 0.3), 96, (1.6, 2.8, 0), (0.008, -0.008, 0.016)),
    )
    return [
        SceneBody(
            box(side, texture=texture, texel=centre[2] / 1000),
            swaying(
                centre,
                amplitude,
                (0, 0, 0),
                period / speed,
                phase,
                np.multiply(spin, speed),
                TILT_RAD,
            ),
        )
        for side, centre, amplitude, period, phase, spin in circuits
    ]


def _demo(**options: Any) -> Scene:
    return Scene([street(), *_crates()], _walk(), **options)


def _checkerboard(**options: Any) -> Scene:
    return Scene([street(), *_crates("checker", 1.3)], _walk(), **options)


def _occlusion(**options: Any) -> Scene:
    """A tall board sweeps over the street and a crate, at 15 px a frame."""
    path = swaying((0, -0.3, 4), (2.6, 0.8, 0), period=110, phase=(-0.8, -0.8, 0))
    board = SceneBody(box((1.1, 3.0, 0.1), texture="natural", texel=0.005), path)
    return Scene([street(), board, _crates()[0]], _walk(0.6), **options)


def _exposure(**options: Any) -> Scene:
    return _demo(gain=lambda frame: 1.3 if EVENT_FRAME <= frame < 15 else 1.0, **options)


def _blur(**options: Any) -> Scene:
    """A shaking camera with a slow shutter, which smears by up to 10 px."""
    walk, shake = _walk(), swaying(angular_amplitude=(0.03, 0.07, 0.02), period=(17, 23, 29))
    return Scene([street(), *_crates()], lambda t: walk(t) @ shake(t), shutter=0.8, **options)


def _fixed(**options: Any) -> Scene:
    return Scene([street(), *_crates()], **options)


def _turning(**options: Any) -> Scene:
    """A static street, from a camera that only rotates."""
    return Scene(
        [street()], swaying(angular_amplitude=(0.1, 0.3, 0.2), period=(70, 110, 90)), **options
    )


def _long(**options: Any) -> Scene:
    """Nearing a wall to 1.6 times the scale, while rolling by 45°."""
    wall = panel((60, 60), (0, 0, 12), (0.1, 0.2, 0), texel=0.009)
    for x, y in ((-2.5, 1.2), (2.4, -1.4)):
        wall += box((2.2, 2.0, 1.2), (x, y, 11.6), "natural", 0.008)
    walk = swaying(amplitude=(0.5, 0.3, 0), period=(100, 75, 1))
    near = swaying(amplitude=(0, 0, 4.5), angular_amplitude=(0, 0, np.pi / 4), period=1200)
    return Scene([SceneBody(wall)], lambda t: walk(t) @ near(t), **options)


def _parallax(**options: Any) -> Scene:
    """A static street with near obstacles, passed quickly."""
    return Scene([street()], _walk(1.8), **options)


def _flat(**options: Any) -> Scene:
    """One static, slanted wall."""
    wall = panel((80, 60), (0, 0, 9), (0.2, 0.4, 0), texel=0.009)
    return Scene([SceneBody(wall)], _walk(1.3), **options)


def _small(**options: Any) -> Scene:
    """A body 60 px wide, with room for about a dozen features, moving against the street."""
    path = swaying((0.3, -1.0, 8), (1.8, 1.8, 0), period=120, phase=(-0.5, -0.5, 0))
    body = SceneBody(box((1.08, 1.08, 0.2), texel=0.0055), path)
    return Scene([street(), body], _walk(), **options)


def _fast(**options: Any) -> Scene:
    """From the first frame a body moves 40 px a frame, and the background 14.

    They move in opposite directions for even seeds, and in the same for odd ones.
    """
    speed = 14 * 20 / 500 * (-1 if options["seed"] % 2 else 1)
    wall = SceneBody(panel((400, 40), (0, 0, 20), texel=0.022))
    path = steady((-3.6, -0.5, 10), (speed + 39.5 * 10 / 500, 6.3 * 10 / 500, 0))
    body = SceneBody(panel((3.6, 2.2), texture="bold", texel=0.011), path)
    return Scene([wall, body], steady(velocity=(speed, 0, 0)), **options)


def _dropped(**options: Any) -> Scene:
    """Everything moves twice as fast as in the demo, and one frame is missing."""
    return _demo(clock=lambda frame: 2.0 * (frame + (frame >= EVENT_FRAME)), **options)


def _jerk(**options: Any) -> Scene:
    """The camera is knocked round by 60 px between two frames."""
    walk, knock = _walk(), pose(rotation=np.array([0.6, -0.8, 0]) * np.arctan(60 / 500))
    return Scene(
        [street(), *_crates()],
        lambda t: walk(t) @ knock if t >= EVENT_FRAME else walk(t),
        **options,
    )


def _start_stop(**options: Any) -> Scene:
    """A body of about ten features rests, rises at 4 px a frame, and rests again."""
    path = between(steady((0.4, 0.1, 7), (-0.015, -0.06, 0)), START_FRAME, STOP_FRAME)
    body = SceneBody(box((0.85, 0.85, 0.2), texel=0.0045), path)
    return Scene([street(), body], _walk(0.6), **options)


def _crossing(**options: Any) -> Scene:
    """Two bodies pass each other, the nearer hiding half of the farther at about frame 25."""
    near = swaying((0, -0.1, 6.5), (2.4, 1.0, 0), period=170, phase=-0.9, rotation=TILT_RAD)
    far = swaying((0.5, -1.6, 9.5), (-3.2, -1.9, 0), period=170, phase=-0.9, spin=(0, 0, 0.01))
    bodies = [SceneBody(box(1.3, texel=0.007), near), SceneBody(box(2.4, texel=0.01), far)]
    return Scene([street(), *bodies], _walk(0.5), **options)


def _entering(**options: Any) -> Scene:
    """A body comes in from above, while the slow camera loses few of its features."""
    path = swaying((0.3, -5.0, 7), (0.8, 5.0, 0), period=260, phase=-0.03, rotation=TILT_RAD)
    return Scene([street(), SceneBody(box(1.7), path)], _walk(0.4), **options)


def _vehicle(**options: Any) -> Scene:
    """A near lorry holds more of the features than the street does."""
    path = swaying((0.4, -0.2, 6.9), (-1.3, 0, 1.8), (0, 0.12, 0), 170, -0.3, rotation=(0, 0.4, 0))
    lorry = SceneBody(box((5.0, 3.7, 2.2), texel=0.007), path)
    return Scene([street(obstacles=False), lorry], _walk(), **options)


def _convoy(**options: Any) -> Scene:
    """Two large bodies that rise and sink together hold half of the features."""
    faces = box((3, 3.6, 2), (-1.9, 0.1, 0)) + box((3.4, 3.8, 2), (1.8, -0.2, 0.8))
    path = swaying((0, -1.2, 7.9), (0.5, 1.0, 0), (0, 0, 0.1), 130, -0.5, rotation=(0.1, 0.2, 0))
    return Scene([street(), SceneBody(faces, path)], _walk(), **options)


def _thicket(**options: Any) -> Scene:
    """Twigs, leaves and blocks of strong and weak texture, so that many patches hold an edge."""
    rng = np.random.default_rng(options["seed"])
    faces = panel((80, 60), (0, 0, 16), rng.uniform(-0.3, 0.3, 3), texel=rng.uniform(0.015, 0.04))
    sizes = [(0.012, 0.35)] * 12 + [(0.035, 0.05)] * 25 + [(0.2, 0.25)] * 6
    for size in sizes:
        z, texture = rng.uniform(4, 12), str(rng.choice(["natural", "facade", "paving"]))
        centre = rng.uniform(-0.6, 0.6) * z, rng.uniform(-0.45, 0.45) * z, z
        material = texture, z * rng.uniform(0.001, 0.006), rng.uniform(0.4, 1.4)
        faces += panel(
            tuple(np.multiply(size, z * rng.uniform(0.5, 1.5))),
            centre,
            rng.uniform(-1, 1, 3) * (0.4, 0.4, 1.6),
            *material,
        )
    camera = steady(
        velocity=rng.uniform(-1, 1, 3) * (0.12, 0.06, 0.1), spin=rng.normal(0, 0.003, 3)
    )
    return Scene([SceneBody(faces)], camera, **options)


_KINDS: dict[str, tuple[Callable[..., Scene], int]] = {
    "demo": (_demo, 120),
    "checkerboard": (_checkerboard, 30),
    "occlusion": (_occlusion, 30),
    "exposure": (_exposure, 20),
    "blur": (_blur, 20),
    "fixed": (_fixed, 30),
    "turning": (_turning, 30),
    "long": (_long, 300),
    "parallax": (_parallax, 30),
    "flat": (_flat, 30),
    "small": (_small, 20),
    "fast": (_fast, 10),
    "dropped": (_dropped, 10),
    "jerk": (_jerk, 10),
    "start_stop": (_start_stop, 60),
    "crossing": (_crossing, 50),
    "entering": (_entering, 40),
    "vehicle": (_vehicle, 30),
    "convoy": (_convoy, 30),
}
KINDS = tuple(_KINDS)
# These each test one thing, and are not in the tables that cover every kind.
_KINDS |= {
    "thicket": (_thicket, 2),
    "drive": (streets.drive, 30),
    "traffic": (streets.traffic, 120),
    "parked": (streets.parked, 30),
    "clutter": (streets.clutter, 20),
    "panning": (streets.panning, 20),
    "sliding": (streets.sliding, 20),
    "ledge": (streets.ledge, 20),
    "walker": (streets.walker, 70),
    "runner": (streets.runner, 40),
    "trees": (streets.trees, 40),
    "fence": (streets.fence, 40),
}
PEOPLE: dict[str, tuple[Callable[..., Scene], int]] = {
    "crossing_ahead": (rooms.crossing_ahead, 120),
    "head_on": (rooms.head_on, 120),
    "head_on_slowly": (rooms.head_on_slowly, 180),
    "pausing": (rooms.pausing, 270),
    "passing": (rooms.passing, 120),
    "following": (rooms.following, 240),
    "two_crossing": (rooms.two_crossing, 120),
    "pillar": (rooms.pillar, 165),
}
ROOMS = PEOPLE | {
    "people": (rooms.gathering, 150),
    "screened": (rooms.screened, 180),
    "swinging": (rooms.swinging, 150),
    "corridor": (rooms.corridor, 240),
}
_KINDS |= ROOMS


def make_scene(
    kind: str, *, seed: int = 0, frames: int | None = None, size: tuple[int, int] = (640, 480)
) -> Scene:
    """The scene `kind`, of its own length unless `frames` is given."""
    if kind not in _KINDS:
        raise ValueError(f"unknown scene {kind!r}; known are {', '.join(_KINDS)}")
    build, length = _KINDS[kind]
    return build(seed=seed, frames=length if frames is None else frames, size=size)
