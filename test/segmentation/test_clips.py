"""Labels of the public trajectories, and of our own tracks on real and rendered clips."""

from itertools import islice, pairwise

import cv2
import numpy as np
import pytest

from benchmarks.datasets import find_datasets
from benchmarks.marked import marked_frames, tallies_of
from mbtrack_ros import Tracker
from mbtrack_ros.io.recordings.sources import open_source
from mbtrack_ros.labeller import TrajectoryLabeller
from mbtrack_ros.sim.metrics import in_large_groups, label_error, majority
from mbtrack_ros.sim.scenes import START_FRAME, STOP_FRAME, make_scene
from mbtrack_ros.sim.streets import HIDDEN_FRAMES

pytestmark = pytest.mark.slow


def tenth_frame_error(clip, given, seed):
    """The `seed` shuffles the tracks, which changes the result as another processor would."""
    clip = clip.first(10)
    kept = np.flatnonzero(clip.visible.all(axis=0))
    kept = np.random.default_rng(seed).permutation(kept[in_large_groups(clip.labels[kept])])
    truth, ids = clip.labels[kept], np.arange(len(kept))
    labeller = TrajectoryLabeller(len(set(truth)) if given else 0)
    labels = [labeller.update(ids, points[kept]).labels for points in clip.positions]
    return label_error(labels[-1], truth)


def track(images, **options):
    tracker = Tracker(**options)
    return [tracker.update(image) for image in images]


def read(path, start=0, stop=None):
    return (frame.image for frame in islice(open_source(path), start, stop))


def background_fraction(frames):
    labels = np.concatenate([tracks.labels for tracks in frames])
    return (labels == 0).sum() / (labels >= 0).sum()


def changed_fraction(frames):
    changed = []
    for last, this in pairwise(frames):
        _, a, b = np.intersect1d(last.ids, this.ids, return_indices=True)
        changed.append((last.labels[a] != this.labels[b])[last.labels[a] >= 0])
    return np.concatenate(changed).mean()


def body_label(scene, frames, t, body):
    labels = frames[t].labels[scene.bodies_at(frames[t].points, t) == body]
    return np.bincount(labels + 1).argmax() - 1


# The last bits differ between processors, and can change any one run. So the bounds in this file
# are on means over perturbed runs, about three standard deviations from the measured value.
@pytest.mark.parametrize(
    ("name", "given", "runs", "max_error"),
    [
        ("hopkins", True, 2, 0.022),  # One run gives 0.016 ± 0.003.
        ("hopkins", False, 2, 0.045),  # 0.035 ± 0.005
        ("kitti", True, 6, 0.031),  # 0.017 ± 0.012
        ("kitti", False, 4, 0.052),  # 0.039 ± 0.004, and ± 0.015 in the benchmark
    ],
)
def test_public_trajectories_at_the_tenth_frame(data, name, given, runs, max_error):
    clips = getattr(find_datasets(data), name)
    errors = [tenth_frame_error(clip, given, seed) for clip in clips for seed in range(runs)]
    assert np.mean(errors) < max_error


@pytest.mark.parametrize("clip", ["cameras/tum_fr1_rpy", "cameras/euroc", "bags/tiny_svo.bag"])
def test_static_clips_have_no_false_bodies_even_without_calibration(data, clip):
    assert background_fraction(track(read(data / clip))) >= 0.98


@pytest.mark.parametrize("features", [200, 300, 500])
@pytest.mark.parametrize("direction", [1, -1])
def test_an_imperfect_calibration_makes_no_false_body_at_the_image_border(
    data, features, direction
):
    tracker = Tracker(max_features=features)
    for frame in list(open_source(data / "bags/tiny_svo.bag"))[::direction]:
        tracker.camera = frame.camera
        assert (tracker.update(frame.image).labels > 0).mean() < 0.02


