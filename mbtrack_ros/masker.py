"""Dense masks: an image of labels from a frame and its tracks."""

from collections import deque
from collections.abc import Callable
from statistics import median

import cv2
import numpy as np

from mbtrack_ros.config import NodeConfig
from mbtrack_ros.frame import check_image, checked_depth
from mbtrack_ros.geometry.depth_map import dense, resized
from mbtrack_ros.geometry.grid import cells_shape
from mbtrack_ros.masking.cells import draw_body_cells
from mbtrack_ros.masking.evidence import Seeds
from mbtrack_ros.masking.outliner import Outliner
from mbtrack_ros.results import Tracks

ADVISED_MARGIN = 5  # In pixels, for SLAM. Corners crowd along the outline, which errs by this.
WORKING_PIXELS = 25_600  # Masks are made at this size, whatever the image's: about 213×120.
MIN_WORKING_SIDE_PX = 32  # The dense flow needs this much.
MIN_LASTING_FRACTION = 0.5  # If fewer tracks last into the next frame, masks miss most of a body.
MIN_FRAMES_JUDGED = 3  # More than a cut spoils.
MAX_FRAMES_JUDGED = 60  # Someone who passes close to the lens spoils under half of these.
FRAMES_TOO_FAR_APART = (
    "the frames are too far apart for masks: most tracks end at once, so what moves is left "
    "unmasked; give every frame of a video, and thin them out afterwards"
)


class MaskLoop:
    """`Masker`, which makes an outliner for each run of frames by `make_outliner`."""

    def __init__(
        self, margin: int = 0, make_outliner: Callable[[tuple[int, ...]], Outliner] = Outliner
    ) -> None:
        self.margin = NodeConfig(mask_margin=margin).mask_margin
        self._make_outliner = make_outliner
        self._outliner: Outliner | None = None
        self._last: tuple[tuple[int, ...], np.ndarray, np.ndarray] | None = None
        self._lasting: deque[float] = deque(maxlen=MAX_FRAMES_JUDGED)

    @property
    def warning(self) -> str:
        """Why the latest masks mean little, or ""."""
        is_judged = len(self._lasting) >= MIN_FRAMES_JUDGED
        return (
            FRAMES_TOO_FAR_APART
            if is_judged and median(self._lasting) < MIN_LASTING_FRACTION
            else ""
        )

    def update(
        self, image: np.ndarray, tracks: Tracks, depth: np.ndarray | None = None
    ) -> np.ndarray:
        """An int32 image: 0 where nothing moves, and elsewhere the body's label.

        Args:
            image: uint8 grey or, better, BGR, for which `Tracker.update` gave `tracks`.
            depth: the depth image that was given with it, in any unit.

        Raises:
            ValueError: an image is unusable.
        """
        check_image(image)
        shape = image.shape[:2]
        depth = None if depth is None else checked_depth(depth, shape)
        if len(tracks) and not tracks.image_fault:
            self._lasting.append(float(np.mean(tracks.ages > 0)))
        size, grid = shape[::-1], _working_size(shape)
        if not self._follows(shape, tracks) or self._outliner is None:
            self._outliner = self._make_outliner(grid[::-1])
        odds, labels = self._outliner.update(_shrunk(image, grid), _seeds(tracks, size, grid))
        mask = np.zeros(shape, np.int32)
        if odds.max() > 0:
            labels = cv2.resize(labels, size, interpolation=cv2.INTER_NEAREST)
            np.multiply(labels, cv2.resize(odds, size) > 0, out=mask)
        cells = tracks.coarse_labels
        if cells is not None and cells.shape == cells_shape(shape) and (cells > 0).any():
            mask = draw_body_cells(
                mask, cells, None if depth is None else resized(dense(depth), shape)
            )
        return _dilated(mask, tracks, self.margin) if self.margin else mask

    def _follows(self, shape: tuple[int, ...], tracks: Tracks) -> bool:
        """Whether this is the frame after the last one."""
        last, self._last = self._last, (shape, tracks.ids, tracks.ages)
        if last is None or last[0] != shape:
            return False
        _, now, before = np.intersect1d(tracks.ids, last[1], True, return_indices=True)
        return len(now) > 0 and tracks.ages[now[0]] == last[2][before[0]] + 1


class Masker(MaskLoop):
    """Says which body each pixel is on, with no look ahead.

    It remembers the last frame, so give it all of a stream's. After a gap, one mask is coarse.

    Attributes:
        margin: pixels by which the bodies are widened.
    """

    def __init__(self, margin: int = 0) -> None:
        super().__init__(margin)


def _working_size(shape: tuple[int, ...]) -> tuple[int, int]:
    height, width = shape
    side = (height * width / WORKING_PIXELS) ** 0.5
    return max(round(width / side), MIN_WORKING_SIDE_PX), max(
        round(height / side), MIN_WORKING_SIDE_PX
    )


def _shrunk(image: np.ndarray, grid: tuple[int, int]) -> np.ndarray:
    """OpenCV averages quickly only over whole pixels, so the last halving is done so."""
    image = image[..., :3] if image.ndim == 3 else image
    doubled = cv2.resize(np.ascontiguousarray(image), (2 * grid[0], 2 * grid[1]))
    return cv2.resize(doubled, grid, interpolation=cv2.INTER_AREA)


def _dilated(mask: np.ndarray, tracks: Tracks, margin: int) -> np.ndarray:
    labels = {*tracks.labels[tracks.labels > 0].tolist(), *(body.label for body in tracks.bodies)}
    for label in sorted(labels):
        own = mask == label
        x, y, width, height = cv2.boundingRect(own.view(np.uint8))
        if width:
            top, left = max(y - margin, 0), max(x - margin, 0)
            box = np.s_[top : y + height + margin, left : x + width + margin]
            distances = cv2.distanceTransform((~own[box]).view(np.uint8), cv2.DIST_L2, 5)
            mask[box][(distances <= margin) & (mask[box] == 0)] = label
    return mask


def _seeds(tracks: Tracks, size: tuple[int, ...], grid: tuple[int, int]) -> Seeds:
    """The tracks that have moved, and are in view."""
    scale = np.divide(grid, size)
    points = (tracks.points + 0.5) * scale - 0.5
    rows = (tracks.ages > 0) & ((points > -0.5) & (points < np.subtract(grid, 0.5))).all(axis=1)
    backward_flow = (-tracks.displacements * scale).astype(np.float32)
    return Seeds(points, backward_flow, tracks.labels).of(rows)
