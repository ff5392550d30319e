"""A calibrated camera: pixels to rays, and to undistorted, normalised coordinates."""

import cv2
import numpy as np
from numpy.typing import ArrayLike

_COEFFICIENT_COUNTS = {
    "plumb_bob": (0, 4, 5),
    "rational_polynomial": (0, 4, 5, 8, 12, 14),
    "equidistant": (4,),
}
LARGEST = 1e9  # No entry of a calibration is larger. Beyond it, products overflow.
MIN_FOCAL_PX = 0.01  # Below it, they do too.
MIN_PLANE_Z = np.sin(np.radians(1.0))  # A ray nearer to the image plane meets Z = 1 anywhere.


class Camera:
    """Intrinsics as in `sensor_msgs/CameraInfo`, for the image as the tracker receives it.

    Args:
        matrix: the 3×3 intrinsic matrix K, or its nine values by rows.
        distortion: the model's coefficients D.
        model: "plumb_bob", "rational_polynomial" or "equidistant".

    Raises:
        ValueError: the values describe no camera.
    """

    def __init__(
        self, matrix: ArrayLike, distortion: ArrayLike = (), model: str = "plumb_bob"
    ) -> None:
        values = np.array(matrix, dtype=np.float64)
        self.distortion = np.array(distortion, dtype=np.float64).ravel()
        self.model = model
        if values.size != 9:
            raise ValueError(f"the camera matrix needs 9 values, not {values.size}")
        self.matrix = values.reshape(3, 3)
        if not (np.isfinite(values).all() and np.isfinite(self.distortion).all()):
            raise ValueError("the calibration holds values that are not finite")
        if self.matrix[0, 0] <= 0 or self.matrix[1, 1] <= 0:
            raise ValueError("the camera matrix needs positive focal lengths")
        if max(np.abs(values).max(), np.abs(self.distortion).max(initial=0)) > LARGEST:
            raise ValueError(f"the calibration holds values over {LARGEST:g}, as no camera's does")
        if self.matrix.diagonal()[:2].min() < MIN_FOCAL_PX:
            raise ValueError(f"the focal lengths are in pixels, and cannot be under {MIN_FOCAL_PX}")
        if model not in _COEFFICIENT_COUNTS:
            known = ", ".join(_COEFFICIENT_COUNTS)
            raise ValueError(f"unknown distortion model {model!r}; known are {known}")
        # Orbbec's driver gives this name to the rational model, whose first five terms are alike.
        if model == "plumb_bob" and self.distortion[_COEFFICIENT_COUNTS[model][-1] :].any():
            is_rational = len(self.distortion) in _COEFFICIENT_COUNTS["rational_polynomial"]
            model = self.model = "rational_polynomial" if is_rational else model
        # Some drivers pad the list with zeros.
        max_count = _COEFFICIENT_COUNTS[model][-1]
        if not self.distortion[max_count:].any():
            self.distortion = self.distortion[:max_count]
        if len(self.distortion) not in _COEFFICIENT_COUNTS[model]:
            raise ValueError(f"{model} cannot take {len(self.distortion)} distortion coefficients")

    def rays(self, points: ArrayLike) -> np.ndarray:
        """Unit rays in the optical frame, shape (N, 3), of the pixels `points`, shape (N, 2).

        A row is NaN where the lens model has no inverse, as beyond the radius where it folds back.
        """
        rays, valid = nearest_rays(self, points)
        rays[~valid] = np.nan
        return rays

    def normalise(self, points: ArrayLike) -> np.ndarray:
        """Undistorted (X/Z, Y/Z), shape (N, 2), of the pixels `points`, shape (N, 2).

        A row is NaN where there is no ray, or the ray does not meet the plane Z = 1.
        """
        if self.model != "equidistant" and not self.distortion.any():
            return _distorted_coordinates(self, points)
        return on_plane(self.rays(points))


def on_plane(rays: np.ndarray) -> np.ndarray:
    """Where (..., 3) unit `rays` meet the plane Z = 1; NaN for those that do not."""
    return rays[..., :2] / np.where(rays[..., 2:] > MIN_PLANE_Z, rays[..., 2:], np.nan)


def nearest_rays(camera: Camera, points: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """`Camera.rays` with the nearest ray that exists in place of NaN, and which rays are true."""
    # Imported here, so that reading a calibration need not load Numba.
    from mbtrack_ros.geometry.lens import shared_lens

    lens = shared_lens(camera.model == "equidistant", tuple(camera.distortion))
    return lens.rays(_distorted_coordinates(camera, points))


def calibration_of(camera: Camera | None) -> tuple[object, ...]:
    """A value that is equal for equal cameras, as every image of a bag brings one of its own."""
    return (camera.model, camera.matrix.tobytes(), camera.distortion.tobytes()) if camera else ()


def pixels_of(camera: Camera, points: np.ndarray) -> np.ndarray:
    """Where `points`, (..., 3) and in front of the camera, are seen, as (N, 2) pixels."""
    if not points.size:
        return np.empty((0, 2))
    project = cv2.fisheye.projectPoints if camera.model == "equidistant" else cv2.projectPoints
    positions, zero = points.astype(np.float64).reshape(-1, 1, 3), np.zeros((3, 1))
    distortion = camera.distortion if camera.distortion.size else np.zeros(4)
    return project(positions, zero, zero, camera.matrix, distortion)[0].reshape(-1, 2)


def pinhole_maps(
    camera: Camera, rotation: np.ndarray, matrix: np.ndarray, size: tuple[int, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """The maps for `cv2.remap` to a pinhole camera with that `rotation`, `matrix` and `size`."""
    lens = cv2.fisheye if camera.model == "equidistant" else cv2
    distortion = camera.distortion if len(camera.distortion) else np.zeros(4)
    return lens.initUndistortRectifyMap(
        camera.matrix, distortion, rotation, matrix, size, cv2.CV_32FC1
    )


def field_of_view(camera: Camera, shape: tuple[int, ...]) -> np.ndarray | None:
    """A uint8 mask of an image of `shape`, 0 within a pixel of any without a ray; None if none."""
    rows, columns = np.arange(shape[0]), np.arange(shape[1])

    def have_rays(x: ArrayLike, y: ArrayLike) -> np.ndarray:
        return nearest_rays(camera, np.column_stack(np.broadcast_arrays(x, y)))[1]

    # A lens folds from the outside in.
    edges: list[tuple[ArrayLike, ArrayLike]]
    edges = [(columns, 0), (columns, rows[-1]), (0, rows), (columns[-1], rows)]
    if all(have_rays(*edge).all() for edge in edges):
        return None
    seen = np.array([have_rays(columns, row) for row in rows], np.uint8) * np.uint8(255)
    return cv2.erode(seen, np.ones((3, 3), np.uint8))


def _distorted_coordinates(camera: Camera, points: ArrayLike) -> np.ndarray:
    """Pixels as focal lengths from the principal point."""
    pixels = np.asarray(points, dtype=np.float64).reshape(-1, 2)
    return (pixels - camera.matrix[:2, 2]) / camera.matrix.diagonal()[:2]
