import logging
from dataclasses import replace
from functools import cache

import cv2
import numpy as np
import pytest
from rigs import GYRO_BIAS, GYRO_LAG, GYRO_MOUNTING, swinging

from benchmarks.errors import end_error, lost_fraction, poses_of, size_of
from benchmarks.posed import posed_in
from mbtrack_ros import Tracker
from mbtrack_ros.geometry.rigid import transform
from mbtrack_ros.odometry.gyro.calibration import DEGREE, TIME_OFFSETS_S, RotationPair, calibrate
from mbtrack_ros.odometry.gyro.rotation import rotation_of_rays
from mbtrack_ros.results import UNKNOWN_VARIANCE


def degrees_apart(one, other):
    return size_of(transform(one @ other.T, (0, 0, 0)))[1]


def pairs_of(rng, rotation, bias, offset, unit=1.0, axes=(1, 1, 1)):
    """Two seconds of a camera that sways about `axes`."""
    frequencies, phases = rng.uniform(3, 9, 3), rng.uniform(0, 6, 3)

    def rotation_vectors(start):
        ends = np.add.outer([start + 0.05, start], np.zeros(3))
        return -np.diff(0.05 * np.sin(ends * frequencies + phases), axis=0)[0] * axes

    return [
        RotationPair(
            0.05,
            rotation_vectors(t) + rng.normal(0, 2e-4, 3),
            4e-8,
            (
                rotation_vectors(t + TIME_OFFSETS_S - offset) @ rotation
                + 0.05 * bias
                + rng.normal(0, 5e-5, 3)
            )
            / unit,
        )
        for t in np.arange(40) * 0.05
    ]


@pytest.mark.parametrize("unit", [1.0, DEGREE])
@pytest.mark.parametrize("seed", range(10))
def test_any_rotation_time_offset_bias_and_unit_are_found(seed, unit):
    rng = np.random.default_rng(seed)
    rotation, bias = cv2.Rodrigues(rng.normal(0, 2, 3))[0], rng.normal(0, 0.05, 3)
    offset = rng.uniform(-0.1, 0.1)
    found = calibrate(pairs_of(rng, rotation, bias, offset, unit), None)
    assert (found.unit, found.observed_axes, found.is_consistent) == (unit, 3, True)
    assert degrees_apart(found.rotation, rotation) < 1.5 and abs(found.time_offset - offset) < 0.002
    np.testing.assert_allclose(found.bias, bias, atol=0.003)


def test_rotations_about_one_axis_are_known_and_others_are_not_claimed():
    pairs = pairs_of(np.random.default_rng(0), GYRO_MOUNTING, GYRO_BIAS, 0, axes=(0, 1, 0))
    found, yaw, pitch = calibrate(pairs, None), np.array([0, 0.1, 0]), np.array([0.1, 0, 0])
    assert found.observed_axes == 2
    np.testing.assert_allclose(
        found.rotation_vectors(yaw @ GYRO_MOUNTING + GYRO_BIAS / 20, 0.05), yaw, atol=0.002
    )
    assert np.trace(found.covariance(yaw, 0.05)) < 0.003**2
    assert np.trace(found.covariance(pitch, 0.05)) > 0.1**2


def test_one_camera_tells_a_rotation_from_a_translation():
    """The translations alone rotate the rays by about half a degree."""
    rng, errors = np.random.default_rng(0), []
    for _ in range(30):
        points = rng.uniform((-3, -2, 2), (3, 2, 9), (200, 3))
        rotation = cv2.Rodrigues(rng.normal(0, 0.03, 3))[0]
        later = (points - rng.normal(0, 0.03, 3)) @ rotation + rng.normal(0, 3e-4, (200, 3))
        later[:10] += 0.1
        rays = (p / np.linalg.norm(p, axis=1, keepdims=True) for p in (points, later))
        errors.append(degrees_apart(rotation_of_rays(*rays).matrix, rotation))
    assert np.median(errors) < 0.02 and np.mean(errors) < 0.05


def run(footage, samples, rotation=None, handed=lambda stamp, index: stamp + 0.02):
    """The results and the warnings, if each frame gets the samples up to the stamp `handed`."""
    tracker, warnings, history, given = Tracker(), [], [], 0
    tracker.warn, tracker.imu_rotation = warnings.append, rotation
    for frame in footage.frames:
        tracker.camera = frame.camera
        due = max(np.searchsorted(samples[:, 0], handed(frame.stamp, frame.index), "right"), given)
        gyro, given = samples[given:due], due
        history.append(tracker.update(frame.image, frame.stamp, depth=frame.depth, gyro=gyro))
    return history, [text for text in warnings if "gyro" in text]


@cache
def without_gyro():
    return swinging().tracked()


@pytest.mark.parametrize("has_depth", [True, False])
@pytest.mark.parametrize("rotation", [None, GYRO_MOUNTING])
@pytest.mark.slow
def test_fast_rotations_lose_under_half_as_many_tracks(has_depth, rotation, caplog):
    footage = swinging()
    if not has_depth:
        footage = replace(footage, frames=[replace(f, secondary=None) for f in footage.frames])
    with caplog.at_level(logging.INFO):
        history, warnings = run(footage, footage.gyro, rotation)
    assert lost_fraction(history, footage) < 0.5 * lost_fraction(footage.tracked(), footage)
    assert not warnings
    offset = float(caplog.messages[-1].split("its time offset, ")[1].split()[0])
    assert offset == pytest.approx(1e3 * GYRO_LAG, abs=3)


