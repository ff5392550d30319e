import subprocess
import sys

from commands import PACKAGES

# In a process of its own, as the fault is a crash.
SCRIPT = """
import signal
from mbtrack_ros import Tracker
from mbtrack_ros.bench.scenery.scenes import make_scene
from mbtrack_ros.cli.interrupts import Interrupts
from mbtrack_ros.config import TrackerConfig
from mbtrack_ros.warmup import warm_up

warm_up(TrackerConfig())
images, cut = list(make_scene("demo", frames=4, size=(320, 240))), 0
for turn in range(400):
    tracker, interrupts = Tracker(max_features=60), Interrupts()
    tracker.update(images[0])
    signal.signal(signal.SIGALRM, interrupts.handle)
    try:
        signal.setitimer(signal.ITIMER_REAL, 2e-4 + 1e-5 * turn)
        for image in images * 2000:
            tracker.update(image)
    except BaseException:
        cut += interrupts.number > 0
print(cut)
"""


def test_a_signal_at_any_moment_of_a_frame_is_raised_and_crashes_nothing():
    result = subprocess.run(
        [sys.executable, "-c", SCRIPT], cwd=PACKAGES, capture_output=True, text=True, timeout=600
    )
    assert (result.returncode, result.stdout) == (0, "400\n"), result.stderr
