import subprocess
import sys
from pathlib import Path

import pytest
from commands import PACKAGES

import benchmarks

# In a process of its own, as other tests have compiled everything in this one.
SCRIPT = f"import sys; sys.path.append({str(Path(benchmarks.__file__).parents[1])!r})"
SCRIPT += """
import gc
import numpy as np
from mbtrack_ros import Camera, Masker, Tracker
from benchmarks.masks import Staged, shots_of
from benchmarks.sequences import Rendering
from mbtrack_ros.sim.scenes import make_scene
from mbtrack_ros.config import TrackerConfig
from mbtrack_ros.warmup import warm_up
from numba.core.dispatcher import Dispatcher

def compiled():
    kernels = (thing for thing in gc.get_objects() if isinstance(thing, Dispatcher))
    return {(k.py_func.__qualname__, str(types)) for k in kernels for types in k.signatures}

images = [*make_scene("demo", frames=15), *make_scene("start_stop", size=(320, 240))]
images += [np.zeros((2, 2), np.uint8), images[0][:1], *(image[:30, :50] for image in images[:3])]
for motions in (0, 3):
    warm_up(TrackerConfig(motions=motions))
    before, tracker, masker = compiled(), Tracker(motions=motions), Masker()
    for index, image in enumerate(images):
        image = image.copy()
        image.flags.writeable = index % 2
        tracker.set_mask(np.ones(image.shape) if index == 5 else None)
        tracker.camera = Camera(np.eye(3) * 500) if index > 20 else None
        tracker.configure(max_features=1 if index == 70 else 300)
        masker.update(image, tracker.update(image))
    for is_stereo in (True, False):
        Rendering("vehicle", frames=8, is_stereo=is_stereo).footage().tracked()
    Rendering("crossing_ahead", frames=12, is_stereo=False).footage().tracked()
    for shot in shots_of(Staged("demo", 0, True, 6)):
        masker.update(np.dstack([shot.image] * 3), shot.tracks, shot.depth)
    print(*sorted(compiled() - before), end="")
"""


# A kernel that only other kernels call is compiled into them, and is not loaded by itself.
DECLARED = """
import gc
import pkgutil
from importlib import import_module
from inspect import ismodule
import mbtrack_ros
from mbtrack_ros.cli.main import main
from numba.core.dispatcher import Dispatcher

assert main(["compile", "--quiet"]) == 0
for module in pkgutil.walk_packages(mbtrack_ros.__path__[:1], "mbtrack_ros."):
    if module.name.split(".")[1] not in ("__main__", "bench", "msg", "ros", "sim"):
        import_module(module.name)
kernels = [thing for thing in gc.get_objects() if isinstance(thing, Dispatcher)]
declared = {k.py_func for k in kernels if k.py_func.__module__.startswith("mbtrack_ros.")}
reached = [k.py_func for k in kernels if k.signatures and k.py_func in declared]
for function in reached:
    names = function.__code__.co_names
    named = [function.__globals__.get(name) for name in names]
    named += [getattr(m, name, None) for m in named if ismodule(m) for name in names]
    for callee in (getattr(thing, "py_func", None) for thing in named):
        if callee in declared and callee not in reached:
            reached.append(callee)
assert len(declared) > 150
print(*sorted(f"{f.__module__}.{f.__name__}" for f in declared - set(reached)), end="")
"""


def printed(script):
    result = subprocess.run(
        [sys.executable, "-c", script], cwd=PACKAGES, capture_output=True, text=True, timeout=600
    )
    assert result.returncode == 0, result.stderr
    return result.stdout


@pytest.mark.slow
def test_the_install_compiles_every_kernel_that_is_declared():
    assert printed(DECLARED) == ""


@pytest.mark.slow
def test_nothing_is_left_to_compile_after_the_warm_up():
    assert printed(SCRIPT) == ""
