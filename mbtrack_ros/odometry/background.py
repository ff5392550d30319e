"""Which tracks the odometry takes for the background, and when that turns out to be wrong.

Tracks are rejected by the map and by their own paths, both of which rest on earlier poses. So that
a wrong pose cannot keep itself alive, rejected tracks go on competing for the background.
"""

import math
from typing import NamedTuple

import numpy as np

from mbtrack_ros.evidence import INTRUDING, STATIC, MapQueries
from mbtrack_ros.geometry.inverse_depth import Observations
from mbtrack_ros.history import History
from mbtrack_ros.odometry.competition import (
    AMBIGUITY_RATIO,
    BEHIND_FRACTION,
    REPLACEMENT_RATIO,
    TrackSelection,
    find_competing_motion,
)
from mbtrack_ros.odometry.landmarks import Landmarks
from mbtrack_ros.odometry.registration import MIN_INLIERS, MIN_INVERSE_DEPTH, coverage
from mbtrack_ros.tracks import Column

DEPTH_DECAY_S = 1.0  # The time constant with which the background's depth is forgotten.
OCCLUDER_FRACTION = 0.4  # Of that depth. What suddenly appears nearer is hiding the background.
OCCLUSION_TIMEOUT_S = 5.0  # By then the camera may be anywhere, or a door may have closed for good.
ESTABLISHED_S = 0.5  # A track that has been used for this long has been tested.
DEPARTED_FRACTION = 0.25  # Of the tracks in use. Fewer that start to move are one person's.
COMPARISON_INTERVAL_S = 0.1  # A second fit in every frame would cost much and add little.
AMBIGUITY_HOLD_S = 0.5  # The fit of a few tracks fails now and then.
# What is allowed for when only untracked depth contradicts the odometry: a walk, and a yaw.
UNTRACKED_TWIST = np.array([0.0, 0.0, 1.0, 0.0, 0.5, 0.0])


class BackgroundCheck(NamedTuple):
    """How the background that the odometry follows fares against other motions.

    Attributes:
        ambiguity: (6,) what a motion that cannot be dismissed would add to the camera's twist.
        mistaken_s: if the background has proved to move, the seconds for which it was followed.
        replacement: the rows of the tracks to follow from now on, if the fit does not yet.
    """

    ambiguity: np.ndarray | None
    mistaken_s: float
    replacement: np.ndarray | None


