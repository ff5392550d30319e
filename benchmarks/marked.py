"""Videos on which the movers are marked: by DAVIS's masks, KITTI's boxes or the renderer."""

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
FIRST_JUDGED = 5  # frames are judged from the sixth on
# Pixels from a mover within which a track is neither on it nor on the background.
MARGIN = 8
LEAST_MASK_PIXELS, LEAST_BOX_HEIGHT = 1500, 30
# DAVIS marks only the main object. In these videos no water, spray, smoke or crowd moves besides.
QUIET_VIDEOS = ("camel", "dog", "goat", "soapbox", "motocross-jump")
DRIVE = "kitti_raw_0005"
# The van and the cyclist ahead. Pedestrians, and what is marked DontCare, may move too.
DRIVE_MOVERS, _DRIVE_STILL_KINDS = (0, 1), ("Van", "Car", "Truck")


class Marks(NamedTuple):
    """The truth of one frame.

    Attributes:
        owners: an int8 image; 0 on the background, from 1 on a mover, and else `UNKNOWN`.
        movers: those that are large enough to be asked for.
    """

    owners: np.ndarray
    movers: list[int]

    def at(self, points: np.ndarray) -> np.ndarray:
        columns, rows = np.rint(points).astype(np.intp).T
        return self.owners[rows, columns]


def marks_of(mask: np.ndarray) -> Marks:
    away = cv2.distanceTransform((~mask).astype(np.uint8), cv2.DIST_L2, 5) >= MARGIN
    owners = np.select([mask, away], [1, 0], UNKNOWN).astype(np.int8)
    return Marks(owners, [1] if mask.sum() >= LEAST_MASK_PIXELS else [])


@dataclass(frozen=True)
class MaskedVideo:
    """A video of DAVIS 2016. A mover is found when `tracks_to_find` on it have a body's label."""

    name: str
    footage: Path
    masks: Path
    tracks_to_find = 5

    @property
    def is_quiet(self) -> bool:
        return self.name in QUIET_VIDEOS

    def marks(self) -> list[Marks]:
        return [marks_of(read_grey(path) > 0) for path in image_files(self.masks)]


@dataclass(frozen=True)
class StagedVideo:
    """The `frames` of a rendered scene whose bodies all move, and count as one mover."""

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

    def marks(self) -> list[Marks]:
        files = image_files(self.footage)
        shape = read_grey(files[0]).shape
        marks = [Marks(np.zeros(shape, np.int8), []) for _ in files]
        # Movers come last, so that no margin covers them.
        for frame, number, kind, box in sorted(self._boxes(), key=lambda b: b[1] in DRIVE_MOVERS):
            if frame < len(marks) and (number in DRIVE_MOVERS or kind not in _DRIVE_STILL_KINDS):
                owners, movers = marks[frame]
                around = _within(owners, box + MARGIN * np.array([-1, -1, 1, 1]))
                around[around == 0] = UNKNOWN
                if number in DRIVE_MOVERS:
                    _within(owners, box)[:] = number + 1
                    movers += [number + 1] if box[3] - box[1] >= LEAST_BOX_HEIGHT else []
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


def marked_frames(video: MarkedVideo) -> tuple[list[np.ndarray], list[Marks]]:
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
    video: MarkedVideo, marks: Sequence[Marks], history: Sequence[Tracks]
) -> tuple[np.ndarray, np.ndarray]:
    """The tallies of movers found, and of background tracks that have a body's label."""
    found, ghosts = np.zeros(2, int), np.zeros(2, int)
    for frame, tracks in zip(marks[FIRST_JUDGED:], history[FIRST_JUDGED:], strict=True):
        owners = frame.at(tracks.points)
        on_bodies = owners[tracks.labels > 0]
        for mover in frame.movers:
            found += np.count_nonzero(on_bodies == mover) >= video.tracks_to_find, 1
        ghosts += np.count_nonzero(on_bodies == 0), np.count_nonzero(owners == 0)
    return found, ghosts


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
