"""One camera's labels: the motion segmentation, and the multi-object tracker that follows it."""

from typing import NamedTuple

import numpy as np

from mbtrack_ros.bodies.image.objects import ImageObjects
from mbtrack_ros.bodies.object_tracker import ObjectTracker
from mbtrack_ros.geometry.camera import Camera
from mbtrack_ros.history import History
from mbtrack_ros.kernels.jit import bare_kernel
from mbtrack_ros.segmentation.segmenter import MotionModel, MotionSegmenter, Segmentation

OVERRULED_CONFIDENCE = 0.5  # For a label that other evidence gave against the segmentation.


class Labelling(NamedTuple):
    """One frame's labels, parallel to its features."""

    labels: np.ndarray  # (N,) int32.
    confidences: np.ndarray  # (N,) float32.
    models: list[MotionModel]  # One for each label in use, in order of label.
    fixed: np.ndarray  # (N,) bool: fixed to the camera, and labelled -1.
    background_moves: bool  # Whether the background moves in the image.
    needs_features: np.ndarray  # (N,) bool: may be on a body, which has too few tracks.


def no_labels() -> Labelling:
    none = np.zeros(0, bool)
    return Labelling(np.zeros(0, np.int32), np.zeros(0, np.float32), [], none, False, none)


class Labeller:
    """Labels the tracks of one stream. `motions` fixes the count, background included; 0 finds it.

    Attributes:
        segmenter: takes every frame first.
        tracker: gives out all labels, those of bodies with a depth too.
        image_objects: measures its objects that have no depth.
    """

    def __init__(self, motions: int = 0) -> None:
        self.segmenter, self.tracker = MotionSegmenter(motions), ObjectTracker()
        self.image_objects = ImageObjects(self.tracker)

    def reset(self) -> None:
        """Forget every track. Labels of bodies are not used again."""
        self.segmenter.reset()
        self.tracker.objects.clear()

    def label(self, history: History, segmentation: Segmentation) -> Labelling:
        """Label the newest frame of `history` by its `segmentation` alone."""
        if segmentation.has_new_background:
            self.tracker.objects.clear()
        labels, needs_features = self.image_objects.update(history, segmentation.motion)
        needs_features |= segmentation.needs_features
        return self.describe(history, segmentation._replace(needs_features=needs_features), labels)

    def describe(
        self, history: History, segmentation: Segmentation, labels: np.ndarray
    ) -> Labelling:
        """Give the frame's final `labels` their confidences and motion models."""
        groups, confidences = segmentation.motion.groups, segmentation.confidences
        _overrule(groups, labels, confidences)
        ages = {each.label: each.age for each in self.tracker.objects if each.label}
        models = self.segmenter.models_of(history, labels, groups, ages)
        return Labelling(labels, confidences, models, *segmentation[2:5])


@bare_kernel
def _overrule(groups: np.ndarray, labels: np.ndarray, confidences: np.ndarray) -> None:
    """Set the `confidences` of the tracks whose `labels` contradict their `groups`."""
    for i in range(len(labels)):
        if min(labels[i], 1) != min(groups[i], 1):
            confidences[i] = OVERRULED_CONFIDENCE if labels[i] >= 0 else 0.0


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
        history, labeller = self._history, self._labeller
        history.add(history.features.followed_by(ids, points), camera)
        return labeller.label(history, labeller.segmenter.update(history))
