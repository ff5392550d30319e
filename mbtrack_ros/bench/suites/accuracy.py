"""End-point error on exact truth."""

from collections.abc import Sequence

import numpy as np

from mbtrack_ros.bench.clips import selection
from mbtrack_ros.bench.clips.cases import Case, corners
from mbtrack_ros.bench.clips.datasets import FlowPair
from mbtrack_ros.bench.findings import Finding, Rows, Table
from mbtrack_ros.bench.session import Session
from mbtrack_ros.bench.trackers.contenders import (
    MAIN,
    PUBLISHED,
    Contender,
    estimates,
    follow,
)
from mbtrack_ros.sim import metrics
from mbtrack_ros.sim.scenes import make_scene

MAX_CORNERS = 500
SCENE_FRAMES = 4
THICKET_SEEDS = 8
VARIANCES = (0.0, 0.02)  # Of the added noise, on intensities from 0 to 1.


def run(session: Session) -> list[Finding]:
    contenders = (*MAIN, *PUBLISHED)
    pairs = session.scoring(session.data.middlebury[: 1 if session.quick else None])
    cases = selection.scenes(session, 2 if session.quick else SCENE_FRAMES)
    errors = session.each(pair_errors, pairs, contenders)
    columns = {pair.name: error for pair, error in zip(pairs, errors, strict=True)}
    method = "Mean distance from the truth in pixels, each capped at 5 px. "
    if pairs:
        columns["Middlebury mean"] = np.mean(errors, axis=0).tolist()
        method += (
            f"Middlebury: up to {MAX_CORNERS} Shi-Tomasi corners (quality 0.01, 10 px apart) whose "
            "flow is known. "
        )
    errors = session.each(_thicket_errors, session.seeds(THICKET_SEEDS), contenders)
    columns["Thickets"] = np.mean(errors, axis=0).tolist()
    method += "Thickets: rendered pairs of twigs, leaves and blocks, with corners on outlines too. "
    for variance in VARIANCES:
        errors = session.each(scene_errors, [case.noisy(variance) for case in cases], contenders)
        columns[f"Rendered, σ² = {variance:g}"] = np.mean(errors, axis=0).tolist()
    method += f"Rendered: the first {cases[0].frames} frames of {selection.named(cases)}."
    rows: Rows = [
        [contender.name, *(column[index] for column in columns.values())]
        for index, contender in enumerate(contenders)
    ]
    return [Table("End-point error", method, ["Method", *columns], rows, 3)]


def pair_errors(pair: FlowPair, contenders: Sequence[Contender]) -> list[float]:
    images = pair.images()
    points = corners(images[0], MAX_CORNERS)
    columns, rows = np.rint(points).astype(int).T
    truth = points + pair.flow()[rows, columns]
    return _errors(images, points, truth, contenders)


def _thicket_errors(seed: int, contenders: Sequence[Contender]) -> list[float]:
    scene = make_scene("thicket", seed=seed)
    points = corners(scene.image(0), MAX_CORNERS)
    return _errors(list(scene), points, scene.trace(points).positions[1], contenders)


def _errors(
    images: list[np.ndarray], points: np.ndarray, truth: np.ndarray, contenders: Sequence[Contender]
) -> list[float]:
    known = np.isfinite(truth).all(axis=1)
    return [
        metrics.end_point_error(follow(c, images, points[known], keep_lost=True)[1], truth[known])
        for c in contenders
    ]


def scene_errors(case: Case, contenders: Sequence[Contender]) -> list[float]:
    truth = case.truth()
    seen = truth.visible[1:]
    return [
        metrics.end_point_error(estimates(c, case)[1:][seen], truth.positions[1:][seen])
        for c in contenders
    ]
