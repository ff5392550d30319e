"""The `tracker_node` executable."""

import gc
import importlib
import os
import signal
import sys
import threading
from typing import Any

_STOP_SIGNALS = {signal.SIGINT, signal.SIGTERM}
_THREAD_POOLS = ("OPENBLAS", "OMP", "MKL", "BLIS", "NUMBA")


def main() -> int:
    """Run the node until Ctrl-C or SIGTERM; return the exit status."""
    # Before any library starts a thread, so that all inherit it and only `sigwait` gets them.
    signal.pthread_sigmask(signal.SIG_BLOCK, _STOP_SIGNALS)
    # These are read on import. Those pools would only spin beside the tracker.
    os.environ.update({f"{pool}_NUM_THREADS": "1" for pool in _THREAD_POOLS})
    # Start-up makes many objects and little garbage.
    gc.disable()
    _load_numba_without_scipy()

    from mbtrack_ros.ros.context import ros_context

    try:
        with ros_context(sys.argv) as context:
            is_compiling = _run(context)
    except ValueError as error:
        print(f"tracker_node: error: {error}", file=sys.stderr)
        return 1
    if is_compiling:
        # The compiler cannot be interrupted, and Python would wait for it.
        os._exit(0)
    return 0


def _run(context: Any) -> bool:
    """Spin a node until a signal comes. Return whether it was still loading its kernels."""
    import cv2
    from rclpy.executors import SingleThreadedExecutor

    from mbtrack_ros.config import usable_threads
    from mbtrack_ros.ros.node import TrackerNode

    node, executor = TrackerNode(context=context), SingleThreadedExecutor(context=context)
    cv2.setNumThreads(usable_threads(node.get_parameter("threads").value))
    ready, log = node._worker.ready, node._node_handle.log
    ready.add_done_callback(_resume_collection)
    executor.add_node(node)
    stopping = threading.Event()

    def wait_for_signal() -> None:
        signal.sigwait(_STOP_SIGNALS)
        executor.create_task(stopping.set)

    threading.Thread(target=wait_for_signal, daemon=True).start()
    try:
        while not stopping.is_set():
            try:
                executor.spin_once()
            except Exception as error:  # rclpy raises here for some malformed requests.
                if ready.done():
                    ready.result()
                log.warn_once(f"a request failed: {error!r}")
    finally:
        executor.shutdown()
        node.destroy_node()
    return not ready.done()


def _resume_collection(_: object) -> None:
    # A full collection of all that Numba has loaded would stall a frame.
    gc.freeze()
    gc.enable()


def _load_numba_without_scipy() -> None:
    """Numba imports SciPy's BLAS only to choose an `np.convolve`: a sixth of our start-up."""
    modules: dict[str, Any] = sys.modules
    blas = "scipy.linalg.cython_blas"
    if blas not in modules:
        modules[blas] = None
        try:
            importlib.import_module("numba.np.arraymath")
        finally:
            del modules[blas]


if __name__ == "__main__":
    sys.exit(main())
