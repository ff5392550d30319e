"""What became of tracks that a tracker was free to end."""

from typing import NamedTuple

import numpy as np

from mbtrack_ros.bench.clips.cases import Case
from mbtrack_ros.bench.trackers.contenders import Contender, published
from mbtrack_ros.sim import metrics


class Fate(NamedTuple):
    """Each true point's state in each frame, as (F, N) arrays."""

    errors: np.ndarray  # pixels; infinite once ended
    alive: np.ndarray
    right: np.ndarray  # alive, and within 5 px
    visible: np.ndarray

    def median_error(self, frame: int) -> float:
        """Of the tracks alive in `frame`."""
        return metrics.median(self.errors[frame, self.alive[frame]])

    def wrong_and_kept(self) -> tuple[np.ndarray, np.ndarray]:
        """Tallies at the last frame: live tracks that are wrong, and visible points kept."""
        return tally(~self.right[-1], self.alive[-1]), tally(self.alive[-1], self.visible[-1])


def fate(contender: Contender, case: Case) -> Fate:
    truth = case.truth()
    errors = metrics.distances(published(contender, case), truth.positions)
    return Fate(errors, np.isfinite(errors), errors <= metrics.DRIFT_LIMIT, truth.visible)


def tally(marked: np.ndarray, among: np.ndarray) -> np.ndarray:
    """How many of `among` are `marked`, and how many there are: a pair that adds across clips."""
    return np.array([np.count_nonzero(marked & among), np.count_nonzero(among)])


def percent(tallies: list[np.ndarray] | np.ndarray) -> float:
    """The share of one or more tallies, pooled."""
    part, whole = np.reshape(tallies, (-1, 2)).sum(axis=0)
    return 100 * metrics.ratio(part, whole)
