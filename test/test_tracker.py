import cv2
import numpy as np
import pytest

from benchmarks.sequences import Rendering
from mbtrack_ros import Camera, Tracker
from mbtrack_ros.config import TrackerConfig
from mbtrack_ros.sim.scenes import make_scene
from mbtrack_ros.tracker import FrameLoop


@pytest.fixture(scope="module")
def images():
    return list(make_scene("demo", frames=10))


def assert_sound(tracks):
    count = len(tracks.ids)
    assert tracks.points.shape == tracks.velocities.shape == (count, 2)
    assert tracks.labels.shape == tracks.ages.shape == (count,)
    for values in (tracks.points, tracks.velocities, tracks.covariances, tracks.confidences):
        assert np.isfinite(values).all()
    assert (np.linalg.eigvalsh(tracks.covariances[tracks.ages > 0]) > 0).all()
    assert [motion.label for motion in tracks.motions] == sorted(set(tracks.labels) - {-1})


def test_velocities_and_motions_describe_the_points(images):
    tracker = Tracker()
    for index, image in enumerate(images[:-1]):
        before = tracker.update(image, 100 + index / 20)
    after = tracker.update(images[-1], 100 + 9 / 20)
    _, old, new = np.intersect1d(before.ids, after.ids, return_indices=True)
    moved = after.points[new] - before.points[old]
    np.testing.assert_allclose(after.velocities[new], 20 * moved, atol=0.01)
    np.testing.assert_array_equal(after.ages[new], before.ages[old] + 1)
    assert len(after.motions) > 1
    for motion in after.motions:
        own = after.labels == motion.label
        assert motion.count == own.sum()
        assert motion.box == (*after.points[own].min(axis=0), *after.points[own].max(axis=0))
        assert motion.velocity == pytest.approx(after.velocities[own].mean(axis=0), abs=1e-3)


def test_colour_strided_and_read_only_images_track_alike(images):
    def frozen(image):
        return np.frombuffer(image.tobytes(), np.uint8).reshape(image.shape)

    results = []
    for form in (np.copy, np.asfortranarray, frozen, lambda i: cv2.cvtColor(i, cv2.COLOR_GRAY2BGR)):
        tracker = Tracker()
        results.append([tracker.update(form(image)) for image in images[:3]][-1].points)
    for points in results[1:]:
        np.testing.assert_array_equal(points, results[0])


@pytest.mark.parametrize("features", [300, 1500])
def test_threads_change_no_result(images, features):
    one, three = (Tracker(max_features=features, min_distance=4, threads=n) for n in (1, 3))
    for image in images[:5]:
        a, b = one.update(image), three.update(image)
        for name in ("ids", "points", "covariances", "labels"):
            np.testing.assert_array_equal(getattr(a, name), getattr(b, name))
    assert len(a) > 0.9 * features


@pytest.mark.parametrize("is_stereo", [True, False])
def test_the_helper_thread_changes_no_result_in_metres(is_stereo):
    one, two = (FrameLoop(TrackerConfig(threads=n)) for n in (1, 2))
    for frame in Rendering("vehicle", frames=8, is_stereo=is_stereo).footage().inputs():
        a, b = one.update(frame), two.update(frame)
        for name in ("positions", "labels", "coarse_labels"):
            np.testing.assert_array_equal(getattr(a, name), getattr(b, name))
    assert a.coarse_labels.any()


@pytest.mark.parametrize("count", [1, 2, 5])
def test_a_handful_of_features(images, count):
    tracker = Tracker(max_features=count)
    for image in images[:4]:
        tracks = tracker.update(image)
        assert_sound(tracks)
    assert len(tracks) == count
    assert tracks.ages.max() == 3


@pytest.mark.parametrize(
    "odd", [np.zeros((480, 640), np.uint8), np.eye(2, dtype=np.uint8)], ids=["black", "2x2"]
)
def test_it_recovers_from_an_image_without_features(images, odd):
    tracker = Tracker()
    first = tracker.update(images[0])
    assert len(tracker.update(odd)) == len(tracker.update(odd)) == 0
    tracker.update(images[1])
    tracks = tracker.update(images[2])
    assert (tracks.ages == 1).sum() > 250
    assert tracks.ids.min() > first.ids.max()


