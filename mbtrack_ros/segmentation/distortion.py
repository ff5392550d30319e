"""The barrel distortion of a lens that is not calibrated, found by trial on the background."""

import numpy as np

from mbtrack_ros.history import History
from mbtrack_ros.segmentation.lens import guessed_lens
from mbtrack_ros.segmentation.models.fitting import DEPTH_POINTS, EITHER, fit
from mbtrack_ros.segmentation.trails import WINDOW, Trails, sample_trails

# The coefficient changes in steps, up to the second, if the background's variance falls by this
# factor.
STEP, MOST, GAIN = 0.2, 0.6, 1.1
# Frames. An odd number, so that the trials at its multiples still take turns.
_PATIENCE = 5 * WINDOW


def through_lens(history: History, trails: Trails, barrel: float) -> Trails:
    """The same `trails`, had the lens that `barrel` coefficient."""
    view = trails.left, trails.top, trails.right, trails.bottom
    other = sample_trails(history, guessed_lens(view, barrel), view, trails.noise)
    return trails._replace(rays=other.rays, past=other.past, speeds=other.speeds)


def next_barrel(
    history: History, trails: Trails, rows: np.ndarray, errors: np.ndarray, age: int, barrel: float
) -> float:
    """`barrel`, or a step from it if that suits the background at `rows`, of that `age`, better.

    Trials go up and down in turn: in each frame at first, to reach a wide lens before it splits
    the scene, then once a window, and in a scene that has lasted once in several.
    """
    rises = barrel < STEP / 2 or (barrel < MOST - STEP / 2 and (age % 2 == 0 or age < WINDOW / 2))
    every = WINDOW if age < _PATIENCE else _PATIENCE
    if len(rows) < 2 * DEPTH_POINTS or (age > WINDOW / (1 if barrel else 2) and age % every):
        return barrel
    other = round(barrel + (STEP if rises else -STEP), 3)
    before, after = (
        fit(tried, rows, errors, EITHER).model["variance"][0]
        for tried in (trails, through_lens(history, trails, other))
    )
    return other if before > after * GAIN else barrel
