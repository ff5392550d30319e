"""Which rigid motion each track belongs to, decided frame by frame with no look ahead."""

from typing import NamedTuple

import numpy as np

from mbtrack_ros.geometry.camera import Camera
from mbtrack_ros.history import PIXEL, History
from mbtrack_ros.segmentation.bending import next_bend, refitted
from mbtrack_ros.segmentation.fixtures import set_fixtures_aside
from mbtrack_ros.segmentation.grouping.graph import unbonded_graph
from mbtrack_ros.segmentation.grouping.judge import Judge
from mbtrack_ros.segmentation.grouping.partition import Partition
from mbtrack_ros.segmentation.grouping.search import Search
from mbtrack_ros.segmentation.lens import (
    NO_VIEW,
    calibrated_lens,
    guessed_lens,
    pinhole_matrix,
    widened,
)
from mbtrack_ros.segmentation.memory import TRACK, remember
from mbtrack_ros.segmentation.models.matrices import KINDS, two_view_matrix
from mbtrack_ros.segmentation.naming import Namer
from mbtrack_ros.segmentation.publishing import published, residual
from mbtrack_ros.segmentation.trails import sample_trails


class MotionModel(NamedTuple):
    """One motion's geometry; the fields are those of `mbtrack_ros.Motion`."""

    label: int
    model: str
    matrix: np.ndarray
    residual: float
    age: int


_NO_MODEL = MotionModel(0, "none", np.zeros((3, 3)), 0.0, 0)
# That of a label which depth gave against the trajectories.
_OVERRULED_CONFIDENCE = 0.5


class Labelling(NamedTuple):
    """One frame's labels, parallel to its features."""

    labels: np.ndarray  # (N,) int32
    confidences: np.ndarray  # (N,) float32
    models: list[MotionModel]  # one for each label in use, in order of label
    fixed: np.ndarray  # (N,) bool: fixed to the camera, and labelled -1
    scene_moves: bool  # in the image


def relabelled(labelling: Labelling, labels: np.ndarray) -> Labelling:
    """With other `labels`. Each motion has the model that most of its tracks had, if any."""
    old, models = labelling.labels, []
    known = {model.label: model for model in labelling.models}
    for label in np.unique(labels[labels >= 0]).tolist():
        former = np.sort(old[labels == label])
        most = int(former[len(former) // 2])
        model = known.get(most) if (most > 0) == (label > 0) else None
        models.append((model or _NO_MODEL)._replace(label=label))
    agrees = np.sign(old) == np.sign(labels)
    confidences = np.where(agrees, labelling.confidences, _OVERRULED_CONFIDENCE * (labels >= 0))
    return labelling._replace(
        labels=labels, confidences=confidences.astype(np.float32), models=models
    )


def no_labels() -> Labelling:
    return Labelling(np.empty(0, np.int32), np.empty(0, np.float32), [], np.empty(0, bool), False)


class Labeller:
    """Labels tracks. `motions` fixes the count, background included; 0 finds it."""

    def __init__(self, motions: int = 0, judge: Judge | None = None) -> None:
        self._motions = motions
        self._judge = judge or Judge()
        self._namer = Namer()
        self._is_calibrated = False
        self.reset()

    @property
    def next_label(self) -> int:
        """The lowest that no body has had."""
        return self._namer.next_label

    def reset(self) -> None:
        """Forget every track. Labels of bodies are not used again."""
        self._tracks = np.empty(0, TRACK)
        self._partition = Partition()
        self._search = Search(self._partition, self._judge, self._motions)
        self._namer.reset()
        self._view = NO_VIEW
        self._noise = self._bend = 0.0

    def update(self, history: History, votes: np.ndarray | None = None) -> Labelling:
        """Label the present frame of `history`. Every frame since the last reset must come.

        With `votes` for the last frame's tracks, the background is the motion that has most.
        """
        camera = history.camera
        if self._is_calibrated != bool(camera):
            self._is_calibrated = bool(camera)
            self.reset()
        self._tracks = remember(self._tracks, history.features.previous)
        if not len(self._tracks):
            return no_labels()
        self._view = widened(self._view, history.past(PIXEL, (0,))[0])
        lens = calibrated_lens(camera.matrix) if camera else guessed_lens(self._view, self._bend)
        trails, partition = sample_trails(history, lens, self._view, self._noise), self._partition
        graph = unbonded_graph(trails)
        scene_moves, fixed = set_fixtures_aside(trails, graph, self._tracks)
        partition.advance(trails, graph, self._tracks)
        self._search.update()
        self._namer.update(partition, history.step, _carried(votes, history))
        labels, confidences, self._noise = published(partition)
        models = self._describe(labels, history)
        if not camera:
            self._bend = next_bend(history, partition, self._search.frame, self._bend)
        return Labelling(labels, confidences, models, fixed, scene_moves)

    def _describe(self, labels: np.ndarray, history: History) -> list[MotionModel]:
        partition, camera = self._partition, history.camera
        groups = sorted(partition.accepted(), key=lambda group: group.label)
        split = straight = partition.split
        if self._bend:
            # Users are promised matrices between their own pixels.
            kinds = {group.slot: partition.kind(group) for group in groups}
            straight = refitted(history, partition.trails, split.tracks, 0.0, kinds)
        matrix = camera.matrix if camera else pinhole_matrix(guessed_lens(self._view, 0.0))
        models = []
        for group in groups:
            drift = residual(split.tables, group.slot, labels, group.label)
            if drift >= 0:
                kind, two_view = two_view_matrix(straight.models, group.slot, matrix)
                models.append(MotionModel(group.label, KINDS[kind], two_view, drift, group.age))
        return models


def _carried(votes: np.ndarray | None, history: History) -> np.ndarray | None:
    """Those of the present tracks, or None if they have none."""
    if votes is None or not len(votes):
        return None
    votes = np.append(votes, 0)[history.features.previous]
    return votes if votes.any() else None


class TrajectoryLabeller:
    """A `Labeller` with a history of its own, for the tracks of another tracker."""

    def __init__(self, motions: int = 0, judge: Judge | None = None) -> None:
        self._labeller, self._history = Labeller(motions, judge), History()

    def reset(self) -> None:
        self._labeller.reset()
        self._history.clear()

    def update(
        self, ids: np.ndarray, points: np.ndarray, camera: Camera | None = None
    ) -> Labelling:
        """Take one frame: distinct `ids`, ascending, at the pixels `points`, shape (N, 2)."""
        self._history.add(self._history.features.followed_by(ids, points), camera)
        return self._labeller.update(self._history)
