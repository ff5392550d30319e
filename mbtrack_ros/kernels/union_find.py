"""Disjoint sets, as an array of each element's parent. A set's root is its lowest element."""

import numpy as np

from mbtrack_ros.kernels.jit import inlined


@inlined
def root_of(parents: np.ndarray, element: int) -> int:
    """The root of the element's set. The path to it is halved on the way."""
    while parents[element] != element:
        parents[element] = parents[parents[element]]
        element = parents[element]
    return element


@inlined
def unite(parents: np.ndarray, one: int, other: int) -> None:
    one, other = root_of(parents, one), root_of(parents, other)
    parents[max(one, other)] = min(one, other)
