"""Warnings about gyro samples that are missing, late or unusable, once a fault has persisted."""

from collections import Counter

from mbtrack_ros.odometry.gyro.samples import CLOCK_JUMP_S, SampleWindow

FRAMES_BEFORE_WARNING = 5  # A fault that spoils fewer frames is not reported.
MAX_SILENCE_S = 1.0  # A shorter silence may be the wait for a batch.

MISSING = "the gyro's samples are missing for a time; continuing without the gyro there"
SATURATED = "the gyro is saturated in fast rotations, and is not used in them; widen its range"
BUNCHED = "the gyro's samples are stamped in batches, as they arrive; they are spread evenly"
BATCHED = "the gyro's samples come in batches, too seldom for some images; those go without"
LATE = "the gyro's samples come late, after their images, which go without; or its clock is behind"
OTHER_CLOCK = (
    "the gyro's stamps are on another clock than the images', so it is not used; "
    "have both drivers stamp by the same one"
)


class SupplyMonitor:
    """Takes every frame of one stream."""

    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._silence_s = 0.0

    def fault(
        self, window: SampleWindow | None, start: float, end: float, newest: float | None
    ) -> str:
        """Return the warning for the interval from `start` to `end`, or "".

        `newest` is the last stamp of the samples that came with the frame, if any did.
        """
        was_silent = self._silence_s > 0
        self._silence_s = self._silence_s + end - start if newest is None else 0.0
        if window and window.has_gap(start, end):
            return MISSING
        if window and window.covers(start, end):
            self._counts[LATE] = self._counts[OTHER_CLOCK] = 0
            if window.is_saturated(start, end):
                return SATURATED
            return BUNCHED if window.is_bunched else ""
        if self._silence_s > MAX_SILENCE_S:
            return MISSING
        if newest is None:  # Only the first frame of a silence counts.
            cause, counts = BATCHED, not was_silent
        elif abs(newest - end) > CLOCK_JUMP_S:
            cause, counts = OTHER_CLOCK, True
        else:
            cause, counts = LATE, not was_silent and newest < end
        if counts:
            self._counts[cause] += 1
        return cause if self._counts[cause] >= FRAMES_BEFORE_WARNING else ""
