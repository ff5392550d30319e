"""The camera's own motion, estimated where movers hold half of the points."""

import cv2
import numpy as np

from benchmarks.datasets import FullSession
from benchmarks.targets import Finding, Target
from mbtrack_ros.bench.clips import selection
from mbtrack_ros.bench.clips.cases import Case
from mbtrack_ros.bench.findings import Cell, Table
from mbtrack_ros.bench.speed.peer import optical_flow
from mbtrack_ros.bench.trackers.contenders import DEFAULT, front_end
from mbtrack_ros.masker import ADVISED_MARGIN, Masker
from mbtrack_ros.results import Tracks
from mbtrack_ros.sim import metrics

_BASELINE = 5  # frames
_ROWS = ("admm, label 0", "admm, every point", "KLT outside our mask", "KLT")
_FEATURES, _QUALITY, _MIN_DISTANCE = 300, 0.01, 10
_FAILED = (180.0, 180.0)


def run(session: FullSession) -> list[Finding]:
    kinds = ("vehicle",) if session.quick else ("vehicle", "convoy")
    frames = 10 if session.quick else None
    cases = [case for kind in kinds for case in selection.repeats(session, kind, frames, count=2)]
    results = session.workers.map(_errors, [(case,) for case in cases], "ego-motion")
    errors = np.concatenate([errors for errors, _ in results], axis=1)
    medians, worst = np.median(errors, axis=1), np.percentile(errors, 90, axis=1)
    rows: list[list[Cell]] = [
        [name, *np.c_[medians[index], worst[index]].ravel().tolist()]
        for index, name in enumerate(_ROWS)
    ]
    share = 100 * metrics.mean(share for _, share in results)
    method = (
        f"Degrees of error in the camera's rotation and heading over each span of {_BASELINE} "
        f"frames of {' and '.join(f'`{kind}`' for kind in kinds)}, where movers hold {share:.0f}% "
        "of KLT's points. Each row runs OpenCV's essential-matrix RANSAC (1 px) and `recoverPose` "
        "on the points named; a failure counts as 180°. KLT is OpenCV's alone, from "
        f"{_FEATURES} fresh corners for each span. The mask has a margin of {ADVISED_MARGIN} px."
    )
    columns = ["Points", "Rotation: median", "90th centile", "Heading: median", "90th centile"]
    targets = [
        Target(f"{name} error{how} over KLT + RANSAC's", metrics.ratio(ours, klt), at_most=1)
        for how, row in (("", 0), (" with our mask", 2))
        for name, ours, klt in zip(("Rotation", "Heading"), medians[row], medians[-1], strict=True)
    ]
    return [Table("Ego-motion among movers", method, columns, rows, 2), *targets]


def _errors(case: Case) -> tuple[np.ndarray, float]:
    """(source, span, rotation or heading) errors, and the share of points on movers."""
    scene, images, history = case.scene(), list(case.images()), front_end(DEFAULT, case)
    masker, errors, on_movers = Masker(ADVISED_MARGIN), [], []
    stills = [masker.update(*frame) == 0 for frame in zip(images, history, strict=True)]
    for end in range(_BASELINE, len(history)):
        start, span = end - _BASELINE, slice(end - _BASELINE, end + 1)
        pairs = [_matches(history[start], history[end], only) for only in (True, False)]
        everywhere = [np.ones_like(stills[0])] * (_BASELINE + 1)
        pairs += [_plain_klt(images[span], allowed) for allowed in (stills[span], everywhere)]
        truth = np.linalg.inv(scene.pose(end)) @ scene.pose(start)
        errors.append([pose_error(*pair, scene.camera_matrix, truth) for pair in pairs])
        on_movers.append(scene.bodies_at(pairs[-1][0], start) > 0)
    return np.swapaxes(errors, 0, 1), metrics.mean(np.concatenate(on_movers))


def _plain_klt(
    images: list[np.ndarray], allowed: list[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Corners in the first image and in the last, that stay where each image's mask allows."""
    mask = allowed[0].view(np.uint8)
    corners = cv2.goodFeaturesToTrack(images[0], _FEATURES, _QUALITY, _MIN_DISTANCE, mask=mask)
    first = last = np.empty((0, 2), np.float32) if corners is None else corners.reshape(-1, 2)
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
        return _FAILED
    essential, inliers = cv2.findEssentialMat(before, after, matrix, cv2.RANSAC, 0.999, 1.0)
    if essential is None or essential.shape != (3, 3):
        return _FAILED
    # By default OpenCV lets only points within 50 baselines choose among the four solutions.
    rotation, heading = cv2.recoverPose(
        essential, before, after, cameraMatrix=matrix, distanceThresh=1e4, mask=inliers
    )[1:3]
    turn = np.linalg.norm(cv2.Rodrigues(rotation @ truth[:3, :3].T)[0])
    cosine = heading.ravel() @ truth[:3, 3] / np.linalg.norm(truth[:3, 3])
    return float(np.degrees(turn)), float(np.degrees(np.arccos(np.clip(cosine, -1, 1))))
