"""Tracks as the PointCloud that the estimators of VINS take from their own feature trackers."""

from itertools import count

import numpy as np
from geometry_msgs.msg import Point32
from sensor_msgs.msg import ChannelFloat32, PointCloud
from std_msgs.msg import Header

from mbtrack_ros.geometry.camera import pixels_of
from mbtrack_ros.geometry.rigid import inverse, moved
from mbtrack_ros.geometry.stereo import RightCamera
from mbtrack_ros.results import Tracks
from mbtrack_ros.ros.messages import sequence

ID_PERIOD = 2**24  # Channels are float32, which holds every integer only up to here.
# VINS-Fusion reads three channels of ground truth whenever there are more than five.
_CHANNELS = {
    "vins_mono": ("id", "u", "v", "velocity_x", "velocity_y"),
    "vins_fusion": ("id", "camera", "u", "v", "velocity_x", "velocity_y", "gx", "gy", "gz"),
}
_ROW = np.dtype([(name, np.float32) for name in ("x", "y", *_CHANNELS["vins_fusion"])])


class VinsFeatures:
    """Makes the clouds of one stream."""

    def __init__(self) -> None:
        self._points: list[Point32] = []
        # For each live track that has been sent: its id in the last cloud, or None if it has left.
        self._ids: dict[int, int | None] = {}
        self._fresh_ids = count(ID_PERIOD - 1, -1)  # They count down, as track ids count up.

    def cloud(
        self,
        header: Header,
        tracks: Tracks,
        with_moving: bool,
        layout: str,
        right: RightCamera | None,
    ) -> PointCloud:
        """Return the tracks in front of the camera that have been observed at least twice.

        The next call reuses its Point32 objects, as making new ones takes three times as long.
        """
        assert tracks.normalised is not None and tracks.normalised_velocities is not None
        in_front = np.isfinite(tracks.normalised_velocities[:, 0])
        rows = np.flatnonzero(in_front & (tracks.ages > 0) & (with_moving | (tracks.labels == 0)))
        ids = self._ids_of(tracks.ids.tolist(), tracks.ids[rows].tolist())
        # A track that outlives ID_PERIOD keeps its id, and the newer track is left out.
        firsts = np.sort(np.unique(ids, return_index=True)[1])
        rows = rows[firsts]
        table = np.zeros(len(rows), _ROW)
        table["id"] = ids[firsts]
        table["x"], table["y"] = tracks.normalised[rows].T
        table["u"], table["v"] = tracks.points[rows].T
        table["velocity_x"], table["velocity_y"] = tracks.normalised_velocities[rows].T
        if layout == "vins_fusion" and right and tracks.positions is not None:
            table = np.concatenate((table, _in_right_camera(right, table, tracks.positions[rows])))
        self._points += [Point32(z=1.0) for _ in range(len(table) - len(self._points))]
        points = self._points[: len(table)]
        for point, x, y in zip(points, table["x"].tolist(), table["y"].tolist(), strict=True):
            point.x, point.y = x, y
        names = _CHANNELS[layout]
        channels = [ChannelFloat32(name=name, values=sequence(table[name])) for name in names]
        return PointCloud(header=header, points=points, channels=channels)

    def _ids_of(self, live: list[int], sent: list[int]) -> np.ndarray:
        """VINS takes a feature's observations to be consecutive, so one that returns is new."""
        known = (self._ids.get(track, track) for track in sent)
        ids = [next(self._fresh_ids) if each is None else each for each in known]
        self._ids = dict.fromkeys(self._ids.keys() & live) | dict(zip(sent, ids, strict=True))
        return np.array(ids, np.int64) % ID_PERIOD


def _in_right_camera(right: RightCamera, table: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Project the rows that have (N, 3) `positions` into the right camera, keeping velocities."""
    points = moved(inverse(right.pose), positions)
    table, points = table[points[:, 2] > 0], points[points[:, 2] > 0]
    table["camera"] = 1
    table["x"], table["y"] = (points[:, :2] / points[:, 2:]).T
    table["u"], table["v"] = pixels_of(right.camera, points).T
    return table


class RateLimit:
    """Throttles a stream of stamps to a mean rate, however the stamps jitter."""

    def __init__(self) -> None:
        self._due = 0.0

    def allows(self, stamp: float, rate: float) -> bool:
        if not rate:
            return True
        period = 1 / rate
        if abs(stamp - self._due) > 1.5 * period:  # Time has jumped, or the stream is slower.
            self._due = stamp
        if stamp < self._due - 0.1 * period:  # A stamp may be a little early.
            return False
        self._due += period
        return True
