"""What a run's figures were measured on."""

import platform
import re
from pathlib import Path

import cv2
import numba
import numpy as np

from mbtrack_ros import __version__
from mbtrack_ros.bench.clips.datasets import Clip, Datasets
from mbtrack_ros.bench.findings import plural
from mbtrack_ros.config import usable_cores


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    text = info.read_text(errors="replace") if info.is_file() else ""
    model = re.search(r"^(?:model name|Model)\s*:\s*(.+)$", text, re.MULTILINE)
    name = model[1] if model else platform.processor() or "unknown processor"
    return f"{name}, {plural(usable_cores(), 'core')}, {platform.system()} {platform.machine()}"


def software() -> str:
    return (
        f"mbtrack_ros {__version__}, Python {platform.python_version()}, NumPy {np.__version__}, "
        f"Numba {numba.__version__}, OpenCV {cv2.__version__}"
    )


def data(found: Datasets) -> str:
    """The sets that were scored, with their credits."""
    parts = []
    if found.kitti:
        credit = "Xu, Cheong and Li, CVPR 2018; images from KITTI, Geiger et al."
        parts.append(f"KT3DMoSeg, {_clips(found.kitti)} ({credit})")
    if found.hopkins:
        parts.append(f"Hopkins155, {_clips(found.hopkins)} (Tron and Vidal, CVPR 2007)")
    if found.middlebury:
        pairs = plural(len(found.middlebury), "pair")
        parts.append(f"Middlebury, {pairs} (Baker et al., IJCV 2011)")
    if found.davis:
        parts.append(f"DAVIS 2016, {plural(len(found.davis), 'video')} (Perazzi et al., CVPR 2016)")
    parts += [f"`{drive.name}` (Geiger et al., IJRR 2013)" for drive in found.drives]
    if found.posed:
        names = ", ".join(f"`{posed.name}`" for posed in found.posed)
        parts.append(f"with true paths, {names} (of KITTI, EuRoC or TUM RGB-D)")
    if found.crowds:
        parts.append("Bonn's `crowd` (Palazzolo et al., IROS 2019), with model-labelled boxes")
    if found.walks:
        parts.append(f"{plural(len(found.walks), 'clip')} of walkers (Song and Xiao, ICCV 2013)")
    credits = {
        "tum_fr1_rpy": " (Sturm et al., IROS 2012)",
        "euroc": " (Burri et al., IJRR 2016)",
        "traffic.avi": " (BGSLibrary)",
    }
    parts += [f"`{name}`{credits.get(name, '')}" for name in sorted(found.recordings)]
    return "; ".join([*parts, "rendered scenes with exact truth"])


def _clips(clips: list[Clip]) -> str:
    with_images = sum(bool(clip.footage) for clip in clips)
    return f"{plural(len(clips), 'clip')}, {with_images} with images"
