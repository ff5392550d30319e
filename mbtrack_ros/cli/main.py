"""The `mbtrack` command.

A subcommand is a module beside this one with `add_arguments(parser)` and `run(args) -> int`. Only
the chosen one is imported. Its docstring is the description in `--help`.
"""

import argparse
import difflib
import os
import signal
import sys
from collections.abc import Sequence
from importlib import import_module

from mbtrack_ros import __version__
from mbtrack_ros.cli.interrupts import handling_interrupts
from mbtrack_ros.cli.parser import Parser

COMMANDS = {
    "demo": "track a rendered scene through the ROS node; needs no data",
    "track": "track and label a bag, a video or a folder of images",
    "segment": "label the motions in any tracker's CSV",
    "play": "publish a bag's images, where there is no rosbag2",
    "bench": "compare the methods with each other and with OpenCV",
    "compile": "compile the kernels for this processor ahead of a first start",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line; returns the exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    name = _chosen_command(words)
    # OpenCV and FFmpeg print their own lines about files that we report on.
    os.environ.setdefault("OPENCV_LOG_LEVEL", "OFF")
    os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")
    with handling_interrupts():
        try:
            return _run(name, words[1:])
        except KeyboardInterrupt as interrupt:
            print(f"mbtrack {name}: interrupted", file=sys.stderr)
            return getattr(interrupt, "exit_status", 128 + signal.SIGINT)
        except BrokenPipeError:
            # The reader, such as `head`, has had enough. Python flushes once more on its way out.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 128 + signal.SIGPIPE
        except (ValueError, OSError, ModuleNotFoundError) as error:
            print(f"mbtrack {name}: error: {_explained(error)}", file=sys.stderr)
            return 1


def _chosen_command(words: list[str]) -> str:
    """The first word, if it is a command. Otherwise this prints help or an error, and exits."""
    if words and words[0] in COMMANDS:
        return words[0]
    listing = "\n".join(f"  {name:10}{summary}" for name, summary in COMMANDS.items())
    parser = Parser(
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
    parser = Parser(prog=f"mbtrack {name}", description=command.__doc__)
    command.add_arguments(parser)
    args = parser.parse(words)
    with showing_warnings():
        return command.run(args)


def _explained(error: Exception) -> str:
    if isinstance(error, ModuleNotFoundError):
        return f"this needs the Python module {error.name}, which is not installed"
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error)
