"""Which of the foreground's cells are each mover's, and which of the rest may be a new one."""

import numpy as np

from mbtrack_ros.bodies.blobs import Foreground
from mbtrack_ros.bodies.free_space import HELD, RECEDED
from mbtrack_ros.bodies.mover import Mover
from mbtrack_ros.geometry.grid import Coarse, Lookup, cell_of
from mbtrack_ros.kernels.algebra import Vector
from mbtrack_ros.kernels.jit import inlined, kernel

NOBODY = -1
# Besides its main blob, a mover has those with this share of their cells within its reach.
_INSIDE = 0.6
# They hang together across so many metres, plus its way in so many seconds, if one has under this
# share of the other's cells, as a limb has, or if what lies between them may hide the rest.
_GAP, _GAP_SECONDS, _LIMB = 0.4, 0.1, 0.3
# What is within this share of their depth lies between them, and not behind.
_THICKNESS = 0.1
# Cells without evidence are its own only within so many metres of those with.
_UNPROVEN = 0.2
# A new mover needs so many cells within its outline, and at most so many start in a frame.
_FEWEST, _MOST_NEW = 3, 3
# One that is not confirmed, or partly hidden, gives way: it counts as so many reaches further.
_UNCONFIRMED, _HIDDEN = 1.5, 0.25


def owners_of(
    coarse: Coarse, foreground: Foreground, movers: list[Mover], reaches: np.ndarray
) -> np.ndarray:
    """(M,) each cell's place among `movers`, with those (movers, 3) `reaches`, or `NOBODY`."""
    boxes = np.reshape([(mover.low, mover.high) for mover in movers], (-1, 2, 3))
    handicaps = np.array(
        [_HIDDEN * (not mover.is_whole) if mover.label else _UNCONFIRMED for mover in movers],
        np.float64,
    )
    owners = _nearest_boxes(foreground.points, boxes, reaches, handicaps)
    sizes = np.bincount(foreground.blobs)
    for index, mover in enumerate(movers):
        if len(rows := np.flatnonzero(owners == index)):
            owners[rows[~_are_its_own(coarse, mover, foreground, rows, sizes, reaches[index])]] = (
                NOBODY
            )
    return owners


def newcomers(foreground: Foreground, owners: np.ndarray) -> list[np.ndarray]:
    """The rows of the largest blobs that are nobody's, in the parts that show evidence."""
    blobs, has_evidence = foreground.blobs, foreground.verdicts >= RECEDED
    counts = np.bincount(blobs, foreground.is_inner) * (np.bincount(blobs, owners != NOBODY) == 0)
    largest = np.argsort(-counts)[:_MOST_NEW]
    return [np.flatnonzero(has_evidence & (blobs == b)) for b in largest if counts[b] >= _FEWEST]


def _are_its_own(
    coarse: Coarse,
    mover: Mover,
    foreground: Foreground,
    rows: np.ndarray,
    sizes: np.ndarray,
    reach: np.ndarray,
) -> np.ndarray:
    """Which of the `rows` within its reach are, given the `sizes` of all blobs."""
    blobs, points = foreground.blobs[rows], foreground.points.take(rows, axis=0)
    has_evidence = foreground.verdicts[rows] >= (RECEDED if mover.may_recede else HELD)
    gaps = np.maximum(_GAP + _GAP_SECONDS * mover.speed, reach)
    view = coarse.grid.lookup, coarse.inverse_depths, coarse.is_matched
    return _chosen(blobs, points, has_evidence, sizes, gaps, np.maximum(_UNPROVEN, reach), *view)


@kernel
def _nearest_boxes(
    points: np.ndarray, boxes: np.ndarray, reaches: np.ndarray, handicaps: np.ndarray
) -> np.ndarray:
    """Each point's nearest box within reach. Where boxes overlap, their middles decide."""
    owners = np.full(len(points), NOBODY)
    for i in range(len(points)):
        least = 1e30
        for k in range(len(boxes)):
            outside = squares = 0.0
            for axis in range(3):
                low, high, at = boxes[k, 0, axis], boxes[k, 1, axis], points[i, axis]
                outside = max(outside, max(low - at, at - high) / reaches[k, axis])
                squares += ((2 * at - low - high) / (high - low + 2 * reaches[k, axis])) ** 2
            if outside < 1 and outside + squares + handicaps[k] < least:
                owners[i], least = k, outside + squares + handicaps[k]
    return owners


@inlined
def _include(box: np.ndarray, points: np.ndarray, i: int) -> None:
    """`box` holds the greatest of each coordinate, and of its negative."""
    for axis in range(3):
        box[0, axis], box[1, axis] = (
            max(box[0, axis], -points[i, axis]),
            max(box[1, axis], points[i, axis]),
        )


@inlined
def _between(one: np.ndarray, other: np.ndarray) -> Vector:
    """The middle of the gap, or of the overlap, of two boxes."""
    return (
        (min(one[1, 0], other[1, 0]) - min(one[0, 0], other[0, 0])) / 2,
        (min(one[1, 1], other[1, 1]) - min(one[0, 1], other[0, 1])) / 2,
        (min(one[1, 2], other[1, 2]) - min(one[0, 2], other[0, 2])) / 2,
    )


@kernel
def _chosen(
    blobs: np.ndarray,
    points: np.ndarray,
    has_evidence: np.ndarray,
    sizes: np.ndarray,
    gaps: np.ndarray,
    margins: np.ndarray,
    lookup: Lookup,
    depths: np.ndarray,
    holes_hide: bool,
) -> np.ndarray:
    """The points of the blob with most evidence, and of those that hang together with it."""
    counts, claims, main = np.zeros(len(sizes)), np.zeros(len(sizes)), 0
    boxes, core = np.full((len(sizes), 2, 3), -1e30), np.full((2, 3), -1e30)
    for i in range(len(blobs)):
        _include(boxes[blobs[i]], points, i)
        counts[blobs[i]] += 1
        claims[blobs[i]] += 0.2 + has_evidence[i]
        main = blobs[i] if claims[blobs[i]] > claims[main] else main
    is_kept, queue, size = np.zeros(len(sizes), np.bool_), np.full(len(sizes), main), 1
    is_kept[main], done = True, 0
    while done < size:
        kept, enough, done = boxes[queue[done]], _LIMB * counts[queue[done]], done + 1
        for blob in range(len(sizes)):
            is_close = not is_kept[blob] and counts[blob] > _INSIDE * sizes[blob]
            for axis in range(3 * is_close):
                overlap = min(
                    kept[0, axis] + boxes[blob, 1, axis], kept[1, axis] + boxes[blob, 0, axis]
                )
                is_close &= overlap > -gaps[axis]
            if is_close and counts[blob] > enough:
                between = _between(kept, boxes[blob])
                there = depths[max(cell_of(lookup, between), 0)]
                is_close = there * between[2] > 1 - _THICKNESS if there else holes_hide
            if is_close:
                is_kept[blob], queue[size], size = True, blob, size + 1
    chosen = np.empty(len(blobs), np.bool_)
    for i in range(len(blobs)):
        if is_kept[blobs[i]] and has_evidence[i]:
            _include(core, points, i)
    for i in range(len(blobs)):
        chosen[i] = is_kept[blobs[i]]
        for axis in range(3 * (core[0, 0] > -1e30)):
            chosen[i] &= (
                -core[0, axis] - margins[axis] < points[i, axis] < core[1, axis] + margins[axis]
            )
    return chosen
