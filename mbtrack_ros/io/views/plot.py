"""A run from above: the camera's path, the true one, and where the bodies went."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mbtrack_ros.io.ownership import SIGNATURE
from mbtrack_ros.io.views.drawing import label_ink

FORMATS = (".png", ".pdf", ".svg")
# The bodies with the longest trails are named.
_MOST_NAMED = 12


def draw_plot(
    path: Path,
    places: np.ndarray,
    is_lost: np.ndarray,
    truth: np.ndarray | None,
    bodies: Mapping[int, Sequence[np.ndarray]],
    title: str,
) -> None:
    """Places are (N, 3) in the first optical frame, whose x goes right on the page and z up."""
    # Loading Matplotlib takes longer than tracking a short clip.
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 8), layout="constrained")
    axes: Any = figure.subplots()
    if truth is not None:
        axes.plot(*truth.T[::2], color="0.65", linewidth=3.5, label="true path")
    axes.plot(*places.T[::2], color="black", linewidth=1.2, label="odometry")
    axes.plot(*places[:1].T[::2], "o", color="black", label="start")
    if is_lost.any():
        axes.plot(*places[is_lost].T[::2], "x", color="red", markersize=9, label="lost")
    for rank, label in enumerate(sorted(bodies, key=lambda label: -len(bodies[label]))):
        trail, name = np.transpose(bodies[label])[::2], "bodies, by label" * (rank == 0)
        axes.plot(*trail, ".", color=label_ink(label), markersize=4, label=name or None)
        if rank < _MOST_NAMED:
            axes.annotate(str(label), trail[:, -1], (4, 4), textcoords="offset points")
    axes.set(xlabel="right of the first view, m", ylabel="ahead of the first view, m")
    axes.set_aspect("equal", "datalim")
    axes.set_title(title, fontsize="medium")
    axes.grid(color="0.92")
    axes.legend(fontsize="small")
    figure.savefig(path, dpi=110, format=path.suffix.lower()[1:], metadata={"Creator": SIGNATURE})
