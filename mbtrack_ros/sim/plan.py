"""A rendered scene from above: the true and the estimated path, and the bodies' velocities."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from mbtrack_ros.geometry.rigid import moved
from mbtrack_ros.io.views.drawing import label_ink

POINT_STRIDE_FRAMES = 4
BODY_STRIDE_FRAMES = 12
ARROW_S = 0.35  # A body's arrow is its displacement in this time.
TRUTH_COLOUR = "0.2"


class Extent(NamedTuple):
    """The metres that are drawn `ahead` and to either `side`. Points beyond `near` are left out."""

    ahead: float
    side: float
    near: float


STREET = Extent(76, 12, 30)
ROOM = Extent(11, 3.6, 8)


class PlanBody(NamedTuple):
    """A body in one frame, along the optical frame's axes."""

    label: int
    centre: np.ndarray
    velocity: np.ndarray
    true_velocity: np.ndarray


class PlanFrame(NamedTuple):
    """One frame: two (4, 4) poses, the (N, 3) points of the background, and the bodies."""

    pose: np.ndarray
    true_pose: np.ndarray
    static: np.ndarray
    bodies: Sequence[PlanBody]


def draw_plan(path: Path, frames: Sequence[PlanFrame], extent: Extent, title: str) -> None:
    """Ahead is to the right."""
    figure = Figure(figsize=(10, 0.6 + 20 * extent.side / extent.ahead), layout="constrained")
    axes = figure.subplots()
    static = np.vstack(
        [
            moved(v.pose, v.static[v.static[:, 2] < extent.near])
            for v in frames[::POINT_STRIDE_FRAMES]
        ]
    )
    axes.plot(*_from_above(static), ".", color="0.7", markersize=2, label="static points")
    true_positions, positions = np.transpose(
        [(v.true_pose[:3, 3], v.pose[:3, 3]) for v in frames], (1, 0, 2)
    )
    axes.plot(*_from_above(true_positions), color=TRUTH_COLOUR, linewidth=5, label="true path")
    axes.plot(*_from_above(positions), color=label_ink(0), linewidth=2, label="odometry")
    for frame in frames[BODY_STRIDE_FRAMES // 2 :: BODY_STRIDE_FRAMES]:
        for body in frame.bodies:
            start = _from_above(moved(frame.pose, body.centre))
            arrows = (
                (body.true_velocity, TRUTH_COLOUR, extent.ahead / 270),
                (body.velocity, label_ink(body.label), extent.ahead / 540),
            )
            for velocity, colour, width in arrows:
                step = _from_above(frame.pose[:3, :3] @ velocity * ARROW_S)
                axes.arrow(
                    *start, *step, width=width, color=colour, length_includes_head=True, zorder=3
                )
    axes.plot([], [], ">", color=TRUTH_COLOUR, label=f"bodies' true motion in {ARROW_S} s")
    axes.plot([], [], ">", color=label_ink(1), label="estimated")
    axes.set(xlabel="ahead, m", ylabel="left, m", aspect="equal")
    axes.set(ylim=(-extent.side, extent.side), xlim=(-extent.ahead / 38, extent.ahead))
    axes.set_title(title, fontsize="medium")
    axes.legend(loc="upper left", ncol=5, fontsize="small")
    figure.savefig(path, dpi=90, format="png")


def _from_above(points: np.ndarray) -> np.ndarray:
    return np.array([points[..., 2], -points[..., 0]])
