"""The outputs of `mbtrack track` that are pictures: frames, masks and the annotated video."""

import logging
from pathlib import Path

from mbtrack_ros.io.images.picture_folders import write_frame, write_mask
from mbtrack_ros.io.recordings.recorded import RecordedImage
from mbtrack_ros.io.views.annotated_video import AnnotatedVideo
from mbtrack_ros.results import Tracks

logger = logging.getLogger(__name__)


class Pictures:
    """Writes to a `video`, and to folders of `frames` and `masks`, any of which may be None."""

    def __init__(
        self,
        video: AnnotatedVideo | None,
        frames: Path | None,
        masks: Path | None,
        margin: int,
        tints: bool,
    ) -> None:
        self._video, self._masks, self._tints, self._masker = video, masks, tints, None
        self._frames, self._has_warned = frames, False
        if masks or (video and tints):
            # Loaded this late so that mistakes in the arguments need not wait for Numba.
            from mbtrack_ros.masker import Masker

            self._masker = Masker(margin)

    def write(self, frame: RecordedImage, tracks: Tracks) -> None:
        labels = None
        if self._frames:
            frame = write_frame(self._frames, frame)
        if self._masker:
            image = frame.image if frame.colour is None else frame.colour
            labels = self._masker.update(image, tracks, frame.depth)
            if self._masks:
                write_mask(self._masks, frame, labels)
            if self._masker.doubt and not self._has_warned:
                logger.warning("%s", self._masker.doubt)
                self._has_warned = True
        if self._video:
            self._video.write(frame, tracks, labels if self._tints else None)
