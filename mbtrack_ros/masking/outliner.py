"""A logistic classifier of cells into body and background, fed back from frame to frame."""

from itertools import islice

import numpy as np

from mbtrack_ros.kernels.warmup import made_up_images
from mbtrack_ros.masking.appearance import ColourModel, colour_features
from mbtrack_ros.masking.evidence import CellFeatures, Seeds, cell_features, hulls
from mbtrack_ros.masking.flows import DenseFlow
from mbtrack_ros.masking.spreading import smoothed
from mbtrack_ros.masking.weights import WEIGHTS, Weights


class Outliner:
    """Classifies consecutive frames of `shape` cells. `evidence` is the last one's, if any."""

    def __init__(self, shape: tuple[int, ...], weights: Weights = WEIGHTS) -> None:
        self.evidence: CellFeatures | None = None
        self._weights, self._dense, self._colour_model = weights, DenseFlow(shape), ColourModel()
        self._before: np.ndarray | None = None
        self._probabilities = np.zeros(shape, np.float32)

    def update(self, picture: np.ndarray, seeds: Seeds) -> tuple[np.ndarray, np.ndarray]:
        """Return the log odds of a body and the label, for each cell of a grey or BGR `picture`."""
        grey, colours, bins = colour_features(picture)
        before, self._before, self.evidence = self._before, grey, None
        if before is None or not (seeds.labels > 0).any():
            labels = hulls(seeds.of(seeds.labels > 0), grey.shape)
            self._probabilities = (labels > 0).astype(np.float32)
            return self._probabilities - 0.5, labels
        evidence = self.evidence = cell_features(self._dense, grey, before, colours, seeds)
        past = self._dense.warp(self._probabilities, evidence.flow)
        evidence.measures.update(previous=past, colour=self._colour_model.update(bins, past))
        spread, own = (
            sum(weight * evidence.measures[name] for name, weight in self._weights[part].items())
            for part in ("smoothed", "unsmoothed")
        )
        odds = smoothed(np.asarray(spread), evidence.affinities) + own
        self._probabilities = 1 / (1 + np.exp(-odds))
        return odds, evidence.labels


def warm_up_outliner() -> None:
    pictures = list(islice(made_up_images(), 2))
    points, labels = np.arange(40.0).reshape(20, 2), np.arange(20, dtype=np.int32) % 2
    seeds = Seeds(points, np.ones((20, 2), np.float32), labels)
    outliner = Outliner(pictures[0].shape)
    for picture in pictures:
        outliner.update(picture, seeds)
