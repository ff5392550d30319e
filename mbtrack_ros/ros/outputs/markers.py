"""Tracks as rviz markers, on the plane Z = 1 in front of the camera."""

from typing import Any

import numpy as np
from geometry_msgs.msg import Point, Vector3
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from mbtrack_ros.geometry.camera import Camera, nearest_rays
from mbtrack_ros.io.views.drawing import label_colour
from mbtrack_ros.results import Tracks

_FLOW_IN_FRAMES = 3
# Rays over 85° from the axis are drawn at the plane's edge.
_LEAST_Z = 0.087
_POINT_SIZE, _LINE_WIDTH, _TEXT_HEIGHT = 0.008, 0.002, 0.03


class Shown:
    """What a viewer of one topic shows."""

    def __init__(self) -> None:
        self._keys: set[tuple[str, int]] = set()

    def replace(self, header: Header, markers: list[Marker]) -> MarkerArray:
        """This frame's `markers`, and a DELETE for each of the last frame's that is gone."""
        keys = {(each.ns, each.id) for each in markers}
        markers += [Marker(ns=ns, id=id, action=Marker.DELETE) for ns, id in self._keys - keys]
        self._keys = keys
        for each in markers:
            each.header = header
        return MarkerArray(markers=markers)


class Markers:
    """Draws one stream. A marker's id is its label, and its namespace says what it shows."""

    def __init__(self) -> None:
        self._shown = Shown()

    def draw(
        self, header: Header, tracks: Tracks, size: tuple[int, int], camera: Camera | None
    ) -> MarkerArray:
        points = _on_plane(tracks.points, size, camera)
        before = _on_plane(tracks.points - tracks.displacements, size, camera)
        flow = np.stack([points, points + _FLOW_IN_FRAMES * (before - points)], axis=1)
        markers = []
        for label in np.unique(tracks.labels).tolist():
            members = tracks.labels == label
            markers.append(_shape("points", label, Marker.POINTS, points[members], _POINT_SIZE))
            markers.append(_shape("flow", label, Marker.LINE_LIST, flow[members], _LINE_WIDTH))
            if label > 0:
                markers += _box_and_name(label, points[members])
        return self._shown.replace(header, markers)


def _on_plane(pixels: np.ndarray, size: tuple[int, int], camera: Camera | None) -> np.ndarray:
    """Without a calibration the image is centred, and one unit wide."""
    if camera:
        rays = nearest_rays(camera, pixels)[0]
        return rays[:, :2] / np.maximum(rays[:, 2:], _LEAST_Z)
    return (pixels - (np.array(size) - 1) / 2) / size[0]


def _box_and_name(label: int, points: np.ndarray) -> list[Marker]:
    (left, top), (right, bottom) = points.min(axis=0).tolist(), points.max(axis=0).tolist()
    corners = np.array([(left, top), (right, top), (right, bottom), (left, bottom), (left, top)])
    name = marker("names", label, Marker.TEXT_VIEW_FACING, text=str(label))
    name.scale.z = _TEXT_HEIGHT
    name.pose.position = Point(x=left, y=top - _TEXT_HEIGHT, z=1.0)
    return [_shape("boxes", label, Marker.LINE_STRIP, corners, _LINE_WIDTH), name]


def _shape(namespace: str, label: int, kind: int, points: np.ndarray, width: float) -> Marker:
    return marker(
        namespace,
        label,
        kind,
        points=[Point(x=x, y=y, z=1.0) for x, y in points.reshape(-1, 2).tolist()],
        scale=Vector3(x=width, y=width if kind == Marker.POINTS else 0.0),
    )


def marker(namespace: str, label: int, kind: int, **fields: Any) -> Marker:
    blue, green, red = (value / 255 for value in label_colour(label))
    colour = ColorRGBA(r=red, g=green, b=blue, a=1.0)
    return Marker(ns=namespace, id=label, type=kind, action=Marker.ADD, color=colour, **fields)
