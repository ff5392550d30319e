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

# An ideal depth image has this noise in 1/m, shared over so many pixels, and holes past that range.
_NOISE, _GRAIN, _RANGE = 0.002, 6, 40.0
# The same for an active stereo camera, which also sees nothing nearer than so many metres.
_ACTIVE_NOISE, _ACTIVE_GRAIN, _ACTIVE_RANGE, _NEAREST = 0.004, 12, 10.0, 0.28
# It smears edges over so many pixels, and has holes where a smooth noise is above so many
# deviations.
_SMEAR, _HOLE_DEVIATIONS = 1.2, 1.7
_ACTIVE_BASELINE = 0.05
# A gyro's samples a second, the noise of each in rad/s, and its seconds beyond the frames.
_GYRO_RATE, _GYRO_NOISE, _GYRO_MARGIN = 200, 0.003, 0.2


def _patchy(rng: np.random.Generator, shape: tuple[int, ...], grain: int) -> np.ndarray:
    return cv2.resize(rng.normal(0, 1, np.floor_divide(shape, grain)), shape[::-1])


def _ideal_depth(inverse_depths: np.ndarray, focal: float, rng: np.random.Generator) -> np.ndarray:
    inverse_depths = inverse_depths + _NOISE * _patchy(rng, inverse_depths.shape, _GRAIN)
    return 1 / np.where(inverse_depths > 1 / _RANGE, inverse_depths, np.nan)


def _active_depth(inverse_depths: np.ndarray, focal: float, rng: np.random.Generator) -> np.ndarray:
    """With patchy noise, smeared edges, holes, and shadows where the second lens cannot see."""
    shape = inverse_depths.shape
    columns = np.arange(shape[1]) - focal * _ACTIVE_BASELINE * inverse_depths
    is_hole = (columns > np.minimum.accumulate(columns[:, ::-1], axis=1)[:, ::-1] + 1) | (
        columns < 0
    )
    is_hole |= _patchy(rng, shape, _ACTIVE_GRAIN) > _HOLE_DEVIATIONS
    seen = cv2.GaussianBlur(inverse_depths, (0, 0), _SMEAR)
    # Interpolation leaves two thirds of the deviation.
    seen += 1.5 * _ACTIVE_NOISE * _patchy(rng, shape, _ACTIVE_GRAIN)
    return 1 / np.where(is_hole | (seen < 1 / _ACTIVE_RANGE) | (seen > 1 / _NEAREST), np.nan, seen)


class Rig(NamedTuple):
    """Frames a second, the pair's width in metres, and what makes metres of true inverse depths."""

    rate: int
    baseline: float
    depth_camera: Callable[[np.ndarray, float, np.random.Generator], np.ndarray]


OUTDOORS, INDOORS = Rig(20, 0.3, _ideal_depth), Rig(rooms.RATE, 0.075, _active_depth)
RATE = OUTDOORS.rate
BASELINE = OUTDOORS.baseline


def gyro_samples(
    scene: Scene, rate: float, mounting: np.ndarray, bias: np.ndarray, lag: float, seed: int = 0
) -> np.ndarray:
    """(M, 4) for a `scene` whose frames come at `rate`, the first at 1 s. Stamps are `lag` late."""
    times = _sample_times(0.0, len(scene) / rate)
    ends = np.append(times, times[-1] + 1 / _GYRO_RATE)
    rates = _rates([scene.pose_at(time * rate) for time in ends], ends) @ mounting + bias
    return _noisy(1 + times + 0.5 / _GYRO_RATE + lag, rates, seed)


def gyro_along(poses: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    """(M, 4) of a gyro in the camera's own axes, which has `poses` at those `seconds`."""
    times, middles = _sample_times(seconds[0], seconds[-1]), seconds[:-1] + np.diff(seconds) / 2
    rates = [np.interp(times, middles, axis) for axis in _rates(poses, seconds).T]
    return _noisy(times, np.transpose(rates), 0)


def _sample_times(first: float, last: float) -> np.ndarray:
    return np.arange(first - _GYRO_MARGIN, last + _GYRO_MARGIN, 1 / _GYRO_RATE)


def _rates(poses: Iterable[np.ndarray], seconds: np.ndarray) -> np.ndarray:
    turns = [rotation_vector(inverse(a) @ b) for a, b in pairwise(poses)]
    return np.array(turns) / np.diff(seconds)[:, None]


def _noisy(times: np.ndarray, rates: np.ndarray, seed: int) -> np.ndarray:
    noise = np.random.default_rng(seed).normal(0, _GYRO_NOISE, rates.shape)
    return np.column_stack((times, rates + noise))


def rendered_frame(scene: Scene, index: int, is_stereo: bool, rig: Rig = OUTDOORS) -> RecordedImage:
    stamp = 10**9 + index * 10**9 // rig.rate
    frame = RecordedImage(index, scene.image(index), stamp, Camera(scene.camera_matrix))
    if is_stereo:
        mount = transform(np.eye(3), (rig.baseline, 0, 0))
        right = replace(frame, image=scene.image(index, mount), mount=Mount(mount))
        return replace(frame, partner=right)
    rng = np.random.default_rng(index)
    depth = rig.depth_camera(scene.surfaces(index)[1], scene.camera_matrix[0, 0], rng)
    return replace(frame, partner=replace(frame, image=depth.astype(np.float32)))