def test_no_track_survives_a_cut(images):
    tracker = Tracker()
    tracker.update(images[0])
    tracks = tracker.update(make_scene("flat").image(0))
    assert len(tracks) == 300
    assert not tracks.ages.any()


@pytest.mark.parametrize("seed", range(30))
def test_any_images_and_points_give_finite_results(seed):
    rng = np.random.default_rng(seed)
    shape = tuple(rng.choice([1, 2, 9, 33, 130, 400], 2))
    points = rng.normal(rng.uniform(0, 100, 2), rng.choice([0, 1, 50, 2000]), (rng.integers(60), 2))
    trackers = Tracker(points=points, keep_lost=True), Tracker(keep_lost=bool(seed % 2))
    for _ in range(8):
        blocks = rng.integers(
            0, rng.choice([1, 2, 256]), rng.choice([1, 5, 200], 2), dtype=np.uint8
        )
        image = cv2.resize(blocks, shape[::-1], interpolation=cv2.INTER_NEAREST)
        given, detected = (tracker.update(image) for tracker in trackers)
        assert_sound(given)
        assert_sound(detected)
        np.testing.assert_array_equal(given.ids, np.arange(len(points)))


def test_fine_texture_is_not_taken_for_noise():
    grain, tracker = np.random.default_rng(0).integers(0, 256, (240, 400), np.uint8), Tracker()
    for step in range(5):
        tracks = tracker.update(grain[:, 3 * step : 3 * step + 320])
    old = tracks.ages == 4
    assert old.sum() > 200
    assert np.percentile(np.hypot(*(tracks.displacements[old] - (-3, 0)).T), 95) < 0.2


@pytest.mark.parametrize(("stamp", "reason"), [(5.0, "went back"), (15.0, "no image for")])
def test_a_break_in_time_starts_fresh_tracks(images, stamp, reason):
    tracker = Tracker()
    tracker.update(images[0], 10.0)
    before, after = tracker.update(images[1], 10.1), tracker.update(images[2], stamp)
    assert reason in after.reset_reason
    assert after.ids.min() > before.ids.max()
    assert not after.velocities.any()
    assert not tracker.update(images[3], stamp + 0.1).reset_reason


@pytest.mark.parametrize(
    ("image", "stamp", "cause"),
    [
        (None, None, "uint8 array, not NoneType"),
        (np.zeros((4, 4)), None, "not float64"),
        (np.zeros((4, 4, 2), np.uint8), None, "grey or BGR"),
        (np.zeros((0, 4), np.uint8), None, "empty"),
        (np.zeros((1, 9000), np.uint8), None, "past the limit"),
        (np.zeros((4, 4), np.uint8), np.nan, "finite"),
    ],
)
def test_bad_input_is_named_and_loses_nothing(images, image, stamp, cause):
    tracker = Tracker()
    tracker.update(images[0])
    with pytest.raises(ValueError, match=cause):
        tracker.update(image, stamp)
    assert (tracker.update(images[1]).ages == 1).sum() > 250


def test_options_change_between_frames(images):
    tracker = Tracker()
    first = tracker.update(images[0])
    with pytest.raises(ValueError, match="method cannot change"):
        tracker.configure(method="klt", max_features=5)
    assert tracker.config.max_features == 300
    tracker.configure(max_features=50)
    tracks = tracker.update(images[1])
    assert len(tracks) == 50
    assert np.isin(tracks.ids, first.ids).mean() > 0.9


def test_a_camera_gives_normalised_points(images):
    tracker = Tracker()
    assert tracker.update(images[0], 0.0).normalised is None
    tracker.camera = Camera([[500, 0, 320], [0, 400, 240], [0, 0, 1]])
    tracks = tracker.update(images[1], 0.1)
    np.testing.assert_allclose(
        tracks.normalised * (500, 400) + (320, 240), tracks.points, atol=1e-3
    )
    np.testing.assert_allclose(
        tracks.normalised_velocities * (500, 400), tracks.velocities, atol=1e-3
    )
