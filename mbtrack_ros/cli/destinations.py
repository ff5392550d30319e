"""Where a command's results go: the files named on its command line."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Protocol, TextIO

from mbtrack_ros.io.images.picture_folders import holds_only_our_pictures
from mbtrack_ros.io.images.video import CODECS, video_codec
from mbtrack_ros.io.output import Output, is_stream, text_output
from mbtrack_ros.io.recordings.recorded import RecordedImage
from mbtrack_ros.io.tables.writers import TracksCsv
from mbtrack_ros.io.views.annotated_video import AnnotatedVideo
from mbtrack_ros.io.views.plot import FORMATS
from mbtrack_ros.results import Tracks

STANDARD_OUTPUT = Path("-")

_CSV_SUFFIXES = (".csv", ".txt")
_BAG_SUFFIXES = (".mcap", ".db3")


class TracksWriter(Protocol):
    def write(self, frame: RecordedImage, tracks: Tracks) -> None: ...


class Destinations:
    """The outputs of one run; see `opening_destinations`."""

    def __init__(self, files: ExitStack, writers: ExitStack) -> None:
        self._files = files
        self._writers = writers
        self._outputs: list[Output] = []
        self._targets: set[Path] = set()

    @property
    def paths(self) -> list[Path]:
        """Where the files are."""
        return [output.path for output in self._outputs]

    def mark_incomplete(self) -> None:
        """Keep what was written, but let it replace no earlier file."""
        for output in self._outputs:
            output.complete = False

    def text(self, path: Path) -> TextIO:
        if path.suffix.lower() in (*_BAG_SUFFIXES, ".bag", *CODECS):
            raise ValueError(f"cannot write {path}: the result is CSV or other text")
        return self._writers.enter_context(
            text_output(path if is_stream(path) else self._new(path))
        )

    def video(self, path: Path) -> AnnotatedVideo:
        video_codec(path)
        return self._writers.enter_context(AnnotatedVideo(self._new(path)))

    def plot(self, path: Path) -> Path:
        if path.suffix.lower() not in FORMATS:
            raise ValueError(f"cannot write {path}: a plot is one of {', '.join(FORMATS)}")
        return self._new(path)

    def pictures(self, path: Path, kind: str) -> Path:
        """The folder to write masks or frames in; `kind` says which."""
        if path.is_dir() and not (path.name and holds_only_our_pictures(path)):
            raise ValueError(f"the folder {path} holds more than earlier {kind}; name a new one")
        return self._new(path, is_folder=True)

    def tracks(self, path: Path, in_metres: bool) -> TracksWriter:
        """A CSV file or a bag, by the name: one with no suffix is a bag's folder."""
        suffix = path.suffix.lower()
        if is_stream(path) or suffix in _CSV_SUFFIXES:
            return TracksCsv(self.text(path), in_metres)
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
            writing_bag(self._new(path, not suffix), path.stem, in_metres)
        )

    def _new(self, target: Path, is_folder: bool = False) -> Path:
        if target.resolve() in self._targets:
            raise ValueError(f"{target} is named for two outputs")
        for other in self._targets:
            if other in target.resolve().parents or target.resolve() in other.parents:
                raise ValueError(f"the outputs {target} and {other} lie one within the other")
        self._targets.add(target.resolve())
        self._outputs.append(self._files.enter_context(Output(target, is_folder)))
        return self._outputs[-1].path


@contextmanager
def opening_destinations() -> Iterator[Destinations]:
    """No earlier file is replaced until every new one has been written and closed."""
    with ExitStack() as files, ExitStack() as writers:
        yield Destinations(files, writers)
