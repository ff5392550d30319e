"""The part of a camera's full image that its images show, by `CameraInfo.roi` and REP 104."""

from typing import Any, NamedTuple

import numpy as np

from mbtrack_ros.geometry.camera import Camera

# An edge bends gently, so its extreme is found to far under a pixel.
_POINTS_PER_EDGE = 65
# REP 104 leaves open how a rectified region's two opposite edges are rounded to pixels.
_ROUNDING_PIXELS = 2
# Keeps an edge that lies on a whole pixel from being rounded to the next one.
_EPSILON_PIXELS = 1e-3


class Region(NamedTuple):
    """A rectangle in pixels before binning; `slack` is by how much an image's size may differ."""

    corner: np.ndarray
    size: np.ndarray
    slack: int = 0


def raw_region(info: Any) -> Region:
    """The region that the camera captured. Its size is 0 if `info` states none."""
    roi = info.roi
    size = [roi.width or info.width, roi.height or info.height]
    return Region(np.array([roi.x_offset, roi.y_offset]), np.array(size))


def rectified_regions(info: Any, model: str) -> list[Region]:
    """What a rectified image may show under `roi.do_rectify`; only its size tells which.

    REP 104 asks for the largest rectangle within the raw region's rectified outline. But
    image_proc cuts out the raw region's own rectangle, and image_geometry's `rectifiedRoi` is the
    box around the outline's corners.
    """
    raw = raw_region(info)
    try:
        left, right, top, bottom = edges = _rectified_edges(info, model, raw)
    except ValueError:  # a model of the driver's own
        return [raw]
    if not (np.isfinite(edges).all() and raw.size.all()):
        return [raw]
    last = np.array([info.width or np.inf, info.height or np.inf]) - 1
    within = _between(
        np.maximum([left[:, 0].max(), top[:, 1].max()], 0),
        np.minimum([right[:, 0].min(), bottom[:, 1].min()], last),
    )
    corners = edges[:2, [0, -1]].reshape(4, 2)
    around = _between(corners.min(axis=0), corners.max(axis=0))
    return [region for region in (within, raw, around) if (region.size > 0).all()]


def region_of_size(regions: list[Region], size: tuple[int, int], binning: np.ndarray) -> Region:
    """The first of the `regions` that best fit images of `size`. Raises ValueError if none does."""

    def misfit(region: Region) -> float:
        return np.abs(region.size // binning - size).max() if region.size.all() else 0

    if fitting := [region for region in regions if misfit(region) <= region.slack]:
        return min(fitting, key=misfit)
    width, height = regions[0].size // binning
    raise ValueError(
        f"the calibration is for {width:.0f}x{height:.0f} images, not {size[0]}x{size[1]}"
    )


def _rectified_edges(info: Any, model: str, raw: Region) -> np.ndarray:
    """The left, right, top and bottom edges of `raw` in the rectified image, shape (4, N, 2)."""
    along = np.linspace(0, 1, _POINTS_PER_EDGE)
    ends = (0 * along, 0 * along + 1)
    square = [*((end, along) for end in ends), *((along, end) for end in ends)]
    pixels = raw.corner + np.transpose(square, (0, 2, 1)) * (raw.size - 1)
    normalised = Camera(info.k, info.d, model).normalise(pixels.reshape(-1, 2))
    rotation = np.reshape(info.r, (3, 3)) if np.any(info.r) else np.eye(3)
    rays = np.column_stack([normalised, np.ones(len(normalised))]) @ rotation.T
    seen = rays @ np.reshape(info.p, (3, 4))[:, :3].T
    with np.errstate(divide="ignore", invalid="ignore"):
        return (seen[:, :2] / seen[:, 2:]).reshape(pixels.shape)


def _between(first: np.ndarray, last: np.ndarray) -> Region:
    corner = np.ceil(first - _EPSILON_PIXELS)
    return Region(corner, np.floor(last + _EPSILON_PIXELS) - corner + 1, _ROUNDING_PIXELS)
