"""A recording's frames on their way through a tracker, and what is wrong with the stream."""

import logging
from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING

from mbtrack_ros.io.recordings.imu import RecordedGyro
from mbtrack_ros.io.recordings.partners import paired
from mbtrack_ros.io.recordings.recorded import RecordedImage, Source
from mbtrack_ros.io.streams.interleaving import Interleaving
from mbtrack_ros.results import NO_DEPTH, Tracks

if TYPE_CHECKING:
    from mbtrack_ros.tracker import FrameLoop

logger = logging.getLogger(__name__)

_MAX_RESETS_LOGGED = 10


class Feed:
    """`partners` are the right or depth images of `source`, within `tolerance` seconds."""

    def __init__(
        self,
        tracker: "FrameLoop",
        source: Source,
        partners: Source | None,
        tolerance: float,
        gyro: RecordedGyro | None,
    ) -> None:
        self.source, self._gyro = source, gyro
        self._tracker, self._partners, self._tolerance = tracker, partners, tolerance
        self._resets = 0
        self._losses: Counter[str] = Counter()  # the frames without odometry, by cause
        self._has_depth, self._fault = False, ""
        # A fault of the depth is told once, at the end, when it is known how grave it was.
        tracker.warn = lambda text: None if text.startswith(NO_DEPTH) else logger.warning(text)
        self._interleaving: Interleaving | None = Interleaving(source.name)

    def frames(self) -> Iterator[RecordedImage]:
        """Raises ValueError at the end if there were partners, but no track ever had a depth."""
        if not self._partners:
            yield from self.source
            return
        yield from paired(self.source, self._partners, self._tolerance)
        if not self._has_depth:
            raise ValueError(f"no depth in any frame: {self._fault or 'no feature has one'}")
        for cause, frames in self._losses.most_common():
            count = "1 frame" if frames == 1 else f"{frames} frames"
            logger.warning("odometry was lost in %s, because %s; the pose was held", count, cause)

    def track(self, recorded: RecordedImage) -> Tracks:
        tracks = self._tracker.update(
            (self._gyro.attached(recorded) if self._gyro else recorded).frame()
        )
        self._check(recorded, tracks)
        return tracks

    def _check(self, frame: RecordedImage, tracks: Tracks) -> None:
        if tracks.positions is not None:
            self._has_depth |= bool((tracks.positions[:, 2] > 0).any())
        self._fault = self._fault or tracks.depth_fault
        if tracks.odometry and tracks.odometry.is_lost:
            self._losses[tracks.odometry.loss_reason] += 1
        if tracks.reset_reason:
            self._resets += 1
            if self._resets <= _MAX_RESETS_LOGGED:
                rest = " (later resets are not shown)" * (self._resets == _MAX_RESETS_LOGGED)
                logger.warning("reset at frame %d: %s%s", frame.index, tracks.reset_reason, rest)
        if self._interleaving and (conflict := self._interleaving.check(frame.frame_id)):
            logger.warning("%s", conflict)
            self._interleaving = None
