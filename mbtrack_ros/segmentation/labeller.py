"""Decides which rigid motion each track belongs to, frame by frame with no look ahead."""

import math
from typing import NamedTuple

import numpy as np

from mbtrack_ros.geometry.camera import Camera
from mbtrack_ros.history import PIXEL, History
from mbtrack_ros.kernels.algebra import quantile
from mbtrack_ros.segmentation import lens as lenses
from mbtrack_ros.segmentation.camera_fixed import exclude_camera_fixed
from mbtrack_ros.segmentation.distortion import refined_distortion, with_distortion
from mbtrack_ros.segmentation.grouping.graph import neighbour_graph
from mbtrack_ros.segmentation.grouping.groups import NONE, Group
from mbtrack_ros.segmentation.models.costs import ERROR
from mbtrack_ros.segmentation.models.fitting import PARALLAX, PLANAR, fit
from mbtrack_ros.segmentation.models.matrices import KINDS, two_view_matrix
from mbtrack_ros.segmentation.naming import Namer
from mbtrack_ros.segmentation.search import MotionSearch
from mbtrack_ros.segmentation.track_labels import label_tracks
from mbtrack_ros.segmentation.window import TrajectoryWindow, sample_window
from mbtrack_ros.tracks import Column

OVERRULED_CONFIDENCE = 0.5  # For a label that depth gave against the trajectories.


class MotionModel(NamedTuple):
    """One motion's geometry. The fields are those of `mbtrack_ros.Motion`."""

    label: int
    model: str
    matrix: np.ndarray
    residual: float
    age: int


_NO_MODEL = MotionModel(0, "none", np.zeros((3, 3)), 0.0, 0)


class Labelling(NamedTuple):
    """One frame's labels, parallel to its features."""

    labels: np.ndarray  # (N,) int32.
    confidences: np.ndarray  # (N,) float32.
    models: list[MotionModel]  # One for each label in use, in order of label.
    fixed: np.ndarray  # (N,) bool: fixed to the camera, and labelled -1.
    background_moves: bool  # Whether the background moves in the image.
    needs_features: np.ndarray  # (N,) bool: may be on a body, which has too few tracks to tell.


def relabelled(labelling: Labelling, groups: np.ndarray, labels: np.ndarray) -> Labelling:
    """Return `labelling` with other `labels`. Each gets the model that most of its tracks had.

    `groups` are the labelling's own labels, except for which motion is the background.
    """
    known, models = {model.label: model for model in labelling.models}, []
    for label in np.unique(labels[labels >= 0]).tolist():
        rows = np.flatnonzero(labels == label)
        typical = rows[groups[rows].argsort()[len(rows) // 2]]
        is_same_kind = (groups[typical] > 0) == (label > 0)
        model = known.get(int(labelling.labels[typical])) if is_same_kind else None
        models.append((model or _NO_MODEL)._replace(label=label))
    confidences = np.where(labels >= 0, OVERRULED_CONFIDENCE, 0).astype(np.float32)
    np.copyto(confidences, labelling.confidences, where=np.sign(groups) == np.sign(labels))
    return labelling._replace(labels=labels, confidences=confidences, models=models)


def no_labels(count: int = 0) -> Labelling:
    labels, none = np.full(count, NONE, np.int32), np.zeros(count, bool)
    return Labelling(labels, np.zeros(count, np.float32), [], none, False, none)


class Labeller:
    """Labels tracks. `motions` fixes the count, background included; 0 finds it."""

    def __init__(self, motions: int = 0) -> None:
        self._motions = motions
        self._namer = Namer()
        self._is_calibrated = False
        self.reset()

    @property
    def next_label(self) -> int:
        """The lowest label that no body has had."""
        return self._namer.next_label

    def reset(self) -> None:
        """Forget every track. Labels of bodies are not used again."""
        self._search = MotionSearch(self._motions, self._namer.reidentify)
        self._namer.reset()
        self._labels, self._last_body_labels = Column(np.int32, initial=NONE), Column(np.int32)
        self._anchors = Column(float, (3,))
        self._view = lenses.EMPTY_VIEW
        self._noise = self._distortion = 0.0

    def update(self, history: History) -> Labelling:
        """Label the newest frame of `history`. Call it for every frame since the last reset."""
        camera, tracks = history.camera, history.tracks
        if self._is_calibrated != bool(camera):
            self._is_calibrated = bool(camera)
            self.reset()
        previous, last_body_labels = tracks[self._labels], tracks[self._last_body_labels]
        np.copyto(last_body_labels, previous, where=previous > 0)
        if not len(tracks):
            return no_labels()
        window = self._sample_window(history)
        graph = neighbour_graph(window)
        fixed, background_moves = exclude_camera_fixed(
            window, graph, previous, tracks[self._anchors], tracks.features.ages
        )
        partition = self._search.partition
        if not (groups := self._search.update(window, graph, tracks)):
            previous[:] = NONE
            return no_labels(len(tracks))._replace(fixed=fixed, background_moves=background_moves)
        names = self._namer.labels_of(groups, history.step.seconds, last_body_labels)
        for group, label in names.items():
            group.label = label
        labels, confidences, needs_features, self._noise = label_tracks(partition, groups, previous)
        tracks[self._labels] = labels
        models = self._models(history, window, sorted(names, key=names.__getitem__))
        background = [group.rows for group in groups if group.owner.label == 0]
        if background and not camera:
            rows, age = np.concatenate(background), self._search.age
            self._distortion = refined_distortion(
                history, window, rows, partition.errors, age, self._distortion
            )
        return Labelling(labels, confidences, models, fixed, background_moves, needs_features)

    def _sample_window(self, history: History) -> TrajectoryWindow:
        self._view = lenses.expanded_view(self._view, history.past(PIXEL, (0,))[0])
        if history.camera:
            lens = lenses.calibrated_lens(history.camera.matrix)
        else:
            lens = lenses.assumed_lens(self._view, self._distortion)
        return sample_window(history, lens, self._view, self._noise)

    def _models(
        self, history: History, window: TrajectoryWindow, groups: list[Group]
    ) -> list[MotionModel]:
        camera, labels, models = history.camera, history.tracks[self._labels], []
        camera_matrix = camera.matrix if camera else lenses.assumed_camera_matrix(self._view)
        # Users are promised matrices between their own pixels, so those are fitted with a pinhole.
        pinhole = with_distortion(history, window, 0.0) if self._distortion else None
        for group in groups:
            if len(errors := group.fit.table[ERROR][labels == group.label]):
                model = group.fit.model
                if pinhole:
                    kind = PARALLAX if model["has_depth"][0] else PLANAR
                    model = fit(pinhole, group.rows, self._search.partition.errors, kind).model
                kind, matrix = two_view_matrix(model, camera_matrix)
                residual = math.sqrt(max(quantile(errors, 0.5), 0.0))
                models.append(MotionModel(group.label, KINDS[kind], matrix, residual, group.age))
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
