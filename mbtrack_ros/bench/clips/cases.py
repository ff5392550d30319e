"""A clip as a tracker is tested on it: real or rendered, cut to length, with noise added."""

from dataclasses import dataclass, field, replace
from functools import lru_cache

import cv2
import numpy as np

from mbtrack_ros.bench.cache import shared
from mbtrack_ros.bench.clips.datasets import Clip
from mbtrack_ros.sim.scenes import Scene, make_scene

CORNERS = 300  # As many as the tracker keeps by default.


@dataclass(frozen=True)
class Case:
    """`frames` frames of the real `clip`, or without one of the rendered scene `name`.

    `variance` is that of the Gaussian noise added, on intensities from 0 to 1.
    """

    name: str
    frames: int
    seed: int = 0
    variance: float = 0.0
    size: tuple[int, int] = (640, 480)  # of a rendered scene
    clip: Clip | None = field(default=None, repr=False, compare=False)

    def noisy(self, variance: float) -> "Case":
        return replace(self, variance=variance)

    def scene(self) -> Scene:
        return make_scene(self.name, seed=self.seed, frames=self.frames, size=self.size)

    def images(self) -> list[np.ndarray]:
        return _noisy_images(self)

    def truth(self) -> Clip:
        """The points to start from, and their true trajectories."""
        return self.clip or _rendered_truth(self.noisy(0.0))


def recorded(clip: Clip, frames: int | None = None, seed: int = 0) -> Case:
    """The first `frames` frames of `clip`, by default all, and the points seen in each of them."""
    clip = clip.first(frames or len(clip))
    return Case(clip.name, len(clip), seed, clip=clip)


def rendered(kind: str, max_frames: int | None = None, seed: int = 0) -> Case:
    length = len(make_scene(kind))
    return Case(kind, min(length, max_frames or length), seed)


def corners(
    image: np.ndarray, max_corners: int = CORNERS, mask: np.ndarray | None = None
) -> np.ndarray:
    """OpenCV's Shi-Tomasi corners, (N, 2), at quality 0.01 and 10 px apart."""
    found = cv2.goodFeaturesToTrack(image, max_corners, 0.01, 10, mask=mask)
    return np.empty((0, 2)) if found is None else found.reshape(-1, 2).astype(np.float64)


def add_noise(images: list[np.ndarray], variance: float, seed: int) -> list[np.ndarray]:
    if not variance:
        return images
    rng, sigma = np.random.default_rng(seed), 255 * variance**0.5
    return [
        np.clip(np.rint(image + rng.normal(0, sigma, image.shape)), 0, 255).astype(np.uint8)
        for image in images
    ]


@lru_cache(maxsize=1)
def _noisy_images(case: Case) -> list[np.ndarray]:
    if case.clip:
        images = case.clip.images()
    else:
        images = [
            _rendered_image(case.name, case.seed, case.size, frame) for frame in range(case.frames)
        ]
    return add_noise(images, case.variance, case.seed)


@shared
def _rendered_image(kind: str, seed: int, size: tuple[int, int], frame: int) -> np.ndarray:
    return _scene(kind, seed, size).image(frame)


@lru_cache(maxsize=1)
def _scene(kind: str, seed: int, size: tuple[int, int]) -> Scene:
    return make_scene(kind, seed=seed, size=size)


@shared
def _rendered_truth(case: Case) -> Clip:
    """The clean first frame's corners, but for those on an outline."""
    scene = case.scene()
    points = corners(_rendered_image(case.name, case.seed, case.size, 0))
    positions, visible, bodies = scene.trace(points[~scene.on_outline(points, 0)])
    # No tracker of patches can take a point up again once it was hidden.
    return Clip(case.name, positions, np.logical_and.accumulate(visible), bodies)
