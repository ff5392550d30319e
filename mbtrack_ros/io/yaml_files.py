"""YAML files as people and OpenCV save them."""

import re
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import yaml

from mbtrack_ros.io.text import read_text

MAX_YAML_CHARACTERS = 2**20


class Pairs(list[tuple[str, Any]]):
    """A mapping's entries in the file's order, repeated names included."""


class _TextLoader(yaml.BaseLoader):
    """Leaves every value as text, since YAML's guesses (1e-3 is text, 010 is 8) mislead."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    problem = f"{key.value} is given twice"
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)


class _PairsLoader(yaml.BaseLoader):
    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        return Pairs(
            (self.construct_scalar(key), self.construct_object(value)) for key, value in node.value
        )


def read_yaml(path: Path) -> Any:
    """Dictionaries, lists and strings; None if empty. Raises ValueError naming the bad line."""
    return parse_yaml(read_text(path, MAX_YAML_CHARACTERS), path)


def parse_yaml(text: str, path: Path) -> Any:
    """As `read_yaml`, for the `text` that `path` holds."""
    with _explaining(path):
        return yaml.load(_tidied(text), _TextLoader)


def read_yaml_documents(path: Path) -> list[Any]:
    """As `read_yaml`, for files that were joined: every document, with `Pairs` for mappings."""
    text = read_text(path, MAX_YAML_CHARACTERS)
    with _explaining(path):
        return list(yaml.load_all(_tidied(text), _PairsLoader))


@contextmanager
def _explaining(path: Path) -> Iterator[None]:
    try:
        yield
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise ValueError(f"{path}{line}: not valid YAML: {error.problem}") from None
    except (yaml.YAMLError, RecursionError):
        raise ValueError(f"{path} is not YAML text") from None


def _tidied(text: str) -> str:
    """Undo what editors and pasting do to YAML, keeping the lines' numbers."""
    text = re.sub(r"(?m)^ *%YAML[: ]+1\.\d", "", text)  # OpenCV's first line is not YAML
    return textwrap.dedent(text.expandtabs(4))
