"""The CSV files that we write. Columns may be added at the end, and are never changed."""

import csv
import re
from typing import TextIO

import numpy as np

from mbtrack_ros.io.message_fields import tracks_fields
from mbtrack_ros.io.recordings.recorded import RecordedImage
from mbtrack_ros.io.tables.trajectories import TrackedFrame
from mbtrack_ros.results import Tracks

# Each column after `frame`, with its field of Tracks.msg and its format. Nine digits give a
# float32 back exactly.
_TRACK_COLUMNS = {
    "id": ("ids", "%d"),
    "x": ("x", "%.9g"),
    "y": ("y", "%.9g"),
    "label": ("labels", "%d"),
    "confidence": ("confidences", "%.4g"),
    "age": ("ages", "%d"),
    "vx": ("vx", "%.7g"),
    "vy": ("vy", "%.7g"),
    "covariance_xx": ("covariance_xx", "%.6g"),
    "covariance_xy": ("covariance_xy", "%.6g"),
    "covariance_yy": ("covariance_yy", "%.6g"),
    "normalised_x": ("normalised_x", "%.7g"),
    "normalised_y": ("normalised_y", "%.7g"),
}
_POSITION_COLUMNS = ("position_x", "position_y", "position_z", "position_deviation")
_FORMULA = re.compile(r"[=@]|[+-](?![0-9.]+$)")


class TracksCsv:
    """Writes a row for each point of each frame. `has_depth` adds the 3-D positions."""

    def __init__(self, file: TextIO, has_depth: bool = False) -> None:
        self._file, self._has_depth = file, has_depth
        names = ["frame", *_TRACK_COLUMNS, "stamp", *(_POSITION_COLUMNS if has_depth else ())]
        self._header = ",".join(names) + "\n"

    def write(self, frame: RecordedImage, tracks: Tracks) -> None:
        fields = tracks_fields(tracks, *frame.image.shape[::-1])
        columns = [(fields[field], format) for field, format in _TRACK_COLUMNS.values()]
        formats = [format if len(values) else "" for values, format in columns]
        template = ",".join([str(frame.index), *formats, seconds_text(frame.stamp_ns)])
        if self._has_depth:
            template += ",%s"
            columns.append((_position_cells(tracks), "%s"))
        template += "\n"
        rows = zip(*(values.tolist() for values, _ in columns if len(values)), strict=True)
        self._file.write(self._header + "".join(template % row for row in rows))
        self._file.flush()
        self._header = ""


class LabelsCsv:
    """Writes another tracker's points again, with their labels."""

    def __init__(self, file: TextIO) -> None:
        self._file = file
        self._writer = csv.writer(file, lineterminator="\n")
        self._writer.writerow(["frame", "id", "x", "y", "label", "confidence"])

    def write(self, seen: TrackedFrame, labels: np.ndarray, confidences: np.ndarray) -> None:
        columns = (seen.names, seen.points.tolist(), labels.tolist(), confidences.tolist())
        self._writer.writerows(
            (seen.frame, _escape_formula(name), x, y, label, f"{confidence:.4g}")
            for name, (x, y), label, confidence in zip(*columns, strict=True)
        )
        self._file.flush()


def _position_cells(tracks: Tracks) -> np.ndarray:
    """Return each track's position and its standard deviation as four cells."""
    cells = np.full(len(tracks), ",,,", object)
    if tracks.positions is not None and tracks.position_covariances is not None:
        sigmas = np.sqrt(np.trace(tracks.position_covariances, axis1=1, axis2=2))
        known = np.isfinite(sigmas)
        rows = np.column_stack((tracks.positions, sigmas))[known].tolist()
        cells[known] = ["{:.6g},{:.6g},{:.6g},{:.3g}".format(*row) for row in rows]
    return cells


def seconds_text(stamp_ns: int | None) -> str:
    """Format a stamp as seconds, exact to the nanosecond, or as "" if there is none."""
    if stamp_ns is None:
        return ""
    seconds, nanoseconds = divmod(abs(stamp_ns), 10**9)
    sign = "-" if stamp_ns < 0 else ""
    return f"{sign}{seconds}.{nanoseconds:09d}"


def _escape_formula(name: str) -> str:
    """Mark `name` so that a spreadsheet does not run it as a formula."""
    return f"'{name}" if _FORMULA.match(name) else name
