"""The settings of each pyramid level: the fixed ones, and those that follow the image noise."""

import numpy as np

from mbtrack_ros.kernels.jit import bare_kernel
from mbtrack_ros.tracking.admm.parts import Parts
from mbtrack_ros.tracking.admm.patches import MAX_RADIUS_PX
from mbtrack_ros.tracking.admm.state import LEVEL
from mbtrack_ros.tracking.noise import PYRAMID_NOISE_FRACTIONS

PRIOR_DECAY = 0.3  # Per level. Coarse patches overlap, so neighbours there are less independent.
CLEAN_RADIUS_PX = 10.0  # Of the window on a clean image. It grows with noise, to average more.
HEAVY_NOISE_GREY = 40.0  # At this noise, the window has its largest radius.
MAX_EDGE_CHECK_BLUR_PX = 0.55  # With more, a point's support is too few pixels to tell anything.
SKIP_ERROR_PX = 0.25  # A coarse level cannot improve on a prediction this good, in its own pixels.
BLUR_NOISE_DIVISOR = 3.54  # A Gaussian blur of σ pixels divides white noise by 2√π σ.


def level_settings(parts: Parts, prior_weight: float, coarsest: int) -> np.ndarray:
    """Return a `LEVEL` record for each level, finest first."""
    levels, index = np.zeros(coarsest + 1, LEVEL), np.arange(coarsest + 1)
    levels["scale"], levels["prior_weight"] = 0.5**index, prior_weight * PRIOR_DECAY**index
    levels["searches"] = parts.search & (min(1, coarsest - 2) <= index) & (index <= coarsest - 2)
    levels["aligns"] = parts.anchors & (index == 0)
    levels["jumps"], levels["warps"] = parts.candidates, parts.warp
    levels["compensates"], levels["passes_evidence"] = parts.gain, parts.coarse_evidence
    return levels


@bare_kernel
def adapt_to_noise(levels: np.ndarray, noise: float, blur: float, may_check_edges: bool) -> None:
    """Set `levels` for an image with that `noise`, whose finest level was smoothed by `blur`."""
    first, later = PYRAMID_NOISE_FRACTIONS
    for index in range(len(levels)):
        level = levels[index]
        level["noise"], level["blur"] = noise * first * later ** (index - 1), blur
        level["radius"] = MAX_RADIUS_PX
        # In noise a track follows its prediction more than the image, so a small error says little.
        level["skip_error"] = 0.0 if blur else SKIP_ERROR_PX / level["scale"]
    finest = levels[0]
    finest["noise"] = noise / max(1.0, BLUR_NOISE_DIVISOR * blur)
    growth = min(noise / HEAVY_NOISE_GREY, 1.0)
    finest["radius"] = CLEAN_RADIUS_PX + (MAX_RADIUS_PX - CLEAN_RADIUS_PX) * growth
    finest["skip_error"] = 0.0
    is_sharp = blur < MAX_EDGE_CHECK_BLUR_PX
    finest["checks_edges"] = may_check_edges and finest["prior_weight"] > 0 and is_sharp
