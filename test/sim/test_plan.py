import cv2
import numpy as np
import pytest

from mbtrack_ros.sim.paths import pose
from mbtrack_ros.sim.plan import ROOM, PlanBody, PlanFrame, draw_plan


@pytest.mark.slow
def test_a_body_is_drawn_on_the_plan(tmp_path):
    walker = PlanBody(1, np.array([1.0, 0, 4]), np.array([2.0, 0, 0]), np.array([2.0, 0, 0]))
    poses = [pose((0, 0, 0.1 * frame)) for frame in range(8)]
    for name, bodies in (("empty.png", []), ("walker.png", [walker])):
        frames = [PlanFrame(each, each, np.ones((3, 3)), bodies) for each in poses]
        draw_plan(tmp_path / name, frames, ROOM, "A room")
    empty, drawn = (cv2.imread(str(tmp_path / name)) for name in ("empty.png", "walker.png"))
    assert (empty != drawn).any()
