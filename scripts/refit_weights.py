#!/usr/bin/env python3
"""Fit the mask's weights for the greatest mean J, write them into the source, and cross-validate.

A frame's evidence includes the last mask, so each round fits to what the last one's weights gave.
"""

import argparse
import re
from pathlib import Path

import cv2
import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from benchmarks.datasets import FullSession, find_datasets
from benchmarks.marked import FIRST_SCORED_FRAME
from benchmarks.masks import RENDERED_KINDS, Shot, Staged, Video, scores, shots_of
from mbtrack_ros.bench.findings import Rows, Table
from mbtrack_ros.bench.output import markdown
from mbtrack_ros.bench.workers import start_workers
from mbtrack_ros.config import usable_cores
from mbtrack_ros.masker import MaskLoop
from mbtrack_ros.masking.outliner import Outliner
from mbtrack_ros.masking.spreading import smoothed
from mbtrack_ros.masking.weights import WEIGHTS, Weights

TABLE = Path(__file__).parents[1] / "mbtrack_ros" / "masking" / "weights.py"
ROUNDS = 2
FOLDS = 5
START: Weights = {
    "smoothed": {
        "bias": -2,
        "flow_contrast": 3,
        "warp_contrast": 3,
        "distance_contrast": 3,
        "previous": 2,
        "colour": 2,
    },
    "unsmoothed": {"previous": 0},
}
FIRST_SEED = 100  # Far from the benchmark's seeds.
CELLS_PER_FRAME = 2000
RIDGE = 3e-4
# The fit looks one frame ahead, and so cannot see that trust in the last mask keeps errors alive.
PAST_RIDGE = 4 * RIDGE

# For each frame, the terms of some cells and then their truth.
Samples = np.ndarray


def refit_mask(session: FullSession) -> tuple[Weights, list[Table]]:
    staged = [Staged(kind, FIRST_SEED + session.seed) for kind in RENDERED_KINDS]
    videos: list[Video] = [*session.data.davis, *staged]
    weights = START
    for index in range(ROUNDS):
        runs = session.workers.map(_run, [(video, weights) for video in videos], f"masks {index}")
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
        if (evidence := outliners[-1].evidence) and shot.tracks.ages.max() >= FIRST_SCORED_FRAME:
            terms = [
                smoothed(evidence.measures[name], evidence.affinities)
                for name in WEIGHTS["smoothed"]
            ]
            terms += [evidence.measures[name] for name in WEIGHTS["unsmoothed"]]
            truth = cv2.resize(
                shot.truth.astype(np.float32), terms[0].shape[::-1], interpolation=cv2.INTER_AREA
            )
            cells = rng.choice(truth.size, CELLS_PER_FRAME, replace=False)
            samples.append([image.ravel()[cells] for image in (*terms, truth)])
        return mask

    j = scores(shots, mask_of)[0]
    return np.array(samples, np.float32), j


def _fitted(runs: list[Samples]) -> Weights:
    samples = np.concatenate([run for run in runs if len(run)])
    terms, truth = samples[:, :-1], samples[:, -1]
    ridges = np.array(
        [PAST_RIDGE if n == "previous" else RIDGE for part in WEIGHTS.values() for n in part]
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


def with_weights(source: str, weights: Weights) -> str:
    """`source` with its numbers replaced in order, and its comments kept."""
    values = iter([weight for terms in weights.values() for weight in terms.values()])
    return re.sub(r'(?<=": )-?[\d.]+', lambda _: str(next(values)), source)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["masking"])
    parser.add_argument("data", nargs="+", type=Path, help="folders, as for the benchmarks")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    try:
        data = find_datasets(*options.data)
    except (OSError, ValueError) as error:
        parser.error(str(error))
    with start_workers(usable_cores()) as workers:
        weights, tables = refit_mask(FullSession(data, seed=options.seed, workers=workers))
    TABLE.write_text(with_weights(TABLE.read_text(), weights))
    print("\n\n".join(map(markdown.table, tables)))


if __name__ == "__main__":
    main()
