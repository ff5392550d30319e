"""Decides which rigid motion each track belongs to, frame by frame with no look ahead."""

from typing import NamedTuple

import numpy as np

from mbtrack_ros.evidence import ImageMotion, no_image_motion
from mbtrack_ros.history import PIXEL, History
from mbtrack_ros.segmentation import lens as lenses
from mbtrack_ros.segmentation.background import BackgroundChoice
from mbtrack_ros.segmentation.camera_fixed import exclude_camera_fixed, is_on_lens
from mbtrack_ros.segmentation.distortion import refined_distortion, with_distortion
from mbtrack_ros.segmentation.grouping.graph import neighbour_graph
from mbtrack_ros.segmentation.grouping.groups import NONE, Group
from mbtrack_ros.segmentation.models.fitting import PARALLAX, PLANAR, fit
from mbtrack_ros.segmentation.models.matrices import AFFINE, KINDS, affine_matrix, two_view_matrix
from mbtrack_ros.segmentation.search import MotionSearch
from mbtrack_ros.segmentation.track_labels import (
    image_motion,
    label_overlaps,
    label_tracks,
    median_drift,
)
from mbtrack_ros.segmentation.window import TrajectoryWindow, flow_scale, sample_window, window_lags
from mbtrack_ros.segmentation.wobble import Wobble
from mbtrack_ros.tracks import Column

OWN_MODEL_FRACTION = 0.7  # A body with less of its group's tracks gets a model of its own.


class MotionModel(NamedTuple):
    """One motion's geometry. The fields are those of `mbtrack_ros.Motion`."""

    label: int
    model: str
    matrix: np.ndarray
    residual: float
    age: int


class Segmentation(NamedTuple):
    """One frame's result, parallel to its features."""

    motion: ImageMotion
    confidences: np.ndarray  # (N,) float32.
    fixed: np.ndarray  # (N,) bool: fixed to the camera, and in no group.
    background_moves: bool  # Whether the background moves in the image.
    needs_features: np.ndarray  # (N,) bool: may be on a body, which has too few tracks to tell.
    has_new_background: bool = False  # It is not the group that it was in the last frame.


class MotionSegmenter:
    """Groups tracks by their motion. `motions` fixes the count, background included; 0 finds it."""

    def __init__(self, motions: int = 0) -> None:
        self._motions, self._is_calibrated = motions, False
        self.reset()

    def reset(self) -> None:
        """Forget every track."""
        self._search, self._background = MotionSearch(self._motions), BackgroundChoice()
        self._groups: list[Group] = []  # the present frame's, in the order of its assignment
        self._numbers, self._anchors = Column(np.int32, initial=NONE), Column(float, (3,))
        self._view = lenses.EMPTY_VIEW
        self._noise = self._distortion = 0.0
        self._wobble = Wobble()
        self._pixels = np.empty(0)  # the present frame's, and then those at the window's lags

    def update(self, history: History) -> Segmentation:
        """Segment the newest frame of `history`. Call it for every frame since the last reset."""
        camera, tracks = history.camera, history.tracks
        if self._is_calibrated != bool(camera):
            self._is_calibrated = bool(camera)
            self.reset()
        if is_restarted := self._wobble.has_begun:
            self._search = MotionSearch(self._motions)
        partition = self._search.partition
        previous, self._groups = tracks[self._numbers], []
        if not len(tracks):
            return _unsegmented(np.zeros(0, bool), False)
        lags = window_lags(history)
        self._pixels = history.past(PIXEL, (0, *lags))
        window = self._sample_window(history, lags, self._pixels)
        graph = neighbour_graph(window)
        fixed, background_moves = exclude_camera_fixed(
            window, graph, previous, tracks[self._anchors], tracks.features.ages
        )
        self._wobble.update(window)
        groups = self._groups = self._search.update(window, graph, tracks)
        if not groups:
            previous[:] = NONE
            return _unsegmented(fixed, background_moves)
        accepted = [group for group in groups if not group.parent]
        has_new_background = self._background.number(accepted, history.step.seconds) or is_restarted
        numbers, confidences, needs_features, self._noise = label_tracks(
            partition, groups, previous
        )
        previous[:] = numbers
        for group in groups[1:] if not self._motions else ():
            if is_on_lens(group, groups[0], graph, partition.assignment.indices):
                on_lens = numbers == group.label
                numbers[on_lens], confidences[on_lens], needs_features[on_lens] = NONE, 0, False
        background = [group.rows for group in groups if group.owner.label == 0]
        if background and not camera:
            rows, age = np.concatenate(background), self._search.age
            self._distortion = refined_distortion(
                window, self._pixels, rows, partition.errors, age, self._distortion
            )
        past = self._pixels[1:]
        errors, background_table = partition.assignment.errors, groups[0].fit.table
        motion = image_motion(window, numbers, past, errors, background_table, self._motions > 0)
        return Segmentation(
            motion, confidences, fixed, background_moves, needs_features, has_new_background
        )

    def models_of(
        self, history: History, labels: np.ndarray, groups: np.ndarray, ages: dict[int, int]
    ) -> list[MotionModel]:
        """Return a model for each of the frame's final `labels`. `ages` are the bodies' own.

        A label that is most of one of the `groups` has that group's model, and else an affine one.
        """
        if not self._groups:
            in_use = np.unique(labels[labels >= 0]).tolist()
            return [MotionModel(label, "none", np.zeros((3, 3)), 0.0, 0) for label in in_use]
        partition, models = self._search.partition, []
        camera, window = history.camera, partition.window
        camera_matrix = camera.matrix if camera else lenses.assumed_camera_matrix(self._view)
        if self._distortion:  # Users are promised matrices between their own pixels.
            window = with_distortion(window, self._pixels, 0.0)
        for label, row, shared, group_size in label_overlaps(labels, groups).tolist():
            group = self._groups[max(partition.assignment.indices[row], 0)].owner
            if groups[row] == NONE or (label and shared < OWN_MODEL_FRACTION * group_size):
                kind, (matrix, residual) = (
                    AFFINE,
                    affine_matrix(window, labels, label, camera_matrix),
                )
            else:
                model = group.fit.model
                if self._distortion:
                    kinds = PARALLAX if model["has_depth"][0] else PLANAR
                    model = fit(window, group.rows, partition.errors, kinds).model
                kind, matrix = two_view_matrix(model, camera_matrix)
                residual = median_drift(group.fit.table, labels, label) * flow_scale(self._view)
            age = ages.get(label, group.age)
            models.append(MotionModel(label, KINDS[kind], matrix, residual, age))
        return models

    def _sample_window(
        self, history: History, lags: list[int], pixels: np.ndarray
    ) -> TrajectoryWindow:
        self._view = lenses.expanded_view(self._view, pixels[0])
        if history.camera:
            lens = lenses.calibrated_lens(history.camera.matrix)
        else:
            lens = lenses.assumed_lens(self._view, self._distortion)
        noise = max(self._noise, self._wobble.variance)
        return sample_window(history, lags, pixels, lens, self._view, noise)


def _unsegmented(fixed: np.ndarray, background_moves: bool) -> Segmentation:
    confidences, none = np.zeros(len(fixed), np.float32), np.zeros(len(fixed), bool)
    return Segmentation(no_image_motion(len(fixed)), confidences, fixed, background_moves, none)
