"""Everything that imports ROS. `TrackerNode` is public; the submodules are internal."""

from typing import TYPE_CHECKING, Any

from mbtrack_ros.libraries import use_private_libraries

if TYPE_CHECKING:
    from mbtrack_ros.ros.node import TrackerNode

__all__ = ["TrackerNode"]

use_private_libraries()


def __getattr__(name: str) -> Any:
    # Loaded on first use: the executable sets up its process before NumPy is imported.
    if name == "TrackerNode":
        from mbtrack_ros.ros.node import TrackerNode

        return TrackerNode
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
