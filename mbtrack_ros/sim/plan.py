"""A rendered scene from above: the true and the estimated path, and the bodies' velocities."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from mbtrack_ros.geometry.rigid import moved
from mbtrack_ros.io.views.drawing import label_ink

# Points and bodies are drawn in every so many frames.
_POINT_STRIDE, _BODY_STRIDE = 4, 12
_TRUTH = "0.2"


class Sheet(NamedTuple):
    """The metres `ahead` and to either `side` that are drawn, and to which points are trusted.

    A body's arrow is its way in so many `seconds`.
    """

    ahead: float
    side: float
    near: float
    seconds: float


STREET, ROOM = Sheet(76, 12, 30, 0.35), Sheet(11, 3.6, 8, 0.35)


class Sighting(NamedTuple):
    """A body in one frame, along the optical frame's axes."""

    label: int
    centre: np.ndarray
    velocity: np.ndarray
    true_velocity: np.ndarray


class View(NamedTuple):
    """One frame: two (4, 4) poses, the (N, 3) points of the still scene, and the bodies."""

    pose: np.ndarray
    true_pose: np.ndarray
    still: np.ndarray
    bodies: Sequence[Sighting]


def draw_plan(path: Path, views: Sequence[View], sheet: Sheet, title: str) -> None:
    """Ahead is to the right."""
    figure = Figure(figsize=(10, 0.6 + 20 * sheet.side / sheet.ahead), layout="constrained")
    axes = figure.subplots()
    still = np.vstack(
        [moved(v.pose, v.still[v.still[:, 2] < sheet.near]) for v in views[::_POINT_STRIDE]]
    )
    axes.plot(*_from_above(still), ".", color="0.7", markersize=2, label="still points")
    true_way, way = np.transpose([(v.true_pose[:3, 3], v.pose[:3, 3]) for v in views], (1, 0, 2))
    axes.plot(*_from_above(true_way), color=_TRUTH, linewidth=5, label="true path")
    axes.plot(*_from_above(way), color=label_ink(0), linewidth=2, label="odometry")
    for view in views[_BODY_STRIDE // 2 :: _BODY_STRIDE]:
        for body in view.bodies:
            start = _from_above(moved(view.pose, body.centre))
            arrows = (
                (body.true_velocity, _TRUTH, sheet.ahead / 270),
                (body.velocity, label_ink(body.label), sheet.ahead / 540),
            )
            for velocity, ink, width in arrows:
                step = _from_above(view.pose[:3, :3] @ velocity * sheet.seconds)
                axes.arrow(
                    *start, *step, width=width, color=ink, length_includes_head=True, zorder=3
                )
    axes.plot([], [], ">", color=_TRUTH, label=f"bodies' true way in {sheet.seconds} s")
    axes.plot([], [], ">", color=label_ink(1), label="estimated")
    axes.set(xlabel="ahead, m", ylabel="left, m", aspect="equal")
    axes.set(ylim=(-sheet.side, sheet.side), xlim=(-sheet.ahead / 38, sheet.ahead))
    axes.set_title(title, fontsize="medium")
    axes.legend(loc="upper left", ncol=5, fontsize="small")
    figure.savefig(path, dpi=90, format="png")


def _from_above(points: np.ndarray) -> np.ndarray:
    return np.array([points[..., 2], -points[..., 0]])
