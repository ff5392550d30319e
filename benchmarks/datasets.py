"""The data sets that only these suites read, besides those of `mbtrack bench`."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from benchmarks.crowd import BOXES_FILE, WHOLE_FOLDER, Crowd, find_crowds
from benchmarks.depth_only import DEPTH_FILES
from benchmarks.marked import DRIVE, BoxedDrive, MaskedVideo, find_marked
from benchmarks.pedestrians import INFO_FILE, PedestrianSequence
from benchmarks.posed import Posed, posed_in
from mbtrack_ros.bench import session
from mbtrack_ros.bench.clips.datasets import Datasets

STATIC_RECORDINGS = ("tum_fr1_rpy", "euroc", "tiny_svo.bag")  # Static scenes, without poses.
STATIC_SEQUENCES = ("euroc_mh01", "tum_fr1_rpy")  # Static scenes, with ground-truth poses.
SHAKY_RECORDING = "tum_fr1_rpy"
TRAFFIC_RECORDING = "traffic.avi"  # From a fixed camera.
RECORDINGS = (*STATIC_RECORDINGS, TRAFFIC_RECORDING)
POSE_FILES = ("groundtruth.txt", "state_groundtruth_estimate0", "poses")


@dataclass
class AllDatasets(Datasets):
    PATTERNS = (*Datasets.PATTERNS, *RECORDINGS, *POSE_FILES)
    PATTERNS += ("Annotations", DRIVE, BOXES_FILE, DEPTH_FILES, INFO_FILE)
    NAMES = "data set"

    recordings: dict[str, Path] = field(default_factory=dict)
    davis: list[MaskedVideo] = field(default_factory=list)
    drives: list[BoxedDrive] = field(default_factory=list)
    posed: list[Posed] = field(default_factory=list)
    walks: list[Path] = field(default_factory=list)
    pedestrians: list[PedestrianSequence] = field(default_factory=list)
    crowds: list[Crowd] = field(default_factory=list)

    def credits(self, scored: Callable[[Iterable[Any]], list[Any]]) -> list[str]:
        parts = super().credits(scored)
        for items, source in (
            (self.davis, "DAVIS 2016; Perazzi et al., CVPR 2016"),
            (self.drives, "Geiger et al., IJRR 2013"),
            (self.posed, "KITTI, EuRoC or TUM RGB-D, with ground-truth poses"),
            (self.crowds, "Palazzolo et al., IROS 2019, with model-labelled boxes"),
            (self.pedestrians, "MOTChallenge; Leal-Taixé et al., 2015; Milan et al., 2016"),
            (self.walks, "Song and Xiao, ICCV 2013"),
            (self.recordings.values(), "recordings without ground truth"),
        ):
            if names := ", ".join(f"`{item.name}`" for item in scored(items)):
                parts.append(f"{names} ({source})")
        return parts

    def _load(self, paths: list[Path]) -> None:
        super()._load(paths)
        folders = sorted({path for path in paths if path.is_dir() and path.name != WHOLE_FOLDER})
        self.recordings = {p.name: p for p in paths if p.name in RECORDINGS and not posed_in(p)}
        self.davis, self.drives = find_marked(paths)
        self.posed = [posed for folder in folders if (posed := posed_in(folder))]
        self.walks = sorted({path.parent for path in paths if path.match(DEPTH_FILES)})
        sequences = {path.parent for path in paths if path.name == INFO_FILE}
        self.pedestrians = [PedestrianSequence(s) for s in sorted(sequences) if (s / "gt").is_dir()]
        self.crowds = find_crowds(paths)


def find_datasets(*folders: Path) -> AllDatasets:
    found = AllDatasets()
    found.search(folders)
    return found


@dataclass(frozen=True)
class FullSession(session.Session):
    data: AllDatasets = field(default_factory=AllDatasets)

    def recordings(self, *names: str) -> list[Path]:
        return self.scoring(self.data.recordings[n] for n in names if n in self.data.recordings)

    def odometry_recordings(self) -> list[Posed]:
        """Return those with depth, but for the raw drive, whose GPS poses are too coarse."""
        return self.scoring(p for p in self.data.posed if p.secondaries and p.name != DRIVE)
