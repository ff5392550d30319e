"""The sections of a ROS 2 parameter file, and the nodes that each applies to."""

import difflib
from typing import NamedTuple

from mbtrack_ros.config import unknown_option
from mbtrack_ros.io.yaml_files import Pairs

_SECTION = "ros__parameters"
# Far more than a robot has. YAML's aliases let a small file hold any number.
_MAX_NAMES = 1000
_MAX_ENTRIES = 100_000
# No node's name comes as near as this to "ros__parameters".
_MISSPELT_LIKENESS = 0.8

Name = tuple[str, ...]


class Section(NamedTuple):
    """`pattern` is a node's name by parts, where * stands for one part and ** for any number."""

    pattern: Name
    entries: Pairs

    def __str__(self) -> str:
        return "/" + "/".join(self.pattern)

    def applies_to(self, node: Name) -> bool:
        reached = {0}
        for part in self.pattern:
            if part == "**":
                reached = set(range(min(reached), len(node) + 1))
            else:
                reached = {n + 1 for n in reached if n < len(node) and part in ("*", node[n])}
            if not reached:
                return False
        return len(node) in reached


def read_sections(content: Pairs) -> list[Section]:
    """In the order that ROS applies them: the file's, but a repeated one joins its first.

    Raises:
        ValueError: ROS would refuse the layout, or the file is past a limit.
    """
    sections: dict[Name, Pairs] = {}
    pending: list[tuple[Name, Pairs]] = [((), content)]
    names = entries = 0
    strays: list[str] = []
    while pending:
        name, pairs = pending.pop()
        if name[-1:] == (_SECTION,):
            sections.setdefault(name[:-1] or ("**",), Pairs()).extend(pairs)
        else:
            strays += [key for key, value in pairs if value and isinstance(value, str)]
            pending += reversed(_below(name, pairs))
            names += 1
        entries += len(pairs)
        if names > _MAX_NAMES or entries > _MAX_ENTRIES:
            raise ValueError(
                f"it is past the limit of {_MAX_NAMES:,} nodes or {_MAX_ENTRIES:,} parameters"
            )
    if sections and strays:
        raise ValueError(f"{strays[0]} must be indented under {_SECTION}")
    return [Section(*item) for item in sections.items()]


def _below(name: Name, pairs: Pairs) -> list[tuple[Name, Pairs]]:
    """The namespaces, nodes and sections among `pairs`, with their full names."""
    found = []
    for key, value in pairs:
        if key.lower() == _SECTION:
            if value and not isinstance(value, Pairs):
                raise ValueError(f"expected lines of 'option: value' under {_SECTION}")
            found.append(((*name, _SECTION), value or Pairs()))
        elif difflib.get_close_matches(key.lower(), [_SECTION], cutoff=_MISSPELT_LIKENESS):
            raise ValueError(unknown_option(key, [_SECTION]))
        elif isinstance(value, Pairs):
            found.append(((*name, *filter(None, key.split("/"))), value))
    return found
