"""Each test on true groups, whatever the search would find."""

import numpy as np
import pytest

from mbtrack_ros.segmentation.grouping.graph import neighbour_graph
from mbtrack_ros.segmentation.grouping.groups import Group, group_stats
from mbtrack_ros.segmentation.models.fitting import EITHER, fit
from mbtrack_ros.segmentation.selection.scores import (
    SPRT_THRESHOLD,
    accumulated,
    non_rigid_score,
    rigid_score,
)
from mbtrack_ros.segmentation.selection.statistics import pair_statistics


def pair(scene, is_part, pixels=None):
    """Return the trajectory window, the rest and the part, and errors of 0."""
    window = scene.window(scene.pixels() if pixels is None else pixels)
    errors, graph = np.zeros(len(is_part)), neighbour_graph(window)
    groups = [
        Group(0, rows, fit(window, rows, errors, EITHER), group_stats(window, graph, rows))
        for rows in map(np.flatnonzero, (~is_part, is_part))
    ]
    return window, *groups, errors


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("camera", ["turning", "sideways", "forward", "walking"])
def test_one_motion_runs_smoothly_across_any_border(world, camera, seed):
    scene = world(camera, frames=10, seed=seed)
    is_part = np.linalg.norm(scene.pixels(0)[-1] - (300, 220), axis=1) < 120
    seen = pair_statistics(*pair(scene, is_part))
    assert seen.discontinuity < 1 and seen.joint_loss < 0.5
    assert rigid_score(*pair(scene, is_part))[0] < -SPRT_THRESHOLD


@pytest.mark.parametrize("seed", range(4))
def test_a_static_box_before_a_wall_breaks_the_flow_but_parallax_explains_it(world, seed):
    scene = world("walking", "flat", frames=10, seed=seed).add((300, 200), (0, 0, 0), depth=5)
    seen = pair_statistics(*pair(scene, scene.bodies > 0))
    assert seen.discontinuity > 1 and seen.joint_loss < 0.5 and seen.misalignment < 0.15


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("camera", ["fixed", "turning", "sideways", "forward", "walking"])
def test_a_body_that_crosses_the_epipolar_lines_is_a_second_motion(world, camera, seed):
    scene = world(camera, frames=10, seed=seed).add((420, 240), (0, 0.05, 0))
    assert rigid_score(*pair(scene, scene.bodies > 0))[0] > SPRT_THRESHOLD


@pytest.mark.parametrize(("speed", "is_body"), [(0.1, True), (0, False)])
def test_rough_tracks_are_a_non_rigid_body_only_if_they_move_alike(world, speed, is_body):
    scene = world("fixed", frames=10).add((300, 200), (speed, 0, 0))
    pixels = scene.pixels()
    pixels[:, 250:] += scene.rng.normal(0, 2, (10, 30, 2)).cumsum(axis=0)
    assert (non_rigid_score(*pair(scene, scene.bodies > 0, pixels)[:3]) > 0) == is_body


def test_no_past_outweighs_three_frames_of_clear_evidence():
    evidence = 0.0
    for score in [9] * 100 + [-2.5] * 3:
        evidence = accumulated(evidence, score)
    assert evidence < -SPRT_THRESHOLD
