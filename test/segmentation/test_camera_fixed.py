"""What is fixed to the camera is neither the world nor an obstacle."""

import cv2
import numpy as np
import pytest

from mbtrack_ros import Tracker
from mbtrack_ros.bench.clips.pictures import image_files, read_grey
from mbtrack_ros.sim.scenes import Scene, SceneBody, box, make_scene, steady, street

pytestmark = pytest.mark.slow
TEXTURE = cv2.resize(np.random.default_rng(0).integers(0, 256, (100, 320), np.uint8), (1280, 400))


def bonnet(image):
    image[-40:] = TEXTURE[:40, : image.shape[1]]


def captions(image):
    for origin in ((10, 30), (image.shape[1] - 330, image.shape[0] - 12)):
        for shade, width in ((0, 6), (255, 2)):
            cv2.putText(image, "CAM 2 2011-09-26 13:04", origin, 0, 0.75, shade, width)


@pytest.fixture(scope="module", params=["rendered", "kitti_odometry", "kitti_raw_0005"])
def drive(request):
    if request.param == "rendered":
        return list(make_scene("parked", frames=25))
    folder = request.getfixturevalue("data") / "depth" / request.param
    files = image_files(next(folder.glob("image_00/data"), folder / "image_0"))
    return [read_grey(path) for path in files[:25]]


@pytest.mark.parametrize("paint", [bonnet, captions])
def test_the_street_keeps_label_0(drive, paint):
    tracker, warnings, counts = Tracker(), [], []
    tracker.warn = warnings.append
    dark, light = np.zeros_like(drive[0]), np.full_like(drive[0], 255)
    paint(dark), paint(light)
    painted = cv2.dilate((dark == light).astype(np.uint8), np.ones((5, 5))) > 0
    for image in drive:
        paint(image := image.copy())
        tracks = tracker.update(image)
        on = painted[tuple(np.rint(tracks.points).astype(int).T[::-1])]
        stationary = on & (tracks.ages > 1) & (np.hypot(*tracks.displacements.T) < 0.1)
        old = ~on & (tracks.ages > 2)
        counts.append((on.mean(), (tracks.labels[stationary] >= 0).sum()))
        if old.any():
            assert (tracks.labels[old] == 0).mean() > 0.6
    features, labelled = np.transpose(counts)
    assert labelled[3:].mean() < 3  # of 50 to 130 that begin on it
    assert features[-1] < features[0] / 2
    assert len(warnings) == 1 and "fixed to the camera" in warnings[0]


@pytest.mark.parametrize("height", [3.6, 9])
def test_before_a_fixed_camera_what_stands_is_the_world_however_large_the_lorry(height):
    lorry = SceneBody(box((9, height, 2)), steady((-9, 0, 7), (0.25, 0, 0)))
    scene, tracker, warnings = Scene([street(), lorry], frames=30), Tracker(), []
    tracker.warn = warnings.append
    for image in scene:
        tracks = tracker.update(image)
    old, on = tracks.ages > 2, scene.bodies_at(tracks.points, 29) == 1
    assert on.mean() > 0.5 and not warnings
    assert (tracks.labels[old & ~on] == 0).mean() > 0.9
    assert (tracks.labels[old & on] > 0).mean() > 0.9


def test_lost_points_that_are_kept_are_not_reported_as_fixed_to_the_camera():
    tracker, warnings = Tracker(method="klt", klt_window=7, keep_lost=True), []
    tracker.warn = warnings.append
    for image in make_scene("parked", frames=25):
        tracks = tracker.update(image)
    assert np.count_nonzero(~tracks.displacements.any(axis=1) & (tracks.ages > 0)) > 10
    assert not warnings
