"""Parameter files: a ROS file, read as the node reads it, or a plain list of `option: value`."""

import difflib
import logging
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from mbtrack_ros.config import OPTIONS, ROS_PARAMETERS, Option, option_name, unknown_option
from mbtrack_ros.io.options.node_sections import NodeName, Section, read_sections
from mbtrack_ros.io.text import listed
from mbtrack_ros.io.yaml_files import YamlMapping, read_yaml

logger = logging.getLogger(__name__)

_NODE = "tracker_node"
_BOOLEANS = {
    **dict.fromkeys(("true", "yes", "y", "on"), True),
    **dict.fromkeys(("false", "no", "n", "off"), False),
}
_MIN_TYPO_SIMILARITY = 0.7  # By difflib. A name this similar to ours is likely a misspelling.


def read_parameters(path: Path) -> dict[str, Any]:
    """Return the checked values of the tracker's and the node's options in a YAML file.

    Raises:
        ValueError: a value is bad, a plain list has an unknown name, or the file is for several
            trackers.
    """
    content = read_yaml(path)
    try:
        if sections := read_sections(content):
            used = _tracker_sections(sections)
            for warning in _warnings(sections, used):
                logger.warning("%s: %s", path, warning)
            texts = _texts(used)
        else:
            texts = _plain_texts(content)
        return {name: parsed(OPTIONS[name], text) for name, text in texts.items()}
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def parsed(option: Option, text: Any) -> Any:
    """Return the value that `text` gives `option`. Raises ValueError if it is invalid."""
    if not isinstance(text, str):
        raise ValueError(f"{option.name} takes one value, not a list or section")
    value: Any = text
    if option.type is bool:
        value = _BOOLEANS.get(text.strip().lower(), text)
    elif option.type is not str:
        with suppress(ValueError):  # `checked` names the type that is expected.
            number = float(text)
            value = int(number) if option.type is int and number.is_integer() else number
    return option.checked(value)


def _plain_texts(content: YamlMapping) -> dict[str, Any]:
    texts = {}
    for key, text in content:
        name = option_name(key)
        if name in texts:
            raise ValueError(f"{name} is given twice")
        if name in OPTIONS:
            texts[name] = text
        elif not _is_ros_builtin(key):
            raise ValueError(unknown_option(key, [*OPTIONS, *ROS_PARAMETERS]))
    return texts


def _is_ros_builtin(key: str) -> bool:
    return option_name(key).partition(".")[0] in ROS_PARAMETERS


def _is_ours(key: str, value: Any) -> bool:
    """To ROS, what is nested under `mask` is not `mask` but `mask.something`."""
    return option_name(key) in OPTIONS and not isinstance(value, YamlMapping)


def _texts(sections: list[Section]) -> dict[str, Any]:
    """Return the text that `sections` give each of our options. The last entry wins."""
    entries = (entry for section in sections for entry in section.entries)
    # No option takes a list, and aliases can make one too large to compare.
    return {
        option_name(key): text if isinstance(text, str) else []
        for key, text in entries
        if _is_ours(key, text)
    }


def _tracker_sections(sections: list[Section]) -> list[Section]:
    """Return the sections that apply to the tracker. Raises ValueError if there are several."""
    applying = {
        node: {index for index, section in enumerate(sections) if section.applies_to(node)}
        for node in _tracker_names(sections)
    }
    # /**/tracker_node beside /front/tracker_node describes one node, and not two.
    candidates = {
        node: [sections[index] for index in sorted(indices)]
        for node, indices in applying.items()
        if not any(indices < others for others in applying.values())
    }
    first, *others = candidates.values()
    texts = _texts(first)
    if any(_texts(other) != texts for other in others):
        nodes = listed(["/" + "/".join(node) for node in candidates])
        raise ValueError(f"it is for several nodes ({nodes}); give a file for one")
    return first


def _tracker_names(sections: list[Section]) -> list[NodeName]:
    """Return the names that the tracker may have: a launch file can rename it or namespace it."""
    ours = [section for section in sections if _texts([section])]
    named = [section for section in ours if "*" not in section.pattern[-1]]
    chosen = (
        [section for section in sections if section.pattern[-1] == _NODE]
        or [section for section in named if "track" in section.pattern[-1].lower()]
        or [section for section in named if _is_mostly_ours(section)]
        or [section for section in ours if section.applies_to((_NODE,))]
        or ours
    )
    return [_shortest_match(section.pattern) for section in chosen] or [(_NODE,)]


def _shortest_match(pattern: NodeName) -> NodeName:
    """Return the shortest name that matches `pattern`. A * in the namespace is kept."""
    namespaces = (part for part in pattern[:-1] if part != "**")
    return (*namespaces, _NODE if "*" in pattern[-1] else pattern[-1])


def _is_mostly_ours(section: Section) -> bool:
    """Other nodes share a name or two with us, as a camera's JPEG `quality: 90` does."""
    valid_count = 0
    for name, text in _texts([section]).items():
        with suppress(ValueError):
            parsed(OPTIONS[name], text)
            valid_count += 1
    return 2 * valid_count > len({key for key, _ in section.entries if not _is_ros_builtin(key)})


def _warnings(sections: list[Section], used: list[Section]) -> Iterator[str]:
    """Yield a warning for whatever seems to be meant for the tracker, but has no effect."""
    entries = (entry for section in used for entry in section.entries)
    foreign = []
    for key in dict.fromkeys(k for k, v in entries if not (_is_ours(k, v) or _is_ros_builtin(k))):
        name = option_name(key)
        if name not in OPTIONS and difflib.get_close_matches(
            name, OPTIONS, 1, _MIN_TYPO_SIMILARITY
        ):
            yield f"ignoring the {unknown_option(key, OPTIONS)}"
        else:
            foreign.append(key)
    if foreign:
        yield f"ignoring what is not the tracker's: {listed(foreign)}"
    texts = _texts(used)
    own = [section for section in used if "*" not in section.pattern[-1]]
    if lost := [name for name, text in _texts(own).items() if texts[name] != text]:
        yield f"as in ROS, a later wildcard section overrides the tracker's own {listed(lost)}"
    others = [str(section) for section in sections if section not in used and _texts([section])]
    if others and not own:
        yield f"ignoring the sections of other nodes: {listed(others)}"
    if not texts:
        yield "it gives the tracker no parameter"
