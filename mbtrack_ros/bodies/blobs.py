"""The cells that may be on a body, joined where their depth is continuous."""

from typing import NamedTuple

import cv2
import numpy as np

from mbtrack_ros.bodies.free_space import HELD, HOLE, RECEDED, STILL, differ
from mbtrack_ros.geometry.grid import Coarse
from mbtrack_ros.kernels.jit import bare_kernel, kernel

# A track that moves speaks for its surface within so many metres, and at least so many cells.
_TRACK_METRES, _TRACK_CELLS, _MOST_TRACK_CELLS = 0.08, 2, 5
# A blob of fewer cells is noise.
_FEWEST = 5
# Holes in a row of a body are its own up to so many metres, as on dark or shiny clothes.
_WIDEST_HOLE = 0.3


class Foreground(NamedTuple):
    """M `cells` in ascending order, their (M, 3) `points`, and their `verdicts` and `blobs`.

    A cell `is_inner` if all around it show evidence too. What is thinner is the edge of something
    still.
    """

    cells: np.ndarray
    points: np.ndarray
    verdicts: np.ndarray
    blobs: np.ndarray
    is_inner: np.ndarray


def with_tracks(
    coarse: Coarse, verdicts: np.ndarray, cells: np.ndarray, depths: np.ndarray, tolerance: float
) -> Coarse:
    """Mark in `verdicts` what lies around tracks that move, at `cells` and `depths` in metres.

    Returns the depth with theirs, where it has holes.
    """
    values = coarse.inverse_depths.copy()
    radii = np.clip(_TRACK_METRES / (coarse.grid.angle * depths), _TRACK_CELLS, _MOST_TRACK_CELLS)
    shape = coarse.grid.shape
    _paint(
        values.reshape(shape),
        verdicts.reshape(shape),
        cells,
        1 / depths,
        radii.astype(np.int64),
        tolerance,
    )
    return coarse._replace(inverse_depths=values)


def foreground_of(coarse: Coarse, verdicts: np.ndarray, tolerance: float) -> Foreground:
    blobs = _joined(coarse.inverse_depths, verdicts, coarse.grid.shape[1], tolerance)
    cells = np.flatnonzero(blobs > 0)
    depths = 1 / coarse.inverse_depths.take(cells).astype(np.float64)
    points = coarse.grid.rays.take(cells, axis=0) * depths[:, None]
    has_evidence = (verdicts >= RECEDED).view(np.uint8).reshape(coarse.grid.shape)
    is_inner = cv2.erode(has_evidence, np.ones((3, 3), np.uint8)).view(bool).take(cells)
    return Foreground(cells, points, verdicts[cells], blobs[cells], is_inner)


def filled(coarse: Coarse, labels: np.ndarray) -> np.ndarray:
    """The cells' `labels` as an image, with the holes within each body."""
    image = labels.reshape(coarse.grid.shape).copy()
    _fill(image, coarse.inverse_depths.reshape(image.shape), _WIDEST_HOLE / coarse.grid.angle)
    return image


@bare_kernel
def _paint(
    depths: np.ndarray,
    verdicts: np.ndarray,
    cells: np.ndarray,
    values: np.ndarray,
    radii: np.ndarray,
    tolerance: float,
) -> None:
    height, width = depths.shape
    for i in range(len(cells)):
        y, x, radius, own = cells[i] // width, cells[i] % width, radii[i], values[i]
        for row in range(max(y - radius, 0), min(y + radius + 1, height)):
            for column in range(max(x - radius, 0), min(x + radius + 1, width)):
                there = np.float64(depths[row, column])
                if not there and max(abs(row - y), abs(column - x)) <= _TRACK_CELLS:
                    depths[row, column], verdicts[row, column] = own, HELD
                elif there and not (differ(own, there, tolerance) or differ(there, own, tolerance)):
                    verdicts[row, column] = max(verdicts[row, column], HELD)


@kernel
def _joined(depths: np.ndarray, verdicts: np.ndarray, width: int, tolerance: float) -> np.ndarray:
    """Each cell's blob, from 1, by flooding; 0 for what is still, a hole or too small."""
    blobs, queue, count = np.zeros(len(depths), np.int64), np.empty(len(depths), np.int64), 0
    is_open = verdicts > STILL
    for seed in range(len(depths)):
        if not is_open[seed]:
            continue
        queue[0], done, size, is_open[seed] = seed, 0, 1, False
        while done < size:
            cell, done = queue[done], done + 1
            own, column = np.float64(depths[cell]), cell % width
            for other in (
                cell - width,
                cell + width,
                cell - (column > 0),
                cell + (column < width - 1),
            ):
                if 0 <= other < len(depths) and is_open[other]:
                    there = np.float64(depths[other])
                    if not (differ(own, there, tolerance) or differ(there, own, tolerance)):
                        queue[size], size, is_open[other] = other, size + 1, False
        if size >= _FEWEST:
            count += 1
            for k in range(size):
                blobs[queue[k]] = count
    return blobs


@bare_kernel
def _fill(labels: np.ndarray, depths: np.ndarray, widest: float) -> None:
    for row in range(len(labels)):
        last = -1
        for column in range(labels.shape[1]):
            if depths[row, column] > HOLE:
                label = labels[row, column]
                if (
                    label
                    and last >= 0
                    and labels[row, last] == label
                    and column - last < widest * depths[row, column]
                ):
                    for between in range(last + 1, column):
                        labels[row, between] = label
                last = column
