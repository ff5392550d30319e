"""Each track's depth from a registered depth image, where the surface around it is one plane."""

import numpy as np

from mbtrack_ros.geometry.inverse_depth import Depths, no_depths

_RADIUS = 2
_ACROSS, _DOWN = np.mgrid[-_RADIUS : _RADIUS + 1, -_RADIUS : _RADIUS + 1].reshape(2, -1)
_BASIS = np.column_stack((np.ones(len(_ACROSS)), _ACROSS, _DOWN))
_PRODUCTS = (_BASIS[:, :, None] * _BASIS[:, None]).reshape(-1, 9)
_LEAST_FILLED = 0.6
# Metres; anything less marks a hole.
_NEAREST = 1e-6
# Depth cameras triangulate, so their noise is even in inverse depth. This, in 1/m, is a Kinect's or
# a RealSense's: 1.5 mm at 1 m, and 4 cm at 5 m. Neighbouring pixels share it.
_NOISE = 0.0015
# No pixel may leave the plane by more than that, this share of its depth, and some times the
# image's usual grain, up to a limit: there would be an edge.
_ROUGHNESS, _GRAINS, _MOST_GRAIN = 0.02, 3.0, 0.01
# The tangent of the steepest slant, 87°. Pixels that fly between two surfaces lie along the ray.
_STEEPEST = 20.0
# A median depth outside these metres comes from a wrong unit.
_USUAL_DEPTHS = (0.05, 200.0)


def sample_depths(
    depth: np.ndarray, scale: float, points: np.ndarray, rays: np.ndarray, focal: float
) -> Depths:
    """`depth` times `scale` is Z in metres, at the pixels `points`, whose unit `rays` are given."""
    height, width = depth.shape
    centres = np.rint(np.clip(points, 0, (width - 1, height - 1))).astype(np.intp)
    rows, columns = centres[:, 1:] + _DOWN, centres[:, :1] + _ACROSS
    inside = (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)
    metres = depth[rows * inside, columns * inside].astype(np.float64) * scale
    filled = inside & np.isfinite(metres) & (metres > _NEAREST)
    if fault := _unit_fault(metres[filled]):
        return no_depths(len(points), fault)
    inverse = filled / np.where(filled, metres, 1.0)
    moments = (filled @ _PRODUCTS).reshape(-1, 3, 3) + 1e-9 * np.eye(3)
    planes = np.linalg.solve(moments, (inverse @ _BASIS)[..., None])[..., 0]
    residuals, offsets = filled * (inverse - planes @ _BASIS.T), points - centres
    usable = filled[:, len(_BASIS) // 2] & (filled.mean(axis=1) >= _LEAST_FILLED)
    roughness = np.sqrt((residuals**2).mean(axis=1))
    grain = _GRAINS * np.quantile(roughness[usable], 0.25) if usable.any() else 0.0
    usable &= (
        np.abs(residuals).max(axis=1) < min(grain, _MOST_GRAIN) + _NOISE + _ROUGHNESS * planes[:, 0]
    )
    usable &= np.hypot(planes[:, 1], planes[:, 2]) * focal < _STEEPEST * planes[:, 0]
    usable &= (np.abs(offsets).max(axis=1) <= 1) & (rays[:, 2] > 0)
    values = planes[:, 0] + (planes[:, 1:] * offsets).sum(axis=1)
    deviations = np.hypot(_NOISE, roughness)
    return Depths(values * rays[:, 2] * usable, deviations * rays[:, 2] * usable)


def _unit_fault(metres: np.ndarray) -> str:
    if not len(metres) or _USUAL_DEPTHS[0] <= (usual := np.median(metres)) <= _USUAL_DEPTHS[1]:
        return ""
    size = f"under {_USUAL_DEPTHS[0]}" if usual < _USUAL_DEPTHS[0] else f"over {_USUAL_DEPTHS[1]:g}"
    return (
        f"the depth image's unit seems wrong, as most of it is {size} m away: "
        "set depth_scale (--depth-scale) to the metres in one unit"
    )
