from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml
from harness import points
from sensor_msgs.msg import CameraInfo, Image, PointCloud
from std_msgs.msg import Bool, Header
from visualization_msgs.msg import Marker, MarkerArray

from mbtrack_ros import Camera, Masker, Tracker
from mbtrack_ros.io.views.drawing import label_colour
from mbtrack_ros.ros.messages import camera_info_message
from mbtrack_ros.ros.outputs.vins import ID_PERIOD, RateLimit, VinsFeatures

CAMERA = Camera([[250, 0, 160], [0, 250, 120], [0, 0, 1]])
RVIZ = yaml.safe_load((Path(__file__).parents[2] / "config" / "tracker.rviz").read_text())
RVIZ_TOPICS = {d["Name"]: d["Topic"]["Value"] for d in RVIZ["Visualization Manager"]["Displays"]}


def collect(rig, kind, topic, frames):
    """A message of `topic` for each of `frames`, beside its tracks."""
    received, subscription = rig.subscribe(kind, topic)
    results = []
    for frame in frames:
        tracks = rig.track(frame)
        rig.client.wait_for(lambda: received, topic)
        results.append((received.pop(), tracks))
    rig.client.node.destroy_subscription(subscription)
    return results


@pytest.mark.slow
def test_the_overlay_shows_each_point_in_its_motions_colour(rig, frames):
    overlay, tracks = collect(rig, Image, RVIZ_TOPICS["Overlay"], frames)[-1]
    assert (overlay.header, overlay.encoding) == (tracks.header, "bgr8")
    x, y = np.rint(points(tracks)).astype(int).T
    drawn = np.reshape(overlay.data, (240, 320, 3))[y, x]
    expected = np.array([label_colour(label) for label in tracks.labels])
    assert (np.abs(drawn - expected).max(axis=1) < 40).mean() > 0.8


@pytest.mark.slow
def test_the_mask_is_pythons_and_the_overlay_can_show_it(rig, frames):
    rig.set(mask_margin=2, overlay_mask=True)
    overlays, subscription = rig.subscribe(Image, "overlay")
    mask, tracks = collect(rig, Image, "moving_mask", frames)[-1]
    rig.client.wait_for(lambda: overlays and overlays[-1].header == tracks.header, "the overlay")
    rig.client.node.destroy_subscription(subscription)
    tracker, masker = Tracker(), Masker(2)
    moving = [masker.update(frame, tracker.update(frame)) > 0 for frame in frames][-1]
    assert (mask.header, mask.encoding) == (tracks.header, "mono8") and moving.any()
    np.testing.assert_array_equal(np.reshape(mask.data, (240, 320)), 255 * moving)
    assert np.mean(np.ptp(np.reshape(overlays[-1].data, (240, 320, 3))[moving], axis=1) > 20) > 0.9


@pytest.mark.slow
def test_markers_are_in_rvizs_frame_and_stale_ones_go_in_the_same_message(rig, frames):
    shown = {}
    clip = [*frames, np.zeros_like(frames[0])]
    for array, tracks in collect(rig, MarkerArray, RVIZ_TOPICS["Markers"], clip):
        assert len({(m.ns, m.id) for m in array.markers}) == len(array.markers)
        for marker in array.markers:
            frame = RVIZ["Visualization Manager"]["Global Options"]["Fixed Frame"]
            assert marker.header.frame_id == frame
            if marker.action == Marker.DELETE:
                del shown[marker.ns, marker.id]
            else:
                shown[marker.ns, marker.id] = marker
        counts = {id: len(marker.points) for (ns, id), marker in shown.items() if ns == "points"}
        assert counts == {label: tracks.labels.count(label) for label in set(tracks.labels)}
        assert {id for _, id in shown} == set(tracks.labels)


@pytest.mark.slow
def test_the_point_cloud_has_vins_monos_layout(rig, frames):
    infos = rig.client.connect("camera_info", CameraInfo)
    infos.publish(camera_info_message(CAMERA, (320, 240), Header()))
    rig.client.wait_for(lambda: rig.track(frames[0]).normalised_x, "the calibration")
    sent, left = set(), set()
    for cloud, tracks in collect(rig, PointCloud, "point_cloud", frames):
        assert cloud.header == tracks.header
        rows = (np.array(tracks.ages) > 0) & (np.array(tracks.labels) == 0)
        ids = np.array(tracks.ids)[rows]
        sent, left = set(ids), left | (sent - set(ids))
    assert 20 < rows.sum() < len(rows)
    # A track that has left the cloud returns under another id.
    sent_ids, *channels = (channel.values for channel in cloud.channels)
    np.testing.assert_array_equal(sent_ids != ids, np.isin(ids, list(left)))
    expected = [tracks.x, tracks.y, tracks.normalised_vx, tracks.normalised_vy]
    np.testing.assert_array_equal(channels, np.array(expected)[:, rows])
    rays = np.column_stack([tracks.normalised_x, tracks.normalised_y, np.ones(len(rows))])
    np.testing.assert_array_equal([(p.x, p.y, p.z) for p in cloud.points], rays[rows])
    rig.set(point_cloud="all")
    cloud, tracks = collect(rig, PointCloud, "point_cloud", frames[-2:-1])[0]
    assert len(cloud.points) == np.count_nonzero(tracks.ages)


@pytest.mark.slow
def test_point_cloud_ids_stay_exact_and_distinct_past_float32s_range(frames):
    tracker = Tracker(points=[[100, 100], [150, 100], [200, 100], [100, 150]], keep_lost=True)
    tracker.camera = CAMERA
    tracker.update(frames[0])
    ids = np.array([7, ID_PERIOD - 1, ID_PERIOD + 1, ID_PERIOD + 7])
    cloud = VinsFeatures().cloud(
        Header(), replace(tracker.update(frames[0]), ids=ids), True, "vins_mono", None
    )
    assert list(cloud.channels[0].values) == [7, ID_PERIOD - 1, 1]
    assert cloud.channels[2].values[0] == pytest.approx(100, abs=0.1)


@pytest.mark.parametrize(("rate", "expected"), [(0, 300), (10, 100), (20, 200), (60, 300)])
def test_the_point_clouds_rate_is_kept_under_jitter(rate, expected):
    stamps = 1e9 + np.arange(300) / 30 + np.random.default_rng(0).uniform(-0.002, 0.002, 300)
    limit = RateLimit()
    assert sum(limit.allows(stamp, rate) for stamp in stamps) == pytest.approx(expected, abs=2)


@pytest.mark.slow
def test_a_track_that_returns_to_the_point_cloud_has_a_new_id(frames):
    tracker, features = Tracker(points=[[100, 100], [150, 100]], keep_lost=True), VinsFeatures()
    tracker.camera = CAMERA
    tracks = [tracker.update(frames[0]) for _ in range(2)][-1]
    clouds = (
        features.cloud(Header(), replace(tracks, labels=np.array(labels)), False, "vins_mono", None)
        for labels in ((0, 0), (0, -1), (0, 0), (0, 0))
    )
    ids = [list(cloud.channels[0].values) for cloud in clouds]
    assert ids == [[0, 1], [0], [0, ID_PERIOD - 1], [0, ID_PERIOD - 1]]


@pytest.mark.slow
def test_vins_is_told_to_restart_when_every_track_has_ended(rig, frames):
    rig.track(frames[0])
    restarts, subscription = rig.subscribe(Bool, "restart")
    rig.track(frames[1])
    rig.reset()
    rig.track(frames[2])
    rig.client.wait_for(lambda: restarts, "a restart")
    rig.client.node.destroy_subscription(subscription)
    assert [message.data for message in restarts] == [True]
