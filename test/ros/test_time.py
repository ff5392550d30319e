import numpy as np
import pytest
from harness import private_tracker
from rosgraph_msgs.msg import Clock

from mbtrack_ros.ros.messages import time_message
from mbtrack_ros.ros.tools.child import frame_message

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("jump", "shrink", "reason"),
    [(-20, 1, "time went back"), (900, 1, "no image for"), (1, 2, "size changed from 320x240")],
)
def test_a_break_gives_one_logged_reset_and_fresh_ids(rig, frames, jump, shrink, reason):
    for index in range(3):
        before = rig.client.track(rig.images, frame_message(frames[index], 50 + index))
    first, second = (
        rig.client.track(rig.images, frame_message(frames[i][::shrink, ::shrink], 49 + jump + i))
        for i in (3, 4)
    )
    assert first.reset and not second.reset and not before.reset
    assert min(first.ids) > max(before.ids)
    assert not any(first.vx) and any(second.vx)
    assert rig.log.count(reason) == 1


def test_the_reset_service_ends_every_track(rig, frames):
    before = rig.track(frames[0])
    assert rig.reset().success
    after = rig.track(frames[1])
    assert after.reset and min(after.ids) > max(before.ids)


def test_zero_and_repeated_stamps_are_tracked_with_one_warning(rig, frames):
    for index, frame in enumerate(frames[:6]):
        message = frame_message(frame, 0)
        message.header.stamp = time_message(0 if index < 3 else 10**8)
        tracks = rig.client.track(rig.images, message)
        assert np.isfinite(tracks.vx).all()
    assert max(tracks.ages) == 5 and any(tracks.dx) and not any(tracks.vx)
    assert rig.log.count("zero or repeated") == 1


def test_when_behind_it_takes_the_newest_and_counts_the_rest(frames):
    with private_tracker("-p", "max_features:=3000", "-p", "min_distance:=3") as client:
        publisher = client.connect(qos=100)
        large = np.tile(frames[0], (2, 2))
        client.track(publisher, frame_message(large, 0))
        messages = [frame_message(large, index) for index in range(1, 31)]
        for message in messages:
            publisher.publish(message)
        client.wait_for(lambda: client.tracks[-1].header == messages[-1].header, "the last image")
        client.wait_for(lambda: client.diagnostics.get("processed") == len(client.tracks), "counts")
        assert client.diagnostics["dropped"] == 31 - len(client.tracks) > 0


def test_the_replay_setting_tracks_every_frame(frames):
    arguments = ("-p", "every_frame:=true", "-p", "max_features:=3000", "-p", "min_distance:=3")
    with private_tracker(*arguments) as client:
        publisher = client.connect(qos=100)
        messages = [frame_message(frames[index % 2], index) for index in range(40)]
        for message in messages:
            publisher.publish(message)
        client.wait_for(lambda: len(client.tracks) == 40, "every image's tracks")
        assert [tracks.header for tracks in client.tracks] == [m.header for m in messages]


def test_paused_simulated_time_stops_neither_tracks_nor_diagnostics(frames):
    with private_tracker("-p", "use_sim_time:=true") as client:
        publisher = client.connect()
        client.connect("/clock", Clock).publish(Clock(clock=time_message(10**9)))
        for index, frame in enumerate(frames[:3]):
            tracks = client.track(publisher, frame_message(frame, index))
        assert tracks.interval == pytest.approx(1 / 30)
        client.wait_for(lambda: client.diagnostics.get("processed") == 3, "a report")
        assert client.diagnostics["features"] == len(tracks.ids)
        assert client.diagnostics["motions"] == len(client.motions[-1].motions)
