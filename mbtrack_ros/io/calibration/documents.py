"""A calibration file's named entries, whether it is YAML, JSON, XML or KITTI's lines."""

import re
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from mbtrack_ros.geometry.camera import LARGEST
from mbtrack_ros.io.text import read_text
from mbtrack_ros.io.yaml_files import MAX_YAML_CHARACTERS, parse_yaml

# KITTI's tracking set leaves out some colons, so its files are not YAML.
_KITTI_LINE = re.compile(r"(?m)^[ \t]*(\w+)[ \t]*[: \t](.*)")
# A row of numbers, where a distortion coefficient `p1` has only one.
_KITTI_CAMERA = re.compile(
    r"(?mi)^[ \t]*(P[0-3]|P_rect_0[0-3]|K_0[0-3])[ \t]*[: \t][ \t]*[-+0-9]\S*[ \t]+[-+0-9]"
)
_JSON_TEXT_OR_COMMENT = re.compile(r'("(?:\\.|[^"\\\n])*"?)|//.*')
# OpenCV needs no space after a name's colon, and ORB-SLAM's settings have `data:[` and `Size:2`.
_TIGHT_COLON = re.compile(r"(?m)^([ \t]*[\w.]+[ \t]*:)(?=\S)")
# OpenCV's widest lens model has 14. YAML's aliases let a small file hold any number.
_MAX_NUMBERS = 16


class Entries:
    """Values by name. Letter case and underscores do not count: cameraMatrix is camera_matrix.

    Every method raises ValueError if the entry is missing, given twice or not of the wanted kind.
    """

    def __init__(self, content: Any) -> None:
        self._values: dict[str, list[Any]] = {}
        for name, value in content.items() if isinstance(content, dict) else ():
            self._values.setdefault(_plain(name), []).append(value)

    def __contains__(self, name: str) -> bool:
        return _plain(name) in self._values

    def with_those_of(self, other: "Entries") -> "Entries":
        joined = Entries(None)
        joined._values = self._values | other._values
        return joined

    def flattened(self) -> "Entries":
        """With each section's entries under dotted names too, as `Camera.fx`."""
        nested = {
            f"{section}.{name}": value
            for section, (content, *_) in self._values.items()
            if isinstance(content, dict)
            for name, value in content.items()
        }
        return self.with_those_of(Entries(nested))

    def first(self, *names: str) -> str:
        """The first of `names` that is here, or else the first of all, for an error to name."""
        return next((name for name in names if name in self), names[0])

    def section(self, name: str) -> "Entries":
        if not isinstance(value := self._value(name), dict):
            raise ValueError(f"{name} must have entries indented under it")
        return Entries(value)

    def text(self, name: str, default: str) -> str:
        if not isinstance(value := self._value(name) if name in self else default, str):
            raise ValueError(f"{name} takes one value, not a list or section")
        return value.strip().strip('"')

    def word(self, name: str, default: str) -> str:
        """Text, in lower case."""
        return self.text(name, default).lower()

    def flag(self, name: str) -> bool:
        """False if it is absent."""
        word = self.word(name, "0")
        if word not in ("0", "false", "no", "off", "1", "true", "yes", "on"):
            raise ValueError(f"{name} must be 0 or 1, not {word[:40]!r}")
        return word in ("1", "true", "yes", "on")

    def numbers(self, name: str, count: int | None = None) -> np.ndarray:
        """A list, a list of rows, or a matrix's `data`, as one row of finite numbers."""
        value = self._value(name)
        if isinstance(value, dict):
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
        """Whole numbers, from 0 on."""
        values = self.numbers(name, count)
        if not all(value >= 0 and value.is_integer() for value in values):
            raise ValueError(f"{name} must be in whole pixels")
        return [int(value) for value in values]

    def _value(self, name: str) -> Any:
        values = self._values.get(_plain(name), [])
        if len(values) != 1:
            raise ValueError(f"{name} is {'given twice' if values else 'missing'}")
        return values[0]


def read_entries(path: Path) -> Entries:
    """Raises ValueError, starting with `path`, if the syntax is bad; OSError if unreadable."""
    text = read_text(path, MAX_YAML_CHARACTERS)
    if text.lstrip().startswith("<"):
        return Entries(_xml(text, path))
    if text.lstrip().startswith("{"):
        # OpenCV's JSON has comments, and numbers such as "1." that only a YAML parser takes.
        text = _JSON_TEXT_OR_COMMENT.sub(lambda match: match[1] or "", text)
    elif _KITTI_CAMERA.search(text):
        return Entries(_kitti_lines(text, path))
    else:
        text = _TIGHT_COLON.sub(r"\1 ", text)
    return Entries(parse_yaml(text, path))


def _kitti_lines(text: str, path: Path) -> dict[str, str]:
    lines: dict[str, str] = {}
    for name, values in _KITTI_LINE.findall(text):
        if lines.setdefault(name, values := values.partition("#")[0].strip()) != values:
            raise ValueError(f"{path}: {name} is given twice")
    return lines


def _xml(text: str, path: Path) -> Any:
    # Entities could make a small file huge, and OpenCV writes none.
    if "<!ENTITY" in text:
        raise ValueError(f"{path}: XML that declares entities is not read")
    try:
        return _element(ElementTree.fromstring(text.lstrip()))
    except (ElementTree.ParseError, RecursionError) as error:
        raise ValueError(f"{path}: not valid XML: {error}") from None


def _element(element: ElementTree.Element) -> Any:
    children = {child.tag.rpartition("}")[2]: _element(child) for child in element}
    return children or element.text or ""


def _plain(name: str) -> str:
    return re.sub(r"[\s_-]", "", name.lower())


def _cells(value: Any) -> list[Any]:
    """A list's items or a text's words; at most one past the limit."""
    cells = value.split() if isinstance(value, str) else value
    return cells[: _MAX_NUMBERS + 1] if isinstance(cells, list) else [value]


def _is_number(cell: Any) -> bool:
    try:
        return bool(np.isfinite(float(cell)))
    except (TypeError, ValueError):
        return False
