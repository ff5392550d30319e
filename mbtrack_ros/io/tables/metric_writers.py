"""Writing the camera's trajectory and the bodies. Columns may be added at the end."""

from typing import TextIO

import numpy as np

from mbtrack_ros.geometry.rigid import quaternion
from mbtrack_ros.io.ownership import FIRST_POSE
from mbtrack_ros.io.recordings.recorded import RecordedImage
from mbtrack_ros.io.tables.writers import seconds_text
from mbtrack_ros.results import Tracks

_UPPER = np.triu_indices(3)
_BODY_COLUMNS = (
    *("frame", "label", "x", "y", "z", "vx", "vy", "vz", "size_x", "size_y", "size_z"),
    *(f"{v}covariance_{'xyz'[a]}{'xyz'[b]}" for v in ("", "v_") for a, b in np.transpose(_UPPER)),
    *("count", "stamp"),
)


class Trajectory:
    """Writes a pose for every frame in TUM's format. The frame number replaces a missing stamp."""

    def __init__(self, file: TextIO) -> None:
        self._file, self._is_first = file, True

    def write(self, frame: RecordedImage, tracks: Tracks) -> None:
        pose = tracks.odometry.pose if tracks.odometry else np.eye(4)
        numbers = " ".join(f"{value:.9f}" for value in (*pose[:3, 3], *quaternion(pose)))
        stamp = seconds_text(frame.stamp_ns) or frame.index
        print(stamp, FIRST_POSE if self._is_first else numbers, file=self._file, flush=True)
        self._is_first = False


class BodiesCsv:
    """Writes a row for each body of each frame."""

    def __init__(self, file: TextIO) -> None:
        self._file = file
        print(*_BODY_COLUMNS, sep=",", file=file)

    def write(self, frame: RecordedImage, tracks: Tracks) -> None:
        for body in tracks.bodies:
            covariances = body.centre_covariance[_UPPER], body.velocity_covariance[_UPPER]
            values = np.concatenate((body.centre, body.velocity, body.extent, *covariances))
            cells = frame.index, body.label, *(f"{value:.6g}" for value in values), body.count
            print(*cells, seconds_text(frame.stamp_ns), sep=",", file=self._file)
        self._file.flush()
