"""The `mbtrack` command: a module for each subcommand, and what they share."""

from mbtrack_ros.libraries import use_private_libraries

use_private_libraries()
