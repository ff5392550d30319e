"""The settings of each pyramid level: those that hold for good, and those that follow the noise."""

import numpy as np

from mbtrack_ros.kernels.jit import bare_kernel, inlined
from mbtrack_ros.tracking.admm.parts import Parts
from mbtrack_ros.tracking.admm.state import LEVEL

# Coarse patches overlap, so neighbours there are less of an independent witness.
_PRIOR_FADE = 0.3
# The window's radius: in a clean image; and at noise of 40 grey levels, or on a coarser level.
_RADIUS, _WIDEST_RADIUS = 10.0, 15.0
# From this blur on, a point's support is too few pixels to tell anything.
_EDGE_BLUR = 0.55
# A coarse level cannot improve on a prediction that is good to this many of its pixels.
_WELL_PREDICTED = 0.25


def levels_for(parts: Parts, prior_weight: float, coarsest: int) -> np.ndarray:
    """A `LEVEL` for each, finest first."""
    levels, index = np.zeros(coarsest + 1, LEVEL), np.arange(coarsest + 1)
    levels["scale"], levels["prior_weight"] = 0.5**index, prior_weight * _PRIOR_FADE**index
    levels["searches"] = parts.search & (min(1, coarsest - 2) <= index) & (index <= coarsest - 2)
    levels["aligns"] = parts.anchors & (index == 0)
    levels["jumps"], levels["warps"] = parts.candidates, parts.warp
    levels["compensates"], levels["hands_down"] = parts.gain, parts.coarse_evidence
    return levels


@bare_kernel
def suit_noise(levels: np.ndarray, noise: float, blur: float, may_check_edges: bool) -> None:
    """Ready `levels` for an image with that `noise`, whose finest level was smoothed by `blur`."""
    for index in range(len(levels)):
        level = levels[index]
        level["noise"], level["blur"] = _noise_left(noise, blur, index), blur
        level["radius"] = _WIDEST_RADIUS
        # In noise a track follows its prediction more than the image, so a small miss says little.
        level["least_miss"] = 0.0 if blur else _WELL_PREDICTED / level["scale"]
    finest = levels[0]
    finest["radius"] = _RADIUS + (_WIDEST_RADIUS - _RADIUS) * min(noise / 40, 1.0)
    finest["least_miss"] = 0.0
    finest["checks_edges"] = may_check_edges and finest["prior_weight"] > 0 and blur < _EDGE_BLUR


@inlined
def _noise_left(noise: float, blur: float, index: int) -> float:
    """What remains of white `noise` on a level."""
    if index:
        return noise * 0.27 * 0.45 ** (index - 1)
    return noise / max(1.0, 3.54 * blur)
