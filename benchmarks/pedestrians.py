"""Real pedestrians before one camera: MOTChallenge's sequences, with their true boxes."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from configparser import ConfigParser
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np

from mbtrack_ros.bench.clips.perturbations import Perturbation
from mbtrack_ros.bench.clips.pictures import image_files, read_grey
from mbtrack_ros.results import Tracks
from mbtrack_ros.tracker import Tracker

INFO_FILE = "seqinfo.ini"
MAX_WIDTH_PX = 1280  # A wider sequence is scored at half its size.
MIN_HEIGHT_PX = 100  # A smaller walker need not be found,
MIN_VISIBLE_FRACTION = 0.7  # nor one who is more occluded.
TRACKS_TO_FIND = 3
TORSO = (0.25, 0.1, 0.75, 0.6)  # Left, top, right and bottom, as fractions of a box.
CLEARANCE_FRACTION = 0.15  # The background lies this fraction of a box's width clear of it.


class Box(NamedTuple):
    """One row of `gt.txt`. A *walker* is a pedestrian who is large and visible enough."""

    identity: int
    corner: np.ndarray
    size: np.ndarray
    is_walker: bool


class PedestrianScore(NamedTuple):
    """Each figure's count and the total that it is a fraction of."""

    found: tuple[int, int]
    own_label: tuple[int, int]
    torso_on_background: tuple[int, int]
    background_on_body: tuple[int, int]
    label_changes: tuple[int, int]


@dataclass(frozen=True)
class PedestrianSequence:
    """The sequence in `folder`, which holds `img1`, `gt` and `seqinfo.ini`."""

    folder: Path

    @property
    def name(self) -> str:
        return self.folder.name

    def load(self) -> tuple[list[np.ndarray], list[list[Box]], float]:
        """Return the grey images, each one's boxes, and the frame rate."""
        info = ConfigParser()
        info.read(self.folder / INFO_FILE)
        scale = 0.5 if info.getint("Sequence", "imWidth") > MAX_WIDTH_PX else 1.0
        images = [
            cv2.resize(read_grey(path), None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
            for path in image_files(self.folder / "img1")
        ]
        boxes: list[list[Box]] = [[] for _ in images]
        for row in np.loadtxt(self.folder / "gt" / "gt.txt", delimiter=","):
            corner, size = (row[2:4] - 1) * scale, row[4:6] * scale
            # The 2015 edition has ten columns, and neither classes nor visibilities.
            is_clear = len(row) == 10 or (row[7] == 1 and row[8] >= MIN_VISIBLE_FRACTION)
            is_walker = bool(row[6] and is_clear and size[1] >= MIN_HEIGHT_PX)
            if row[0] <= len(images):
                boxes[int(row[0]) - 1].append(Box(int(row[1]), corner, size, is_walker))
        return images, boxes, info.getfloat("Sequence", "frameRate")

    def scores(self, runs: Sequence[Perturbation]) -> list[PedestrianScore]:
        images, boxes, rate = self.load()
        results = []
        for run in runs:
            tracker, numbers = Tracker(max_features=run.max_features), run.frames(range(len(boxes)))
            history = [
                tracker.update(run.image(images[n]), abs(n - numbers[0]) / rate) for n in numbers
            ]
            for tracks in history if run.is_mirrored else ():
                tracks.points[:, 0] = images[0].shape[1] - 1 - tracks.points[:, 0]
            results.append(score(history, run.frames(boxes)))
        return results


def score(history: Sequence[Tracks], truth: Sequence[list[Box]]) -> PedestrianScore:
    tallies, main_labels = np.zeros((4, 2), int), defaultdict(list)
    for tracks, boxes in zip(history, truth, strict=True):
        labels, is_background, found = tracks.labels, np.ones(len(tracks.labels), bool), []
        for box in boxes:
            offsets, margin = tracks.points - box.corner, CLEARANCE_FRACTION * box.size[0]
            is_background &= ~_within(offsets, -margin, box.size + margin)
            if not box.is_walker:
                continue
            on_torso = labels[_within(offsets, box.size * TORSO[:2], box.size * TORSO[2:])]
            on_bodies = labels[_within(offsets, 0, box.size) & (labels > 0)].tolist()
            tallies[0] += len(on_bodies) >= TRACKS_TO_FIND, 1
            tallies[2] += np.count_nonzero(on_torso == 0), len(on_torso)
            if len(on_bodies) >= TRACKS_TO_FIND:
                found.append(Counter(on_bodies).most_common(1)[0][0])
                main_labels[box.identity].append(found[-1])
        tallies[1] += list(Counter(found).values()).count(1), len(found)
        tallies[3] += np.count_nonzero(labels[is_background] > 0), np.count_nonzero(is_background)
    changes = sum(a != b for labels in main_labels.values() for a, b in pairwise(labels))
    return PedestrianScore._make([*map(tuple, tallies.tolist()), (changes, len(main_labels))])


def _within(offsets: np.ndarray, low: np.ndarray | float, high: np.ndarray) -> np.ndarray:
    return np.asarray(((offsets >= low) & (offsets <= high)).all(axis=1))
