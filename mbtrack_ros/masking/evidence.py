"""What speaks for each cell's being on a body. `weights.py` says what each measure means."""

from typing import NamedTuple

import cv2
import numpy as np

from mbtrack_ros.masking.flows import DenseFlow, scene_flow
from mbtrack_ros.masking.spreading import differences, nearest

# An edge of flow counts as a grey level for each such share of the bodies' speed against the scene.
_FLOW_EDGE = 1 / 13
# A grey level of edge lengthens a way by this many cells, and parts two cells by this much.
_DETOUR, _PARTING = 0.5, 0.035
_SMOOTHING_CELLS = 20.0
# Flow is good to so many cells, plus this share of its length. Slower bodies count as this fast.
_FLOW_NOISE, _FLOW_SHARE, _LEAST_SPEED = 0.15, 0.03, 0.3
_GREY_NOISE = 2.0
# In cells: ways that are about as long, and the way at which a body's track is half as near.
_ALIKE_WAYS, _HALF_FAR = 5.0, 60.0


class Seeds(NamedTuple):
    """N tracks in cells: where they are, their way back, and their labels."""

    points: np.ndarray
    steps: np.ndarray
    labels: np.ndarray

    @property
    def cells(self) -> np.ndarray:
        return np.rint(self.points).astype(np.int32)

    def of(self, rows: np.ndarray) -> "Seeds":
        return Seeds(*(values[rows] for values in self))


class Evidence(NamedTuple):
    """Images of the `measures` by name, the steps' `bonds`, the `flow` and the nearest `labels`."""

    measures: dict[str, np.ndarray]
    bonds: np.ndarray
    flow: np.ndarray
    labels: np.ndarray


def hulls(bodies: Seeds, shape: tuple[int, ...]) -> np.ndarray:
    """An image of the labels, each within the convex hull of its tracks."""
    image = np.zeros(shape, np.int32)
    for label in np.unique(bodies.labels).tolist():
        cv2.fillConvexPoly(image, cv2.convexHull(bodies.cells[bodies.labels == label]), label)
    return image


def gather(
    dense: DenseFlow,
    greys: tuple[np.ndarray, np.ndarray],
    colours: np.ndarray,
    seeds: Seeds,
) -> Evidence:
    """`greys` are this image and the previous. Some of the `seeds` must be on a body."""
    (grey, before), still, bodies = greys, seeds.of(seeds.labels == 0), seeds.of(seeds.labels > 0)
    flow = dense.between(grey, before)
    scene, parallax = scene_flow(still.points, still.steps, grey.shape)
    speed = float(np.median(_length(bodies.steps - _at(scene, bodies))))
    edges = differences(colours) + differences(flow - scene) / (_FLOW_EDGE * (speed + _LEAST_SPEED))
    costs = 1 + _DETOUR * edges
    (to_still, still_owners), (to_body, owners) = (
        nearest(costs, still.cells),
        nearest(costs, bodies.cells),
    )
    # A still cell moves with the smooth flow, or else as the nearest still track does.
    offsets = np.vstack((still.steps - _at(scene, still), np.zeros((1, 2), np.float32)))
    stills, moving = (scene, scene + offsets.take(still_owners, 0)), bodies.steps.take(owners, 0)
    off_scene, off_body = np.minimum(*(_length(flow - f) for f in stills)), _length(flow - moving)
    slack = _FLOW_NOISE + _FLOW_SHARE * _length(scene) + parallax

    def misfit(flows: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
        errors = (cv2.absdiff(grey, dense.carried(before, f)) for f in flows)
        return np.minimum(*(cv2.boxFilter(error, cv2.CV_32F, (3, 3)) for error in errors))

    measures = {
        "one": np.ones_like(slack),
        "astray": np.minimum(off_scene / (speed + slack), 2),
        "alike": _contrast(off_scene, off_body, slack),
        "changed": _contrast(misfit(stills), misfit((moving, flow)), _GREY_NOISE),
        "nearer": _contrast(to_still, to_body, _ALIKE_WAYS),
        "far": to_body / (to_body + _HALF_FAR),
        "hull": (hulls(bodies, grey.shape) > 0).astype(np.float32),
    }
    bonds = np.exp(-1 / _SMOOTHING_CELLS - _PARTING * edges)
    return Evidence(measures, bonds, flow, bodies.labels[owners])


def _contrast(a: np.ndarray, b: np.ndarray, slack: np.ndarray | float) -> np.ndarray:
    return (a - b) / (a + b + slack)


def _at(image: np.ndarray, seeds: Seeds) -> np.ndarray:
    return image[tuple(seeds.cells.T[::-1])]


def _length(vectors: np.ndarray) -> np.ndarray:
    return np.abs(vectors.view(np.complex64))[..., 0]
