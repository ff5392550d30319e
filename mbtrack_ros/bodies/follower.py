"""What moves, in metres: found from depth and tracks together, and followed from frame to frame."""

from collections.abc import Callable
from itertools import combinations, count
from typing import NamedTuple

import numpy as np

from mbtrack_ros.bodies.association import newcomers, owners_of
from mbtrack_ros.bodies.blobs import Foreground, filled, foreground_of, with_tracks
from mbtrack_ros.bodies.evidence import evidence_of, has_gone, is_proved, moves
from mbtrack_ros.bodies.free_space import HELD, RECEDED, FreeSpace, within_rim
from mbtrack_ros.bodies.measuring import Layout, denoised, median, shift_of, velocity_of
from mbtrack_ros.bodies.mover import Mover
from mbtrack_ros.bodies.track_paths import FEWEST, Paths
from mbtrack_ros.geometry.grid import Coarse
from mbtrack_ros.geometry.rigid import inverse, sizes

# Depth speaks only of what covers so many square metres; more in stereo, which has mismatches.
_LEAST_AREA, _LEAST_MATCHED_AREA = 0.03, 0.15
# Until it is confirmed, a mover is given up after so many seconds, or so many without being seen.
_TRIAL_SECONDS, _TRIAL_UNSEEN = 1.5, 0.11
# A body is known again after so many seconds out of sight.
_HIDDEN_SECONDS = 2.0
# At rest it is held if it has been so many metres from its start, and otherwise for so many
# seconds.
_HELD_WAY, _BRIEFLY = 0.3, 0.2
# Two are one if their velocities differ by under so many m/s plus this share, and the newer lies
# within the other's reach. Unless it has under this share of that one's area, so much of their
# boxes must overlap, seen from above.
_LIKE_SPEED, _LIKE_SHARE, _PART, _OVERLAP = 0.6, 0.3, 0.4, 0.4
# Two bodies that were ever so many metres out of reach stay two.
_APART = 0.3
_MOST_MOVERS = 32


class Moment(NamedTuple):
    """One frame's inputs.

    Attributes:
        seconds: since the last frame.
        step: this optical frame's pose in the last one; None if the scene is lost.
        coarse: its depth, if it has any.
        pixels, paths: its N tracks.
        hinted: (N,) which of them one camera takes for a body's.
    """

    seconds: float
    step: np.ndarray | None
    coarse: Coarse | None
    pixels: np.ndarray
    paths: Paths
    hinted: np.ndarray


