"""The camera's own motion, estimated where moving bodies hold half of the points."""

import cv2
import numpy as np

from benchmarks.datasets import FullSession
from benchmarks.label_scores import tracked
from benchmarks.targets import Findings, Target
from mbtrack_ros.bench.clips.cases import Case, corners, rendered
from mbtrack_ros.bench.findings import Rows, Table
from mbtrack_ros.bench.speed.peer import optical_flow
from mbtrack_ros.masker import ADVISED_MARGIN, Masker
from mbtrack_ros.results import Tracks
from mbtrack_ros.sim import metrics

SPAN_FRAMES = 5
POINT_SETS = ("admm, label 0", "admm, every point", "KLT outside our mask", "KLT")
FAILURE_DEG = (180.0, 180.0)  # The errors that are counted where no motion is found.


def run(session: FullSession) -> Findings:
    kinds, frames = (("vehicle",), 10) if session.quick else (("vehicle", "convoy"), None)
    results = session.each(
        _errors, [rendered(k, frames, n) for k in kinds for n in session.seeds(2)]
    )
    errors = np.concatenate([errors for errors, _ in results], axis=1)
    medians, worst = np.median(errors, axis=1), np.percentile(errors, 90, axis=1)
    rows: Rows = [[name, *np.c_[medians[n], worst[n]].ravel()] for n, name in enumerate(POINT_SETS)]
    method = (
        f"Degrees of error over {SPAN_FRAMES} frames, by OpenCV's essential-matrix RANSAC, where "
        f"moving bodies hold {metrics.mean(result[1] for result in results):.0%} of KLT's points."
    )
    columns = ["Points", "Rotation: median", "90th centile", "Heading: median", "90th centile"]
    yield Table("Ego-motion among moving bodies", method, columns, rows, 2)
    for row in (0, 2):
        for name, ours, klt in zip(("Rotation", "Heading"), medians[row], medians[-1], strict=True):
            yield Target(f"{name} error over KLT's: {POINT_SETS[row]}", metrics.ratio(ours, klt), 1)


def _errors(case: Case) -> tuple[np.ndarray, float]:
    """(source, span, rotation or heading) errors, and the fraction of points on moving bodies."""
    scene, images, history = case.scene(), list(case.images()), tracked(case)
    masker, errors, on_bodies = Masker(ADVISED_MARGIN), [], []
    static = [masker.update(*frame) == 0 for frame in zip(images, history, strict=True)]
    for end in range(SPAN_FRAMES, len(history)):
        start, span = end - SPAN_FRAMES, slice(end - SPAN_FRAMES, end + 1)
        pairs = [_matches(history[start], history[end], only) for only in (True, False)]
        everywhere = [np.ones_like(static[0])] * (SPAN_FRAMES + 1)
        pairs += [_plain_klt(images[span], allowed) for allowed in (static[span], everywhere)]
        truth = np.linalg.inv(scene.pose(end)) @ scene.pose(start)
        errors.append([pose_error(*pair, scene.camera_matrix, truth) for pair in pairs])
        on_bodies.append(scene.bodies_at(pairs[-1][0], start) > 0)
    return np.swapaxes(errors, 0, 1), metrics.mean(np.concatenate(on_bodies))


def _plain_klt(
    images: list[np.ndarray], allowed: list[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Corners in the first image and in the last, that stay where each image's mask allows."""
    first = last = corners(images[0], mask=allowed[0].view(np.uint8)).astype(np.float32)
    for before, image, mask in zip(images, images[1:], allowed[1:], strict=False):
        last, found = optical_flow(before, image, last)
        x, y = np.clip(np.rint(last), 0, np.subtract(image.shape[::-1], 1)).astype(int).T
        first, last = first[found & mask[y, x]], last[found & mask[y, x]]
    return first, last


def _matches(before: Tracks, after: Tracks, background: bool) -> tuple[np.ndarray, np.ndarray]:
    _, old, new = np.intersect1d(before.ids, after.ids, return_indices=True)
    keep = after.labels[new] == 0 if background else slice(None)
    return before.points[old][keep], after.points[new][keep]


def pose_error(
    before: np.ndarray, after: np.ndarray, matrix: np.ndarray, truth: np.ndarray
) -> tuple[float, float]:
    """Degrees of rotation and heading between the matches' motion and the 4×4 `truth`."""
    if len(before) < 8:
        return FAILURE_DEG
    essential, inliers = cv2.findEssentialMat(before, after, matrix, cv2.RANSAC, 0.999, 1.0)
    if essential is None or essential.shape != (3, 3):
        return FAILURE_DEG
    # By default OpenCV lets only points within 50 baselines choose among the four solutions.
    rotation, heading = cv2.recoverPose(
        essential, before, after, cameraMatrix=matrix, distanceThresh=1e4, mask=inliers
    )[1:3]
    angle = np.linalg.norm(cv2.Rodrigues(rotation @ truth[:3, :3].T)[0])
    cosine = heading.ravel() @ truth[:3, 3] / np.linalg.norm(truth[:3, 3])
    return float(np.degrees(angle)), float(np.degrees(np.arccos(np.clip(cosine, -1, 1))))
