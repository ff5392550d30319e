"""The features from which each cell is classified. `weights.py` says what each one means."""

from typing import NamedTuple

import cv2
import numpy as np

from mbtrack_ros.masking.flows import DenseFlow, background_flow
from mbtrack_ros.masking.spreading import edge_strengths, geodesic_distances

FLOW_EDGE_FRACTION = 1 / 13  # A flow edge of this much of the bodies' speed equals a grey level.
EDGE_LENGTH_CELLS = 0.5  # What a grey level of edge adds to a geodesic path.
EDGE_DECAY = 0.035  # What it takes from the log of two cells' affinity.
SMOOTHING_CELLS = 20.0  # The range of the smoothing where there are no edges.
FLOW_NOISE_CELLS = 0.15  # The dense flow's error.
GREY_NOISE = 2.0  # In grey levels.
DISTANCE_NOISE_CELLS = 5.0  # Geodesic distances that differ by less are about equal.
HALF_FAR_CELLS = 60.0  # The geodesic distance from a body's track at which "distance" is 0.5.


class Seeds(NamedTuple):
    """N tracks on the grid: their (N, 2) positions and backward flows in cells, and labels."""

    points: np.ndarray
    flows: np.ndarray
    labels: np.ndarray

    @property
    def cells(self) -> np.ndarray:
        return np.rint(self.points).astype(np.int32)

    def of(self, rows: np.ndarray) -> "Seeds":
        return Seeds(*(values[rows] for values in self))


class CellFeatures(NamedTuple):
    measures: dict[str, np.ndarray]  # An (H, W) image for each name in `WEIGHTS`.
    affinities: np.ndarray  # (2, H, W) affinities between neighbouring cells.
    flow: np.ndarray  # (H, W, 2) the dense backward flow.
    labels: np.ndarray  # (H, W) the label of the nearest track on a body.


def hulls(bodies: Seeds, shape: tuple[int, ...]) -> np.ndarray:
    """Return an image of the labels, each within the convex hull of its tracks."""
    image = np.zeros(shape, np.int32)
    for label in np.unique(bodies.labels).tolist():
        cv2.fillConvexPoly(image, cv2.convexHull(bodies.cells[bodies.labels == label]), label)
    return image


def cell_features(
    dense: DenseFlow, grey: np.ndarray, before: np.ndarray, colours: np.ndarray, seeds: Seeds
) -> CellFeatures:
    """`before` is the previous `grey` image. Some of the `seeds` must be on a body."""
    static, bodies = seeds.of(seeds.labels == 0), seeds.of(seeds.labels > 0)
    flow = dense.between(grey, before)
    background, parallax = background_flow(static.points, static.flows, grey.shape)
    speed = float(np.median(_length(bodies.flows - _at(background, bodies))))
    flow_per_grey_level = FLOW_EDGE_FRACTION * (speed + FLOW_NOISE_CELLS)
    edges = edge_strengths(colours) + edge_strengths(flow - background) / flow_per_grey_level
    costs = 1 + EDGE_LENGTH_CELLS * edges
    to_static, static_owners = geodesic_distances(costs, static.cells)
    to_body, owners = geodesic_distances(costs, bodies.cells)
    # A static cell moves with the smooth flow, or else as the nearest static track does.
    offsets = np.vstack((static.flows - _at(background, static), np.zeros((1, 2), np.float32)))
    static_flows = background, background + offsets.take(static_owners, 0)
    body_flow = bodies.flows.take(owners, 0)
    off_static = np.minimum(*(_length(flow - f) for f in static_flows))
    noise = FLOW_NOISE_CELLS + parallax

    def warp_error(flows: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
        errors = (cv2.absdiff(grey, dense.warp(before, f)) for f in flows)
        return np.minimum(*(cv2.boxFilter(error, cv2.CV_32F, (3, 3)) for error in errors))

    measures = {
        "bias": np.ones_like(noise),
        "residual_flow": np.minimum(off_static / (speed + noise), 2),
        "flow_contrast": _contrast(off_static, _length(flow - body_flow), noise),
        "warp_contrast": _contrast(
            warp_error(static_flows), warp_error((body_flow, flow)), GREY_NOISE
        ),
        "distance_contrast": _contrast(to_static, to_body, DISTANCE_NOISE_CELLS),
        "distance": to_body / (to_body + HALF_FAR_CELLS),
        "hull": (hulls(bodies, grey.shape) > 0).astype(np.float32),
    }
    affinities = np.exp(-1 / SMOOTHING_CELLS - EDGE_DECAY * edges)
    return CellFeatures(measures, affinities, flow, bodies.labels[owners])


def _contrast(a: np.ndarray, b: np.ndarray, noise: np.ndarray | float) -> np.ndarray:
    return (a - b) / (a + b + noise)


def _at(image: np.ndarray, seeds: Seeds) -> np.ndarray:
    return image[tuple(seeds.cells.T[::-1])]


def _length(vectors: np.ndarray) -> np.ndarray:
    return np.abs(vectors.view(np.complex64))[..., 0]
