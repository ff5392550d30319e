"""config/nav2.yaml against what Nav2's stock parameters hold, and the clouds that it reads."""

from pathlib import Path

import cv2
import numpy as np
import pytest
import yaml
from harness import Rig
from rigs import indoors
from sensor_msgs.msg import CameraInfo, PointCloud2

from mbtrack_ros.ros.outputs.clouds import NO_TRACK, POINT
from mbtrack_ros.ros.tools.child import private_tracker
from mbtrack_ros.ros.tools.recording import frame_capture

CONFIG = yaml.safe_load((Path(__file__).parents[2] / "config/nav2.yaml").read_text())
COSTMAP = CONFIG["local_costmap"]["local_costmap"]["ros__parameters"]
MONITOR = CONFIG["collision_monitor"]["ros__parameters"]


def test_the_lists_keep_the_stock_entries_and_define_the_new_ones():
    lists = [
        (COSTMAP, "plugins", ["voxel_layer", "inflation_layer"]),
        (MONITOR, "polygons", ["FootprintApproach"]),
        (MONITOR, "observation_sources", ["scan"]),
    ]
    for section, name, stock in lists:
        assert [entry for entry in section[name] if entry not in section] == stock
        assert len(section[name]) == len(stock) + 1
    assert COSTMAP["plugins"][-1] == "inflation_layer"


def cells_crossed(ring, side):
    """By rays that end on the border of a window of so many cells of 5 cm, off its middle."""
    ways, start = ring[:, ::2] / 0.05, np.array([side // 2 + 3, side // 2 - 2])
    with np.errstate(divide="ignore"):
        shares = np.where(ways > 0, side - start - 0.52, start + 0.5) / np.abs(ways)
    ends = np.floor(start + 0.5 + ways * shares.min(axis=1, keepdims=True)).clip(0).astype(int)
    window = np.zeros((side, side), np.uint8)
    for end in ends.tolist():
        cv2.line(window, start.tolist(), end, 1)
    return window


@pytest.mark.slow
def test_a_person_without_corners_fills_the_cloud_and_the_ring_wipes_their_trail():
    captures = [frame_capture(frame) for frame in indoors("head_on", 1).frames[:75]]
    layer = COSTMAP["movers_layer"]
    with private_tracker("-p", "depth_source:=image") as client:
        rig, depths = Rig(client), client.connect("depth/image")
        movers, rings = (
            rig.subscribe(PointCloud2, layer[source]["topic"].lstrip("/"))[0]
            for source in layer["observation_sources"].split()
        )
        client.connect("camera_info", CameraInfo).publish(captures[0].info)
        for capture in captures:
            depths.publish(capture.secondary.image)
            client.track(rig.images, capture.image)
        stamp = captures[-1].image.header.stamp
        client.wait_for(
            lambda: all(got[-1].header.stamp == stamp for got in (movers, rings)), "all"
        )
    points = np.frombuffer(movers[-1].data, POINT)
    assert len(set(points["label"])) == 1 and points["label"][0] > 0
    assert np.count_nonzero(points["id"] == NO_TRACK) > 50 * MONITOR["movers_stop"]["min_points"]
    assert len(rings) == len(movers)
    ring = np.frombuffer(rings[-1].data, POINT)["xyz"]
    assert all(cells_crossed(ring, side).all() for side in (60, 100, 200))