class Follower:
    """`new_label` gives a label that was never used.

    Attributes:
        movers: all that are followed, the oldest first.
        labels: the image of the cells' labels, in the last frame that had depth.
        track_labels: (N,) those of its tracks; 0 for one on no body.
    """

    def __init__(self, new_label: Callable[[], int]) -> None:
        self.movers: list[Mover] = []
        self.labels, self.track_labels = np.zeros((1, 1), np.int32), np.zeros(0, np.int32)
        self._new_label, self._free_space = new_label, FreeSpace()
        self._keys = count(1)
        self._pose, self._time = np.eye(4), 0.0
        self._last: tuple[Layout, np.ndarray] | None = None  # with its pose

    def forget_depths(self) -> None:
        self._free_space.clear()
        self._last = None

    def update(self, moment: Moment, hold: float) -> None:
        """Take every frame. A body that has stopped stays one for `hold` seconds."""
        step = np.eye(4) if moment.step is None else moment.step
        self._pose, self._time = self._pose @ step, self._time + moment.seconds
        if moment.step is None:
            self._free_space.clear()
        self.movers = [mover for mover in self.movers if _lives(mover, hold)]
        for mover in self.movers:
            mover.predict(inverse(step), moment.seconds)
        if moment.coarse is not None:
            if self._last and self._last[0].coarse.grid is not moment.coarse.grid:
                self.forget_depths()
            self._look(moment, moment.coarse, sizes(step)[1] / (moment.seconds or np.inf))

    def _look(self, moment: Moment, measured: Coarse, turning: float) -> None:
        paths, space, grid = moment.paths, self._free_space, measured.grid
        verdicts = space.judge(measured, self._pose, self._time, turning)
        cells = grid.cells_at(moment.pixels)
        # While the scene is lost, only one camera can say what moves.
        is_moving = (
            paths.is_shared if moment.step is not None else moment.hinted & (paths.places[:, 2] > 0)
        )
        coarse = with_tracks(
            measured, verdicts, cells[is_moving], paths.places[is_moving, 2], space.tolerance
        )
        foreground = foreground_of(coarse, verdicts, space.tolerance)
        reaches = np.reshape([m.reach(grid.angle, space.tolerance) for m in self.movers], (-1, 3))
        owners = owners_of(coarse, foreground, self.movers, reaches)
        keys = np.where(within_rim(coarse) | coarse.is_matched, 0, -1)
        keys[foreground.cells] = np.array([*(mover.key for mover in self.movers), 0])[owners]
        layout, labels = Layout(coarse, keys), np.zeros(len(keys), np.int32)
        # What a body takes without evidence may be scenery, which then shows by staying.
        self.track_labels, is_body = np.zeros(len(cells), np.int32), np.zeros(len(keys), bool)
        for index, mover in enumerate(self.movers):
            rows = np.flatnonzero(owners == index)
            if len(rows) >= FEWEST and not mover.is_glimpse(_area(foreground.points[rows], coarse)):
                own = _tracks_of(mover, layout, cells, paths, reaches[index])
                self._measure(mover, foreground, rows, layout, moment, own, is_moving)
                labels[foreground.cells[rows]], self.track_labels[own] = mover.label, mover.label
                has_evidence = foreground.verdicts[rows] >= (RECEDED if mover.recedes else HELD)
                is_body[foreground.cells[rows]] = has_evidence & bool(mover.label)
        self._merge(reaches, labels)
        for rows in newcomers(foreground, owners)[: _MOST_MOVERS - len(self.movers)]:
            points = foreground.points[rows]
            self.movers.append(Mover(points, _area(points, coarse), next(self._keys)))
            keys[foreground.cells[rows]] = self.movers[-1].key
            is_own = keys[cells] == self.movers[-1].key
            _catch_up(self.movers[-1], paths, np.flatnonzero(is_own & paths.is_shared))
        self.labels, self._last = filled(coarse, labels), (layout, self._pose)
        if moment.step is not None:
            space.keep(measured, self._pose, self._time, verdicts, is_body)

    def _measure(
        self,
        mover: Mover,
        foreground: Foreground,
        rows: np.ndarray,
        layout: Layout,
        moment: Moment,
        tracks: np.ndarray,
        is_moving: np.ndarray,
    ) -> None:
        paths, seconds, tolerance = moment.paths, mover.unseen, self._free_space.tolerance
        points = denoised(foreground.points.take(rows, axis=0), tolerance)
        area, is_lost = _area(points, layout.coarse), moment.step is None
        if self._last and not is_lost:
            last, motion = self._last[0], inverse(self._pose) @ self._last[1]
            shift, variances = shift_of(mover, points, layout, last, motion, tolerance)
            mover.allow_for_growth(points)
            mover.measure_shift(shift, variances + mover.unseen_extent(area) ** 2, tolerance)
        if not is_lost and (velocity := velocity_of(paths, tracks)):
            mover.measure_velocity(*velocity)
        mover.see(points, area)
        moving = tracks[is_moving[tracks]]
        _catch_up(mover, paths, tracks[paths.is_shared[tracks]])
        least = _LEAST_MATCHED_AREA if layout.coarse.is_matched else _LEAST_AREA
        evidence = evidence_of(mover, foreground, rows, area > least, paths, moving)
        mover.proofs = max(mover.proofs + (1 if evidence else -1), 0)
        mover.resting = 0.0 if is_lost or moves(mover, evidence) else mover.resting + seconds
        if not mover.label and is_proved(mover, seconds):
            is_body = is_lost or has_gone(mover, evidence, paths, moment.hinted)
            mover.label = self._new_label() if is_body else 0

    def _merge(self, reaches: np.ndarray, labels: np.ndarray) -> None:
        """A part that began on its own joins the rest. A label that has been seen longer stays."""
        seen = [pair for pair in zip(self.movers, reaches, strict=True) if not pair[0].unseen]
        ranked = sorted(seen, key=lambda pair: pair[0].label or np.inf)
        for (kept, reach), (other, _) in combinations(ranked, 2):
            if kept not in self.movers or other not in self.movers or kept.key in other.strangers:
                continue
            shared = np.minimum(kept.high, other.high) - np.maximum(kept.low, other.low)
            if other.label and (shared < -reach - _APART).any():
                other.strangers.add(kept.key)
            elif _are_one(kept, other, shared, reach):
                self.movers.remove(other)
                # What is unproven may be a mismatch or scenery, and must not stretch a body's box.
                if other.label or other.proofs or not kept.label:
                    kept.low = np.minimum(kept.low, other.low)
                    kept.high = np.maximum(kept.high, other.high)
                if other.label:
                    labels[labels == other.label] = kept.label
                    self.track_labels[self.track_labels == other.label] = kept.label
                    kept.points = np.vstack((kept.points, other.points))


def _area(points: np.ndarray, coarse: Coarse) -> float:
    return float(coarse.grid.angle**2 * points[:, 2] @ points[:, 2])


def _catch_up(mover: Mover, paths: Paths, going: np.ndarray) -> None:
    """One that is not yet confirmed goes by its tracks that are `going`."""
    if not mover.label and len(going) >= FEWEST:
        mover.catch_up(median(paths.paces[going]))


def _lives(mover: Mover, hold: float) -> bool:
    if mover.label:
        rest = max(hold * (mover.furthest > _HELD_WAY), _BRIEFLY)
        return mover.unseen < _HIDDEN_SECONDS and mover.resting <= rest
    return (
        mover.unseen < _TRIAL_UNSEEN
        and mover.age < _TRIAL_SECONDS
        and (mover.proofs > 0 or mover.age < _TRIAL_UNSEEN)
    )


def _tracks_of(
    mover: Mover, layout: Layout, cells: np.ndarray, paths: Paths, reach: np.ndarray
) -> np.ndarray:
    """The rows of the tracks in its cells, but for those whose own depth is elsewhere."""
    rows = np.flatnonzero(layout.owners[cells] == mover.key)
    depths = paths.places[rows, 2]
    return rows[~((depths < mover.low[2] - reach[2]) | (depths > mover.high[2] + reach[2]))]


def _are_one(kept: Mover, other: Mover, shared: np.ndarray, reach: np.ndarray) -> bool:
    """Their boxes overlap by the `shared` metres along each axis."""
    if (shared < -reach).any():
        return False
    apart = np.abs(kept.velocity - other.velocity) - np.sqrt(other.velocity_variances)
    if apart.max() > _LIKE_SPEED + _LIKE_SHARE * kept.speed:
        return False
    sides = np.minimum(kept.high - kept.low, other.high - other.low)
    return bool(
        other.area < _PART * kept.area
        or np.prod(((shared + reach / 2).clip(0) / (sides + reach / 2))[::2]) > _OVERLAP
    )
