"""Videos with a true mask of what moves, and the masks that are compared."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import cv2
import numpy as np

from benchmarks.marked import FIRST_SCORED_FRAME, MaskedVideo
from benchmarks.sequences import Rendering
from mbtrack_ros.bench.clips.perturbations import PERTURBATIONS, Perturbation
from mbtrack_ros.bench.clips.pictures import image_files, read_grey
from mbtrack_ros.geometry.camera import Camera
from mbtrack_ros.masking.flows import NO_ARRAY, cell_coordinates
from mbtrack_ros.results import Tracks
from mbtrack_ros.sim.sensors import RATE
from mbtrack_ros.tracker import Tracker

RENDERED_KINDS = ("demo", "drive", "walker", "vehicle", "crossing")
PEER_STRIDE_PX = 8  # The peer fits its homography to the flow on a grid of this spacing.


class Shot(NamedTuple):
    """A frame, its depth image if it has one, its tracks, and where something truly moves."""

    image: np.ndarray
    depth: np.ndarray | None
    tracks: Tracks
    truth: np.ndarray


@dataclass(frozen=True)
class Staged:
    """A rendered scene, through one camera or with a depth image."""

    kind: str
    seed: int
    has_depth: bool = False
    frames: int = 20

    @property
    def name(self) -> str:
        return f"{self.kind} {self.seed}"


Video = MaskedVideo | Staged


@lru_cache(maxsize=1)
def _frames_of(
    video: Video,
) -> list[tuple[np.ndarray, np.ndarray, np.ndarray | None, Camera | None]]:
    """Each one's image, truth, depth and camera."""
    if isinstance(video, Staged):
        rendering = Rendering(video.kind, video.seed, video.frames, is_stereo=False)
        scene = rendering.scene()
        return [
            (
                f.image,
                scene.surfaces(f.index)[0] > 0,
                f.depth if video.has_depth else None,
                f.camera,
            )
            for f in rendering.footage().frames
        ]
    frames: list[tuple[np.ndarray, np.ndarray, np.ndarray | None, Camera | None]] = []
    for path, mask in zip(image_files(video.footage), image_files(video.masks), strict=True):
        truth, image = read_grey(mask) > 0, cv2.imdecode(np.fromfile(path, np.uint8), 1)
        if image is None or image.shape[:2] != truth.shape:
            raise ValueError(f"{path} is unreadable, or does not match its mask")
        frames.append((image, truth, None, None))
    return frames


def shots_of(video: Video, run: Perturbation = PERTURBATIONS[0]) -> Iterator[Shot]:
    """A rendered camera is centred, and so suits a mirrored image too."""
    tracker = Tracker(max_features=run.max_features)
    for index, (image, truth, depth, tracker.camera) in enumerate(run.frames(_frames_of(video))):
        image, depth = run.image(image), None if depth is None else run.image(depth)
        stamp = 1 + index / RATE if tracker.camera else None
        yield Shot(image, depth, tracker.update(image, stamp, depth=depth), run.image(truth))


def hull_mask(shot: Shot) -> np.ndarray:
    mask, tracks = np.zeros(shot.truth.shape, np.uint8), shot.tracks
    for label in np.unique(tracks.labels[tracks.labels > 0]):
        corners = np.rint(tracks.points[tracks.labels == label]).astype(np.int32)
        cv2.fillConvexPoly(mask, cv2.convexHull(corners), 1)
    return mask > 0


class PeerMasker:
    """DIS flow at half size, less a RANSAC homography, cut at Otsu's threshold."""

    def __init__(self) -> None:
        self._dis = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
        self._before: np.ndarray | None = None
        self._grid = np.empty(0)

    def update(self, image: np.ndarray) -> np.ndarray:
        grey = cv2.cvtColor(image, cv2.COLOR_BGR2GRAY) if image.ndim == 3 else image
        half = cv2.resize(grey, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
        before, self._before = self._before, half
        if before is None:
            self._grid = cell_coordinates(half.shape)
            return np.zeros(grey.shape, bool)
        ends = self._grid + self._dis.calc(half, before, NO_ARRAY)
        samples = (a[::PEER_STRIDE_PX, ::PEER_STRIDE_PX].reshape(-1, 2) for a in (self._grid, ends))
        homography = cv2.findHomography(next(samples), next(samples), cv2.RANSAC, 1.0)[0]
        if homography is None:
            return np.zeros(grey.shape, bool)
        residual = cv2.magnitude(
            *cv2.split(ends - cv2.perspectiveTransform(self._grid, homography))
        )
        levels = cv2.convertScaleAbs(residual, alpha=255 / max(float(residual.max()), 1e-6))
        mask = cv2.threshold(levels, 0, 255, cv2.THRESH_OTSU)[1]
        return cv2.resize(mask, grey.shape[::-1]) > 127


def scores(shots: list[Shot], mask_of: Callable[[Shot], np.ndarray]) -> np.ndarray:
    """Means from the sixth frame on: J, and the fractions of the object and the rest masked."""
    rows = []
    for index, shot in enumerate(shots):
        mask = mask_of(shot) > 0
        both, size, masked = (
            int(np.count_nonzero(m)) for m in (mask & shot.truth, shot.truth, mask)
        )
        union, rest = size + masked - both, max(mask.size - size, 1)
        if index >= FIRST_SCORED_FRAME:
            rows.append(
                [both / union if union else 1, both / size if size else 1, (masked - both) / rest]
            )
    return np.mean(rows, axis=0)
