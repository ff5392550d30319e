"""What the labeller remembers of each track: a record that is carried from frame to frame."""

import numpy as np

from mbtrack_ros.kernels.jit import bare_kernel

WINDOW = 9  # frames that a track is followed back
NONE = -1

TRACK = np.dtype(
    [
        ("id", "i8"),
        ("age", "i8"),
        # Its pixel (x, y, 0), or with a camera its ray, filed by frame modulo the length.
        ("sights", "f8", (WINDOW + 1, 3)),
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


def remember(before: np.ndarray, ids: np.ndarray, sights: np.ndarray, frame: int) -> np.ndarray:
    """The records of ascending `ids`, with their (N, 3) `sights` added. One that skipped is new."""
    tracks = np.empty(len(ids), TRACK)
    _carry(before, _FRESH, ids, sights, frame % (WINDOW + 1), tracks)
    return tracks


@bare_kernel
def _carry(
    before: np.ndarray,
    fresh: np.ndarray,
    ids: np.ndarray,
    sights: np.ndarray,
    now: int,
    tracks: np.ndarray,
) -> None:
    row = 0
    for i in range(len(ids)):
        while row < len(before) and before[row]["id"] < ids[i]:
            row += 1
        if row < len(before) and before[row]["id"] == ids[i]:
            tracks[i] = before[row]
            tracks[i]["age"] += 1
        else:
            tracks[i] = fresh[0]
            tracks[i]["id"] = ids[i]
        for axis in range(3):
            tracks[i]["sights"][now, axis] = sights[i, axis]
