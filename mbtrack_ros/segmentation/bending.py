"""The barrel distortion of a lens that is not calibrated, found by trial on the background."""

import numpy as np

from mbtrack_ros.history import History
from mbtrack_ros.segmentation.grouping.partition import Partition
from mbtrack_ros.segmentation.grouping.search import SETTLED
from mbtrack_ros.segmentation.grouping.split import Split, hand_over, refit, unfitted_split
from mbtrack_ros.segmentation.lens import guessed_lens
from mbtrack_ros.segmentation.models.fitting import PARALLAX
from mbtrack_ros.segmentation.trails import Trails, sample_trails

# The bend goes up in steps, to at most this many, if the background's mean misfit falls by the
# gain. It goes down for any fall.
STEP, MOST_STEPS, GAIN = 0.2, 3, 0.1
# Frames between trials, once the split or a straight lens is settled. Odd,
# so that they go up and down in turn.
INTERVAL = 15
# In this many first frames trials only go up, to reach a wide lens before it splits the scene.
RISING_FRAMES = 4
FEWEST_TRACKS = 20


def refitted(
    history: History, trails: Trails, tracks: np.ndarray, bend: float, kinds: dict[int, int]
) -> Split:
    """Models of the `kinds` given by slot, fitted to the `tracks` through a lens with `bend`."""
    view = trails.left, trails.top, trails.right, trails.bottom
    bent = sample_trails(history, guessed_lens(view, bend), view, trails.noise)
    bent = trails._replace(rays=bent.rays, past=bent.past, speeds=bent.speeds)
    split = unfitted_split(tracks)
    for slot, kind in kinds.items():
        refit(bent, split, slot, kind)
    return split


def next_bend(history: History, partition: Partition, age: int, bend: float) -> float:
    """`bend`, or a step from it if that suits the background better. `age` is the search's."""
    world = partition.world()
    if not world or world.look.size < FEWEST_TRACKS:
        return bend
    steps = round(bend / STEP)
    is_starting = age < (SETTLED if steps else RISING_FRAMES)
    if not is_starting and age % INTERVAL:
        return bend
    rises = steps == 0 or (steps < MOST_STEPS and (age % 2 == 0 or age < RISING_FRAMES))
    other = STEP * (steps + 1 if rises else steps - 1)
    tracks, kind = partition.split.tracks.copy(), partition.kind(world)
    # A wrong lens is what may have broken these off.
    for candidate in (group for group in partition.groups if group.parent is world):
        hand_over(tracks, candidate.slot, world.slot)
        kind = PARALLAX
    before, after = (
        refitted(history, partition.trails, tracks, tried, {world.slot: kind}).models[world.slot]
        for tried in (bend, other)
    )
    return other if before["misfit"] - after["misfit"] > GAIN * rises else bend
