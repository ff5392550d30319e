"""The public data sets, found and read as their authors distribute them."""

import fnmatch
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from scipy.io import loadmat

from mbtrack_ros.bench.clips.pictures import image_files, read_grey, read_video
from mbtrack_ros.bench.findings import plural

MAX_DEPTH = 4  # Levels of folders that are searched.
MAX_ENTRIES = 200_000  # Stops a search of a whole disk.
FLOW_TAG = b"PIEH"  # The first bytes of a .flo file.
UNKNOWN_FLOW_PX = 1e9  # A .flo file marks unknown flow with larger values.


@dataclass(frozen=True)
class Clip:
    """Labelled trajectories, with their images where the set has them.

    Attributes:
        positions: (F, N, 2) pixels, in OpenCV's convention.
        visible: (F, N) bool.
        labels: (N,) each trajectory's motion, from 0.
        footage: a video or a folder of images, or None.
    """

    name: str
    positions: np.ndarray
    visible: np.ndarray
    labels: np.ndarray
    footage: Path | None = None

    def __len__(self) -> int:
        return len(self.positions)

    def first(self, frames: int) -> "Clip":
        """The first `frames` frames, and the points seen in all of them."""
        seen = self.visible[:frames].all(axis=0)
        positions, visible = self.positions[:frames, seen], self.visible[:frames, seen]
        return Clip(self.name, positions, visible, self.labels[seen], self.footage)

    def images(self) -> list[np.ndarray]:
        """A uint8 grey image for each frame."""
        if self.footage is None:
            raise ValueError(f"{self.name} has no images")
        if self.footage.is_dir():
            images = [read_grey(path) for path in image_files(self.footage)[: len(self)]]
        else:
            images = read_video(self.footage, len(self))
        if len(images) < len(self):
            raise ValueError(f"{self.footage} has {len(images)} frames, but needs {len(self)}")
        if len({image.shape for image in images}) > 1:
            raise ValueError(f"the images in {self.footage} differ in size")
        return images


@dataclass(frozen=True)
class FlowPair:
    """Two images and the exact flow from the first to the second."""

    name: str
    folder: Path
    flow_file: Path

    def images(self) -> list[np.ndarray]:
        images = [read_grey(self.folder / f"frame{number}.png") for number in (10, 11)]
        if {image.shape for image in images} != {self.flow().shape[:2]}:
            raise ValueError(f"the images in {self.folder} are not the size of {self.flow_file}")
        return images

    def flow(self) -> np.ndarray:
        """(height, width, 2) pixels, NaN where unknown."""
        data = self.flow_file.read_bytes()
        if data[:4] != FLOW_TAG or len(data) < 12:
            raise ValueError(f"{self.flow_file} is not a .flo file")
        width, height = np.frombuffer(data, "<i4", 2, 4).tolist()
        if min(width, height) < 1 or len(data) != 12 + 8 * width * height:
            raise ValueError(f"{self.flow_file} does not hold the {width}x{height} flow it claims")
        flow = np.frombuffer(data, "<f4", offset=12).reshape(height, width, 2)
        return np.where(np.abs(flow) > UNKNOWN_FLOW_PX, np.nan, flow)


@dataclass
class Datasets:
    """The data sets that were found, each in order of name."""

    # A folder must hold a name that matches one of these patterns, in any letter case.
    PATTERNS: ClassVar[tuple[str, ...]] = (
        "*_truth.mat",
        "*_Tracks.mat",
        "OriginalSequence",
        "flow10.flo",
        "frame10.png",
    )
    NAMES: ClassVar[str] = "Hopkins155, KT3DMoSeg or Middlebury"

    kitti: list[Clip] = field(default_factory=list)
    hopkins: list[Clip] = field(default_factory=list)
    middlebury: list[FlowPair] = field(default_factory=list)

    def search(self, folders: Sequence[Path]) -> None:
        """Load the ground truth of every set in or below `folders`. Images are read on demand.

        Raises:
            ValueError: a folder holds none of the sets, or a file of one is unusable.
        """
        paths = []
        for folder in folders:
            listing = _walk(Path(folder))
            names = [path.name.lower() for path in listing]
            if not any(fnmatch.filter(names, pattern.lower()) for pattern in self.PATTERNS):
                raise ValueError(
                    f"found no {self.NAMES} within {MAX_DEPTH} levels of {folder}; "
                    f"looked for {', '.join(self.PATTERNS)}"
                )
            paths += listing
        self._load(paths)
        if folders and not any(vars(self).values()):
            raise ValueError(f"found images but no truth in {', '.join(map(str, folders))}")

    def credits(self, scored: Callable[[Iterable[Any]], list[Any]]) -> list[str]:
        """Name and cite each set, counting only the items that `scored` selects."""
        parts = []
        for name, clips, citation in (
            ("KT3DMoSeg", self.kitti, "Xu, Cheong and Li, CVPR 2018; images by Geiger et al."),
            ("Hopkins155", self.hopkins, "Tron and Vidal, CVPR 2007"),
        ):
            if clips := scored(clips):
                filmed = sum(bool(clip.footage) for clip in clips)
                count = plural(len(clips), "clip")
                parts.append(f"{name}, {count}, {filmed} with images ({citation})")
        if pairs := scored(self.middlebury):
            parts.append(f"Middlebury, {plural(len(pairs), 'pair')} (Baker et al., IJCV 2011)")
        return parts

    def _load(self, paths: list[Path]) -> None:
        self.kitti = [_kitti_clip(path, name, paths) for name, path in _named(paths, "_tracks.mat")]
        self.hopkins = [_hopkins_clip(path, name) for name, path in _named(paths, "_truth.mat")]
        self.middlebury = _flow_pairs(paths)


