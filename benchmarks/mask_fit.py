"""Fit the mask's weights for the greatest mean J, and measure them on videos that were held out.

A frame's evidence includes the last mask, so each round fits to what the last one's weights gave.
"""

import cv2
import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from benchmarks.datasets import FullSession
from benchmarks.marked import FIRST_JUDGED
from benchmarks.masks import Shot, Staged, Video, scores, shots_of
from mbtrack_ros.bench.findings import Rows, Table
from mbtrack_ros.masker import MaskLoop
from mbtrack_ros.masking.outliner import Outliner
from mbtrack_ros.masking.spreading import smoothed
from mbtrack_ros.masking.weights import WEIGHTS, Weights

ROUNDS, FOLDS = 2, 5
START: Weights = {
    "spread": {"one": -2, "alike": 3, "changed": 3, "nearer": 3, "past": 2, "colour": 2},
    "own": {"past": 0},
}
_KINDS, _FIRST_SEED = ("demo", "drive", "walker", "vehicle", "crossing"), 100
_CELLS_A_FRAME, _RIDGE = 2000, 3e-4
# The fit looks one frame ahead, and so cannot see that trust in the last mask keeps errors alive.
_PAST_RIDGE = 4 * _RIDGE

# For each frame, the terms of some cells and then their truth.
Samples = np.ndarray


def refit_mask(session: FullSession) -> tuple[Weights, list[Table]]:
    staged = [Staged(kind, _FIRST_SEED + session.seed) for kind in _KINDS]
    videos: list[Video] = [*session.data.davis, *staged]
    weights = START
    for turn in range(ROUNDS):
        runs = session.workers.map(_run, [(video, weights) for video in videos], f"masks {turn}")
        weights = _fitted([samples for samples, _ in runs])
    unseen: dict[str, Weights] = {}
    names = np.random.default_rng(session.seed).permutation(sorted(v.name for v in videos)).tolist()
    for fold in (names[first::FOLDS] for first in range(FOLDS)):
        rest = [run[0] for video, run in zip(videos, runs, strict=True) if video.name not in fold]
        unseen |= dict.fromkeys(fold, _fitted(rest))
    jobs = [(video, chosen) for video in videos for chosen in (weights, unseen[video.name])]
    results = np.reshape([j for _, j in session.workers.map(_run, jobs, "masks")], (-1, 2))
    parts = {"DAVIS": results[: -len(staged)], "Rendered": results[-len(staged) :]}
    rows: Rows = [[name, *part.mean(axis=0)] for name, part in parts.items() if len(part)]
    method = f"Mean J. *Held out*: by {FOLDS}-fold cross-validation by video."
    return weights, [Table("Masks", method, ["", "Fitted to all", "Held out"], rows, 3)]


def _run(video: Video, weights: Weights) -> tuple[Samples, float]:
    rng, samples, outliners = np.random.default_rng(0), [], []

    def make_outliner(shape: tuple[int, ...]) -> Outliner:
        outliners.append(Outliner(shape, weights))
        return outliners[-1]

    masker, shots = MaskLoop(0, make_outliner), list(shots_of(video))

    def mask_of(shot: Shot) -> np.ndarray:
        mask = masker.update(shot.image, shot.tracks, shot.depth)
        if (evidence := outliners[-1].evidence) and shot.tracks.ages.max() >= FIRST_JUDGED:
            terms = [
                smoothed(evidence.measures[name], evidence.bonds) for name in WEIGHTS["spread"]
            ]
            terms += [evidence.measures[name] for name in WEIGHTS["own"]]
            truth = cv2.resize(
                shot.truth.astype(np.float32), terms[0].shape[::-1], interpolation=cv2.INTER_AREA
            )
            cells = rng.choice(truth.size, _CELLS_A_FRAME, replace=False)
            samples.append([image.ravel()[cells] for image in (*terms, truth)])
        return mask

    j = scores(shots, mask_of)[0]
    return np.array(samples, np.float32), j


def _fitted(runs: list[Samples]) -> Weights:
    samples = np.concatenate([run for run in runs if len(run)])
    terms, truth = samples[:, :-1], samples[:, -1]
    ridges = np.array(
        [_PAST_RIDGE if n == "past" else _RIDGE for part in WEIGHTS.values() for n in part]
    )

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        chances = expit(weights.astype(np.float32) @ terms)
        both = (chances * truth).sum(axis=1, keepdims=True)
        union = (chances + truth).sum(axis=1, keepdims=True) - both + 1e-3
        slopes = (truth * union - both * (1 - truth)) / union**2 * chances * (1 - chances)
        gradient = (terms @ slopes[..., None]).mean(axis=0)[:, 0]
        return ridges * weights @ weights - (both / union).mean(), 2 * ridges * weights - gradient

    start = [START[part].get(name, 0) for part, names in WEIGHTS.items() for name in names]
    values = iter(np.round(minimize(loss, start, jac=True, method="L-BFGS-B").x, 2).tolist())
    return {part: {name: next(values) for name in names} for part, names in WEIGHTS.items()}
