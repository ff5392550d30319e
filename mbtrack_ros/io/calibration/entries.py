"""A calibration file's named entries, parsed by PyYAML or ElementTree.

`cv2.FileStorage` is not used, because a bad file takes the process with it: OpenCV 4.5.4 crashes on
XML that is cut off after `type_id=`, and both 4.5.4 and 5.1 hang on a YAML list that follows `...`.
"""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar
from xml.etree import ElementTree

import numpy as np

from mbtrack_ros.geometry.camera import LARGEST
from mbtrack_ros.geometry.rigid import is_rotation
from mbtrack_ros.io.text import read_text
from mbtrack_ros.io.yaml_files import MAX_YAML_CHARACTERS, YamlMapping, parse_yaml

Choice = TypeVar("Choice")

# KITTI's tracking set leaves out some colons, so its files are not YAML.
_KITTI_LINE = re.compile(r"(?m)^[ \t]*(\w+)[ \t]*[: \t]([^#\n]*)")
# This needs a row of numbers, so that it does not match the distortion coefficient `p1`.
_KITTI_CAMERA = re.compile(
    r"(?mi)^[ \t]*(P[0-3]|P_rect_0[0-3]|K_0[0-3])[ \t]*[: \t][ \t]*[-+0-9]\S*[ \t]+[-+0-9]"
)
_JSON_STRING_OR_COMMENT = re.compile(r'("(?:\\.|[^"\\\n])*"?)|//.*')
# OpenCV needs no space after a key's colon, and ORB-SLAM's settings have `data:[` and `Size:2`.
_COLON_WITHOUT_SPACE = re.compile(r"(?m)^([ \t]*[\w.]+[ \t]*:)(?=\S)")
_MAX_NUMBERS = 16  # A 4×4 transform. With YAML's aliases, a small file could hold any number.
_FLAGS = {
    **dict.fromkeys(("1", "true", "yes", "on"), True),
    **dict.fromkeys(("0", "false", "no", "off"), False),
}


