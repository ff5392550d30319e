"""Videos whose moving bodies are annotated: by DAVIS's masks, KITTI's boxes or the renderer."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np

from mbtrack_ros.bench.clips.pictures import image_files, read_grey
from mbtrack_ros.results import Tracks
from mbtrack_ros.sim.scenes import make_scene

UNKNOWN = -1
FIRST_SCORED_FRAME = 5  # Frames are scored from the sixth on.
MARGIN_PX = 8  # A track this near to a body is neither on it nor on the background.
MIN_MASK_AREA_PX = 1500  # A smaller body need not be found,
MIN_BOX_HEIGHT_PX = 30  # nor one in a lower box.
# DAVIS marks only the main object. In these videos no water, spray, smoke or crowd moves besides.
QUIET_VIDEOS = ("camel", "dog", "goat", "soapbox", "motocross-jump")
DRIVE = "kitti_raw_0005"
# The van and the cyclist ahead. Pedestrians, and what is marked DontCare, may move too.
DRIVE_MOVING_IDS = (0, 1)
DRIVE_STATIC_KINDS = ("Van", "Car", "Truck")


class Annotation(NamedTuple):
    """The truth of one frame.

    Attributes:
        owners: an int8 image; 0 on the background, from 1 on a body, and else `UNKNOWN`.
        bodies: those that are large enough to be asked for.
    """

    owners: np.ndarray
    bodies: list[int]

    def at(self, points: np.ndarray) -> np.ndarray:
        columns, rows = np.rint(points).astype(np.intp).T
        return self.owners[rows, columns]


def marks_of(mask: np.ndarray) -> Annotation:
    away = cv2.distanceTransform((~mask).astype(np.uint8), cv2.DIST_L2, 5) >= MARGIN_PX
    owners = np.select([mask, away], [1, 0], UNKNOWN).astype(np.int8)
    return Annotation(owners, [1] if mask.sum() >= MIN_MASK_AREA_PX else [])


@dataclass(frozen=True)
class MaskedVideo:
    """A video of DAVIS 2016. A body is found when `tracks_to_find` on it have a body's label."""

    name: str
    footage: Path
    masks: Path
    tracks_to_find = 5

    @property
    def is_quiet(self) -> bool:
        return self.name in QUIET_VIDEOS

    def marks(self) -> list[Annotation]:
        return [marks_of(read_grey(path) > 0) for path in image_files(self.masks)]


@dataclass(frozen=True)
class StagedVideo:
    """The `frames` of a rendered scene whose bodies all move, and count as one body."""

    name: str
    seed: int
    frames: range
    tracks_to_find = MaskedVideo.tracks_to_find
    is_quiet = True


@dataclass(frozen=True)
class BoxedDrive:
    """A raw KITTI drive, with its objects in the format of KITTI's tracking benchmark."""

    name: str
    footage: Path
    labels: Path
    tracks_to_find = 3
    is_quiet = True

    def marks(self) -> list[Annotation]:
        files = image_files(self.footage)
        shape = read_grey(files[0]).shape
        marks = [Annotation(np.zeros(shape, np.int8), []) for _ in files]
        # Bodies come last, so that no margin covers them.
        for frame, number, kind, box in sorted(
            self._boxes(), key=lambda b: b[1] in DRIVE_MOVING_IDS
        ):
            if frame < len(marks) and (
                number in DRIVE_MOVING_IDS or kind not in DRIVE_STATIC_KINDS
            ):
                owners, bodies = marks[frame]
                around = _within(owners, box + MARGIN_PX * np.array([-1, -1, 1, 1]))
                around[around == 0] = UNKNOWN
                if number in DRIVE_MOVING_IDS:
                    _within(owners, box)[:] = number + 1
                    bodies += [number + 1] if box[3] - box[1] >= MIN_BOX_HEIGHT_PX else []
        return marks

    def _boxes(self) -> list[tuple[int, int, str, np.ndarray]]:
        rows = [line.split() for line in self.labels.read_text(errors="replace").splitlines()]
        try:
            boxes = [
                (int(r[0]), int(r[1]), r[2], np.array(r[6:10], float).reshape(4)) for r in rows if r
            ]
        except (IndexError, ValueError) as error:
            raise ValueError(f"{self.labels} is not in KITTI's tracking format: {error}") from error
        return boxes


MarkedVideo = MaskedVideo | BoxedDrive | StagedVideo


def marked_frames(video: MarkedVideo) -> tuple[list[np.ndarray], list[Annotation]]:
    """The video's grey images, and their marks."""
    if isinstance(video, StagedVideo):
        scene = make_scene(video.name, seed=video.seed, frames=video.frames.stop)
        marks = [marks_of(scene.surfaces(frame)[0] > 0) for frame in video.frames]
        return [scene.image(frame) for frame in video.frames], marks
    images, marks = list(map(read_grey, image_files(video.footage))), video.marks()
    if [image.shape for image in images] != [owners.shape for owners, _ in marks]:
        raise ValueError(f"the images in {video.footage} do not match their marks")
    return images, marks


def tallies_of(
    video: MarkedVideo, marks: Sequence[Annotation], history: Sequence[Tracks]
) -> tuple[np.ndarray, np.ndarray]:
    """The tallies of bodies found, and of background tracks that have a body's label."""
    found, false_positives = np.zeros(2, int), np.zeros(2, int)
    for frame, tracks in zip(marks[FIRST_SCORED_FRAME:], history[FIRST_SCORED_FRAME:], strict=True):
        owners = frame.at(tracks.points)
        on_bodies = owners[tracks.labels > 0]
        for body in frame.bodies:
            found += np.count_nonzero(on_bodies == body) >= video.tracks_to_find, 1
        false_positives += np.count_nonzero(on_bodies == 0), np.count_nonzero(owners == 0)
    return found, false_positives


def find_marked(paths: list[Path]) -> tuple[list[MaskedVideo], list[BoxedDrive]]:
    """The videos among `paths`, each kind in order of name."""
    videos, drives = {}, {}
    for path in paths:
        if path.parent.parent.name == "Annotations" and path.parent.name == "480p":
            footage = path.parents[2] / "JPEGImages" / "480p" / path.name
            if footage.is_dir():
                videos[path.name] = MaskedVideo(path.name, footage, path)
        elif path.name == "labels.txt" and path.parent.name == DRIVE:
            drives[DRIVE] = BoxedDrive(DRIVE, path.parent / "image_00" / "data", path)
    return [videos[name] for name in sorted(videos)], list(drives.values())


def _within(image: np.ndarray, box: np.ndarray) -> np.ndarray:
    left, top, right, bottom = np.maximum(np.rint(box), 0).astype(int)
    return image[top : bottom + 1, left : right + 1]
