"""A top view of the camera's trajectory, the ground truth and the bodies' trajectories."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mbtrack_ros.io.ownership import SIGNATURE
from mbtrack_ros.io.views.drawing import label_ink

FORMATS = (".png", ".pdf", ".svg")
_MAX_ANNOTATED_BODIES = 12  # More labels would cover the plot. The longest-lived bodies get them.


def draw_plot(
    path: Path,
    positions: np.ndarray,
    is_lost: np.ndarray,
    truth: np.ndarray | None,
    bodies: Mapping[int, Sequence[np.ndarray]],
    title: str,
) -> None:
    """Plot (N, 3) positions in the first optical frame, with x to the right and z up the page."""
    # Loading Matplotlib takes longer than tracking a short clip.
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 8), layout="constrained")
    axes: Any = figure.subplots()
    if truth is not None:
        axes.plot(*truth.T[::2], color="0.65", linewidth=3.5, label="true path")
    axes.plot(*positions.T[::2], color="black", linewidth=1.2, label="odometry")
    axes.plot(*positions[:1].T[::2], "o", color="black", label="start")
    if is_lost.any():
        axes.plot(*positions[is_lost].T[::2], "x", color="red", markersize=9, label="lost")
    for rank, label in enumerate(sorted(bodies, key=lambda label: -len(bodies[label]))):
        xz = np.transpose(bodies[label])[::2]
        legend = "bodies, by label" if rank == 0 else None
        axes.plot(*xz, ".", color=label_ink(label), markersize=4, label=legend)
        if rank < _MAX_ANNOTATED_BODIES:
            axes.annotate(str(label), xz[:, -1], (4, 4), textcoords="offset points")
    axes.set(xlabel="right of the first view, m", ylabel="ahead of the first view, m")
    axes.set_aspect("equal", "datalim")
    axes.set_title(title, fontsize="medium")
    axes.grid(color="0.92")
    axes.legend(fontsize="small")
    figure.savefig(path, dpi=110, format=path.suffix.lower()[1:], metadata={"Creator": SIGNATURE})
