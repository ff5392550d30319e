"""Each cell's odds of being on a body, from frame to frame."""

from itertools import islice

import numpy as np

from mbtrack_ros.kernels.warmup import made_up_images
from mbtrack_ros.masking.appearance import Appearance, looks_of
from mbtrack_ros.masking.evidence import Evidence, Seeds, gather, hulls
from mbtrack_ros.masking.flows import DenseFlow
from mbtrack_ros.masking.spreading import smoothed
from mbtrack_ros.masking.weights import WEIGHTS


class Outliner:
    """For consecutive frames of `shape` cells.

    Attributes:
        evidence: that of the last frame, if it was weighed.
    """

    def __init__(
        self, shape: tuple[int, ...], weights: dict[str, dict[str, float]] = WEIGHTS
    ) -> None:
        self.evidence: Evidence | None = None
        self._weights, self._dense, self._appearance = weights, DenseFlow(shape), Appearance()
        self._before: np.ndarray | None = None
        self._chances = np.zeros(shape, np.float32)

    def update(self, picture: np.ndarray, seeds: Seeds) -> tuple[np.ndarray, np.ndarray]:
        """The log of each cell's odds, and its label if it has one. `picture` is grey or BGR."""
        grey, colours, bins = looks_of(picture)
        before, self._before, self.evidence = self._before, grey, None
        if before is None or not (seeds.labels > 0).any():
            labels = hulls(seeds.of(seeds.labels > 0), grey.shape)
            self._chances = (labels > 0).astype(np.float32)
            return self._chances - 0.5, labels
        evidence = self.evidence = gather(self._dense, (grey, before), colours, seeds)
        past = self._dense.carried(self._chances, evidence.flow)
        evidence.measures.update(past=past, colour=self._appearance.update(bins, past))
        spread, own = (
            sum(weight * evidence.measures[name] for name, weight in self._weights[part].items())
            for part in ("spread", "own")
        )
        odds = smoothed(np.asarray(spread), evidence.bonds) + own
        self._chances = 1 / (1 + np.exp(-odds))
        return odds, evidence.labels


def warm_up_outliner() -> None:
    pictures = list(islice(made_up_images(), 2))
    points, labels = np.arange(40.0).reshape(20, 2), np.arange(20, dtype=np.int32) % 2
    seeds = Seeds(points, np.ones((20, 2), np.float32), labels)
    outliner = Outliner(pictures[0].shape)
    for picture in pictures:
        outliner.update(picture, seeds)
