"""Which rigid motion each track belongs to, decided frame by frame with no look ahead."""

from typing import NamedTuple

import numpy as np

from mbtrack_ros.geometry.camera import Camera
from mbtrack_ros.history import PIXEL, History
from mbtrack_ros.segmentation.distortion import next_barrel, through_lens
from mbtrack_ros.segmentation.fixtures import fixtures_of
from mbtrack_ros.segmentation.grouping.graph import neighbours_of
from mbtrack_ros.segmentation.grouping.groups import NONE, Group
from mbtrack_ros.segmentation.grouping.search import Search
from mbtrack_ros.segmentation.lens import (
    NO_VIEW,
    calibrated_lens,
    guessed_lens,
    pinhole_matrix,
    widened,
)
from mbtrack_ros.segmentation.models.fitting import PARALLAX, PLANAR, fit
from mbtrack_ros.segmentation.models.matrices import KINDS, two_view_matrix
from mbtrack_ros.segmentation.naming import Namer
from mbtrack_ros.segmentation.publishing import published, residual
from mbtrack_ros.segmentation.trails import Trails, sample_trails
from mbtrack_ros.tracks import Column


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
    suspects: np.ndarray  # (N,) bool: may be on a body, and are too few to tell


def relabelled(labelling: Labelling, groups: np.ndarray, labels: np.ndarray) -> Labelling:
    """With other `labels`. Each motion has the model that most of its tracks had, if any.

    `groups` are its own labels, but for which of its motions is the background.
    """
    known, models = {model.label: model for model in labelling.models}, []
    for label in np.unique(labels[labels >= 0]).tolist():
        rows = np.flatnonzero(labels == label)
        typical = rows[groups[rows].argsort()[len(rows) // 2]]
        is_same_kind = (groups[typical] > 0) == (label > 0)
        model = known.get(int(labelling.labels[typical])) if is_same_kind else None
        models.append((model or _NO_MODEL)._replace(label=label))
    agrees = np.sign(groups) == np.sign(labels)
    confidences = np.where(agrees, labelling.confidences, _OVERRULED_CONFIDENCE * (labels >= 0))
    return labelling._replace(
        labels=labels, confidences=confidences.astype(np.float32), models=models
    )


def no_labels() -> Labelling:
    none = np.empty(0, bool)
    return Labelling(np.empty(0, np.int32), np.empty(0, np.float32), [], none, False, none)


class Labeller:
    """Labels tracks. `motions` fixes the count, background included; 0 finds it."""

    def __init__(self, motions: int = 0) -> None:
        self._motions = motions
        self._namer = Namer()
        self._is_calibrated = False
        self.reset()

    @property
    def next_label(self) -> int:
        """The lowest that no body has had."""
        return self._namer.next_label

    def reset(self) -> None:
        """Forget every track. Labels of bodies are not used again."""
        self._search = Search(self._motions, self._namer.recalled)
        self._namer.reset()
        # Each track's label, the last one of a body that it had, and its anchor as a fixture.
        self._labels, self._former = Column(np.int32, initial=NONE), Column(np.int32)
        self._anchors = Column(float, (3,))
        self._view = NO_VIEW
        self._noise = self._barrel = 0.0

    def update(self, history: History) -> Labelling:
        """Label the present frame of `history`. Every frame since the last reset must come."""
        camera, tracks = history.camera, history.tracks
        if self._is_calibrated != bool(camera):
            self._is_calibrated = bool(camera)
            self.reset()
        before, former = tracks[self._labels], tracks[self._former]
        np.copyto(former, before, where=before > 0)
        if not len(tracks):
            return no_labels()
        self._view = widened(self._view, history.past(PIXEL, (0,))[0])
        lens = calibrated_lens(camera.matrix) if camera else guessed_lens(self._view, self._barrel)
        trails = sample_trails(history, lens, self._view, self._noise)
        graph = neighbours_of(trails)
        spans, is_fixed, scene_moves = fixtures_of(
            trails, graph, before, tracks[self._anchors], tracks.features.ages
        )
        trails, partition = trails._replace(spans=spans), self._search.partition
        if not (groups := self._search.update(trails, graph, tracks)):
            labels = tracks[self._labels] = np.full(len(before), NONE, np.int32)
            nothing = np.zeros(len(before), np.float32)
            return Labelling(labels, nothing, [], is_fixed, scene_moves, nothing > 0)
        names = self._namer.labels_of(groups, history.step.seconds, former)
        for group, label in names.items():
            group.label = label
        labels, confidences, suspects, self._noise = published(partition, groups, before)
        tracks[self._labels] = labels
        models = self._models(history, trails, sorted(names, key=names.__getitem__))
        scene = [group.rows for group in groups if group.home.label == 0]
        if scene and not camera:
            seen = np.concatenate(scene), partition.errors, self._search.age
            self._barrel = next_barrel(history, trails, *seen, self._barrel)
        return Labelling(labels, confidences, models, is_fixed, scene_moves, suspects)

    def _models(self, history: History, trails: Trails, groups: list[Group]) -> list[MotionModel]:
        camera, errors, models = history.camera, self._search.partition.errors, []
        labels = history.tracks[self._labels]
        matrix = camera.matrix if camera else pinhole_matrix(guessed_lens(self._view, 0.0))
        # Users are promised matrices between their own pixels.
        straight = through_lens(history, trails, 0.0) if self._barrel else None
        for group in groups:
            if (drift := residual(group.fit.table, labels, group.label)) >= 0:
                model = group.fit.model
                if straight:
                    kind = PARALLAX if model["free"][0] else PLANAR
                    model = fit(straight, group.rows, errors, kind).model
                kind, two_view = two_view_matrix(model, matrix)
                models.append(MotionModel(group.label, KINDS[kind], two_view, drift, group.age))
        return models


class TrajectoryLabeller:
    """A `Labeller` with a history of its own, for the tracks of another tracker."""

    def __init__(self, motions: int = 0) -> None:
        self._labeller, self._history = Labeller(motions), History()

    def reset(self) -> None:
        self._labeller.reset()
        self._history.clear()

    def update(
        self, ids: np.ndarray, points: np.ndarray, camera: Camera | None = None
    ) -> Labelling:
        """Take one frame: distinct `ids`, ascending, at the pixels `points`, shape (N, 2)."""
        self._history.add(self._history.features.followed_by(ids, points), camera)
        return self._labeller.update(self._history)
