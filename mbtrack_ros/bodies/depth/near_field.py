"""Objects that come nearer than the sensor's minimum range, and become a hole in the depth."""

import cv2
import numpy as np

from mbtrack_ros.bodies.depth.measurements import OwnedDepth
from mbtrack_ros.bodies.depth.track import DepthTrack
from mbtrack_ros.evidence import INTRUDING, ClassifiedDepth

MIN_HOLE_CELLS = 5  # The side of the smallest hole that is more than a shadow or a dark patch.


class NearField:
    """Takes every frame, before the objects are measured in it."""

    def __init__(self) -> None:
        self._has_background = np.empty(0, bool)  # a cell had a reading when no object was in it

    def fill(
        self, view: ClassifiedDepth, objects: list[DepthTrack], earlier: OwnedDepth | None
    ) -> ClassifiedDepth:
        """`view`, with each hole that a near object has left filled at that object's last depth."""
        if earlier is None:
            self._has_background = view.depth.inverse_depths > 0
            return view
        depth, states = view.depth, view.states
        np.copyto(self._has_background, earlier.depth.inverse_depths > 0, where=earlier.owners == 0)
        for each in _too_near(objects, earlier):
            was_own = earlier.owners == each.key
            is_hole = (self._has_background | was_own) & (depth.inverse_depths == 0)
            is_hole = _wide_holes(is_hole.reshape(depth.grid.shape), was_own)
            reading = np.float32(1 / max(each.points[:, 2].min(), depth.min_range / 8))
            depth = depth._replace(inverse_depths=np.where(is_hole, reading, depth.inverse_depths))
            states = np.where(is_hole, np.uint8(INTRUDING), states)
            # Where the background had no reading either, the object may have left unnoticed.
            if 2 * np.count_nonzero(is_hole & self._has_background) > np.count_nonzero(is_hole):
                each.resting_s = 0.0
        return view._replace(depth=depth, states=states)

    def hold(self, objects: list[DepthTrack], earlier: OwnedDepth) -> None:
        """In frames without depth: an object that has covered the sensor is still there."""
        for each in _too_near(objects, earlier):
            each.points = each.points + each.velocity * each.unseen_s
            each.unseen_s = each.resting_s = 0.0
            each.restart(np.zeros(3))


def _too_near(objects: list[DepthTrack], earlier: OwnedDepth) -> list[DepthTrack]:
    near = (each for each in objects if each.box[0, 2] < earlier.depth.min_range)
    return [each for each in near if each.key in earlier.owners]


def _wide_holes(is_hole: np.ndarray, is_seed: np.ndarray) -> np.ndarray:
    square = np.ones((MIN_HOLE_CELLS, MIN_HOLE_CELLS), np.uint8)
    wide = cv2.morphologyEx(is_hole.view(np.uint8), cv2.MORPH_OPEN, square)
    holes: np.ndarray = cv2.connectedComponents(wide)[1].ravel()
    return (np.bincount(holes, is_seed) >= square.size)[holes] & (holes > 0)
