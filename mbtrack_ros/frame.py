"""One moment's inputs, and the checks on the arrays that users hand over."""

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import ArrayLike

from mbtrack_ros.config import MAX_IMAGE_PIXELS, MAX_IMAGE_SIDE, MAX_POINTS
from mbtrack_ros.geometry.camera import Camera
from mbtrack_ros.geometry.depth_map import shows_same_view
from mbtrack_ros.geometry.rigid import best_rotation, is_rotation
from mbtrack_ros.geometry.stereo import RightCamera

MAX_GYRO_RATE = 1e5  # Beyond the range of any gyro, even in degrees a second.
MAX_STAMP_S = 1e30  # Beyond any clock, even one that counts nanoseconds, and safe to square.


@dataclass
class Frame:
    """The inputs of one moment. Later stages trust it as checked.

    Attributes:
        image: uint8, given as grey or BGR, and kept as a grey copy, which stages may hold on to.
        stamp: when it was taken, in seconds, or None.
        right: the image of the same moment from `right_camera`, kept likewise.
        depth: Z over the image's view, in any resolution, as uint16 or floats.
        depth_fault: why a right or depth image that came is left out, or "".
        gyro: (M, 4) the samples since the last frame, as a stamp and three rates; None without a
            gyro. Those that are not finite are left out.
        imu_rotation: 3×3 from the gyro's axes to the optical frame's, if that is known.
        depth_unit: the metres in a unit of uint16 `depth` by the calibration, or 0.

    Raises:
        ValueError: a part is unusable, or lacks another that it needs.
    """

    image: np.ndarray
    stamp: float | None = None
    camera: Camera | None = None
    right: np.ndarray | None = None
    right_camera: RightCamera | None = None
    depth: np.ndarray | None = None
    depth_fault: str = ""
    gyro: np.ndarray | None = None
    imu_rotation: np.ndarray | None = None
    depth_unit: float = 0.0

    def __post_init__(self) -> None:
        self.image = checked_grey(self.image)
        if self.stamp is not None and not abs(self.stamp) < MAX_STAMP_S:
            raise ValueError(
                f"the stamp must be a finite number of seconds, under {MAX_STAMP_S:g}, "
                f"not {self.stamp}"
            )
        if self.right is not None and self.depth is not None:
            raise ValueError("give a right image or a depth image, not both")
        if self.gives_depth and self.camera is None:
            raise ValueError(
                "a right or depth image needs the camera's calibration, and there is none"
            )
        if self.depth is not None:
            self.depth = checked_depth(self.depth, self.image.shape)
        if self.right is not None:
            if self.right_camera is None:
                raise ValueError(
                    "a right image needs the right camera's calibration, and there is none"
                )
            self.right = checked_grey(self.right)
        if self.gyro is not None:
            if self.stamp is None:
                raise ValueError("a gyro's samples need the image's stamp, and it has none")
            self.gyro = _checked_samples(self.gyro)
        if self.imu_rotation is not None:
            self.imu_rotation = _checked_rotation(self.imu_rotation)

    @property
    def gives_depth(self) -> bool:
        return self.right is not None or self.depth is not None


def check_image_size(width: int, height: int) -> None:
    """Raise ValueError for an empty image or one past the size limit."""
    if width < 1 or height < 1:
        raise ValueError(f"the image is empty ({width}x{height})")
    if max(width, height) > MAX_IMAGE_SIDE or width * height > MAX_IMAGE_PIXELS:
        raise ValueError(
            f"the image is {width}x{height}, past the limit of {MAX_IMAGE_SIDE} pixels a side "
            f"and {MAX_IMAGE_PIXELS:,} in all"
        )


def check_mask_size(mask: np.ndarray, shape: tuple[int, ...]) -> None:
    """Raise ValueError unless `mask` has an image's `shape`, which is (height, width)."""
    if mask.shape != shape:
        raise ValueError(
            f"the mask is {mask.shape[1]}x{mask.shape[0]} but the image is {shape[1]}x{shape[0]}"
        )


