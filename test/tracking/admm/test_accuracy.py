"""What the default method gains, on scenes with exact truth and on real clips."""

from functools import partial

import numpy as np
import pytest

from benchmarks.datasets import find_datasets
from benchmarks.opencv_peers import CHECKED_KLT
from mbtrack_ros import Tracker
from mbtrack_ros.bench.clips.cases import add_noise, corners, recorded
from mbtrack_ros.bench.clips.pictures import read_grey
from mbtrack_ros.bench.trackers.contenders import DEFAULT, KLT, NO_PRIOR, Contender, follow
from mbtrack_ros.sim import metrics
from mbtrack_ros.sim.scenes import Scene, SceneBody, make_scene, panel, steady
from mbtrack_ros.tracking.admm import AdmmMethod, Parts

pytestmark = pytest.mark.slow


def without(part):
    return Contender(part, method=partial(AdmmMethod, parts=Parts(**{part: False})))


class Run:
    """A scene's first corners, but those on an outline, and their truth."""

    def __init__(self, scene, variance=0.0):
        images = list(scene)
        points = corners(images[0])
        self.points = points[~scene.on_outline(points, 0)]
        self.truth, visible, self.bodies = scene.trace(self.points)
        self.visible = np.logical_and.accumulate(visible)
        self.images = add_noise(images, variance, seed=0)

    def errors(self, contender=DEFAULT, keep_lost=True):
        """(F, N) distances from the truth, NaN after a track has ended."""
        positions = follow(contender, self.images, self.points, keep_lost=keep_lost)
        return np.linalg.norm(positions - self.truth, axis=2)

    def last(self, contender=DEFAULT, keep_lost=True):
        return self.errors(contender, keep_lost)[-1, self.visible[-1]]


@pytest.mark.parametrize("variance", [0, 0.02])
@pytest.mark.parametrize("kind", ["demo", "checkerboard", "blur"])
def test_half_the_drift_of_klt(kind, variance):
    run = Run(make_scene(kind, frames=12), variance)
    ours, baseline = (((run.errors(c) > 5) & run.visible).sum() for c in (DEFAULT, KLT))
    assert ours <= 0.5 * baseline


def test_the_prior_holds_points_in_noise():
    run = Run(make_scene("demo", frames=3), 0.04)
    assert run.last().clip(max=5).mean() < 0.9 * run.last(NO_PRIOR).clip(max=5).mean()


def test_measuring_the_noise_pays():
    run = Run(make_scene("demo", frames=8), 0.04)
    assert np.median(run.last()) < 0.85 * np.median(run.last(without("noise_adaptation")))


@pytest.mark.parametrize("size", [(320, 240), (1920, 1080)])
def test_one_set_of_defaults_suits_every_size(size):
    run = Run(make_scene("parallax", frames=4, size=size))
    assert (run.last(keep_lost=False) < 1).mean() > 0.9


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("side", [1.1, 3.0])
def test_a_fast_body_keeps_its_points_from_a_cold_start(side, seed):
    speed = 0.56 * (-1) ** seed  # The background moves 14 px a frame, and the body 40.
    wall = SceneBody(panel((400, 40), (0, 0, 20), texel=0.022))
    path = steady((-3.6, -0.5, 10), (speed + 0.79, 0.126, 0))
    body = SceneBody(panel((side, side), texture="bold", texel=0.006 * side), path)
    run = Run(Scene([wall, body], steady(velocity=(speed, 0, 0)), frames=4, seed=seed))
    errors = run.errors(keep_lost=False)[-1, run.bodies == 1]
    assert len(errors) >= 4
    assert (errors < 1).mean() >= 0.8


@pytest.mark.parametrize("seed", range(3))
def test_a_small_body_is_not_dragged_along(seed):
    run = Run(make_scene("small", seed=seed, frames=12))
    errors = run.errors()[-1, (run.bodies == 1) & run.visible[-1]]
    assert 4 <= len(errors) <= 15
    assert errors.max() < 2


def test_points_on_a_small_bodys_outline_outlast_the_background_behind_it():
    runs = [Run(make_scene("small", seed=seed, frames=20)) for seed in range(4)]
    errors = [r.errors(keep_lost=False)[-1, (r.bodies == 1) & r.visible[-1]] for r in runs]
    assert (np.concatenate(errors) < 2).mean() > 0.92


def test_at_a_depth_edge_a_point_follows_its_own_surface():
    errors = []
    for scene in (make_scene("thicket", seed=seed) for seed in range(3)):
        images, points = list(scene), corners(scene.image(0))
        truth = scene.trace(points).positions[1]
        ends = [follow(c, images, points, keep_lost=True)[1] for c in (DEFAULT, without("edges"))]
        errors.append([metrics.end_point_error(end, truth) for end in ends])
    ours, blind = np.mean(errors, axis=0)
    assert ours < 0.92 * blind


def test_anchors_hold_long_tracks_through_scale_and_rotation():
    run = Run(make_scene("long", size=(320, 240)))
    ours = run.last(keep_lost=False)
    assert (ours < 1).mean() > 0.9
    assert np.nanmedian(ours) < np.median(run.last(KLT)) / 3
    assert np.nanmedian(ours) < np.median(run.last(without("anchors"))) / 2


@pytest.mark.parametrize("kind", ["exposure", "dropped", "jerk"])
def test_tracks_last_through_a_rough_ride(kind):
    assert (Run(make_scene(kind, frames=8)).last(keep_lost=False) < 2).mean() > 0.9


def test_covered_points_end():
    run = Run(make_scene("occlusion", frames=20))
    inside = ((run.truth > 0) & (run.truth < (639, 479))).all(axis=(0, 2))
    covered = inside & ~run.visible[-3]
    assert covered.sum() > 40
    assert np.isnan(run.errors(keep_lost=False)[-1, covered]).mean() > 0.95


@pytest.mark.parametrize("variance", [0, 0.01])
def test_the_ellipses_hold_the_errors(variance):
    scene, tracker, inside = make_scene("demo", frames=8), Tracker(), []
    images = add_noise(list(scene), variance, seed=0)
    before = tracker.update(images[0])
    for frame, image in enumerate(images[1:]):
        after = tracker.update(image)
        _, old, new = np.intersect1d(before.ids, after.ids, return_indices=True)
        truth = scene.trace(before.points[old], frame, [frame + 1]).positions[0]
        inside += list(metrics.inside_ellipse(after.points[new] - truth, after.covariances[new]))
        before = after
    assert 0.9 <= np.mean(inside) <= 0.99


@pytest.mark.parametrize(("variance", "most"), [(0.0, 7), (0.02, 13)])
def test_kitti_drift(data, variance, most):
    drifts = []
    for clip in find_datasets(data / "kt3dmoseg").kitti:
        case = recorded(clip, 10).noisy(variance)
        images, truth = case.images(), case.truth().positions
        tracked = (follow(c, images, truth[0], keep_lost=True) for c in (DEFAULT, NO_PRIOR))
        drifts.append([metrics.drift(positions, truth) for positions in tracked])
    ours, prior_off = np.mean(drifts, axis=0)
    assert ours <= most
    assert prior_off > 1.25 * ours


def test_more_tracks_than_checked_klt_on_a_blurred_rotation(data):
    images = [read_grey(path) for path in sorted((data / "cameras/tum_fr1_rpy/rgb").iterdir())]
    ours, baseline = (
        np.isfinite(follow(c, images, corners(images[0]), keep_lost=False)[1:, :, 0]).sum(axis=1)
        for c in (DEFAULT, CHECKED_KLT)
    )
    assert ours[-1] > baseline[-1]
    assert ours.sum() > baseline.sum()
