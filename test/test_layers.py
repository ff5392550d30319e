"""Imports point one way, and only ros/ imports ROS."""

import ast
import re
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "mbtrack_ros"
RECORDS = {"config", "clock", "frame", "tracks", "history", "evidence", "results"}
BASE = {"libraries", "kernels", "geometry"} | RECORDS
STAGES = {"tracking", "depth", "segmentation", "odometry", "mapping", "bodies", "masking"}
LOOP = {"tracker", "metric", "report", "masker", "labeller", "resolution", "optical_flow", "warmup"}
MAY_IMPORT = {
    "libraries": set(),
    "kernels": {"libraries"},
    "geometry": {"kernels"},
    **dict.fromkeys(RECORDS | STAGES | {"io"}, BASE),
    **dict.fromkeys(LOOP, BASE | LOOP | STAGES),
    "ros": BASE | LOOP | {"io", "msg"},
    "sim": BASE | {"io"},
    "bench": BASE | LOOP | {"tracking", "segmentation", "sim"},
    "cli": BASE | LOOP | {"io", "ros", "sim", "bench"},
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
    assert not any(path[0] == "benchmarks" for path in found)
    assert any(ROS.fullmatch(path[0]) for path in found) == (layer == "ros")
