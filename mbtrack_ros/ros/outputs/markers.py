"""rviz markers. A marker's id is its label, and its namespace says what it shows."""

from collections import deque
from typing import Any

import numpy as np
from geometry_msgs.msg import Point, Vector3
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from mbtrack_ros.frame import Frame
from mbtrack_ros.geometry.camera import nearest_rays
from mbtrack_ros.geometry.rigid import moved, transform
from mbtrack_ros.io.views.drawing import label_colour
from mbtrack_ros.results import Body, Tracks, tracks_with_depth
from mbtrack_ros.ros.handle import SHORT_QUEUE_DEPTH, NodeHandle
from mbtrack_ros.ros.messages import point_messages, pose_message, vector_message

FLOW_LENGTH_FRAMES = 3  # A flow line is this many times the last displacement.
MIN_RAY_Z = 0.087  # Rays over 85° from the optical axis are drawn at the edge of the plane.
# These sizes are on the plane Z = 1, where an uncalibrated image is one unit wide.
PLANE_POINT_SIZE = 0.008
PLANE_LINE_WIDTH = 0.002
PLANE_TEXT_HEIGHT = 0.03
MAX_PATH_POINTS = 1000  # The whole path is sent with every image.
MIN_PATH_SPACING_M = 0.05  # The path then shows at least the last 50 m.
POINT_SIZE_M = 0.06
LINE_WIDTH_M = 0.04
BOX_OPACITY = 0.4  # The points inside a box stay visible.


class MarkerTopic:
    """Publishes each frame's markers, with a DELETE for each of the last frame's that is gone."""

    def __init__(self, handle: NodeHandle, topic: str) -> None:
        self.publisher = handle.publisher(MarkerArray, topic, SHORT_QUEUE_DEPTH)
        self._shown: set[tuple[str, int]] = set()

    def publish(self, header: Header, markers: list[Marker]) -> None:
        previous, self._shown = self._shown, {(marker.ns, marker.id) for marker in markers}
        markers += [Marker(ns=ns, id=id, action=Marker.DELETE) for ns, id in previous - self._shown]
        for marker in markers:
            marker.header = header
        self.publisher.publish(MarkerArray(markers=markers))


def plane_markers(tracks: Tracks, frame: Frame) -> list[Marker]:
    """Draw the tracks, their flow, and a box around each body, on the plane Z = 1."""
    points = _on_plane(tracks.points, frame)
    previous = _on_plane(tracks.points - tracks.displacements, frame)
    flow = np.stack([points, points + FLOW_LENGTH_FRAMES * (previous - points)], axis=1)
    markers = []
    for label in np.unique(tracks.labels).tolist():
        members = tracks.labels == label
        markers.append(_shape("points", label, Marker.POINTS, points[members], PLANE_POINT_SIZE))
        markers.append(_shape("flow", label, Marker.LINE_LIST, flow[members], PLANE_LINE_WIDTH))
        if label > 0:
            markers += _box_and_name(label, points[members])
    return markers


class WorldMarkers:
    """Draws the camera's path, the 3-D points, and a box and a velocity arrow for each body."""

    def __init__(self) -> None:
        self._path: deque[Point] = deque(maxlen=MAX_PATH_POINTS)
        self._path_end = np.full(3, np.inf)

    def draw(self, tracks: Tracks, pose: np.ndarray) -> list[Marker]:
        """`pose` is the 4×4 transform from the optical frame to that of the markers."""
        assert tracks.positions is not None
        here = point_messages(pose[None, :3, 3])
        if np.linalg.norm(pose[:3, 3] - self._path_end) > MIN_PATH_SPACING_M:
            self._path += here
            self._path_end = pose[:3, 3]
        path, width = [*self._path, *here], Vector3(x=LINE_WIDTH_M)
        markers = [_marker("path", 0, Marker.LINE_STRIP, points=path, scale=width)]
        has_depth = tracks_with_depth(tracks)
        points, labels = moved(pose, tracks.positions[has_depth]), tracks.labels[has_depth]
        for label in np.unique(labels).tolist():
            markers += [
                _shape("points", label, Marker.POINTS, points[labels == label], POINT_SIZE_M)
            ]
        for body in tracks.bodies:
            markers += _box_and_arrow(body, pose)
        return markers


def _on_plane(pixels: np.ndarray, frame: Frame) -> np.ndarray:
    """Return the (N, 3) points. Without a calibration the image is centred, and one unit wide."""
    if frame.camera:
        rays = nearest_rays(frame.camera, pixels)[0]
        points = rays[:, :2] / np.maximum(rays[:, 2:], MIN_RAY_Z)
    else:
        size = np.array(frame.image.shape[::-1])
        points = (pixels - (size - 1) / 2) / size[0]
    return np.column_stack([points, np.ones(len(points))])


def _box_and_name(label: int, points: np.ndarray) -> list[Marker]:
    (left, top, z), (right, bottom, _) = points.min(axis=0).tolist(), points.max(axis=0).tolist()
    corners = [(left, top, z), (right, top, z), (right, bottom, z), (left, bottom, z)]
    outline = np.array([*corners, corners[0]])
    name = _marker("names", label, Marker.TEXT_VIEW_FACING, text=str(label))
    name.scale.z = PLANE_TEXT_HEIGHT
    name.pose.position = Point(x=left, y=top - PLANE_TEXT_HEIGHT, z=z)
    return [_shape("boxes", label, Marker.LINE_STRIP, outline, PLANE_LINE_WIDTH), name]


def _box_and_arrow(body: Body, pose: np.ndarray) -> list[Marker]:
    """The arrow ends where the body will be in a second."""
    box = _marker("boxes", body.label, Marker.CUBE)
    box.pose = pose_message(pose @ transform(np.eye(3), body.centre))
    box.scale, box.color.a = vector_message(np.maximum(body.extent, POINT_SIZE_M)), BOX_OPACITY
    ends = moved(pose, np.array([body.centre, body.centre + body.velocity]))
    widths = Vector3(x=2 * LINE_WIDTH_M, y=5 * LINE_WIDTH_M)
    arrow = _marker("arrows", body.label, Marker.ARROW, points=point_messages(ends), scale=widths)
    return [box, arrow] if body.velocity.any() else [box]


def _shape(namespace: str, label: int, kind: int, points: np.ndarray, width: float) -> Marker:
    scale = Vector3(x=width, y=width if kind == Marker.POINTS else 0.0)
    return _marker(namespace, label, kind, points=point_messages(points), scale=scale)


def _marker(namespace: str, label: int, kind: int, **fields: Any) -> Marker:
    blue, green, red = (value / 255 for value in label_colour(label))
    colour = ColorRGBA(r=red, g=green, b=blue, a=1.0)
    return Marker(ns=namespace, id=label, type=kind, action=Marker.ADD, color=colour, **fields)
