"""Why a step has no samples to go by, once that has happened often enough to be worth telling."""

from collections import Counter

from mbtrack_ros.odometry.gyro.samples import Window

# A fault is told when it has spoilt so many steps, or the gyro is silent for so many seconds.
_STEPS_TO_TELL, _SILENT_SECONDS = 5, 1.0
# Samples that come further than so many seconds from their images are on another clock.
_OTHER_CLOCK_SECONDS = 1.0
_MISSING = "the gyro's samples are missing for a time; the images alone serve there"
_SATURATED = "the gyro is saturated in fast turns, where the images alone serve; widen its range"
_BUNCHED = "the gyro's samples are stamped in batches, as they arrive; they are spread evenly"
_BATCHED = "the gyro's samples come in batches, too seldom for some images; those go without"
_LATE = "the gyro's samples come late, after their images, which go without; or its clock is behind"
_OTHER_CLOCK = (
    "the gyro's stamps are on another clock than the images', so it is not used; "
    "have both drivers stamp by the same one"
)


class Supply:
    """Follows how the samples come."""

    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._silence = 0.0

    def fault(self, window: Window | None, start: float, end: float, newest: float | None) -> str:
        """Of the step from `start` to `end`. `newest` is the last stamp that came with it."""
        was_silent, self._silence = (
            self._silence,
            self._silence + end - start if newest is None else 0.0,
        )
        if window and window.has_gap(start, end):
            return _MISSING
        if window and window.covers(start, end):
            self._counts[_LATE] = self._counts[_OTHER_CLOCK] = 0
            return _SATURATED if window.is_saturated(start, end) else _BUNCHED * window.is_bunched
        if newest is None:
            # Only the first step of a silence counts, and only a short one is a wait for a batch.
            if self._silence > _SILENT_SECONDS:
                return _MISSING
            self._counts[_BATCHED] += not was_silent
            return _BATCHED * (self._counts[_BATCHED] >= _STEPS_TO_TELL)
        cause = _OTHER_CLOCK if abs(newest - end) > _OTHER_CLOCK_SECONDS else _LATE
        self._counts[cause] += cause == _OTHER_CLOCK or (not was_silent and newest < end)
        return cause * (self._counts[cause] >= _STEPS_TO_TELL)
