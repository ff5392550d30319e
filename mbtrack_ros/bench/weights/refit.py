"""Fit the weights from a plain start, and measure them on clips that the fit has not seen.

The questions that the search asks depend on the weights. So each round adds those that the last
round's weights lead to, and fits to all so far.
"""

from collections import defaultdict
from pathlib import Path

import numpy as np

from mbtrack_ros.bench import label_truth, metrics, selection
from mbtrack_ros.bench.cases import Case
from mbtrack_ros.bench.datasets import TRAFFIC_RECORDING, Clip
from mbtrack_ros.bench.findings import Cell, Table
from mbtrack_ros.bench.label_history import MAX_RECORDING_FRAMES, SETTLED, labelled, recorded_images
from mbtrack_ros.bench.marked import BoxedDrive, MaskedVideo, marked_frames, tallies_of
from mbtrack_ros.bench.session import Session
from mbtrack_ros.bench.suites.segmentation import large_groups, online_error
from mbtrack_ros.bench.survival import percent, tally
from mbtrack_ros.bench.weights.examples import Example, examples_of
from mbtrack_ros.bench.weights.lessons import Source, clip_of, lessons_of, sources
from mbtrack_ros.bench.weights.regression import FOLDS, Regression, fitted, folds_of
from mbtrack_ros.segmentation.grouping.judge import Judge
from mbtrack_ros.segmentation.labeller import TrajectoryLabeller
from mbtrack_ros.segmentation.weights import WEIGHTS, Weights

ROUNDS = 3
# Two motions, if one model fits clearly worse and either the edge is clean or there are outliers.
START: Weights = {case: {"": -3.0, "proof clean": 3.0, "outliers reverse": 1.0} for case in WEIGHTS}


def refit(session: Session) -> tuple[Weights, list[Table]]:
    """New weights for the terms of `WEIGHTS`, their figures, and what each term is worth."""
    map_jobs, chosen = session.workers.map, sources(session.data, session.seed)
    lessons = map_jobs(lessons_of, [(source, START, session.seed) for source in chosen], "tracks")
    weights, examples = START, []
    for turn in range(ROUNDS):
        for more in map_jobs(examples_of, [(some, weights) for some in lessons], f"round {turn}"):
            examples += more
        weights = fitted(examples, WEIGHTS)
    folds = folds_of(map(clip_of, chosen), session.seed)
    return weights, [_validation(session, chosen, examples, folds), _ablation(examples, folds)]


def _validation(
    session: Session, chosen: list[Source], examples: list[Example], folds: list[set[str]]
) -> Table:
    seen = dict.fromkeys(set.union(*folds), fitted(examples, WEIGHTS))
    unseen: dict[str, Weights] = {}
    for fold in folds:
        unseen |= dict.fromkeys(fold, fitted(examples, WEIGHTS, fold))
    columns = [figures(session, chosen, weights) for weights in (seen, unseen)]
    rows: list[list[Cell]] = [[name, *(column[name] for column in columns)] for name in columns[0]]
    method = (
        f"Per cent, as in `mbtrack bench`. *Held out*: by {FOLDS}-fold cross-validation by clip."
    )
    return Table("Figures", method, ["", "Fitted to all", "Held out"], rows)


def figures(
    session: Session, chosen: list[Source], weights: dict[str, Weights]
) -> dict[str, float]:
    """The headline figures, with each clip labelled by its own `weights`."""
    kitti = {clip.name for clip in session.data.kitti}
    jobs = [(source, weights[clip_of(source)], source.name in kitti) for source in chosen]
    gathered = defaultdict(list)
    for result in session.workers.map(_tallies, jobs, "figures"):
        for name, value in result.items():
            gathered[name].append(value)
    return {name: percent(values) for name, values in gathered.items()}


def _tallies(source: Source, weights: Weights, is_kitti: bool) -> dict[str, np.ndarray]:
    """What a source adds to each figure. A mean over clips is a tally of shares out of 1."""
    if isinstance(source, Clip):
        clip = large_groups(source.first(selection.SHORT_RUN))
        error = online_error(clip, TrajectoryLabeller(judge=Judge(weights)))
        name = "KITTI" if is_kitti else "Hopkins"
        return {f"{name} mislabelled, count found": np.array([error, 1])}
    if isinstance(source, Case) and source.clip:
        history = labelled(source.images(), weights)
        moving = [
            tally(tracks.labels > 0, (owners > 0) & (tracks.ages >= SETTLED))
            for tracks, owners in zip(history, label_truth.of_case(source, history), strict=True)
        ]
        return {"KITTI's moving points labelled, from pixels": np.sum(moving, axis=0)}
    if isinstance(source, MaskedVideo | BoxedDrive):
        images, marks = marked_frames(source)
        found, ghosts = tallies_of(source, marks, labelled(images, weights))
        name = "DAVIS" if isinstance(source, MaskedVideo) else "Raw drive"
        result = {f"{name}, movers found": np.array([metrics.ratio(*found), 1])}
        return result | ({"Background on a body": ghosts} if source.is_quiet else {})
    if isinstance(source, Path) and source.name != TRAFFIC_RECORDING:
        images = list(recorded_images(source, MAX_RECORDING_FRAMES))
        history = labelled(images, weights) + labelled(images[::-1], weights)
        ghosts = np.sum([tally(t.labels > 0, t.labels >= 0) for t in history], axis=0)
        return {"Still recordings on a body, both ways": ghosts}
    return {}


def _ablation(examples: list[Example], folds: list[set[str]]) -> Table:
    rows: list[list[Cell]] = []
    for case, terms in WEIGHTS.items():
        regression = Regression(examples, case)
        whole = regression.held_out_loss(terms, folds)
        for term in filter(None, terms):
            loss = regression.held_out_loss([other for other in terms if other != term], folds)
            rows.append([case, term, 100 * (loss / whole - 1)])
    method = "Per cent by which the held-out logistic loss rises when a term is left out."
    return Table("Terms", method, ["Case", "Term", "Rise"], rows)
