"""Starting and ending ROS, also where no log file can be written."""

import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import rclpy
from rclpy.context import Context
from rclpy.signals import SignalHandlerOptions


@contextmanager
def ros_context(args: Sequence[str] = ()) -> Iterator[Context]:
    """Run a context of its own, which leaves signals to the caller.

    Raises:
        ValueError: ROS cannot start, such as for a bad argument or parameter file.
    """
    args = list(args)
    if not _can_write_log():
        args += ["--ros-args", "--disable-external-lib-logs"]
    context = Context()
    try:
        rclpy.init(args=args, context=context, signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise ValueError(f"ROS cannot start: {error}") from None
    try:
        yield context
    finally:
        context.try_shutdown()


def stay_on_this_computer() -> None:
    """Keep contexts and child processes from here on off the network."""
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"  # Its setup script exports 0.
    else:
        os.environ.setdefault("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")


def _can_write_log() -> bool:
    """Return whether rcl can write its log folder; it refuses to start otherwise."""
    home = os.environ.get("ROS_HOME") or "~/.ros"
    folder = Path(os.path.expanduser(os.environ.get("ROS_LOG_DIR") or f"{home}/log"))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True
