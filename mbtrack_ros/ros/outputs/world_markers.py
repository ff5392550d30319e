"""The path, the points, and a box and an arrow for each body, as rviz markers in odom."""

from collections import deque

import numpy as np
from geometry_msgs.msg import Point, Vector3
from std_msgs.msg import Header
from visualization_msgs.msg import Marker, MarkerArray

from mbtrack_ros.geometry.rigid import moved, transform
from mbtrack_ros.results import Body, Tracks
from mbtrack_ros.ros.messages import point_messages, pose_message, vector_message
from mbtrack_ros.ros.outputs.markers import Shown, marker

# The path keeps so many places, at least so many metres apart.
_PATH_PLACES, _PATH_STEP = 1000, 0.05
_ARROW_SECONDS = 1.0
_POINT_SIZE, _LINE_WIDTH = 0.06, 0.04  # metres
_BOX_OPACITY = 0.4


class WorldMarkers:
    """Draws one stream. A marker's id is its label, and its namespace says what it shows."""

    def __init__(self) -> None:
        self._shown = Shown()
        self._path: deque[Point] = deque(maxlen=_PATH_PLACES)
        self._last = np.full(3, np.inf)

    def draw(self, header: Header, tracks: Tracks, pose: np.ndarray) -> MarkerArray:
        """`tracks` have positions, and `pose` takes them into the header's frame."""
        assert tracks.positions is not None
        here = point_messages(pose[None, :3, 3])
        if np.linalg.norm(pose[:3, 3] - self._last) > _PATH_STEP:
            self._path += here
            self._last = pose[:3, 3]
        path, width = [*self._path, *here], Vector3(x=_LINE_WIDTH)
        markers = [marker("path", 0, Marker.LINE_STRIP, points=path, scale=width)]
        placed, size = ~np.isnan(tracks.positions[:, 2]), Vector3(x=_POINT_SIZE, y=_POINT_SIZE)
        places, labels = moved(pose, tracks.positions[placed]), tracks.labels[placed]
        for label in np.unique(labels).tolist():
            points = point_messages(places[labels == label])
            markers.append(marker("points", label, Marker.POINTS, points=points, scale=size))
        for body in tracks.bodies:
            markers += _box_and_arrow(body, pose)
        return self._shown.replace(header, markers)


def _box_and_arrow(body: Body, pose: np.ndarray) -> list[Marker]:
    box = marker("boxes", body.label, Marker.CUBE)
    box.pose = pose_message(pose @ transform(np.eye(3), body.centre))
    box.scale, box.color.a = vector_message(np.maximum(body.extent, _POINT_SIZE)), _BOX_OPACITY
    ends = moved(pose, body.centre + np.outer((0, _ARROW_SECONDS), body.velocity))
    widths = Vector3(x=2 * _LINE_WIDTH, y=5 * _LINE_WIDTH)
    arrow = marker("arrows", body.label, Marker.ARROW, points=point_messages(ends), scale=widths)
    return [box, arrow] if body.velocity.any() else [box]
