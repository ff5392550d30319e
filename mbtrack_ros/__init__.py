"""A multi-body feature tracker that says which points move on their own.

The names exported here are the public Python interface; the submodules are internal.
"""

from importlib import import_module
from pkgutil import extend_path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mbtrack_ros.geometry.camera import Camera
    from mbtrack_ros.geometry.stereo import RightCamera
    from mbtrack_ros.io.views.drawing import draw_tracks
    from mbtrack_ros.masker import Masker
    from mbtrack_ros.optical_flow import calcOpticalFlowPyrLK
    from mbtrack_ros.results import Body, Motion, Odometry, Tracks
    from mbtrack_ros.tracker import Tracker

__all__ = [
    "Body",
    "Camera",
    "Masker",
    "Motion",
    "Odometry",
    "RightCamera",
    "Tracker",
    "Tracks",
    "calcOpticalFlowPyrLK",
    "draw_tracks",
]
__version__ = "0.4.0"
# The build generates `msg`; this finds the installed one when Python starts in a checkout.
__path__ = extend_path(__path__, __name__)

_HOMES = {
    "Body": "results",
    "Camera": "geometry.camera",
    "Masker": "masker",
    "Motion": "results",
    "Odometry": "results",
    "RightCamera": "geometry.stereo",
    "Tracker": "tracker",
    "Tracks": "results",
    "calcOpticalFlowPyrLK": "optical_flow",
    "draw_tracks": "io.views.drawing",
}


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that subscribers which import mbtrack_ros.msg do not load Numba.
    if name in _HOMES:
        import_module(f"{__name__}.libraries").use_private_libraries()
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
