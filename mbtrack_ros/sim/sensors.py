"""The sensors through which a rendered scene is recorded: a pair, a depth camera and a gyro."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import cv2
import numpy as np

from mbtrack_ros.geometry.camera import Camera
from mbtrack_ros.geometry.rigid import inverse, rotation_vector, transform
from mbtrack_ros.io.calibration.mounts import Mount
from mbtrack_ros.io.recordings.recorded import RecordedImage
from mbtrack_ros.sim import rooms
from mbtrack_ros.sim.scene import Scene

# An ideal depth camera.
IDEAL_NOISE_PER_M = 0.002  # The standard deviation of inverse depth.
IDEAL_GRAIN_PX = 6  # The noise is correlated over this distance.
IDEAL_RANGE_M = 40.0
# An active stereo camera.
ACTIVE_NOISE_PER_M = 0.004
ACTIVE_GRAIN_PX = 12
ACTIVE_MIN_RANGE_M = 0.28
ACTIVE_RANGE_M = 10.0
ACTIVE_BLUR_PX = 1.2  # Smears depth edges.
ACTIVE_HOLE_SIGMAS = 1.7  # There is a hole where a smooth noise exceeds this.
ACTIVE_BASELINE_M = 0.05  # Sets the width of the shadows.
GYRO_RATE_HZ = 200
GYRO_NOISE_RAD_S = 0.003  # The standard deviation of one sample.
GYRO_MARGIN_S = 0.2  # The samples begin this long before the frames, and end as long after.


def _patchy(rng: np.random.Generator, shape: tuple[int, ...], grain: int) -> np.ndarray:
    return cv2.resize(rng.normal(0, 1, np.floor_divide(shape, grain)), shape[::-1])


def _ideal_depth(inverse_depths: np.ndarray, focal: float, rng: np.random.Generator) -> np.ndarray:
    inverse_depths = inverse_depths + IDEAL_NOISE_PER_M * _patchy(
        rng, inverse_depths.shape, IDEAL_GRAIN_PX
    )
    return 1 / np.where(inverse_depths > 1 / IDEAL_RANGE_M, inverse_depths, np.nan)


def _active_depth(inverse_depths: np.ndarray, focal: float, rng: np.random.Generator) -> np.ndarray:
    """With patchy noise, smeared edges, holes, and shadows where the second lens cannot see."""
    shape = inverse_depths.shape
    columns = np.arange(shape[1]) - focal * ACTIVE_BASELINE_M * inverse_depths
    is_hole = (columns > np.minimum.accumulate(columns[:, ::-1], axis=1)[:, ::-1] + 1) | (
        columns < 0
    )
    is_hole |= _patchy(rng, shape, ACTIVE_GRAIN_PX) > ACTIVE_HOLE_SIGMAS
    seen = cv2.GaussianBlur(inverse_depths, (0, 0), ACTIVE_BLUR_PX)
    # Interpolation leaves two thirds of the standard deviation.
    seen += 1.5 * ACTIVE_NOISE_PER_M * _patchy(rng, shape, ACTIVE_GRAIN_PX)
    return 1 / np.where(
        is_hole | (seen < 1 / ACTIVE_RANGE_M) | (seen > 1 / ACTIVE_MIN_RANGE_M), np.nan, seen
    )


class SensorRig(NamedTuple):
    """A frame rate, a stereo baseline in metres, and a model of a depth camera."""

    rate: int
    baseline: float
    depth_camera: Callable[[np.ndarray, float, np.random.Generator], np.ndarray]


OUTDOORS = SensorRig(20, 0.3, _ideal_depth)
INDOORS = SensorRig(rooms.RATE, 0.075, _active_depth)
RATE = OUTDOORS.rate
BASELINE = OUTDOORS.baseline


def gyro_samples(
    scene: Scene,
    rate: float,
    imu_rotation: np.ndarray,
    bias: np.ndarray,
    time_offset: float,
    seed: int = 0,
) -> np.ndarray:
    """Return (M, 4) samples for a `scene` whose frames come at `rate`, the first at 1 s."""
    times = _sample_times(0.0, len(scene) / rate)
    ends = np.append(times, times[-1] + 1 / GYRO_RATE_HZ)
    rates = _rates([scene.pose_at(time * rate) for time in ends], ends) @ imu_rotation + bias
    return _noisy(1 + times + 0.5 / GYRO_RATE_HZ + time_offset, rates, seed)


def gyro_along(poses: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    """Return (M, 4) samples, in the camera's axes, for a camera with `poses` at `seconds`."""
    times, middles = _sample_times(seconds[0], seconds[-1]), seconds[:-1] + np.diff(seconds) / 2
    rates = [np.interp(times, middles, axis) for axis in _rates(poses, seconds).T]
    return _noisy(times, np.transpose(rates), 0)


def _sample_times(first: float, last: float) -> np.ndarray:
    return np.arange(first - GYRO_MARGIN_S, last + GYRO_MARGIN_S, 1 / GYRO_RATE_HZ)


def _rates(poses: Iterable[np.ndarray], seconds: np.ndarray) -> np.ndarray:
    rotations = [rotation_vector(inverse(a) @ b) for a, b in pairwise(poses)]
    return np.array(rotations) / np.diff(seconds)[:, None]


def _noisy(times: np.ndarray, rates: np.ndarray, seed: int) -> np.ndarray:
    noise = np.random.default_rng(seed).normal(0, GYRO_NOISE_RAD_S, rates.shape)
    return np.column_stack((times, rates + noise))


def rendered_frame(
    scene: Scene, index: int, is_stereo: bool, rig: SensorRig = OUTDOORS
) -> RecordedImage:
    stamp = 10**9 + index * 10**9 // rig.rate
    frame = RecordedImage(index, scene.image(index), stamp, Camera(scene.camera_matrix))
    if is_stereo:
        mount = transform(np.eye(3), (rig.baseline, 0, 0))
        right = replace(frame, image=scene.image(index, mount), mount=Mount(mount))
        return replace(frame, secondary=right)
    rng = np.random.default_rng(index)
    depth = rig.depth_camera(scene.surfaces(index)[1], scene.camera_matrix[0, 0], rng)
    return replace(frame, secondary=replace(frame, image=depth.astype(np.float32)))
