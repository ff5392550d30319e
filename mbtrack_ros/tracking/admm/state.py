"""The solver's state: a record for each track, and one for each pyramid level."""

import numpy as np

from mbtrack_ros.kernels.jit import inlined
from mbtrack_ros.kernels.symmetric import Symmetric


def _record(*names: str) -> np.dtype:
    """float32 fields. "name2" is a vector, "name3" a symmetric and "name4" a full 2×2 matrix."""
    parts = {"2": ("_x", "_y"), "3": ("_xx", "_xy", "_yy"), "4": ("_xx", "_xy", "_yx", "_yy")}
    fields = []
    for name in names:
        fields += [name[:-1] + part for part in parts[name[-1]]] if name[-1] in parts else [name]
    return np.dtype([(field, np.float32) for field in fields], align=True)


POINT = _record(
    # In pixels of the full image.
    "x",  # the position in the previous image
    "y",
    "predicted2",  # the displacement that was predicted
    "velocity2",  # displacements, smoothed over recent frames
    "drift",  # a running mean of the estimated drift per frame
    "prediction_error",  # a decaying maximum over recent frames
    "age",
    # In pixels of the current level.
    "data2",  # û, the displacement that the patch alone asks for
    "information3",  # H, the precision of û
    "shift2",  # m, the prior's copy of the displacement, and the result
    "dual2",  # y, the scaled multiplier of u = m
    "mean2",  # μ, the displacement that the neighbours express
    "precision3",  # P, the precision of μ
    "coarse2",  # û of the level above
    "coarse_information3",
    "linearised2",  # where the patch was last compared
    "found2",  # the best match of a wide search
    "searched",  # 1 while that match has yet to be tried
    "warp4",  # the gradient of the displacement field around the point
    # In grey levels.
    "residual",  # the patch's mean absolute difference
    "contrast",  # the patch's standard deviation
    # The anchor: the patch as first seen.
    "anchor4",  # from offsets in the anchor to offsets in the image
    "anchor_frames",  # how many frames it has been seen in; 0 asks for a new one
    "anchor_residual",  # of its central 6×6 pixels
    "anchor_contrast",
    "anchor_gain",  # by how much the patch has faded since
)

LEVEL = _record(
    "scale",  # pixels of this level to a pixel of the full image
    "noise",  # in grey levels
    "blur",  # applied to level 0, in pixels
    "radius",  # of the window, in pixels
    "gain",  # brings the new image to the previous one's exposure
    "prior_weight",
    "global2",  # the median offset from the predictions, in pixels of the full image
    "skip_error",  # in those too: a point with a smaller prediction error skips the level
    # Whether, as 1 or 0, a part of the method acts on this level; see `Parts`.
    "searches",
    "aligns",
    "checks_edges",
    "jumps",
    "warps",
    "compensates",
    "passes_evidence",
)

# Rows of the (3, N) table through which points read their neighbours: v = u + y, and its weight.
SHARED_X, SHARED_Y, SHARED_WEIGHT = range(3)

CONFIRMED_ANCHOR_FRAMES = 3  # An anchor that was seen in this many has matched twice.
RESIDUAL_NOISE_GAIN = 1.2  # Two noisy patches differ by 1.13 σ on average.
RESIDUAL_FLOOR_GREY = 1.0  # Rounding and interpolation leave a residual without any noise.


@inlined
def residual_limit(fraction: float, contrast: float, noise: float) -> float:
    """Return a `fraction` of the `contrast`, plus the residual of a true match, in grey levels."""
    return fraction * contrast + RESIDUAL_NOISE_GAIN * noise + RESIDUAL_FLOOR_GREY


@inlined
def information_of(point: np.void) -> Symmetric:
    return point["information_xx"], point["information_xy"], point["information_yy"]


@inlined
def precision_of(point: np.void) -> Symmetric:
    return point["precision_xx"], point["precision_xy"], point["precision_yy"]


@inlined
def set_coarse_information(point: np.void, matrix: Symmetric) -> None:
    point["coarse_information_xx"], point["coarse_information_xy"] = matrix[0], matrix[1]
    point["coarse_information_yy"] = matrix[2]