def test_vehicles_before_a_fixed_camera_get_labels_of_their_own(data):
    frames = track(read(data / "cameras/traffic.avi", 80, 160))[10:]
    labels = np.concatenate([tracks.labels for tracks in frames])
    speeds = np.concatenate([np.hypot(*tracks.displacements.T) for tracks in frames])
    assert (labels[speeds > 1] > 0).mean() > 0.82  # One run gives 0.90 ± 0.025.
    assert (labels[speeds < 0.05] > 0).mean() < 0.002  # 0.0003 ± 0.0003
    assert np.median([len(tracks.motions) for tracks in frames]) >= 3


@pytest.mark.parametrize("kind", ["parallax", "flat", "turning"])
def test_static_rendered_scenes_have_no_false_bodies(kind):
    frames = track(make_scene(kind, frames=15))
    assert background_fraction(frames) >= 0.98
    assert changed_fraction(frames) < 0.01


def test_a_small_rendered_body_is_labelled_while_it_moves():
    scene = make_scene("start_stop", frames=STOP_FRAME + 14)
    frames = track(scene)
    moments = (START_FRAME, START_FRAME + 5, STOP_FRAME, STOP_FRAME + 13)
    assert [body_label(scene, frames, t, 1) for t in moments] == [0, 1, 1, 0]


def test_rendered_bodies_keep_their_labels_as_they_cross():
    scene = make_scene("crossing", frames=40)
    frames = track(scene)
    seen = {tuple(body_label(scene, frames, t, body) for body in range(3)) for t in range(5, 40)}
    assert len(seen) == 1
    background, near, far = seen.pop()
    assert background == 0 < near != far > 0
    assert changed_fraction(frames) < 0.01


def test_the_street_is_label_0_behind_a_lorry_with_more_points():
    scene = make_scene("vehicle", frames=10)
    frames = track(scene)
    assert (scene.bodies_at(frames[9].points, 9) == 1).mean() > 0.5
    assert body_label(scene, frames, 9, 0) == 0 < body_label(scene, frames, 9, 1)


@pytest.mark.parametrize("seed", range(4))
def test_a_walker_is_one_body_and_keeps_its_label_behind_a_post(seed):
    scene = make_scene("walker", seed=seed)
    frames = track(scene)
    assert all(np.count_nonzero(scene.bodies_at(frames[t].points, t)) < 3 for t in HIDDEN_FRAMES)
    before, after = (
        majority(
            np.concatenate(
                [frames[t].labels[scene.bodies_at(frames[t].points, t) > 0] for t in moments]
            )
        )
        for moments in (range(8, 16), range(60, 70))
    )
    assert before == after > 0


@pytest.mark.parametrize(
    ("name", "min_found", "max_false"),
    [
        ("goat", 0.94, 0.012),  # One run gives 0.98 ± 0.03, and 0.003 ± 0.007.
        ("kitti_raw_0005", 0.92, 0.017),  # 0.96 ± 0.02, and 0.008 ± 0.003
    ],
)
def test_real_bodies_are_found_and_the_background_is_on_no_body(data, name, min_found, max_false):
    sets = find_datasets(data)
    video = next(video for video in (*sets.davis, *sets.drives) if video.name == name)
    images, marks = marked_frames(video)
    runs = [track(images, max_features=count) for count in (280, 290, 300, 310, 320)]
    found, false = np.sum([tallies_of(video, marks, run) for run in runs], axis=0)
    assert found[0] >= min_found * found[1] > 0
    assert false[0] < max_false * false[1]


def test_far_vehicles_draw_features_until_they_are_found(data):
    drive = find_datasets(data).drives[0]
    images, marks = marked_frames(drive)
    images = [cv2.resize(i, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA) for i in images]
    marks = [frame._replace(owners=frame.owners[::2, ::2]) for frame in marks]
    runs = [track(images, max_features=count) for count in (280, 290, 300, 310, 320)]
    found, _ = np.sum([tallies_of(drive, marks, run) for run in runs], axis=0)
    assert found[0] > 0.87 * found[1]  # One run gives 0.92 ± 0.04.