class Entries:
    """Values by name. Letter case and underscores are ignored: cameraMatrix is camera_matrix.

    Every getter raises ValueError if the entry is missing, given twice or of the wrong kind.
    """

    def __init__(self, items: Iterable[tuple[str, Any]]) -> None:
        self.items = list(items)
        self._values: dict[str, list[Any]] = {}
        for name, value in self.items:
            self._values.setdefault(_normalised(name), []).append(value)

    def __contains__(self, name: str) -> bool:
        return _normalised(name) in self._values

    def first(self, *names: str) -> str:
        """Return the first of `names` that is present, or else the first, for an error to name."""
        return next((name for name in names if name in self), names[0])

    def section(self, name: str) -> "Entries":
        if not isinstance(value := self._value(name), YamlMapping):
            raise ValueError(f"{name} must have entries indented under it")
        return Entries(value)

    def text(self, name: str, default: str = "") -> str:
        if not isinstance(value := self._value(name) if name in self else default, str):
            raise ValueError(f"{name} takes one value, not a list or section")
        return value.strip().strip('"')

    def choice(self, name: str, choices: Mapping[str, Choice]) -> Choice:
        """Look the entry's text up in `choices`, in lower case. The default is the first."""
        if (word := self.text(name, next(iter(choices))).lower()) not in choices:
            raise ValueError(f"{name} is {word[:40]!r}; supported are {', '.join(choices)}")
        return choices[word]

    def flag(self, name: str) -> bool:
        """Return a boolean, which is false if it is absent."""
        if (word := self.text(name, "0").lower()) not in _FLAGS:
            raise ValueError(f"{name} must be 0 or 1, not {word[:40]!r}")
        return _FLAGS[word]

    def numbers(self, name: str, count: int | None = None) -> np.ndarray:
        """Return a list, a list of rows or a matrix's `data` as (count,) finite numbers."""
        value = self._value(name)
        if isinstance(value, YamlMapping):
            value = Entries(value)._values.get("data", [None])[0]
        wanted = "a number" if count == 1 else f"a list of {count or 'several'} numbers"
        cells = [cell for row in _cells(value) for cell in _cells(row)]
        if len(cells) > _MAX_NUMBERS or len(cells) != (count or len(cells)):
            found = f"over {_MAX_NUMBERS}" if len(cells) > _MAX_NUMBERS else len(cells)
            raise ValueError(f"{name} must be {wanted}, but has {found}")
        for cell in cells:
            if not _is_number(cell):
                found = repr(cell[:40]) if isinstance(cell, str) else "something else"
                raise ValueError(f"{name} must be {wanted}, but holds {found}")
            if abs(float(cell)) > LARGEST:
                raise ValueError(f"{name} holds {float(cell):g}, which is too large for any camera")
        return np.array([float(cell) for cell in cells])

    def number(self, name: str, default: float | None = None) -> float:
        return float(self.numbers(name, 1)[0]) if default is None or name in self else default

    def pixels(self, name: str, count: int = 1) -> list[int]:
        """Return `count` non-negative integers, which are zeros if the entry is absent."""
        values = self.numbers(name, count) if name in self else np.zeros(count)
        if not all(value >= 0 and value.is_integer() for value in values):
            raise ValueError(f"{name} must be in whole pixels")
        return [int(value) for value in values]

    def image_size(self, width: str, height: str) -> list[int]:
        """Return the entries with these two names, or zeros if both are absent."""
        if (width in self) != (height in self):
            raise ValueError(f"{height if width in self else width} is missing")
        return self.pixels(width) + self.pixels(height)

    def rigid_transform(self, name: str) -> np.ndarray:
        """Return a 4×4 transform, whose last row the file may leave out."""
        values = self.numbers(name)
        if len(values) not in (12, 16):
            raise ValueError(f"{name} must be a list of 16 numbers, but has {len(values)}")
        matrix = np.vstack((values[:12].reshape(3, 4), (0, 0, 0, 1)))
        if not is_rotation(matrix[:3, :3]):
            raise ValueError(f"{name} must be a rotation and a translation, row by row")
        return matrix

    def _value(self, name: str) -> Any:
        values = self._values.get(_normalised(name), [])
        if len(values) != 1:
            raise ValueError(f"{name} is {'given twice' if values else 'missing'}")
        return values[0]


def read_entries(path: Path) -> Entries:
    """Read YAML, JSON, XML or KITTI's lines. Raises a ValueError that starts with `path`."""
    try:
        text = read_text(path, MAX_YAML_CHARACTERS)
    except OSError as error:
        raise ValueError(f"{path}: {error.strerror}") from None
    if text.lstrip().startswith("<"):
        if "<!ENTITY" in text:  # Entities can make a small file huge, and OpenCV writes none.
            raise ValueError(f"{path}: XML that declares entities is not read")
        try:
            return Entries(_xml_children(ElementTree.fromstring(text.lstrip())))
        except (ElementTree.ParseError, RecursionError) as error:
            raise ValueError(f"{path}: not valid XML: {error}") from None
    if text.lstrip().startswith("{"):
        # OpenCV's JSON has comments, and numbers such as "1." that only a YAML parser accepts.
        return Entries(parse_yaml(_JSON_STRING_OR_COMMENT.sub(r"\1", text), path))
    if _KITTI_CAMERA.search(text):
        return Entries({(name, values.strip()) for name, values in _KITTI_LINE.findall(text)})
    return Entries(parse_yaml(_COLON_WITHOUT_SPACE.sub(r"\1 ", text), path))


def _xml_children(element: ElementTree.Element) -> YamlMapping:
    return YamlMapping(
        (child.tag.rpartition("}")[2], _xml_children(child) or child.text or "")
        for child in element
    )


def _normalised(name: str) -> str:
    return re.sub(r"[\s_-]", "", name.lower())


def _cells(value: Any) -> list[Any]:
    """Return a list's items or a text's words, up to one more than the limit."""
    cells = value.split() if isinstance(value, str) else value
    return cells[: _MAX_NUMBERS + 1] if isinstance(cells, list) else [value]


def _is_number(cell: Any) -> bool:
    try:
        return bool(np.isfinite(float(cell)))
    except (TypeError, ValueError):
        return False
