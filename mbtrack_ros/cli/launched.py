"""`mbtrack` as the launch files run it, where Ctrl-C is the usual way to end and no error."""

import os
import signal
import sys

from mbtrack_ros.cli.main import SIGNAL_STATUS_OFFSET, main

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)

if __name__ == "__main__":
    for number in STOP_SIGNALS:  # The command has its own handlers only while it runs.
        signal.signal(number, lambda *_: os._exit(0))
    status = main()
    sys.exit(0 if status - SIGNAL_STATUS_OFFSET in STOP_SIGNALS else status)
