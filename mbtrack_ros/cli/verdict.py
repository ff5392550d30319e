"""What `mbtrack track` says of a whole path: its plot, and its errors against the truth."""

import logging
from collections import defaultdict
from pathlib import Path

import numpy as np

from mbtrack_ros.geometry import paths
from mbtrack_ros.geometry.rigid import best_rotation, inverse, moved, transform, twist_of
from mbtrack_ros.io.recordings.recorded import RecordedImage
from mbtrack_ros.io.recordings.truth import Truth, of_camera
from mbtrack_ros.io.streams.frame_tree import FrameTree
from mbtrack_ros.io.views.plot import draw_plot
from mbtrack_ros.results import Tracks

logger = logging.getLogger(__name__)

# Seconds between two poses that are paired, as in evo. Where under half pair so, the truth is
# interpolated across gaps of up to the second.
_TOLERANCE, _LONGEST_GAP = 0.01, 0.5
_FEWEST = 3
# The truth has other axes if the RPE is over this share of the way, and turning them leaves under
# this share of it.
_OTHER_AXES = 0.3


class Verdict:
    """Gathers a run. `frames` may join the `truth`, if there is one, to the camera.

    Attributes:
        lines: its errors, after `finish`.
        fault: why they cannot be given, or "".
    """

    def __init__(self, plot: Path | None, truth: Truth | None, frames: FrameTree) -> None:
        self.lines: list[str] = []
        self.fault = ""
        self._plot, self._truth, self._tree = plot, truth, frames
        self._poses: list[np.ndarray] = []
        self._frames: list[tuple[int, float, bool]] = []  # index, stamp, and whether lost
        self._bodies: dict[int, list[np.ndarray]] = defaultdict(list)

    def write(self, frame: RecordedImage, tracks: Tracks) -> None:
        if self._truth and not self._poses:
            self._truth = of_camera(self._truth, frame, self._tree)
        pose = tracks.odometry.pose if tracks.odometry else np.eye(4)
        stamp = frame.index if frame.stamp is None else frame.stamp
        self._poses.append(pose)
        self._frames.append((frame.index, stamp, bool(tracks.odometry and tracks.odometry.is_lost)))
        for body in tracks.bodies:
            self._bodies[body.label].append(moved(pose, body.centre))

    def finish(self) -> None:
        poses, true_places = np.reshape(self._poses, (-1, 4, 4)), None
        indices, stamps, is_lost = np.reshape(self._frames, (-1, 3)).T
        if self._truth and len(poses):
            rows, truth = _paired(self._truth, indices.astype(np.intp), stamps)
            if len(rows) >= _FEWEST:
                self.lines = _errors(poses[rows], truth, stamps[rows])
                true_places = moved(inverse(paths.alignment(poses[rows], truth)), truth[:, :3, 3])
            else:
                self.fault = _mismatch(self._truth, stamps)
        if self._plot:
            title = "\n".join(self.lines[::2]) or f"{len(poses)} frames"
            draw_plot(self._plot, poses[:, :3, 3], is_lost > 0, true_places, self._bodies, title)


def _paired(truth: Truth, indices: np.ndarray, stamps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows of the frames that have a true pose, and those poses."""
    if truth.stamps is None:
        if len(truth.poses) != indices[-1] + 1:
            text = "the truth has %d poses for %d frames; they are paired from the first"
            logger.warning(text, len(truth.poses), indices[-1] + 1)
        rows = np.flatnonzero(indices < len(truth.poses))
        return rows, truth.poses[indices[rows]]
    rows, theirs = paths.associated(stamps, truth.stamps, _TOLERANCE)
    within = int(((stamps.min() <= truth.stamps) & (truth.stamps <= stamps.max())).sum())
    between = paths.interpolated(truth.poses, truth.stamps, stamps, _LONGEST_GAP)
    if 2 * len(rows) >= min(within, len(between[0])):
        return rows, truth.poses[theirs]
    logger.warning(
        "few true poses lie within %g s of a frame, so they are interpolated", _TOLERANCE
    )
    return between


def _errors(poses: np.ndarray, truth: np.ndarray, stamps: np.ndarray) -> list[str]:
    span = paths.span_of(stamps, 1.0)
    each, longer = (paths.relative_error(poses, truth, count) for count in (1, span))
    ours, theirs = (
        np.reshape([twist_of(step) for step in paths.steps_of(path, span)], (-1, 3))
        for path in (poses, truth)
    )
    turned = truth @ transform(best_rotation(theirs.T @ ours), (0, 0, 0))
    is_gross = longer[0] > _OTHER_AXES * np.linalg.norm(ours[::2], axis=1).mean()
    if is_gross and paths.relative_error(poses, turned, span)[0] < _OTHER_AXES * longer[0]:
        logger.warning("the truth's axes are not the optical frame's, so the RPE says little")
    seconds = np.median(stamps[span:] - stamps[:-span])
    return [
        f"ATE {paths.absolute_error(poses, truth):.6f} m, over {len(poses)} poses",
        "RPE {:.6f} m, {:.4f} degrees, from each pose to the next".format(*each),
        "RPE {:.6f} m, {:.4f} degrees, over {} poses ({:.2f} s)".format(*longer, span, seconds),
    ]


def _mismatch(truth: Truth, stamps: np.ndarray) -> str:
    text = f"under {_FEWEST} frames have a true pose"
    if truth.stamps is None:
        return text
    theirs = f"{truth.stamps[0]:.3f} to {truth.stamps[-1]:.3f} s"
    ours = f"{stamps.min():.3f} to {stamps.max():.3f} s"
    return f"{text}: the truth runs from {theirs}, and the frames from {ours}"
