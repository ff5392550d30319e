"""Warnings about a recording that show only in the results of several frames."""

import logging
from collections import Counter

from mbtrack_ros.cli.console import counted
from mbtrack_ros.io.recordings.recorded import RecordedImage
from mbtrack_ros.io.streams.interleaving import Interleaving
from mbtrack_ros.results import NO_DEPTH, Tracks

logger = logging.getLogger(__name__)

_MAX_RESETS_LOGGED = 10  # Bad stamps can reset the tracker in every frame.


class StreamMonitor:
    """Watches the recording `name` for resets, mixed cameras, missing depth and lost odometry."""

    def __init__(self, name: str) -> None:
        self._interleaving: Interleaving | None = Interleaving(name)
        self._resets = 0
        self._lost_frames: Counter[str] = Counter()  # by the cause of the loss
        self._has_depth, self._depth_fault = False, ""

    def warn(self, text: str) -> None:
        """Log a warning of the tracker's, unless `check_depth` is to report it at the end."""
        if not text.startswith(NO_DEPTH):
            logger.warning("%s", text)

    def add(self, frame: RecordedImage, tracks: Tracks) -> None:
        if tracks.positions is not None:
            self._has_depth |= bool((tracks.positions[:, 2] > 0).any())
        self._depth_fault = self._depth_fault or tracks.depth_fault
        if tracks.odometry and tracks.odometry.is_lost:
            self._lost_frames[tracks.odometry.loss_reason] += 1
        if tracks.reset_reason:
            self._resets += 1
            if self._resets <= _MAX_RESETS_LOGGED:
                note = " (later resets are not shown)" if self._resets == _MAX_RESETS_LOGGED else ""
                logger.warning("reset at frame %d: %s%s", frame.index, tracks.reset_reason, note)
        if self._interleaving and (conflict := self._interleaving.check(frame.frame_id)):
            logger.warning("%s", conflict)
            self._interleaving = None

    def check_depth(self) -> None:
        """Raise ValueError if no track has ever had a depth, and log where odometry was lost."""
        if not self._has_depth:
            raise ValueError(f"no depth in any frame: {self._depth_fault or 'no feature has one'}")
        for cause, count in self._lost_frames.most_common():
            frames = counted(count, "frame")
            logger.warning("odometry was lost in %s, because %s; the pose was held", frames, cause)
