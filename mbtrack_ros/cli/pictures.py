"""The outputs of `mbtrack track` that are pictures: the masks, and the annotated video."""

from pathlib import Path

from mbtrack_ros.io.annotated_video import AnnotatedVideo
from mbtrack_ros.io.images.mask_folder import write_mask
from mbtrack_ros.io.recorded import RecordedImage
from mbtrack_ros.results import Tracks


class Pictures:
    """Writes to a `video` and a folder of `masks`, either of which may be None."""

    def __init__(
        self, video: AnnotatedVideo | None, masks: Path | None, margin: int, tints: bool
    ) -> None:
        self._video, self._masks, self._tints, self._masker = video, masks, tints, None
        if masks or (video and tints):
            # Loaded this late so that mistakes in the arguments need not wait for Numba.
            from mbtrack_ros.masker import Masker

            self._masker = Masker(margin)

    def write(self, frame: RecordedImage, tracks: Tracks) -> None:
        labels = None
        if self._masker:
            image = frame.image if frame.colour is None else frame.colour
            labels = self._masker.update(image, tracks, frame.depth)
            if self._masks:
                write_mask(self._masks, frame, labels)
        if self._video:
            self._video.write(frame, tracks, labels if self._tints else None)
