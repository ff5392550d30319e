"""YAML files, as people and OpenCV save them."""

import re
import textwrap
from pathlib import Path
from typing import Any

import yaml

from mbtrack_ros.io.text import read_text

MAX_YAML_CHARACTERS = 2**20  # Far more than a calibration has, and PyYAML needs seconds for it.


class YamlMapping(list[tuple[str, Any]]):
    """A mapping's keys and values in the file's order, including repeated keys."""


class _Loader(yaml.BaseLoader):
    """Leaves scalars as text, and ignores tags.

    `yaml.safe_load` would refuse OpenCV's !!opencv-matrix, read 010 as 8, and silently keep the
    last of two cameras whose files were joined.
    """

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        return YamlMapping(
            (self.construct_scalar(key), self.construct_object(value)) for key, value in node.value
        )


def read_yaml(path: Path) -> YamlMapping:
    """Read a file with `parse_yaml`."""
    return parse_yaml(read_text(path, MAX_YAML_CHARACTERS), path)


def parse_yaml(text: str, path: Path) -> YamlMapping:
    """Return the entries of all documents in `text`. Values are strings, lists and mappings.

    Raises:
        ValueError: the text is not a YAML mapping. The message starts with `path`.
    """
    text = re.sub(r"(?m)^ *%YAML[: ]+1\.\d", "", text)  # OpenCV's first line is not valid YAML.
    try:
        documents = list(filter(None, yaml.load_all(textwrap.dedent(text.expandtabs(4)), _Loader)))
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise ValueError(f"{path}{line}: not valid YAML: {error.problem}") from None
    except (yaml.YAMLError, RecursionError):
        raise ValueError(f"{path} is not YAML text") from None
    if not all(isinstance(document, YamlMapping) for document in documents):
        raise ValueError(f"{path}: expected lines of 'name: value', with a space after the colon")
    return YamlMapping(entry for document in documents for entry in document)
