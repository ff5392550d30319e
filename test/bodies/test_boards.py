"""Flat boards before a wall, whose depth and motion are exact."""

import cv2
import numpy as np
import pytest

from mbtrack_ros import Camera, RightCamera, Tracker

pytestmark = pytest.mark.slow

FOCAL, BASELINE, WALL = 260, 0.2, 4.0


def texture(width, height, seed):
    noise = np.random.default_rng(seed).random((height, width)).astype(np.float32)
    return cv2.normalize(cv2.GaussianBlur(noise, (0, 0), 1.5), None, 0, 255, cv2.NORM_MINMAX)


def follow(boards, sensor="depth", frames=30, loops_at=None):
    """Each board is its depth, its first column, and its pixels a frame."""
    tracker, rng, history = Tracker(), np.random.default_rng(0), []
    tracker.camera = Camera([FOCAL, 0, 160, 0, FOCAL, 120, 0, 0, 1])
    tracker.right_camera = RightCamera(tracker.camera, BASELINE)
    for index in range(frames):
        left, depth = texture(320, 240, 0), np.full((240, 320), WALL)
        right = np.roll(left, -round(FOCAL * BASELINE / WALL), axis=1)
        for seed, (metres, start, speed) in enumerate(boards, 1):
            x, disparity = start + speed * index, round(FOCAL * BASELINE / metres)
            left[50:200, x : x + 50] = texture(50, 150, seed)
            right[50:200, x - disparity : x - disparity + 50] = texture(50, 150, seed)
            depth[50:200, x : x + 50] = metres
        left, right = (
            np.clip(image + rng.normal(0, 2, image.shape), 0, 255).astype(np.uint8)
            for image in (left, right)
        )
        depth += depth**2 * rng.normal(0, 0.0015, depth.shape)
        extra = {"depth": {"depth": depth}, "stereo": {"right": right}}.get(sensor, {})
        history.append(tracker.update(left, index % (loops_at or frames) / 30, **extra))
    return history


@pytest.mark.parametrize("sensor", ["depth", "stereo"])
@pytest.mark.parametrize("metres", [2.0, WALL])
def test_depth_hides_nothing_that_one_camera_finds(sensor, metres):
    def frames_with_a_label(history):
        return sum(np.count_nonzero(tracks.labels > 0) >= 5 for tracks in history)

    alone, history = follow([(metres, 50, 4)], "none"), follow([(metres, 50, 4)], sensor)
    assert frames_with_a_label(history) >= frames_with_a_label(alone) - 4 > 15
    (body,) = history[-1].bodies
    np.testing.assert_allclose(body.velocity, (120 * metres / FOCAL, 0, 0), atol=0.15)


def test_two_that_move_alike_but_lie_apart_are_two():
    near, far = sorted(follow([(2.0, 40, 2), (2.0, 190, 2)])[-1].bodies, key=lambda b: b.centre[0])
    assert far.centre[0] - near.centre[0] == pytest.approx(150 * 2 / FOCAL, abs=0.1)
    assert max(near.extent[0], far.extent[0]) < 0.5


def test_a_board_that_stands_is_no_body():
    assert not any(tracks.bodies for tracks in follow([(2.0, 100, 0)]))


def test_a_long_side_that_passes_fast_has_its_speed_from_the_start():
    tracker, wall, side, step = Tracker(), texture(320, 240, 0), texture(400, 70, 1), 12
    tracker.camera, speeds = Camera([FOCAL, 0, 160, 0, FOCAL, 120, 0, 0, 1]), []
    for index in range(14):
        image, depth = wall.copy(), np.full((240, 320), 3 * WALL)
        if shown := step * max(index - 3, 0):
            image[90:160, :shown], depth[90:160, :shown] = side[:, -shown:], 5.0
        tracks = tracker.update(image.astype(np.uint8), index / 30, depth=depth)
        speeds += [body.velocity[0] for body in tracks.bodies]
    assert len(speeds) > 3
    np.testing.assert_allclose(speeds, 30 * step * 5.0 / FOCAL, rtol=0.2)


def test_no_body_lasts_through_a_reset():
    history = follow([(2.0, 50, 4)], frames=40, loops_at=20)
    before, after = (
        {b.label for t in part for b in t.bodies} for part in (history[:20], history[20:])
    )
    assert history[20].reset_reason and before and after and not before & after
