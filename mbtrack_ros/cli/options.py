"""Flags that several commands have, and those that are made from the options in config.py."""

import argparse
import os
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

from mbtrack_ros.config import OPTIONS, Option
from mbtrack_ros.io.options.parameters import parsed


def user_path(text: str) -> Path:
    """Convert a path argument. The shell does not expand "~" after an equals sign, so this does."""
    if not text:
        raise argparse.ArgumentTypeError("the path is empty")
    return Path(os.path.expanduser(text))


def add_path_flag(parser: Any, spellings: str, text: str, metavar: str = "FILE") -> None:
    parser.add_argument(*spellings.split(), type=user_path, metavar=metavar, help=text)


def add_quiet_flag(parser: Any) -> None:
    parser.add_argument(
        "-q", "--quiet", action="store_true", help="Print only warnings and errors."
    )


def add_option_flags(parser: Any, names: Iterable[str]) -> None:
    """Add a flag for each named option to a parser or a group. One that is not given is None."""
    for name in names:
        option, flag = OPTIONS[name], f"--{name.replace('_', '-')}"
        text = option.help.replace("%", "%%")
        if option.type is bool:
            parser.add_argument(flag, action=argparse.BooleanOptionalAction, help=text)
            continue
        if option.choices:
            text += f" One of {', '.join(option.choices)}."
        if option.limits:
            text += " From {:g} to {:g}.".format(*option.limits)
        text += f" Default: {option.default}."
        metavar = {int: "N", float: "X", str: "NAME"}[option.type]
        parser.add_argument(flag, type=partial(_parse_value, option), metavar=metavar, help=text)


def _parse_value(option: Option, text: str) -> Any:
    try:
        return parsed(option, text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error).removeprefix(f"{option.name} ")) from None
