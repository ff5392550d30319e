"""Points given to the wrong motion, from pixels: each system labels its own tracks."""

import numpy as np

from mbtrack_ros.bench.clips import selection
from mbtrack_ros.bench.clips.cases import Case
from mbtrack_ros.bench.clips.selection import RENDERED, SHORT_CLIP_FRAMES
from mbtrack_ros.bench.findings import Finding, Rows, Table
from mbtrack_ros.bench.session import Session
from mbtrack_ros.bench.trackers.contenders import L1, SMALL_KLT, follow
from mbtrack_ros.bench.trackers.segmenters import cluster_coefficients, edsc, ssc
from mbtrack_ros.config import TrackerConfig
from mbtrack_ros.sim import metrics
from mbtrack_ros.tracker import Tracker
from mbtrack_ros.tracking.registry import create_method
from mbtrack_ros.tracks import Features, TrackTable

PAPER_ROW = "paper, spectral clustering of C"
# From the paper's Table 5, without noise.
REPORTED = {
    PAPER_ROW: 8.97,
    f"{SMALL_KLT.name} + SSC": 19.76,
    f"{SMALL_KLT.name} + EDSC": 20.57,
    f"{L1.name} + SSC": 18.71,
    f"{L1.name} + EDSC": 19.11,
}


def run(session: Session) -> list[Finding]:
    variances = (0.0,) if session.quick else (0.0, 0.02)
    sets = selection.real(session, SHORT_CLIP_FRAMES)
    if not (session.quick and sets):
        sets[RENDERED] = selection.scenes(
            session, SHORT_CLIP_FRAMES, ("demo", "checkerboard", "fixed")
        )
    frames = (1,) if session.quick else (1, 5, 9)
    errors = {}
    for name, cases in sets.items():
        for variance in variances:
            noisy = [case.noisy(variance) for case in cases]
            errors[name, variance] = session.each(_errors, noisy, frames)
    names = dict.fromkeys(row for clips in errors.values() for clip in clips for row in clip)
    rows: Rows = [
        [row, *(100 * metrics.mean(c[row] for c in clips if c) for clips in errors.values())]
        for row in names
    ]
    for row, name in zip(rows, names, strict=True):
        row.append(REPORTED.get(name))
    sizes = "; ".join(f"{name}: {selection.named(cases)}" for name, cases in sets.items())
    method = (
        "Per cent mislabelled when each system tracks the true first points through ten frames "
        f"itself ({sizes}). The paper's systems are given the count and label pairs of frames, "
        f"here those that end at frame {', '.join(map(str, frames))}, from 0. `admm` is scored at "
        "the tenth frame, on every point or, in the last row, on those that it still publishes. "
        "The last column is what the paper reports on 22 Hopkins clips without noise."
    )
    columns = [
        "System",
        *(f"{name}, σ² = {variance:g}" for name, variance in errors),
        "In the paper",
    ]
    return [Table("Segmentation from pixels", method, columns, rows)]


def _errors(case: Case, frames: tuple[int, ...]) -> dict[str, float]:
    clip = case.truth().first(case.frames)
    large = metrics.in_large_groups(clip.labels)
    if not large.any():
        return {}
    points, truth, images = clip.positions[0, large], clip.labels[large], case.images()
    count = len(np.unique(truth))
    frames = tuple(frame for frame in frames if frame < len(images))
    early = images[: frames[-1] + 1]
    guesses = {PAPER_ROW: _paper(early, points, count, frames)}
    for contender in (SMALL_KLT, L1):
        positions = follow(contender, early, points, keep_lost=True)
        for name, segment in (("SSC", ssc), ("EDSC", edsc)):
            pairs = [segment(positions[f - 1], positions[f], count) for f in frames]
            guesses[f"{contender.name} + {name}"] = pairs
    errors = {
        row: metrics.mean(metrics.label_error(labels, truth) for labels in pairs)
        for row, pairs in guesses.items()
    }
    for row, motions, keep_lost in (
        ("admm, count given", count, True),
        ("admm, count found", 0, True),
        ("admm, count found, lost tracks dropped", 0, False),
    ):
        tracker = Tracker(points=points, motions=motions, keep_lost=keep_lost)
        *_, last = map(tracker.update, images)
        errors[row] = metrics.label_error(last.labels, truth[last.ids])
    return errors


def _paper(
    images: list[np.ndarray], points: np.ndarray, count: int, frames: tuple[int, ...]
) -> list[np.ndarray]:
    """Labels at each of `frames`, from the coefficients that the paper's tracker ends with."""
    method = create_method(TrackerConfig(method="paper"))
    method.track(images[0], TrackTable())
    tracks, labels = TrackTable(Features.new(points)), []
    for frame, image in enumerate(images[1:], start=1):
        tracks.advance(tracks.features.moved(*method.track(image, tracks)[:2]))
        if frame in frames:
            labels.append(cluster_coefficients(method.coefficients(), count))  # type: ignore[attr-defined]
    return labels