@pytest.mark.slow
def test_it_carries_the_heading_while_the_camera_is_blind():
    frames = [replace(f, image=f.image * (f.index < 40)) for f in swinging().frames[:70]]
    footage = replace(swinging().part(np.s_[:70]), frames=frames)
    history = run(footage, footage.gyro)[0]
    assert (
        end_error(poses_of(history), footage)[1] < 2 < 60 < end_error(np.eye(4)[None], footage)[1]
    )
    last = history[-1].odometry
    assert last.is_lost and last.twist_covariance[0, 0] == UNKNOWN_VARIANCE
    assert last.twist_covariance[4, 4] < 1


@pytest.mark.parametrize("factors", [(0.5, 0.5, 0.5), (1.1, 1.1, 1.1), (1, -1, 1), (1, 1, 1.3)])
@pytest.mark.slow
def test_so_does_one_with_a_wrong_scale_or_a_flipped_axis(factors):
    frames = [replace(f, image=f.image * (f.index not in range(60, 70))) for f in swinging().frames]
    footage = replace(swinging(), frames=frames).part(np.s_[:73])
    history = run(footage, footage.gyro * (1, *factors))[0]
    sigma = np.degrees(np.trace(history[-1].odometry.pose_covariance[3:, 3:]) ** 0.5)
    assert end_error(poses_of(history), footage)[1] < min(3 * sigma, 3)


def test_a_real_one_needs_no_given_rotation_to_do_so(data):
    footage = posed_in(data / "depth/euroc_mh01").footage().part(np.s_[:36])
    frames = [replace(f, image=f.image * (f.index < 16)) for f in footage.frames]
    dark = replace(footage, frames=frames)
    errors = [end_error(poses_of(dark.tracked(uses_gyro=uses)), dark)[1] for uses in (False, True)]
    assert errors[0] > 20 and errors[1] < 1


def shifted(seconds):
    return lambda rows: {
        "samples": rows + np.array([seconds, 0, 0, 0]),
        "handed": lambda t, _: t + seconds,
    }


def bunched(rows):
    rows = rows[: len(rows) // 4 * 4].copy()
    rows[:, 0] = np.repeat(rows[3::4, 0], 4)
    return {"samples": rows}


FAULTS = {
    "late": ("come late", lambda rows: {"samples": rows, "handed": lambda t, _: t - 0.1}),
    "batched": (
        "come in batches",
        lambda rows: {"samples": rows, "handed": lambda t, n: t * (n % 6 == 0)},
    ),
    "stamped on arrival": ("stamped in batches", bunched),
    "gaps": ("missing", lambda rows: {"samples": rows[rows[:, 0] % 1 < 0.8]}),
    "stopping": ("missing", lambda rows: {"samples": rows[rows[:, 0] < 2]}),
    "silent": ("missing", lambda rows: {"samples": rows[:0]}),
    "not a number": (
        "missing",
        lambda rows: {
            "samples": np.where((rows[:, :1] % 1 > 0.8) & (np.arange(4) == 2), np.nan, rows)
        },
    ),
    "saturated": (
        "saturated",
        lambda rows: {"samples": np.c_[rows[:, 0], rows[:, 1:].clip(-2.2, 2.2)]},
    ),
    "degrees": ("degrees", lambda rows: {"samples": rows / (1, DEGREE, DEGREE, DEGREE)}),
    "degrees, with a given rotation": (
        "degrees",
        lambda rows: {"samples": rows / (1, DEGREE, DEGREE, DEGREE), "rotation": GYRO_MOUNTING},
    ),
    "a clock ahead": ("another clock", shifted(1.7e9)),
    "a clock behind": ("another clock", shifted(-37)),
    "a clock a little ahead": ("does not follow", shifted(0.6)),
    "not on the camera": (
        "does not follow",
        lambda rows: {"samples": np.c_[rows[:, 0], rows[::-1, 1:]]},
    ),
    "a wrong scale": ("wrong scale", lambda rows: {"samples": rows * (1, 1.1, 1.1, 1.1)}),
    "a flipped axis": ("flipped axis", lambda rows: {"samples": rows * (1, 1, -1, 1)}),
    "a wrong rotation": ("contradicts", lambda rows: {"samples": rows, "rotation": np.eye(3)}),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.slow
def test_each_fault_gets_one_message_and_does_no_harm(fault):
    footage, (cause, spoiled) = swinging(), FAULTS[fault]
    history, warnings = run(footage, **spoiled(footage.gyro))
    assert len(warnings) == 1 and cause in warnings[0], warnings
    assert lost_fraction(history, footage) < 1.2 * lost_fraction(without_gyro(), footage)
    calm = footage.part(np.s_[:45])
    errors = [end_error(poses_of(each[:45]), calm) for each in (history, without_gyro())]
    assert np.less(errors[0], np.add(errors[1], (0.005, 0.1))).all()


@pytest.mark.parametrize(
    ("stamp", "samples", "rotation", "cause"),
    [
        (None, np.zeros((1, 4)), None, "need the image's stamp"),
        (1.0, np.zeros((5, 3)), None, "a stamp and three rates"),
        (1.0, "text", None, "array of numbers"),
        (1.0, [], 2 * np.eye(3), "rotation matrix"),
        (1.0, [], np.diag([1, 1, -1]), "rotation matrix"),
        (1.0, [], np.full((3, 3), np.nan), "rotation matrix"),
    ],
)
def test_unusable_arguments_are_refused(stamp, samples, rotation, cause):
    tracker = Tracker()
    tracker.imu_rotation = rotation
    with pytest.raises(ValueError, match=cause):
        tracker.update(swinging().frames[0].image, stamp, gyro=samples)


def test_without_a_calibration_it_says_so():
    footage = replace(
        swinging(), frames=[replace(f, camera=None, secondary=None) for f in swinging().frames[:5]]
    )
    (warning,) = run(footage, footage.gyro)[1]
    assert "calibration" in warning
