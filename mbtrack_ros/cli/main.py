"""The `mbtrack` command.

A subcommand is a module beside this one with `add_arguments(parser)` and `run(args) -> int`. Only
the chosen one is imported. Its docstring is the description in `--help`.
"""

import argparse
import difflib
import os
import re
import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.util import find_spec
from typing import NoReturn

from mbtrack_ros import __version__
from mbtrack_ros.cli import interrupts
from mbtrack_ros.config import unknown_option

COMMANDS = {
    "demo": "track a rendered scene through the ROS node; needs no data",
    "track": "track and label a bag, a video or a folder of images",
    "segment": "label the motions in any tracker's CSV",
    "play": "publish a bag's images, where there is no rosbag2",
    "bench": "compare the methods with each other and with OpenCV",
    "compile": "compile the kernels for this processor ahead of a first start",
}
SIGNAL_STATUS_OFFSET = 128  # A shell reports this plus the number of the signal that ended a job.
BROKEN_PIPE_STATUS = SIGNAL_STATUS_OFFSET + 13  # That is SIGPIPE, which Windows does not name.


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line, and return the exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    if not words or words[0] not in COMMANDS:
        _exit_with_usage(words)
    name = words[0]
    # OpenCV and FFmpeg print their own lines about files that we report on.
    os.environ.setdefault("OPENCV_LOG_LEVEL", "OFF")
    os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")
    with interrupts.handling_signals():
        try:
            status = _run(name, words[1:])
        except BrokenPipeError:
            # The reader, such as `head`, has closed the pipe. Python flushes again when it exits.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return BROKEN_PIPE_STATUS
        except (ValueError, OSError, ModuleNotFoundError) as error:
            print(f"mbtrack {name}: error: {_error_text(error)}", file=sys.stderr)
            return 1
        except BaseException:
            # A library may have wrapped the KeyboardInterrupt in an error of its own.
            if not interrupts.received():
                raise
            print(f"mbtrack {name}: interrupted", file=sys.stderr)
        return SIGNAL_STATUS_OFFSET + interrupts.received() if interrupts.received() else status


class _Parser(argparse.ArgumentParser):
    """Names the nearest flag for a misspelt one. It takes no abbreviation of a flag."""

    def parse(self, words: Sequence[str]) -> argparse.Namespace:
        """Like `parse_args`. Flags may be spelt as parameters are, with underscores."""
        words, flags = list(words), self._option_string_actions
        for index, word in enumerate(words):
            if word == "--":
                break
            # -oout.csv is a short flag with its value, but -output is a typing error.
            is_short = word[:2] in flags and f"-{word}" not in flags
            if re.match("--?[A-Za-z]", word) and not is_short:
                flag, equals, value = word.partition("=")
                if flag.replace("_", "-") not in flags:
                    self.error(unknown_option(flag, flags))
                words[index] = flag.replace("_", "-") + equals + value
        return self.parse_args(words)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message}\nSee '{self.prog} --help'.\n")


def _exit_with_usage(words: list[str]) -> NoReturn:
    """Print the help, the version or an error, for a command line that names no command."""
    listing = "\n".join(f"  {name:10}{summary}" for name, summary in COMMANDS.items())
    parser = _Parser(
        prog="mbtrack",
        usage="mbtrack COMMAND ...",
        description=f"Track features and say which move on their own.\n\ncommands:\n{listing}",
        epilog="'mbtrack COMMAND --help' describes a command.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"mbtrack {__version__}")
    if not words:
        parser.exit(2, parser.format_help())
    if words[0].startswith("-"):
        parser.parse(words[:1])
    nearest = difflib.get_close_matches(words[0].lower(), COMMANDS, n=1)
    hint = f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(COMMANDS)}"
    parser.error(f"unknown command {words[0]!r}; {hint}")


def _run(name: str, words: list[str]) -> int:
    from mbtrack_ros.cli.console import showing_warnings

    command = import_module(f"mbtrack_ros.cli.{name}")
    parser = _Parser(prog=f"mbtrack {name}", description=command.__doc__)
    command.add_arguments(parser)
    args = parser.parse(words)
    with showing_warnings():
        try:
            interrupts.raise_at_once()
            return command.run(args)
        finally:
            interrupts.defer()


def _is_ros(module: str | None) -> bool:
    return bool(re.match(r"rcl|ament_|\w+_(msgs|srvs|interfaces)\b", module or ""))


def _error_text(error: Exception) -> str:
    if isinstance(error, ModuleNotFoundError) and _is_ros(error.name) and not find_spec("rclpy"):
        return "this command needs ROS 2, which this installation is without; see docs/install.md"
    if isinstance(error, ModuleNotFoundError):
        return f"this needs the Python module {error.name}, which is not installed"
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error)
