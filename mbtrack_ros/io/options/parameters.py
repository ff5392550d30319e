"""Parameter files: a ROS file, read as the node reads it, or a plain list of `option: value`."""

import difflib
import logging
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from mbtrack_ros.config import (
    OPTIONS,
    ROS_PARAMETERS,
    Option,
    option_name,
    unknown_option,
)
from mbtrack_ros.io.options.node_sections import Name, Section, read_sections
from mbtrack_ros.io.text import listed
from mbtrack_ros.io.yaml_files import Pairs, read_yaml_documents

logger = logging.getLogger(__name__)

_NODE = "tracker_node"
_TRUTH = {
    **dict.fromkeys(("true", "yes", "y", "on"), True),
    **dict.fromkeys(("false", "no", "n", "off"), False),
}
# A name this like one of ours is more probably a slip than another node's.
_MISSPELT_LIKENESS = 0.7


def read_parameters(path: Path) -> dict[str, Any]:
    """The checked values of the tracker's and the node's options in a YAML file.

    Raises:
        ValueError: a value is bad, a plain list has an unknown name, or the file is for several
            trackers.
    """
    documents = list(filter(None, read_yaml_documents(path)))
    try:
        if not all(isinstance(document, Pairs) for document in documents):
            raise ValueError("expected lines of 'option: value', with a space after the colon")
        content = Pairs(pair for document in documents for pair in document)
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
    """The value that `text` gives `option`. Raises ValueError if it is bad."""
    value = text
    if isinstance(text, str) and option.type is bool:
        value = _TRUTH.get(text.strip().lower(), text)
    elif isinstance(text, str) and option.type is not str:
        try:
            number = float(text)
            value = int(number) if option.type is int and number.is_integer() else number
        except ValueError:
            pass
    elif not isinstance(text, str):
        raise ValueError(f"{option.name} takes one value, not a list or section")
    return option.checked(value)


def _plain_texts(content: Pairs) -> dict[str, Any]:
    texts = {}
    for key, text in content:
        name = option_name(key)
        if name in texts:
            raise ValueError(f"{name} is given twice")
        if name in OPTIONS:
            texts[name] = text
        elif not _is_ros_own(key):
            raise ValueError(unknown_option(key, [*OPTIONS, *ROS_PARAMETERS]))
    return texts


def _is_ros_own(key: str) -> bool:
    return option_name(key).partition(".")[0] in ROS_PARAMETERS


def _is_ours(key: str, value: Any) -> bool:
    """To ROS, what is nested under `mask` is not `mask` but `mask.something`."""
    return option_name(key) in OPTIONS and not isinstance(value, Pairs)


def _texts(sections: list[Section]) -> dict[str, Any]:
    """What `sections` give our options; a later entry overrides an earlier one."""
    entries = (entry for section in sections for entry in section.entries)
    # No option takes a list, and aliases can make one too large to compare.
    return {
        option_name(key): text if isinstance(text, str) else []
        for key, text in entries
        if _is_ours(key, text)
    }


def _tracker_sections(sections: list[Section]) -> list[Section]:
    """The sections that apply to the tracker. Raises ValueError if there are several trackers."""
    applying = {
        node: {place for place, section in enumerate(sections) if section.applies_to(node)}
        for node in _tracker_names(sections)
    }
    # /**/tracker_node beside /front/tracker_node speaks of one node, not of two.
    readings = {
        node: [sections[place] for place in sorted(places)]
        for node, places in applying.items()
        if not any(places < others for others in applying.values())
    }
    first, *others = readings.values()
    texts = _texts(first)
    if any(_texts(other) != texts for other in others):
        nodes = listed(["/" + "/".join(node) for node in readings])
        raise ValueError(f"it is for several nodes ({nodes}); give a file for one")
    return first


def _tracker_names(sections: list[Section]) -> list[Name]:
    """What the tracker may be called: a launch file can rename it, and give it a namespace."""
    ours = [section for section in sections if _texts([section])]
    named = [section for section in ours if "*" not in section.pattern[-1]]
    chosen = (
        [section for section in sections if section.pattern[-1] == _NODE]
        or [section for section in named if "track" in section.pattern[-1].lower()]
        or [section for section in named if _is_mostly_ours(section)]
        or [section for section in ours if section.applies_to((_NODE,))]
        or ours
    )
    return [_name_within(section.pattern) for section in chosen] or [(_NODE,)]


def _name_within(pattern: Name) -> Name:
    """The shortest name that fits `pattern`; a namespace that may be any stays a *."""
    namespaces = (part for part in pattern[:-1] if part != "**")
    return (*namespaces, _NODE if "*" in pattern[-1] else pattern[-1])


def _is_mostly_ours(section: Section) -> bool:
    """Other nodes share a name or two with us, as a camera's JPEG `quality: 90` does."""
    fitting = 0
    for name, text in _texts([section]).items():
        with suppress(ValueError):
            parsed(OPTIONS[name], text)
            fitting += 1
    return 2 * fitting > len({key for key, _ in section.entries if not _is_ros_own(key)})


def _warnings(sections: list[Section], used: list[Section]) -> Iterator[str]:
    """What the file holds for the tracker, or seems to, that has no effect."""
    entries = (entry for section in used for entry in section.entries)
    foreign = []
    for key in dict.fromkeys(k for k, v in entries if not (_is_ours(k, v) or _is_ros_own(k))):
        name = option_name(key)
        if name not in OPTIONS and difflib.get_close_matches(name, OPTIONS, 1, _MISSPELT_LIKENESS):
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
