"""The files and folders that a command writes, and the writer for each kind."""

import argparse
import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, TextIO

from mbtrack_ros.cli import interrupts
from mbtrack_ros.io.images.picture_folders import holds_only_our_pictures, write_frame, write_mask
from mbtrack_ros.io.images.video import CODECS, video_codec
from mbtrack_ros.io.output import Output, is_stream, text_output
from mbtrack_ros.io.recordings.recorded import RecordedImage
from mbtrack_ros.io.tables.writers import TracksCsv
from mbtrack_ros.io.views.annotated_video import AnnotatedVideo
from mbtrack_ros.io.views.plot import FORMATS
from mbtrack_ros.results import Tracks

logger = logging.getLogger(__name__)

STANDARD_OUTPUT = Path("-")

_CSV_SUFFIXES = (".csv", ".txt")
_BAG_SUFFIXES = (".mcap", ".db3")


class OutputFiles:
    """Checks and opens the outputs of one run. `opening_outputs` makes it, and closes them."""

    def __init__(self, files: ExitStack, writers: ExitStack) -> None:
        self._files, self._writers = files, writers
        self.by_target: dict[Path, Output] = {}

    @property
    def paths(self) -> list[Path]:
        return [output.path for output in self.by_target.values()]

    def text(self, path: Path) -> TextIO:
        if path.suffix.lower() in (*_BAG_SUFFIXES, ".bag", *CODECS):
            raise ValueError(f"cannot write {path}: the result is CSV or other text")
        path = path if is_stream(path) else self._new(path)
        return self._writers.enter_context(text_output(path))

    def video(self, path: Path) -> AnnotatedVideo:
        video_codec(path)
        return self._writers.enter_context(AnnotatedVideo(self._new(path)))

    def plot(self, path: Path) -> Path:
        if path.suffix.lower() not in FORMATS:
            raise ValueError(f"cannot write {path}: a plot is one of {', '.join(FORMATS)}")
        return self._new(path)

    def image_folder(self, path: Path, kind: str) -> Path:
        """Return the folder to write in. `kind` is "masks" or "frames"."""
        if path.is_dir() and not (path.name and holds_only_our_pictures(path)):
            raise ValueError(f"the folder {path} holds more than earlier {kind}; name a new one")
        return self._new(path, is_folder=True)

    def tracks(self, path: Path, has_depth: bool) -> Any:
        """Return a writer of CSV or of a bag, by the suffix. No suffix means a bag's folder."""
        suffix = path.suffix.lower()
        if is_stream(path) or suffix in _CSV_SUFFIXES:
            return TracksCsv(self.text(path), has_depth)
        if suffix in CODECS:
            raise ValueError(f"-o is for the tracks; for a video, use --video {path}")
        if suffix and suffix not in _BAG_SUFFIXES:
            raise ValueError(
                f"cannot tell what to write to {path}: name a .csv file, or for a ROS 2 bag "
                "a .mcap or .db3 file or a folder with no suffix"
            )
        from mbtrack_ros.io.bags.writer import is_replaceable, writing_bag

        if not suffix and path.is_dir() and not (path.name and is_replaceable(path)):
            raise ValueError(f"the folder {path} is in use; name a new one, or a .csv file in it")
        return self._writers.enter_context(
            writing_bag(self._new(path, not suffix), path.stem, has_depth)
        )

    def _new(self, target: Path, is_folder: bool = False) -> Path:
        """Reserve `target`, and return the path to write to, which may be a temporary one."""
        resolved = target.resolve()
        if resolved in self.by_target:
            raise ValueError(f"{target} is named for two outputs")
        for other in self.by_target:
            if other in resolved.parents or resolved in other.parents:
                raise ValueError(f"the outputs {target} and {other} lie one within the other")
        self.by_target[resolved] = self._files.enter_context(Output(target, is_folder))
        return self.by_target[resolved].path


@contextmanager
def opening_outputs() -> Iterator[OutputFiles]:
    """Replace no earlier file until every new one is closed, and none after an interrupt."""
    with ExitStack() as files, ExitStack() as writers:
        outputs = OutputFiles(files, writers)
        yield outputs
        for output in outputs.by_target.values():
            output.complete = not interrupts.received()


class ImageOutputs:
    """Writes `--video`, `--write-frames` and `--write-masks`, which share each frame's mask."""

    def __init__(self, args: argparse.Namespace, outputs: OutputFiles) -> None:
        self._video = args.video and outputs.video(args.video)
        self._frames = args.write_frames and outputs.image_folder(args.write_frames, "frames")
        self._masks = args.write_masks and outputs.image_folder(args.write_masks, "masks")
        self._overlays_mask, self._masker, self._has_warned = args.overlay_mask, None, False
        if self._masks or (self._video and self._overlays_mask):
            from mbtrack_ros.masker import Masker  # This loads Numba.

            self._masker = Masker(args.mask_margin)

    def write(self, frame: RecordedImage, tracks: Tracks) -> None:
        labels = None
        if self._masker:
            image = frame.image if frame.colour is None else frame.colour
            labels = self._masker.update(image, tracks, frame.depth)
            if self._masker.warning and not self._has_warned:
                logger.warning("%s", self._masker.warning)
                self._has_warned = True
        if self._frames:
            frame = write_frame(self._frames, frame)
        if self._masks and labels is not None:
            write_mask(self._masks, frame, labels)
        if self._video:
            self._video.write(frame, tracks, labels if self._overlays_mask else None)
