"""Decides which group is the background, and numbers the others."""

from itertools import count

from mbtrack_ros.segmentation.grouping.groups import Group
from mbtrack_ros.segmentation.models.fitting import MIN_BACKGROUND_WIDTH, STATIC_CAMERA_FRACTION
from mbtrack_ros.segmentation.selection.scores import SPRT_THRESHOLD, accumulated

MIN_EXTENT_RATIO = 1.4  # Hysteresis: a body needs this times the background's extent to replace it.
REPLACE_BACKGROUND_S = 0.5  # It must keep that for this long.
REPLACE_STATIONARY_S = 5.0  # Or this, if the background is stationary, as behind a passing lorry.


class BackgroundChoice:
    """Takes the accepted groups of every frame."""

    def __init__(self) -> None:
        self._switch_evidence, self._numbers = 0.0, count(1)

    def number(self, groups: list[Group], seconds: float) -> bool:
        """Set each group's `label`: 0 for the background, and else a number that it keeps.

        Returns whether a moving group has become the background.
        """
        background = self._select(groups, seconds)
        is_replaced = background is not None and background.label > 0
        for group in groups:
            if group is background:
                group.label = 0
            elif group.label <= 0:
                group.label = next(self._numbers)
        return is_replaced

    def _select(self, groups: list[Group], seconds: float) -> Group | None:
        """Return the group with the greatest extent in the image, however few its tracks."""
        best = max(groups, key=lambda group: group.stats.extent)
        incumbent = next((group for group in groups if group.label == 0), None)
        if incumbent:
            is_broad = best.stats.extent > MIN_EXTENT_RATIO * incumbent.stats.extent
        else:
            is_broad = best.label <= 0 or best.stats.width > MIN_BACKGROUND_WIDTH
        if not is_broad:
            self._switch_evidence = 0.0
            return incumbent
        # A young body has little past to overturn.
        score = SPRT_THRESHOLD * max(seconds / REPLACE_BACKGROUND_S, 2 / (best.age + 1))
        if incumbent and incumbent.stats.stationary > STATIC_CAMERA_FRACTION:
            score = SPRT_THRESHOLD * seconds / REPLACE_STATIONARY_S
        self._switch_evidence = accumulated(self._switch_evidence, score)
        if self._switch_evidence < SPRT_THRESHOLD and (incumbent or best.label > 0):
            return incumbent
        self._switch_evidence = 0.0
        return best
