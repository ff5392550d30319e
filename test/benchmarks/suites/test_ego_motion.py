import numpy as np

from benchmarks.suites.ego_motion import pose_error
from mbtrack_ros.bench.clips.cases import corners
from mbtrack_ros.sim.scenes import make_scene


def test_exact_background_points_give_the_true_pose_and_a_lorrys_do_not():
    scene = make_scene("vehicle")
    (before, after), _, bodies = scene.trace(corners(scene.image(0)), 0, [0, 5])
    truth = np.linalg.inv(scene.pose(5)) @ scene.pose(0)
    still, lorry = (
        pose_error(before[bodies == body], after[bodies == body], scene.camera_matrix, truth)
        for body in (0, 1)
    )
    assert still[0] < 0.05
    assert still[1] < 1 < 10 < lorry[1]
    assert pose_error(before[:3], after[:3], scene.camera_matrix, truth) == (180, 180)
