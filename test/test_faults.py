"""Faults of the camera, in random order: what is published as known is never far off."""

from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from rigs import GYRO_BIAS, GYRO_LAG, GYRO_MOUNTING
from sensors import SENSORS, dotted, shifted, vibrated

from mbtrack_ros import Camera
from mbtrack_ros.geometry.rigid import inverse, twist_of
from mbtrack_ros.io.recordings.imu import RecordedGyro
from mbtrack_ros.results import UNKNOWN_VARIANCE
from mbtrack_ros.sim.scenes import make_scene
from mbtrack_ros.sim.sensors import RATE, gyro_samples, rendered_frame
from mbtrack_ros.tracker import FrameLoop

pytestmark = pytest.mark.slow

FRAMES, SIZE = 72, (400, 300)


@cache
def run(kind, is_stereo):
    scene = make_scene(kind, frames=FRAMES, size=SIZE).without_bodies()
    frames = [rendered_frame(scene, index, is_stereo).frame() for index in range(FRAMES)]
    samples = gyro_samples(scene, RATE, GYRO_MOUNTING, GYRO_BIAS, GYRO_LAG)
    return frames, [scene.pose(index) for index in range(FRAMES)], samples


def featureless(level):
    def noise(frames, rng):
        sensor, sigma = SENSORS[rng.integers(len(SENSORS))], rng.uniform(1, 3)

        def view(image):
            return None if image is None else sensor(np.full(image.shape, level), sigma, rng)

        return [replace(f, image=view(f.image), right=view(f.right)) for f in frames]

    return noise


def black(frames, rng):
    return [replace(f, image=0 * f.image) for f in frames]


def blind_depth(frames, rng):
    value = rng.choice([0, np.nan])
    if frames[0].depth is None:
        return [replace(f, right=0 * f.right) for f in frames]
    return [replace(f, depth=np.full_like(f.depth, value)) for f in frames]


def no_depth(frames, rng):
    return [replace(f, right=None, depth=None) for f in frames]


def hang(frames, rng):
    return [replace(frames[0], stamp=f.stamp) for f in frames]


def right_hangs(frames, rng):
    return [replace(f, right=frames[0].right) for f in frames]


def depth_hangs(frames, rng):
    return [replace(f, depth=frames[0].depth) for f in frames]


def doubled(frames, rng):
    return [replace(frames[n - n % 2], stamp=f.stamp) for n, f in enumerate(frames)]


def vibrating(frames, rng):
    pixels = rng.uniform(0.5, 2)
    return [vibrated(f, pixels) for f in frames]


def dropped(frames, rng):
    return [f if rng.random() < 0.5 else None for f in frames]


def pause(frames, rng):
    return [None] * len(frames)


def recalibrated(frames, rng):
    """Another calibration, which is as good."""
    camera = Camera(frames[0].camera.matrix, [rng.normal(0, 1e-4), 0, 0, 0])
    return [replace(f, camera=camera) for f in frames]


def other_unit(frames, rng):
    """Integer depths are in a unit that `depth_scale` is set to."""
    if frames[0].depth is None:
        return frames
    return [replace(f, depth=np.uint16(np.nan_to_num(f.depth) * 500)) for f in frames]


FAULTS = (
    *(featureless(8), featureless(128), black, blind_depth, no_depth, hang, right_hangs),
    *(dropped, pause, recalibrated, other_unit),
)


SENSOR_FAULTS = (depth_hangs, doubled, vibrating, right_hangs, dropped)


def bent(frames, samples, rng):
    pixels = rng.choice([-1.0, 1.0])
    return [
        replace(f, right=None if f.right is None else shifted(f.right, pixels)) for f in frames
    ], samples


def right_late(frames, samples, rng):
    """By a whole frame."""
    return [replace(f, right=last.right) for last, f in pairwise([frames[0], *frames])], samples


def gyro_scaled(frames, samples, rng):
    return frames, samples * (1, *rng.choice([-1, 0.5, 1.1], 3))


def dots(frames, samples, rng):
    return [replace(f, image=dotted(f.image, 1.0, 40)) for f in frames], samples


def spoiled(frames, rng, faults=FAULTS):
    """Each fault lasts a few frames, and the next may follow at once."""
    out, names = list(frames[:3]), [""] * 3
    while len(out) < len(frames):
        fault = faults[rng.integers(len(faults))]
        out += fault(frames[len(out) : len(out) + rng.integers(1, 9)], rng)
        names += [fault.__name__] * (len(out) - len(names))
        out += frames[len(out) : len(out) + rng.choice([0, 1, 2, 6])]
        names += [""] * (len(out) - len(names))
    return out, names


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("is_stereo", [True, False])
@pytest.mark.parametrize("kind", ["parked", "parallax", "walker"])
def test_a_known_twist_and_pose_are_never_far_off(kind, is_stereo, seed):
    frames, poses, samples = run(kind, is_stereo)
    gyro = RecordedGyro(samples) if seed % 2 else None
    frames, names = spoiled(frames, np.random.default_rng([seed, is_stereo, len(kind)]))
    assert known_frames(frames, names, poses, gyro) > FRAMES / 5


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("lasting", "is_stereo"),
    [(bent, True), (right_late, True), (gyro_scaled, False), (dots, False)],
)
def test_nor_with_a_lasting_fault_of_the_rig_beside_passing_ones(lasting, is_stereo, seed):
    (frames, poses, samples), rng = run("parallax", is_stereo), np.random.default_rng(seed)
    frames, samples = lasting(frames, samples, rng)
    frames, names = spoiled(frames, rng, SENSOR_FAULTS)
    known = known_frames(frames, names, poses, RecordedGyro(samples))
    assert lasting is right_late or known > FRAMES / 5


def known_frames(frames, names, poses, gyro):
    """How many have a twist. Asserts that it and the pose are within their covariances."""
    loop, last, known = FrameLoop(), 0, 0
    for index, frame in enumerate(frames):
        if frame is None:
            continue
        frame = replace(frame, gyro=gyro and gyro.take(frame.stamp))
        is_integer = frame.depth is not None and frame.depth.dtype == np.uint16
        loop.configure(depth_scale=0.002 * is_integer)
        odometry, story = loop.update(frame).odometry, (index, names[max(index - 9, 0) : index + 1])
        if odometry.twist_covariance[0, 0] < UNKNOWN_VARIANCE:
            truth = twist_of(inverse(poses[last]) @ poses[index]) * RATE / (index - last)
            errors = np.abs(odometry.twist - truth)[:3]
            sigmas = np.sqrt(odometry.twist_covariance.diagonal()[:3])
            assert not ((errors > 0.05) & (errors > 5 * sigmas)).any(), story
            known += 1
        if not odometry.is_lost:
            errors = np.abs(odometry.pose - inverse(poses[0]) @ poses[index])[:3, 3]
            sigmas = np.sqrt(odometry.pose_covariance.diagonal()[:3])
            assert not ((errors > 0.1) & (errors > 5 * sigmas)).any(), story
        last = index
    return known
