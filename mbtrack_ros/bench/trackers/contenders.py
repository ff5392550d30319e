"""The trackers that are compared, and how they are run on a clip's true points."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import cv2
import numpy as np
from scipy.ndimage import map_coordinates

from mbtrack_ros.bench.cache import shared
from mbtrack_ros.bench.clips.cases import Case
from mbtrack_ros.config import TrackerConfig
from mbtrack_ros.frame import Frame
from mbtrack_ros.optical_flow import calcOpticalFlowPyrLK
from mbtrack_ros.results import Tracks
from mbtrack_ros.tracker import FrameLoop
from mbtrack_ros.tracking.method import Method
from mbtrack_ros.tracking.registry import create_method


@dataclass(frozen=True)
class Contender:
    """A `Tracker` with `options`, or a `function` from images and points to positions.

    `method` makes the tracking method from a config, and can make one that no option chooses.
    """

    name: str
    options: dict[str, Any] = field(default_factory=dict, repr=False, compare=False)
    function: Callable[..., np.ndarray] | None = field(default=None, repr=False, compare=False)
    method: Callable[..., Method] = field(default=create_method, repr=False, compare=False)


def dis_flow(images: Sequence[np.ndarray], points: np.ndarray) -> np.ndarray:
    """(F, N, 2) positions, by chaining dense DIS flow at its medium preset."""
    estimator = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    positions = [points]
    for before, after in pairwise(images):
        flow = estimator.calc(before, after, None)  # type: ignore[call-overload]
        where = positions[-1].T[::-1]
        steps = [
            map_coordinates(flow[..., axis], where, order=1, mode="nearest") for axis in (0, 1)
        ]
        positions.append(positions[-1] + np.transpose(steps))
    return np.array(positions)


def pair_to_pair(images: Sequence[np.ndarray], points: np.ndarray) -> np.ndarray:
    """(F, N, 2) positions, by chaining our `calcOpticalFlowPyrLK`."""
    positions = [points]
    for before, after in pairwise(images):
        moved = calcOpticalFlowPyrLK(before, after, positions[-1])[0]
        positions.append(points if moved is None else moved)
    return np.array(positions)


DEFAULT = Contender("admm")
PAIRWISE = Contender("admm, pair to pair", function=pair_to_pair)
NO_PRIOR = Contender("admm, prior off", {"prior_weight": 0.0})
KLT = Contender("KLT 21×21", {"method": "klt", "klt_window": 21})
SMALL_KLT = Contender("KLT 7×7", {"method": "klt", "klt_window": 7})
DIS = Contender("DIS flow", function=dis_flow)
PAPER = Contender("paper", {"method": "paper"})
L1 = Contender("l1", {"method": "l1"})
BFT = Contender("bft", {"method": "bft"})
SEGMENTED = Contender("segmented", {"method": "segmented"})
MAIN = (DEFAULT, NO_PRIOR, PAIRWISE, KLT, SMALL_KLT, DIS)
PUBLISHED = (PAPER, L1, BFT, SEGMENTED)


def follow(
    contender: Contender, images: Sequence[np.ndarray], points: np.ndarray, *, keep_lost: bool
) -> np.ndarray:
    """(F, N, 2) positions of `points` through `images`, NaN after a track has ended."""
    if contender.function:
        return contender.function(images, points)
    config = TrackerConfig(keep_lost=keep_lost, **contender.options)
    loop = FrameLoop(config, points, contender.method)
    return positions_by_id((loop.update(Frame(image)) for image in images), len(points))


def positions_by_id(frames: Iterable[Tracks], count: int) -> np.ndarray:
    """(F, count, 2) positions of the tracks with ids below `count`, NaN where there is none."""
    positions = []
    for tracks in frames:
        positions.append(np.full((count, 2), np.nan))
        positions[-1][tracks.ids] = tracks.points
    return np.array(positions)


@shared
def estimates(contender: Contender, case: Case) -> np.ndarray:
    """The best estimate of each true point in every frame: the paper's protocol."""
    return follow(contender, case.images(), case.truth().positions[0], keep_lost=True)
