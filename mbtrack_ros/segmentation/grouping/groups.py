"""A group of tracks that share a motion."""

import math
from dataclasses import dataclass, field

import numpy as np

from mbtrack_ros.segmentation.grouping.looks import Look
from mbtrack_ros.segmentation.models.fitting import Fit

NONE = -1
# Four tracks fix an affine motion with one to spare, and a new group must show one more.
FEWEST_TO_LIVE, FEWEST_TO_START = 4, 5


@dataclass(eq=False)
class Group:
    """
    Attributes:
        key: by which tracks name it.
        rows, look: its members, as last assigned.
        parent: while it is only a candidate, the accepted group that it came from.
        evidence: for its being a motion of its own.
        label: -1 until it is first published.
        age: frames since it was proposed.
    """

    key: int
    rows: np.ndarray
    fit: Fit
    look: Look
    parent: "Group | None" = field(default=None, repr=False)
    evidence: float = 0.0
    label: int = NONE
    age: int = 0

    @property
    def home(self) -> "Group":
        """The accepted group whose label its tracks carry."""
        return self.parent or self

    @property
    def roughness(self) -> float:
        """The log of its variance about its own model, over that of the noise."""
        return math.log(self.fit.model["variance"][0] / self.look.tolerance + 1e-9)
