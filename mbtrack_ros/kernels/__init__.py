"""What compiled code stands on: decorators, cache, vector lanes, algebra, warm-up."""

from mbtrack_ros.libraries import use_private_libraries

use_private_libraries()