class BackgroundSelector:
    """Call `select` and then `verify` for every frame."""

    def __init__(self) -> None:
        self._depth = 0.0  # the background's median, in metres
        self._is_mostly_hidden = False
        self._followed_s = 0.0  # since its oldest track was first used
        self._lost_s = self._since_comparison_s = self._since_ambiguity_s = 0.0
        self._ambiguity: np.ndarray | None = None
        self._used_s = Column(float)  # the seconds for which the fit has followed each track
        self._since_first_use_s = Column(float)  # This goes on while a track is an outlier.
        self._may_compete, self._areas = Column(bool), Column(float)
        self._rng = np.random.default_rng(0)

    def select(
        self,
        history: History,
        landmarks: Landmarks,
        is_moving: np.ndarray,
        groups: np.ndarray,
        static_map: MapQueries,
    ) -> TrackSelection:
        """`landmarks` and `is_moving` are as of the last frame, and `groups` of the present one."""
        tracks, (values, _, has_depth) = history.tracks, landmarks
        rays = values * (1, 1, 0) + (0, 0, 1)
        inverse_depths = np.maximum(values[:, 2], MIN_INVERSE_DEPTH)
        states = static_map.states_of(rays, np.where(has_depth, inverse_depths, 0.0))
        points, areas = rays / inverse_depths[:, None], tracks[self._areas].copy()
        is_established = tracks[self._used_s] > ESTABLISHED_S
        # What has come in front of the background from elsewhere is an object, however large.
        is_behind = (areas > 0) & (points[:, 2] > BEHIND_FRACTION * self._depth)
        tracks[self._may_compete] |= is_behind | is_established
        is_near = points[:, 2] < OCCLUDER_FRACTION * self._depth
        is_rejected = is_moving.copy()
        if self._lost_s:  # The map has no say without a pose.
            is_rejected = (is_rejected | is_near) & (self._lost_s < OCCLUSION_TIMEOUT_S)
        else:
            is_rejected |= states == INTRUDING
            if self._is_mostly_hidden:
                is_rejected |= is_near & (states != STATIC) & ~is_established
        groups = _with_background_first(groups, np.where(is_rejected, -areas, areas))
        is_used = ~is_rejected & ((groups <= 0) | (states == STATIC) | bool(self._lost_s))
        return TrackSelection(points, areas, groups, is_rejected, is_used)

    def verify(
        self,
        history: History,
        observations: Observations,
        landmarks: Landmarks,
        selection: TrackSelection,
        is_inlier: np.ndarray,
        static_map: MapQueries,
    ) -> BackgroundCheck:
        """Test the motion of the `is_inlier` tracks, which `history` now has, against others."""
        seconds, is_followed = history.step.seconds, is_inlier & selection.is_used
        tracks = history.tracks
        tracks[self._areas] = coverage(landmarks.values, landmarks.has_depth)[1]
        area = float(selection.areas @ is_followed)
        mistaken_s = self._update_usage(history, selection, is_followed, seconds) if area else 0.0
        self._lost_s = self._lost_s + seconds if history.camera_motion is None else 0.0
        self._since_comparison_s += seconds
        self._since_ambiguity_s += seconds
        if self._since_ambiguity_s > AMBIGUITY_HOLD_S:
            self._ambiguity = None
        replacement = None
        if self._since_comparison_s > COMPARISON_INTERVAL_S - seconds / 2 and not mistaken_s:
            self._since_comparison_s = 0.0
            replacement = self._compete(history, observations, selection, area, static_map)
        if replacement is not None:
            mistaken_s = max(self._followed_s, seconds)
            self._depth = selection.median_depth(replacement)
        check = BackgroundCheck(self._ambiguity, mistaken_s, replacement)
        if mistaken_s:
            self._ambiguity = None
            tracks[self._used_s] = tracks[self._since_first_use_s] = 0.0
        return check

    def _update_usage(
        self, history: History, selection: TrackSelection, is_followed: np.ndarray, seconds: float
    ) -> float:
        """Take note of the tracks that the fit has followed. Returns `mistaken_s`.

        The fit goes over to a larger motion by itself while its tracks are too new to be rejected.
        Then all the older tracks start to move, or after a loss the background is far deeper.
        """
        used_s = history.tracks[self._used_s]
        since_first_use_s = history.tracks[self._since_first_use_s]
        areas, depth = selection.areas, selection.median_depth(np.flatnonzero(is_followed))
        longest_s = np.sort(used_s[is_followed])[-MIN_INLIERS:][0]
        departed = selection.is_rejected & (used_s > longest_s + ESTABLISHED_S)
        have_departed = departed.sum() >= max(MIN_INLIERS, DEPARTED_FRACTION * is_followed.sum())
        is_uncovered = self._lost_s and OCCLUDER_FRACTION * depth > self._depth > 0
        mistaken_s = self._followed_s + seconds if have_departed or is_uncovered else 0.0
        if self._lost_s >= OCCLUSION_TIMEOUT_S:
            self._depth = 0.0
        self._is_mostly_hidden = bool(areas @ selection.is_rejected > areas @ is_followed)
        kept = 1.0 if self._is_mostly_hidden else math.exp(-seconds / DEPTH_DECAY_S)
        self._depth = max(depth, kept * self._depth)
        used_s[is_followed] += seconds
        since_first_use_s[used_s > 0] += seconds
        self._followed_s = float(since_first_use_s.max())
        return mistaken_s

    def _compete(
        self,
        history: History,
        observations: Observations,
        selection: TrackSelection,
        area: float,
        static_map: MapQueries,
    ) -> np.ndarray | None:
        """Note any ambiguity of a background with this `area`. Returns the winner's rows."""
        is_candidate, competitor = history.tracks[self._may_compete] & ~selection.is_used, None
        if self._ambiguity is not None or AMBIGUITY_RATIO * selection.areas @ is_candidate > area:
            competitor = find_competing_motion(
                history, observations, selection, is_candidate, self._depth, static_map, self._rng
            )
        if competitor:
            self._ambiguity, self._since_ambiguity_s = competitor.twist, 0.0
        elif area and static_map.intruding_area(self._depth) > REPLACEMENT_RATIO * area:
            self._ambiguity, self._since_ambiguity_s = UNTRACKED_TWIST, 0.0
        return competitor.rows if competitor and competitor.has_won else None


def _with_background_first(groups: np.ndarray, votes: np.ndarray) -> np.ndarray:
    """`groups`, with 0 exchanged for the one that has most `votes`. If none has any, 0 goes."""
    totals = np.bincount(groups.clip(0), np.where(groups >= 0, votes, 0), minlength=1)
    best = int(totals.argmax())
    if totals[best] <= 0:
        return np.where((groups == 0) & votes.any(), -1, groups)
    return np.where(groups == best, 0, np.where(groups == 0, best, groups)) if best else groups
