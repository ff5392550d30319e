"""The part of a camera's full image that its images show, by `CameraInfo.roi` and REP 104."""

from typing import Any, NamedTuple

import numpy as np

from mbtrack_ros.geometry.camera import Camera

_POINTS_PER_EDGE = 65  # An edge bends gently, so these find its extreme to well under a pixel.
_SIZE_TOLERANCE_PX = 2  # REP 104 does not say how the two opposite edges are rounded to pixels.
_EPSILON_PX = 1e-3  # It keeps an edge that lies on a whole pixel from being rounded to the next.


class Crop(NamedTuple):
    """A rectangle in pixels before binning. An image's size may differ by `tolerance_px`."""

    corner: np.ndarray
    size: np.ndarray
    tolerance_px: int = 0


def raw_region(info: Any) -> Crop:
    """Return the region that the camera captured. Its size is 0 if `info` states none."""
    roi = info.roi
    size = [roi.width or info.width, roi.height or info.height]
    return Crop(np.array([roi.x_offset, roi.y_offset]), np.array(size))


def rectified_regions(info: Any, model: str) -> list[Crop]:
    """Return the regions that a rectified image may show under `roi.do_rectify`.

    REP 104 asks for the largest rectangle within the raw region's rectified outline. But
    image_proc cuts out the raw region's own rectangle, and image_geometry's `rectifiedRoi` is the
    bounding box of the outline's corners. Only the image's size tells them apart.
    """
    raw = raw_region(info)
    try:
        left, right, top, bottom = edges = _rectified_edges(info, model, raw)
    except ValueError:  # The driver has a distortion model of its own.
        return [raw]
    if not (np.isfinite(edges).all() and raw.size.all()):
        return [raw]
    last = np.array([info.width or np.inf, info.height or np.inf]) - 1
    inscribed = _between(
        np.maximum([left[:, 0].max(), top[:, 1].max()], 0),
        np.minimum([right[:, 0].min(), bottom[:, 1].min()], last),
    )
    corners = edges[:2, [0, -1]].reshape(4, 2)
    bounding = _between(corners.min(axis=0), corners.max(axis=0))
    return [region for region in (inscribed, raw, bounding) if (region.size > 0).all()]


def region_of_size(regions: list[Crop], size: tuple[int, int], binning: np.ndarray) -> Crop:
    """Return the region that best fits images of `size`. Raises ValueError if none fits."""

    def size_error(region: Crop) -> float:
        return np.abs(region.size // binning - size).max() if region.size.all() else 0

    if fitting := [region for region in regions if size_error(region) <= region.tolerance_px]:
        return min(fitting, key=size_error)
    width, height = regions[0].size // binning
    raise ValueError(
        f"the calibration is for {width:.0f}x{height:.0f} images, not {size[0]}x{size[1]}"
    )


def _rectified_edges(info: Any, model: str, raw: Crop) -> np.ndarray:
    """Return the left, right, top and bottom edges of `raw`, as (4, N, 2) rectified pixels."""
    along = np.linspace(0, 1, _POINTS_PER_EDGE)
    ends = (np.zeros_like(along), np.ones_like(along))
    square = [*((end, along) for end in ends), *((along, end) for end in ends)]
    pixels = raw.corner + np.transpose(square, (0, 2, 1)) * (raw.size - 1)
    normalised = Camera(info.k, info.d, model).normalise(pixels.reshape(-1, 2))
    rotation = np.reshape(info.r, (3, 3)) if np.any(info.r) else np.eye(3)
    rays = np.column_stack([normalised, np.ones(len(normalised))]) @ rotation.T
    projected = rays @ np.reshape(info.p, (3, 4))[:, :3].T
    with np.errstate(divide="ignore", invalid="ignore"):
        return (projected[:, :2] / projected[:, 2:]).reshape(pixels.shape)


def _between(first: np.ndarray, last: np.ndarray) -> Crop:
    corner = np.ceil(first - _EPSILON_PX)
    return Crop(corner, np.floor(last + _EPSILON_PX) - corner + 1, _SIZE_TOLERANCE_PX)
