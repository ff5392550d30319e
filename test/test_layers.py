"""Imports point one way, and only ros/ imports ROS."""

import ast
import re
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "mbtrack_ros"
# Top-level modules that know nothing of the rest, and those that join tracking and motion.
BASE = {"config", "kernels", "geometry", "clock", "frame", "history", "results"}
TRACKER = {"tracker", "report", "masker", "warmup"}
MAY_IMPORT = {
    **dict.fromkeys(BASE, BASE),
    "tracking": BASE,
    "segmentation": BASE,
    "depth": BASE,
    "odometry": BASE,
    "bodies": BASE,
    "masking": BASE,
    "io": BASE,
    **dict.fromkeys(
        TRACKER,
        BASE | TRACKER | {"tracking", "segmentation", "depth", "odometry", "bodies", "masking"},
    ),
    "ros": BASE | TRACKER | {"io", "msg"},
    "bench": BASE | TRACKER | {"io", "tracking", "segmentation", "masking"},
    "cli": BASE | TRACKER | {"io", "segmentation", "ros", "bench"},
}
ROS = re.compile(r"rclpy|rcl_interfaces|builtin_interfaces|cv_bridge|ament_\w+|\w+_(msgs|srvs)")


def imports(layer):
    files = [*PACKAGE.glob(f"{layer}.py"), *PACKAGE.glob(f"{layer}/**/*.py")]
    for node in (node for path in files for node in ast.walk(ast.parse(path.read_bytes()))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def test_every_module_has_a_layer():
    names = {path.stem for path in PACKAGE.iterdir() if not path.name.startswith(("_", "."))}
    assert names - {"msg", "py"} == set(MAY_IMPORT)


@pytest.mark.parametrize("layer", sorted(MAY_IMPORT))
def test_imports_point_one_way(layer):
    found = list(imports(layer))
    ours = {path[1] for path in found if path[0] == "mbtrack_ros" and len(path) > 1}
    assert ours - {"__version__"} <= MAY_IMPORT[layer] | {layer}
    assert any(ROS.fullmatch(path[0]) for path in found) == (layer == "ros")
