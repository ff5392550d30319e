"""The real node as a child process, and a client that sends it images over DDS."""

import signal
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.subscription import Subscription
from sensor_msgs.msg import Image
from std_msgs.msg import Header

from mbtrack_ros.msg import Motions, Tracks
from mbtrack_ros.ros.context import ros_context, stay_on_this_computer
from mbtrack_ros.ros.messages import image_message, time_message

START_TIMEOUT_S = 600.0  # A first start compiles, which takes minutes on a small or busy computer.
RESPONSE_TIMEOUT_S = 60.0  # A node that takes longer than this has hung.
# Our package, even if the child starts in a checkout, which has no generated messages.
_RUN_NODE = (
    "import sys; sys.path[0] = sys.argv.pop(1); "
    "from mbtrack_ros.ros.main import main; sys.exit(main())"
)
NODE_COMMAND = (sys.executable, "-c", _RUN_NODE, str(Path(__file__).parents[3]))


class ChildNode:
    """A `tracker_node` with the ROS `arguments`, which ends with the `with` block."""

    def __init__(self, arguments: Sequence[str], command: Sequence[str] = NODE_COMMAND) -> None:
        self._log = tempfile.NamedTemporaryFile(prefix="mbtrack-", suffix=".log")  # noqa: SIM115
        self.started = time.perf_counter()
        self.process = subprocess.Popen(
            [*command, "--ros-args", *arguments],
            stdin=subprocess.DEVNULL,
            stdout=self._log,
            stderr=subprocess.STDOUT,
        )

    @property
    def log(self) -> str:
        return Path(self._log.name).read_text(errors="replace")

    def __enter__(self) -> "ChildNode":
        return self

    def __exit__(self, *_: object) -> None:
        self.process.send_signal(signal.SIGTERM)
        try:
            self.process.wait(20)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()
        self._log.close()


class Client:
    """Sends images to `child`, in the same namespace as `node`, and collects its results.

    Attributes:
        tracks, motions: the messages so far; clear them at will.
        status: the child's latest DiagnosticStatus, or None.
    """

    def __init__(self, node: Node, child: ChildNode) -> None:
        self.node = node
        self.child = child
        self.tracks: list[Tracks] = []
        self.motions: list[Motions] = []
        self.status: Any = None
        self._executor = SingleThreadedExecutor(context=node.context)
        self._executor.add_node(node)
        self._results = [
            node.create_subscription(Tracks, "tracks", self.tracks.append, 1000),
            node.create_subscription(Motions, "motions", self.motions.append, 1000),
        ]
        node.create_subscription(DiagnosticArray, "/diagnostics", self._note_status, 100)

    @property
    def diagnostics(self) -> dict[str, float]:
        return {pair.key: float(pair.value) for pair in self.status.values} if self.status else {}

    def wait_for(
        self, condition: Callable[[], object], what: str, seconds: float = RESPONSE_TIMEOUT_S
    ) -> None:
        """Handle messages until `condition` holds. Raise OSError with the node's log if not."""
        deadline = time.monotonic() + seconds
        while not condition():
            if self.child.process.poll() is not None:
                raise ChildProcessError(f"the node ended before {what}:\n{self.child.log}")
            if time.monotonic() > deadline:
                raise TimeoutError(f"waited {seconds:g} s for {what}:\n{self.child.log}")
            self._executor.spin_once(0.01)

    def connect(self, topic: str = "image", kind: Any = Image, qos: Any = 10) -> Any:
        """Return a new publisher, once the node has subscribed to it."""
        publisher = self.node.create_publisher(kind, topic, qos)
        self.wait_for(publisher.get_subscription_count, f"a subscriber on {topic}", START_TIMEOUT_S)
        self.wait_for(lambda: all(map(self.has_publisher, self._results)), "its topics")
        return publisher

    def has_publisher(self, subscription: Subscription) -> bool:
        return bool(self.node.count_publishers(subscription.topic_name))

    def track(self, publisher: Any, message: Any) -> Tracks:
        """Send an image message, and wait for its results."""
        tracks, motions = len(self.tracks), len(self.motions)
        publisher.publish(message)
        self.wait_for(
            lambda: len(self.tracks) > tracks and len(self.motions) > motions, "an image's tracks"
        )
        return self.tracks[-1]

    def close(self) -> None:
        self._executor.shutdown()
        self.node.destroy_node()

    def _note_status(self, message: DiagnosticArray) -> None:
        for status in message.status:
            if status.name.startswith(self.node.get_namespace()[1:] + "/"):
                self.status = status


@contextmanager
def private_tracker(*arguments: str, command: Sequence[str] = NODE_COMMAND) -> Iterator[Client]:
    """Run a node and its client in a namespace of their own, by default on localhost only."""
    stay_on_this_computer()
    namespace = f"/mbtrack_{uuid.uuid4().hex[:8]}"
    with ChildNode(["-r", f"__ns:={namespace}", *arguments], command) as child:
        # On one computer, Fast DDS pairs nodes that join together at once, and others within 3 s.
        while not child.log and time.perf_counter() < child.started + 3:
            time.sleep(0.01)
        with ros_context() as context:
            node = Node("client", namespace=namespace, context=context)
            with closing(Client(node, child)) as client:
                yield client


def frame_message(pixels: np.ndarray, index: int, rate: float = 30.0) -> Image:
    """Return the image numbered `index` of a camera that started at one second."""
    stamp = time_message(round((1 + index / rate) * 1e9))
    return image_message(pixels, Header(stamp=stamp, frame_id="camera"))
