"""Detects two cameras that publish on one topic, by their images' `frame_id`."""

import itertools
from collections import deque

_HISTORY_LENGTH = 64  # Enough to see a camera of 1 Hz twice beside one of 30 Hz.


class Interleaving:
    """Watches `topic`. It is no fault if one camera replaces another, or if that one returns."""

    def __init__(self, topic: str) -> None:
        self.topic = topic
        self._frame_ids: deque[str] = deque(maxlen=_HISTORY_LENGTH)

    def check(self, frame_id: str) -> str:
        """Record an image. Return a warning while cameras alternate, and otherwise ""."""
        self._frame_ids.append(frame_id[:80])
        runs = [name for name, _ in itertools.groupby(self._frame_ids)]
        alternating = sorted(name for name in set(runs) if runs.count(name) > 1)
        if len(alternating) < 2:
            return ""
        return (
            f"two cameras, {alternating[0]!r} and {alternating[1]!r}, share {self.topic}, so "
            "tracks cannot last; give each a topic and a tracker of its own"
        )
