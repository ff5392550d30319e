"""`--plot` and `--truth`: the plot of a trajectory, and its errors against the ground truth.

The errors are the absolute trajectory error (ATE) and the relative pose error (RPE), as in evo.
"""

import argparse
import logging
from collections import defaultdict
from pathlib import Path

import numpy as np

from mbtrack_ros.cli.inputs import locate, table_in
from mbtrack_ros.geometry import paths
from mbtrack_ros.geometry.rigid import best_rotation, inverse, moved, transform, twist_of
from mbtrack_ros.io.recordings.recorded import RecordedImage
from mbtrack_ros.io.recordings.truth import Truth, of_camera, truth_of_file, truth_of_topic
from mbtrack_ros.io.streams.frame_tree import FrameTree
from mbtrack_ros.io.views.plot import draw_plot
from mbtrack_ros.results import Tracks

logger = logging.getLogger(__name__)

_MAX_STAMP_DIFFERENCE_S = 0.01  # evo's default for associating two poses.
_MAX_INTERPOLATED_GAP_S = 0.5  # A longer gap in the ground truth is a dropout.
_MIN_POSES = 3  # Fewer positions do not determine the alignment.
_RPE_INTERVAL_S = 1.0  # The usual one in the TUM RGB-D benchmark.
# The ground truth has other axes if the RPE exceeds this fraction of the mean translation, and the
# best rotation of those axes cuts it to under this fraction of itself.
_AXES_MISMATCH_FRACTION = 0.3


class TrajectoryEvaluation:
    """Collects the poses and bodies of a run, to plot them and to compare them with `--truth`.

    Attributes:
        truth_file: where the ground truth was read from, or None.
        lines: the errors as text, after `finish`.
        failure: why the errors cannot be given, or "".
    """

    def __init__(self, args: argparse.Namespace) -> None:
        self.lines: list[str] = []
        self.failure = ""
        self._poses: list[np.ndarray] = []
        self._frames: list[tuple[int, float, bool]] = []  # index, stamp, and whether lost
        self._body_positions: dict[int, list[np.ndarray]] = defaultdict(list)
        self.truth_file, self._truth, self._static_tf = None, None, FrameTree()
        if args.truth is None:
            return
        path, topic = locate(args.input, args.truth, "the ground truth")
        if topic:
            from mbtrack_ros.io.bags.topics import static_frames

            self._truth, self._static_tf = truth_of_topic(path, topic), static_frames(path)
        else:
            path = table_in(path)
            self._truth = truth_of_file(path)
        self.truth_file = path

    def write(self, frame: RecordedImage, tracks: Tracks) -> None:
        if self._truth and not self._poses:
            self._truth = of_camera(self._truth, frame, self._static_tf)
        pose = tracks.odometry.pose if tracks.odometry else np.eye(4)
        stamp = frame.index if frame.stamp is None else frame.stamp
        self._poses.append(pose)
        self._frames.append((frame.index, stamp, bool(tracks.odometry and tracks.odometry.is_lost)))
        for body in tracks.bodies:
            self._body_positions[body.label].append(moved(pose, body.centre))

    def finish(self, plot: Path | None) -> None:
        """Compute the errors, and draw the `plot` if one is named."""
        poses, true_path = np.reshape(self._poses, (-1, 4, 4)), None
        indices, stamps, is_lost = np.reshape(self._frames, (-1, 3)).T
        if self._truth and len(poses):
            rows, truth = _associate(self._truth, indices.astype(np.intp), stamps)
            if len(rows) >= _MIN_POSES:
                self.lines = _error_lines(poses[rows], truth, stamps[rows])
                true_path = moved(inverse(paths.alignment(poses[rows], truth)), truth[:, :3, 3])
            else:
                self.failure = _too_few_poses(self._truth, stamps)
        if plot:
            title = "\n".join(self.lines[::2]) or f"{len(poses)} frames"
            draw_plot(plot, poses[:, :3, 3], is_lost > 0, true_path, self._body_positions, title)


def _associate(truth: Truth, indices: np.ndarray, stamps: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return the rows (M,) of the frames that have a true pose, and those poses (M, 4, 4)."""
    if truth.stamps is None:
        if len(truth.poses) != indices[-1] + 1:
            text = "the ground truth has %d poses for %d frames; they are paired from the first"
            logger.warning(text, len(truth.poses), indices[-1] + 1)
        rows = np.flatnonzero(indices < len(truth.poses))
        return rows, truth.poses[indices[rows]]
    rows, truth_rows = paths.associated(stamps, truth.stamps, _MAX_STAMP_DIFFERENCE_S)
    overlapping = int(((stamps.min() <= truth.stamps) & (truth.stamps <= stamps.max())).sum())
    between = paths.interpolated(truth.poses, truth.stamps, stamps, _MAX_INTERPOLATED_GAP_S)
    if 2 * len(rows) >= min(overlapping, len(between[0])):
        return rows, truth.poses[truth_rows]
    text = "few true poses lie within %g s of a frame, so they are interpolated"
    logger.warning(text, _MAX_STAMP_DIFFERENCE_S)
    return between


def _error_lines(poses: np.ndarray, truth: np.ndarray, stamps: np.ndarray) -> list[str]:
    """Describe the errors of `poses` against `truth`, both (M, 4, 4), at the `stamps` (M,)."""
    delta = paths.span_of(stamps, _RPE_INTERVAL_S)
    rpe_next, rpe_delta = (paths.relative_error(poses, truth, count) for count in (1, delta))
    # The translation and the rotation vector of each relative pose, in alternate rows.
    vectors, true_vectors = (
        np.reshape([twist_of(relative) for relative in paths.steps_of(path, delta)], (-1, 3))
        for path in (poses, truth)
    )
    if rpe_delta[0] > _AXES_MISMATCH_FRACTION * np.linalg.norm(vectors[::2], axis=1).mean():
        rotated = truth @ transform(best_rotation(true_vectors.T @ vectors), (0, 0, 0))
        if paths.relative_error(poses, rotated, delta)[0] < _AXES_MISMATCH_FRACTION * rpe_delta[0]:
            logger.warning("the ground truth's axes are not the optical frame's, so the RPE is off")
    seconds = np.median(stamps[delta:] - stamps[:-delta])
    return [
        f"ATE {paths.absolute_error(poses, truth):.6f} m, over {len(poses)} poses",
        "RPE {:.6f} m, {:.4f} degrees, from each pose to the next".format(*rpe_next),
        "RPE {:.6f} m, {:.4f} degrees, over {} poses ({:.2f} s)".format(*rpe_delta, delta, seconds),
    ]


def _too_few_poses(truth: Truth, stamps: np.ndarray) -> str:
    text = f"under {_MIN_POSES} frames have a true pose"
    if truth.stamps is None:
        return text
    return (
        f"{text}: the ground truth runs from {truth.stamps[0]:.3f} to {truth.stamps[-1]:.3f} s, "
        f"and the frames from {stamps.min():.3f} to {stamps.max():.3f} s"
    )
