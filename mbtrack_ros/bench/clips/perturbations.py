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
SKIP_INTERVAL = 4  # A run that skips frames leaves out one in this many.
SUBSET_FRACTION = 0.75  # Of a data set's tracks.


class Perturbation(NamedTuple):
    """One run's changes. `max_features` also seeds the choice of a subset of tracks."""

    max_features: int = 300
    is_reversed: bool = False
    is_mirrored: bool = False
    skips: bool = False
    is_subset: bool = False

    def frames(self, frames: Sequence[Item]) -> list[Item]:
        kept = [f for n, f in enumerate(frames, 1) if n % SKIP_INTERVAL or not self.skips]
        return kept[::-1] if self.is_reversed else kept

    def image(self, image: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(image[:, ::-1]) if self.is_mirrored else image

    def tracked(self, images: Sequence[np.ndarray]) -> list[Tracks]:
        tracker = Tracker(max_features=self.max_features)
        return [tracker.update(self.image(image)) for image in self.frames(images)]

    def clip(self, clip: Clip, frames: int | None = None, width: int = 0) -> Clip:
        """Perturb `clip`. With `frames`, keep that many frames and the points seen in all.

        A mirrored clip suits mirrored images of that `width`.
        """
        rows = self._replace(is_reversed=False).frames(range(len(clip)))[:frames]
        rows = rows[::-1] if self.is_reversed else rows
        kept = np.asarray(clip.visible[rows].all(axis=0)) | (frames is None)
        if self.is_subset:
            kept &= np.random.default_rng(self.max_features).random(len(kept)) < SUBSET_FRACTION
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
    f"Mean ± standard deviation over {len(PERTURBATIONS)} perturbed runs: reversed, mirrored, with "
    "every fourth frame skipped, and with 270 to 340 features or 75% of a set's own tracks."
)


def perturbations(is_quick: bool) -> tuple[Perturbation, ...]:
    return PERTURBATIONS[: 2 if is_quick else None]


def spread(values: Iterable[float]) -> Spread:
    """Return the mean and standard deviation of a figure over runs, leaving out NaN."""
    known = [value for value in values if not np.isnan(value)] or [np.nan]
    return Spread(float(np.mean(known)), float(np.std(known)))