def find_datasets(*folders: Path) -> Datasets:
    found = Datasets()
    found.search(folders)
    return found


def _walk(folder: Path) -> list[Path]:
    """`folder` and all within MAX_DEPTH levels of it, but for hidden files."""
    if not folder.is_dir():
        raise ValueError(f"{folder} is not a folder" if folder.exists() else f"no folder {folder}")
    paths = [folder.resolve()]
    for parent, folders, files in os.walk(paths[0], followlinks=True):
        folders[:] = sorted(name for name in folders if not name.startswith((".", "__MACOSX")))
        paths += [Path(parent, name) for name in (*folders, *sorted(files)) if name[0] != "."]
        if len(paths) > MAX_ENTRIES:
            raise ValueError(f"{folder} holds over {MAX_ENTRIES:,} files; name each set's folder")
        if len(Path(parent).relative_to(paths[0]).parts) >= MAX_DEPTH:
            folders.clear()
    return paths


def _named(paths: Iterable[Path], ending: str) -> list[tuple[str, Path]]:
    """The files whose names have `ending`, one for each name before it."""
    found = {p.name[: -len(ending)]: p for p in paths if p.name.lower().endswith(ending)}
    return sorted(found.items())


@contextmanager
def _reading(path: Path, dataset: str) -> Iterator[None]:
    try:
        yield
    except KeyError as error:
        raise ValueError(f"{path} is not a {dataset} file: it has no {error}") from error
    except Exception as error:  # SciPy raises many kinds of error for a damaged file.
        raise ValueError(f"{path} is not a readable {dataset} file: {error}") from error


def _checked_clip(
    name: str, positions: np.ndarray, visible: np.ndarray, labels: np.ndarray, footage: Path | None
) -> Clip:
    if positions.shape != (*visible.shape, 2) or labels.shape != visible.shape[1:]:
        raise ValueError("its trajectories and labels differ in number")
    if len(positions) < 2 or not len(labels) or not np.isfinite(positions[visible]).all():
        raise ValueError("it needs finite trajectories of two frames or more")
    groups = np.unique(labels, return_inverse=True)[1]
    return Clip(name, np.ascontiguousarray(positions), visible, groups, footage)


def _kitti_clip(path: Path, name: str, paths: list[Path]) -> Clip:
    # The authors keep the images in OriginalSequence, beside the folder of trajectories.
    candidates = [path.parent / name, *path.parent.parent.glob("OriginalSequence/*"), *paths]
    candidates = [
        p for p in candidates if p.name.lower() == name.lower()
    ]  # Their letter case varies.
    footage = next((p for p in candidates if p.is_dir() and image_files(p)), None)
    with _reading(path, "KT3DMoSeg"):
        data = loadmat(path, simplify_cells=True)["Data"]
        positions = data["ySparse"][:2].T - 1.0  # MATLAB counts from 1.
        return _checked_clip(name, positions, data["visibleSparse"].T > 0, data["GtLabel"], footage)


def _hopkins_clip(path: Path, name: str) -> Clip:
    video = path.with_name(f"{name}.avi")
    with _reading(path, "Hopkins155"):
        data = loadmat(path, simplify_cells=True)
        positions = data["y"][:2].T.astype(np.float64)
        positions[..., 1] = data["height"] - 1.0 - positions[..., 1]  # Its y points up.
        # A few stills, such as a preview, are not the clip.
        footage = path.parent if len(image_files(path.parent)) >= len(positions) else None
        footage = footage or (video if video.is_file() else None)
        return _checked_clip(
            name, positions, np.ones(positions.shape[:2], bool), data["s"], footage
        )


def _flow_pairs(paths: list[Path]) -> list[FlowPair]:
    """Pair each flow with the images of its name: beside it, or as in other-data/."""
    pairs = {}
    for flow in (path for path in paths if path.name == "flow10.flo"):
        name = flow.parent.name
        candidates = [flow.parent, flow.parent.parent.parent / "other-data" / name]
        candidates += [path for path in paths if path.name == name]
        folder = next(
            (candidate for candidate in candidates if (candidate / "frame10.png").is_file()), None
        )
        if folder is None:
            raise ValueError(f"found no frame10.png for {flow}; give Middlebury's other-data too")
        pairs[name] = FlowPair(name, folder, flow)
    return [pairs[name] for name in sorted(pairs)]
