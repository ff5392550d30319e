"""Two cameras that take turns on one topic, told by their images' `frame_id`."""

import itertools
from collections import deque

# Enough to see a camera of 1 Hz come twice beside one of 30 Hz.
_IMAGES_REMEMBERED = 64
_LONGEST_NAME = 80


class Interleaving:
    """Follows `topic`. A camera that takes another's place, or hands it back, is no fault."""

    def __init__(self, topic: str) -> None:
        self.topic = topic
        self._names: deque[str] = deque(maxlen=_IMAGES_REMEMBERED)

    def check(self, frame_id: str) -> str:
        """Note an image. Returns a warning while cameras alternate, and otherwise ""."""
        self._names.append(frame_id[:_LONGEST_NAME])
        turns = [name for name, _ in itertools.groupby(self._names)]
        rivals = sorted(name for name in set(turns) if turns.count(name) > 1)
        if len(rivals) < 2:
            return ""
        return (
            f"two cameras, {rivals[0]!r} and {rivals[1]!r}, share {self.topic}, so tracks cannot "
            "last; give each a topic and a tracker of its own"
        )
