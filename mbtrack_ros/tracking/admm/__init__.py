"""The default method: a multi-body ADMM with local self-expression. It starts in `solver.py`."""

from mbtrack_ros.tracking.admm.parts import Parts
from mbtrack_ros.tracking.admm.solver import AdmmMethod

__all__ = ["AdmmMethod", "Parts"]