def check_image(image: np.ndarray) -> None:
    """Raise ValueError unless it is uint8 grey, BGR or BGRA, of a usable size."""
    if not isinstance(image, np.ndarray) or image.dtype != np.uint8:
        got = image.dtype if isinstance(image, np.ndarray) else type(image).__name__
        raise ValueError(f"the image must be a uint8 array, not {got}")
    if image.ndim != 2 and not (image.ndim == 3 and image.shape[2] in (1, 3, 4)):
        raise ValueError(f"the image must be grey or BGR, not of shape {image.shape}")
    check_image_size(image.shape[1], image.shape[0])


def checked_grey(image: np.ndarray) -> np.ndarray:
    """Return a grey copy. Raises ValueError as `check_image` does."""
    check_image(image)
    height, width = image.shape[:2]
    if image.ndim == 3 and image.shape[2] > 1:
        return cv2.cvtColor(np.ascontiguousarray(image), cv2.COLOR_BGR2GRAY)
    return image.reshape(height, width).copy()


def _numbers(values: ArrayLike, name: str) -> np.ndarray:
    try:
        return np.array(values, np.float64)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be an array of numbers") from None


def _checked_samples(samples: ArrayLike) -> np.ndarray:
    rows = _numbers(samples, "gyro")
    if rows.size and (rows.ndim != 2 or rows.shape[1] != 4):
        raise ValueError(f"gyro needs rows of a stamp and three rates, not the shape {rows.shape}")
    rows = rows.reshape(-1, 4)
    return rows[np.isfinite(rows[:, 0]) & (np.abs(rows[:, 1:]) < MAX_GYRO_RATE).all(axis=1)]


def _checked_rotation(rotation: ArrayLike) -> np.ndarray:
    matrix = _numbers(rotation, "imu_rotation")
    if matrix.shape != (3, 3) or not is_rotation(matrix):
        raise ValueError("imu_rotation must be a 3x3 rotation matrix")
    return best_rotation(matrix)


def checked_depth(depth: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """`depth` as a 2-D array. Raises ValueError unless it can go with an image of `shape`."""
    kind = depth.dtype.str[1:] if isinstance(depth, np.ndarray) else ""
    if kind not in ("u2", "f4", "f8"):
        got = depth.dtype if kind else type(depth).__name__
        raise ValueError(f"the depth image must be a uint16 or floating-point array, not {got}")
    if depth.ndim < 2 or depth.shape[2:] not in ((), (1,)):
        raise ValueError(f"the depth image must have one channel, not the shape {depth.shape}")
    if not shows_same_view(depth.shape[:2], shape):
        raise ValueError(
            f"the depth image is not registered to the camera: it is {depth.shape[1]}x"
            f"{depth.shape[0]} but the image is {shape[1]}x{shape[0]}"
        )
    check_image_size(depth.shape[1], depth.shape[0])
    return depth.reshape(depth.shape[:2])


def checked_mask(mask: np.ndarray) -> np.ndarray:
    """`mask` as uint8, 255 where features are allowed."""
    mask = np.asarray(mask)
    if mask.ndim != 2:
        raise ValueError(f"the mask must be a 2-D array, not of shape {mask.shape}")
    check_image_size(mask.shape[1], mask.shape[0])
    return np.ascontiguousarray(mask != 0, dtype=np.uint8) * np.uint8(255)


def checked_points(points: ArrayLike) -> np.ndarray:
    """Return a float64 copy of shape (N, 2) of `points`, which may have OpenCV's (N, 1, 2)."""
    array = np.ascontiguousarray(_numbers(points, "points"))
    if array.size == 0 or array.shape[1:] == (1, 2):
        array = array.reshape(-1, 2)
    if array.ndim != 2 or array.shape[1] != 2:
        raise ValueError(f"points must have shape (N, 2) or (N, 1, 2), not {array.shape}")
    if len(array) > MAX_POINTS:
        raise ValueError(f"{len(array)} points are past the limit of {MAX_POINTS}")
    if not (np.abs(array) <= 2 * MAX_IMAGE_SIDE).all():
        raise ValueError(f"points must be finite and within {2 * MAX_IMAGE_SIDE} pixels of (0, 0)")
    return array
