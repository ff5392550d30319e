"""Command-line flags made from the options in config.py."""

import argparse
import os
from collections.abc import Collection
from pathlib import Path
from typing import Any

from mbtrack_ros.config import NodeConfig, Option, TrackerConfig
from mbtrack_ros.io.options.parameters import parsed


def user_path(text: str) -> Path:
    """A path argument. The shell leaves "~" alone after an equals sign."""
    if not text:
        raise argparse.ArgumentTypeError("the path is empty")
    return Path(os.path.expanduser(text))


def add_tracker_flags(parser: Any, only: Collection[str] | None = None) -> None:
    """Add a flag for each option of the tracker to a parser or to a group of its arguments."""
    for option in TrackerConfig.options():
        if only is None or option.name in only:
            _add_flag(parser, option)


def add_node_flag(parser: Any, name: str) -> None:
    _add_flag(parser, next(option for option in NodeConfig.options() if option.name == name))


def _add_flag(parser: Any, option: Option) -> None:
    parser.add_argument(
        f"--{option.name.replace('_', '-')}", help=_help(option), **_reading(option)
    )


def tracker_options(args: argparse.Namespace, base: dict[str, Any]) -> dict[str, Any]:
    """The tracker's options among `base`, overridden by the flags that were given."""
    values = base | {name: value for name, value in vars(args).items() if value is not None}
    return {o.name: values[o.name] for o in TrackerConfig.options() if o.name in values}


def _reading(option: Option) -> dict[str, Any]:
    if option.type is bool:
        return {"action": argparse.BooleanOptionalAction}

    def read(text: str) -> Any:
        try:
            return parsed(option, text)
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error).removeprefix(f"{option.name} ")) from None

    return {"type": read, "metavar": {int: "N", float: "X", str: "NAME"}[option.type]}


def _help(option: Option) -> str:
    text = option.help.replace("%", "%%")
    if option.choices:
        text += f" One of {', '.join(option.choices)}."
    if option.limits:
        text += " From {:g} to {:g}.".format(*option.limits)
    return text if option.type is bool else f"{text} Default: {option.default}."
