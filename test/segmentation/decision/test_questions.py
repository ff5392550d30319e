"""Each test on true groups, whatever the search would find."""

import numpy as np
import pytest

from mbtrack_ros.segmentation.decision import bending, rigid
from mbtrack_ros.segmentation.decision.evidence import THRESHOLD, accumulated
from mbtrack_ros.segmentation.grouping.graph import neighbours_of
from mbtrack_ros.segmentation.grouping.groups import Group
from mbtrack_ros.segmentation.grouping.looks import look_of
from mbtrack_ros.segmentation.models.fitting import EITHER, fit


def pair(scene, is_part, pixels=None):
    """The trails, the rest and the part, and errors of 0."""
    trails = scene.trails(scene.pixels() if pixels is None else pixels)
    errors, graph = np.zeros(len(is_part)), neighbours_of(trails)
    groups = [
        Group(0, rows, fit(trails, rows, errors, EITHER), look_of(trails, graph, rows))
        for rows in map(np.flatnonzero, (~is_part, is_part))
    ]
    return trails, *groups, errors


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("camera", ["turning", "sideways", "forward", "walking"])
def test_one_motion_runs_smoothly_across_any_border(world, camera, seed):
    scene = world(camera, frames=10, seed=seed)
    is_part = np.linalg.norm(scene.pixels(0)[-1] - (300, 220), axis=1) < 120
    seen = rigid.statistics_of(*pair(scene, is_part))
    assert seen.flow_break < 1 and seen.loss < 0.5
    assert rigid.two_motions(*pair(scene, is_part))[0] < -THRESHOLD


@pytest.mark.parametrize("seed", range(4))
def test_a_still_box_before_a_wall_breaks_the_flow_but_parallax_explains_it(world, seed):
    scene = world("walking", "flat", frames=10, seed=seed).add((300, 200), (0, 0, 0), depth=5)
    seen = rigid.statistics_of(*pair(scene, scene.bodies > 0))
    assert seen.flow_break > 1 and seen.loss < 0.5 and seen.misalignment < 0.15


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("camera", ["fixed", "turning", "sideways", "forward", "walking"])
def test_a_body_that_crosses_the_epipolar_lines_is_a_second_motion(world, camera, seed):
    scene = world(camera, frames=10, seed=seed).add((420, 240), (0, 0.05, 0))
    assert rigid.two_motions(*pair(scene, scene.bodies > 0))[0] > THRESHOLD


@pytest.mark.parametrize(("pace", "is_thing"), [(0.1, True), (0, False)])
def test_rough_tracks_are_a_thing_only_if_they_move_alike(world, pace, is_thing):
    scene = world("fixed", frames=10).add((300, 200), (pace, 0, 0))
    pixels = scene.pixels()
    pixels[:, 250:] += scene.rng.normal(0, 2, (10, 30, 2)).cumsum(axis=0)
    assert (bending.bends(*pair(scene, scene.bodies > 0, pixels)[:3]) > 0) == is_thing


def test_no_past_outweighs_three_frames_of_clear_evidence():
    evidence = 0.0
    for score in [9] * 100 + [-2.5] * 3:
        evidence = accumulated(evidence, score)
    assert evidence < -THRESHOLD
