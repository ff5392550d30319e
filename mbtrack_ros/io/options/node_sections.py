"""The sections of a ROS 2 parameter file, and the nodes that each applies to."""

import difflib
from typing import NamedTuple

from mbtrack_ros.config import unknown_option
from mbtrack_ros.io.yaml_files import YamlMapping

_SECTION = "ros__parameters"
_MAX_NAMES = (
    1000  # Far more than a robot has. With YAML's aliases, a small file can hold any number.
)
_MAX_PARAMETERS = 100_000  # The same holds here.
_MIN_TYPO_SIMILARITY = 0.8  # No node's name is this similar to "ros__parameters", by difflib.

NodeName = tuple[str, ...]  # A fully qualified name, split at its slashes.


class Section(NamedTuple):
    """The `entries` for the nodes that match `pattern`: * matches one part, and ** any number."""

    pattern: NodeName
    entries: YamlMapping

    def __str__(self) -> str:
        return "/" + "/".join(self.pattern)

    def applies_to(self, node: NodeName) -> bool:
        reached = {0}  # How many of the node's parts the pattern so far can have matched.
        for part in self.pattern:
            if part == "**":
                reached = set(range(min(reached), len(node) + 1))
            else:
                reached = {n + 1 for n in reached if n < len(node) and part in ("*", node[n])}
            if not reached:
                return False
        return len(node) in reached


def read_sections(content: YamlMapping) -> list[Section]:
    """Return the sections in the file's order. As in ROS, a repeated one merges into the first.

    Raises:
        ValueError: ROS would refuse the layout, or the file is past a limit.
    """
    sections: dict[NodeName, YamlMapping] = {}
    pending: list[tuple[NodeName, YamlMapping]] = [((), content)]
    names = entries = 0
    misplaced: list[str] = []
    while pending:
        name, mapping = pending.pop()
        if name[-1:] == (_SECTION,):
            sections.setdefault(name[:-1] or ("**",), YamlMapping()).extend(mapping)
        else:
            misplaced += [key for key, value in mapping if value and isinstance(value, str)]
            pending += reversed(_children(name, mapping))
            names += 1
        entries += len(mapping)
        if names > _MAX_NAMES or entries > _MAX_PARAMETERS:
            raise ValueError(
                f"it is past the limit of {_MAX_NAMES:,} nodes or {_MAX_PARAMETERS:,} parameters"
            )
    if sections and misplaced:
        raise ValueError(f"{misplaced[0]} must be indented under {_SECTION}")
    return [Section(*item) for item in sections.items()]


def _children(name: NodeName, mapping: YamlMapping) -> list[tuple[NodeName, YamlMapping]]:
    """Return the namespaces, nodes and sections among `mapping`, with their full names."""
    found = []
    for key, value in mapping:
        if key.lower() == _SECTION:
            if value and not isinstance(value, YamlMapping):
                raise ValueError(f"expected lines of 'option: value' under {_SECTION}")
            found.append(((*name, _SECTION), value or YamlMapping()))
        elif difflib.get_close_matches(key.lower(), [_SECTION], cutoff=_MIN_TYPO_SIMILARITY):
            raise ValueError(unknown_option(key, [_SECTION]))
        elif isinstance(value, YamlMapping):
            found.append(((*name, *filter(None, key.split("/"))), value))
    return found
