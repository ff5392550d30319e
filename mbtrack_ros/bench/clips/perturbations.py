"""Changes to a clip that leave its truth as it is. A label's figure is a mean over them."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from mbtrack_ros.bench.clips.datasets import Clip
from mbtrack_ros.bench.findings import Spread
from mbtrack_ros.results import Tracks
from mbtrack_ros.tracker import Tracker

Item = TypeVar("Item")
# One frame in so many is skipped.
_SKIPPED = 4
# A subset has this share of a data set's tracks.
_SUBSET_SHARE = 0.75


class Perturbation(NamedTuple):
    """`budget` is the features for images, and the seed of a subset of a data set's tracks."""

    budget: int = 300
    is_reversed: bool = False
    is_mirrored: bool = False
    skips: bool = False
    is_subset: bool = False

    def frames(self, frames: Sequence[Item]) -> list[Item]:
        kept = [f for n, f in enumerate(frames, 1) if n % _SKIPPED or not self.skips]
        return kept[::-1] if self.is_reversed else kept

    def image(self, image: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(image[:, ::-1]) if self.is_mirrored else image

    def tracked(self, images: Sequence[np.ndarray]) -> list[Tracks]:
        tracker = Tracker(max_features=self.budget)
        return [tracker.update(self.image(image)) for image in self.frames(images)]

    def clip(self, clip: Clip, frames: int | None = None, width: int = 0) -> Clip:
        """With `frames`, only the first so many that are not skipped, and the points seen in each.

        A mirrored clip suits mirrored images of that `width`.
        """
        rows = self._replace(is_reversed=False).frames(range(len(clip)))[:frames]
        rows = rows[::-1] if self.is_reversed else rows
        kept = np.asarray(clip.visible[rows].all(axis=0)) | (frames is None)
        if self.is_subset:
            kept &= np.random.default_rng(self.budget).random(len(kept)) < _SUBSET_SHARE
        positions, visible = clip.positions[rows][:, kept], clip.visible[rows][:, kept]
        if self.is_mirrored:
            positions = positions * (-1, 1) + (width - 1, 0)
        return replace(clip, positions=positions, visible=visible, labels=clip.labels[kept])


PERTURBATIONS = (
    Perturbation(),
    Perturbation(320, is_reversed=True),
    Perturbation(280, is_mirrored=True, is_subset=True),
    Perturbation(310, is_reversed=True, is_mirrored=True, is_subset=True),
    Perturbation(290, skips=True),
    Perturbation(270, is_reversed=True, skips=True, is_subset=True),
    Perturbation(340, is_subset=True),
    Perturbation(330, is_reversed=True, is_mirrored=True),
)
METHOD = (
    f"Mean ± deviation over {len(PERTURBATIONS)} perturbed runs: reversed, mirrored, with every "
    "fourth frame skipped, and with 270 to 340 features or three quarters of a set's own tracks."
)


def perturbations(is_quick: bool) -> tuple[Perturbation, ...]:
    return PERTURBATIONS[: 2 if is_quick else None]


def spread(values: Iterable[float]) -> Spread:
    """Of one figure in several runs. A run that has none, and so NaN, is left out."""
    known = [value for value in values if not np.isnan(value)] or [np.nan]
    return Spread(float(np.mean(known)), float(np.std(known)))
