"""What the labeller remembers of each track: a record that is carried from frame to frame."""

import numpy as np

from mbtrack_ros.kernels.jit import bare_kernel

NONE = -1

TRACK = np.dtype(
    [
        # Frames since the labeller first saw it.
        ("age", "i8"),
        # See `assignment`.
        ("owner", "i8"),
        ("error", "f8"),
        ("error_ratio", "f8"),
        ("lead", "f8"),
        # How often it was lately in a proposal.
        ("looked", "f8"),
        # Its label, and the last one of a body that it had.
        ("label", "i8"),
        ("former", "i8"),
        # See `fixtures`.
        ("anchor_x", "f8"),
        ("anchor_y", "f8"),
        ("stood", "f8"),
    ],
    align=True,
)
_FRESH = np.zeros(1, TRACK)
_FRESH["owner"] = _FRESH["label"] = NONE


def remember(before: np.ndarray, previous: np.ndarray) -> np.ndarray:
    """The records of the tracks that were at the rows `previous` of `before`, or are new."""
    tracks = np.empty(len(previous), TRACK)
    _carry(before, _FRESH, previous, tracks)
    return tracks


@bare_kernel
def _carry(before: np.ndarray, fresh: np.ndarray, previous: np.ndarray, tracks: np.ndarray) -> None:
    for i in range(len(previous)):
        if 0 <= previous[i] < len(before):
            tracks[i] = before[previous[i]]
            tracks[i]["age"] += 1
        else:
            tracks[i] = fresh[0]
