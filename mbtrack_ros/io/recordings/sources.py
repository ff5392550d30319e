"""Opening a bag, a video or a folder of images as a stream of frames."""

from pathlib import Path

from mbtrack_ros.io.bags.storage import is_bag_file
from mbtrack_ros.io.images.folder import FolderSource, find_images
from mbtrack_ros.io.images.pictures import SUFFIXES
from mbtrack_ros.io.images.video import VideoSource
from mbtrack_ros.io.recordings.recorded import Source
from mbtrack_ros.io.text import listed


def open_source(
    path: str | Path,
    topic: str | None = None,
    *,
    is_depth: bool = False,
    other_topic: str | None = None,
) -> Source:
    """Open a bag, a video or a folder of images; `topic` chooses among a bag's cameras.

    Args:
        is_depth: read the images as depths.
        other_topic: the right or depth images' topic, which is not chosen by default.

    Raises:
        ValueError: `path` is none of those, or has no such topic.
        OSError: it cannot be read.
    """
    path = Path(path)
    if not path.exists():
        raise ValueError(f"{path} does not exist")
    if path.name == "metadata.yaml":
        path = path.parent
    images = find_images(path, is_depth) if path.is_dir() else []
    if _is_bag(path, images):
        # Loading rosbags takes longer than tracking a short clip.
        from mbtrack_ros.io.bags.source import BagSource

        return BagSource(path, topic, is_depth, other_topic)
    if topic:
        raise ValueError(f"--topic is for bags, and {path} is none")
    if images:
        return FolderSource(images, is_depth)
    if path.is_dir():
        raise ValueError(f"{path} holds no images and no bag{_hint(path)}")
    if path.suffix.lower() in SUFFIXES:
        raise ValueError(f"{path} is a single image; give the folder that holds the frames")
    if not path.is_file():
        raise ValueError(f"{path} is neither a file nor a folder; a live camera needs the node")
    if is_depth:
        raise ValueError(f"{path} is no bag or folder, and a video cannot hold depths")
    path.open("rb").close()  # OpenCV would not say why it cannot
    return VideoSource(path)


def is_bag(path: Path) -> bool:
    path = path.parent if path.name == "metadata.yaml" else path
    return path.exists() and _is_bag(path, find_images(path) if path.is_dir() else [])


def _is_bag(path: Path, images: list[Path]) -> bool:
    if not path.is_dir():
        return is_bag_file(path)
    has_metadata = (path / "metadata.yaml").is_file()
    if any(map(is_bag_file, path.iterdir())):
        return has_metadata or len(images) < 2
    return has_metadata and not images


def _hint(folder: Path) -> str:
    """Name the subfolders, one of which the user may have meant."""
    names = sorted(p.name for p in folder.iterdir() if p.is_dir() and not p.name.startswith("."))
    return f"; its subfolders are {listed(names)}" if names else ""
