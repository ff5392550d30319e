"""Bonn's `crowd` (Palazzolo et al., IROS 2019): real people before a hand-held depth camera.

Its people are scored against boxes that a detector has labelled in every fourth frame.
"""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.posed import Posed
from benchmarks.sequences import Footage
from mbtrack_ros.geometry.camera import Camera
from mbtrack_ros.geometry.paths import absolute_error, relative_error, span_of
from mbtrack_ros.geometry.rigid import best_rotation, transform

BOXES_FILE = "bonn_crowd_boxes.csv"
WHOLE_FOLDER = "rgbd_bonn_crowd"
EXCERPT_FOLDER = "bonn_crowd"  # At half the size, in millimetres, with its own camera.yaml.

EXCERPT_FRAMES = range(380, 605, 2)
FRAMES = 928
FULL_WIDTH = 640  # The boxes are in pixels of this.
WHOLE_CAMERA = Camera([542.8228, 0, 315.5935, 0, 542.5769, 237.7561, 0, 0, 1])
# The whole recording's truth is of a marker. This is the optical frame's pose in the marker's.
MARKER_ROTATION = [
    [-1.0157, -0.1828, 0.2389],
    [-0.3009, 0.6147, -0.8085],
    [0.0009, -0.8431, -0.6413],
]
MARKER_TRANSLATION_M = (-0.0113, 0.0111, -0.0098)

BOX_INTERVAL = 4  # In frames.
GRACE_S = 1.0  # The start of a run is not scored.
MIN_SCORE = 0.9  # Of the detector, for a person to be asked for.
MIN_WIDTH_PX = 80
FOUND_FRACTION = 0.25  # Of a box, that bodies must cover.
CLEARANCE_PX = 16  # The room is what lies this far from every box.
LEAK_FRACTION = 0.02  # Of the room.

RUNS = {
    "whole": range(FRAMES),
    "from frame 300": range(300, FRAMES),
    "from frame 520": range(520, FRAMES),
    "backwards to frame 200": range(FRAMES - 1, 199, -1),
    "every second frame": range(0, FRAMES, 2),
}


class CrowdScore(NamedTuple):
    """Fractions of the scored frames or people, then errors in metres and degrees."""

    false_bodies: float
    leaks: float
    found: float
    lost: float
    absolute_error: float
    rotation_error: float
    labels: int


@dataclass(frozen=True)
class Crowd:
    """The whole recording or the excerpt in `folder`, and the file of its `boxes`."""

    folder: Path
    boxes: Path

    @property
    def name(self) -> str:
        return self.folder.name

    def footage(self) -> Footage:
        files = self.folder, self.folder / "groundtruth.txt", self.folder / "depth"
        if self.name == EXCERPT_FOLDER:
            return Posed(*files, self.folder / "camera.yaml", None, depth_unit=0.001).footage()
        footage = Posed(*files, None, None, WHOLE_CAMERA).footage()
        in_marker = transform(best_rotation(np.array(MARKER_ROTATION)), MARKER_TRANSLATION_M)
        return replace(footage, poses=footage.poses @ in_marker)

    def score(self, footage: Footage, run: range, is_mirrored: bool = False) -> CrowdScore:
        """Of the recording's own `footage`, in those frames of the `run` that it has."""
        all_numbers = EXCERPT_FRAMES if self.name == EXCERPT_FOLDER else range(FRAMES)
        rows = {all_numbers[frame.index]: row for row, frame in enumerate(footage.frames)}
        numbers = [number for number in run if number in rows]
        footage = footage.replayed([rows[number] for number in numbers], is_mirrored)
        history, boxes = footage.tracked(), np.loadtxt(self.boxes, delimiter=",", skiprows=1)
        false_bodies, leaks, found = [], [], []
        for number, stamp, tracks in zip(numbers, footage.stamps, history, strict=True):
            if number % BOX_INTERVAL == 0 and stamp - footage.stamps[0] >= GRACE_S:
                cells = (
                    np.zeros((1, 1), int) if tracks.coarse_labels is None else tracks.coarse_labels
                )
                room, covered = _judge(
                    np.fliplr(cells) if is_mirrored else cells, boxes[boxes[:, 0] == number]
                )
                on_room = np.bincount(room, minlength=cells.max() + 1)
                false_bodies.append((2 * on_room > np.bincount(cells.ravel()))[1:].any())
                leaks.append(on_room[1:].sum() > LEAK_FRACTION * len(room))
                found += covered
        odometries = [tracks.odometry for tracks in history]
        poses = np.array([each.pose if each else np.eye(4) for each in odometries])
        return CrowdScore(
            float(np.mean(false_bodies)),
            float(np.mean(leaks)),
            float(np.mean(found)),
            float(np.mean([bool(each and each.is_lost) for each in odometries])),
            absolute_error(poses, footage.poses),
            float(relative_error(poses, footage.poses, span_of(footage.stamps, 1.0))[1]),
            len({body.label for tracks in history for body in tracks.bodies}),
        )


def _judge(cells: np.ndarray, boxes: np.ndarray) -> tuple[np.ndarray, list[bool]]:
    """The labels of the room's `cells`, and whether each person that is asked for is found."""
    is_room, scale, found = np.ones(cells.shape, bool), cells.shape[1] / FULL_WIDTH, []

    def part(image: np.ndarray, box: np.ndarray) -> np.ndarray:
        left, top, right, bottom = np.rint(box * scale).clip(0).astype(int)
        return image[top:bottom, left:right]

    for box, score in zip(boxes[:, 1:5], boxes[:, 5], strict=True):
        part(is_room, box + CLEARANCE_PX * np.array([-1, -1, 1, 1]))[:] = False
        if score >= MIN_SCORE and box[2] - box[0] >= MIN_WIDTH_PX:
            inside = part(cells, box)
            found.append(bool(inside.size and np.mean(inside > 0) >= FOUND_FRACTION))
    return cells[is_room], found


def find_crowds(paths: list[Path]) -> list[Crowd]:
    boxes = next((path for path in paths if path.name == BOXES_FILE), None)
    folders = {path for path in paths if path.name in (WHOLE_FOLDER, EXCERPT_FOLDER)}
    return [Crowd(folder, boxes) for folder in sorted(folders) if boxes]
