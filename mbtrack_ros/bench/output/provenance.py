"""What a run's figures were measured on."""

import platform
import re
from pathlib import Path

import cv2
import numba
import numpy as np

from mbtrack_ros import __version__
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
