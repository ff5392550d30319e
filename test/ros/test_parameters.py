import runpy
import subprocess
from pathlib import Path

import cv2
import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from harness import private_tracker
from rcl_interfaces.srv import DescribeParameters

from mbtrack_ros.ros.parameters import OPTIONS
from mbtrack_ros.ros.tools.child import NODE_COMMAND, frame_message

ROOT = Path(__file__).parents[2]


def test_the_reference_table_and_the_example_file_are_current():
    texts = runpy.run_path(ROOT / "scripts" / "update_reference.py")["current_texts"]()
    for path, text in texts.items():
        assert path.read_text("utf-8") == text, "run scripts/update_reference.py"
        assert all(name in text for name in OPTIONS)


@pytest.mark.slow
def test_every_option_is_declared_with_its_help_and_range(rig):
    descriptors = rig.call(DescribeParameters, "describe_parameters", names=[*OPTIONS]).descriptors
    for option, descriptor in zip(OPTIONS.values(), descriptors, strict=True):
        ranges = [*descriptor.integer_range, *descriptor.floating_point_range]
        assert descriptor.description == option.help
        assert descriptor.read_only != option.live
        assert [(r.from_value, r.to_value) for r in ranges] == [option.limits] * len(ranges)
        assert bool(ranges) == (option.type in (int, float))


@pytest.mark.slow
def test_a_change_holds_from_the_next_image(rig, frames):
    assert rig.set(max_features=20, min_distance=25) == ""
    assert 10 < len(rig.track(frames[0]).ids) <= 20


@pytest.mark.parametrize(
    ("values", "reason"),
    [
        ({"max_features": 0}, "range"),
        ({"max_features": "many"}, "type"),
        ({"quality": float("nan")}, "quality"),
        ({"method": "klt"}, "read-only"),
        ({"reliability": "sometimes"}, "one of auto, reliable, best_effort"),
        ({"max_features": 5, "mask": "/nowhere.png"}, "cannot read the mask /nowhere.png"),
    ],
)
@pytest.mark.slow
def test_a_bad_value_is_refused_with_the_reason(rig, frames, values, reason):
    assert reason in rig.set(**values)
    assert len(rig.track(frames[0]).ids) > 50


@pytest.mark.slow
def test_a_mask_confines_the_features_and_must_fit(rig, frames, tmp_path):
    mask = np.zeros((240, 320, 3), np.uint8)
    mask[:, 160:] = (0, 0, 255)
    cv2.imwrite(str(tmp_path / "right.png"), mask)
    cv2.imwrite(str(tmp_path / "short.png"), mask[:100])
    assert min(rig.track(frames[0]).x) < 100
    assert "320x100 but the image is 320x240" in rig.set(mask=str(tmp_path / "short.png"))
    assert rig.set(mask=str(tmp_path / "right.png")) == ""
    assert min(rig.track(frames[1]).x) >= 159
    rig.images.publish(rig.stamped(frames[0][:200]))
    rig.wait_for_log("the mask is 320x240 but the image is 320x200")
    rig.client.wait_for(lambda: rig.client.status and "mask" in rig.client.status.message, "it")
    assert rig.client.status.level != DiagnosticStatus.OK


@pytest.mark.slow
def test_a_file_as_people_save_it_is_read_and_a_misspelt_name_is_named(frames, tmp_path):
    lines = ["\ufeff/**:", "  ros__parameters:", "    Max_Features: '25'", "", "    qualty: 0.1"]
    path = tmp_path / "typed.yaml"
    path.write_bytes("\r\n".join([*lines, "    min_distance: 12", "    method: KLT"]).encode())
    example = str(ROOT / "config" / "tracker.yaml")
    with private_tracker("--params-file", example, "--params-file", str(path)) as client:
        assert 10 < len(client.track(client.connect(), frame_message(frames[0], 0)).ids) <= 25
        assert "'qualty'; did you mean 'quality'?" in client.child.log


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["-p", "threads:=0"], "threads must be from 1 to 64"),
        (["--params-file", "/nowhere.yaml"], "/nowhere.yaml"),
    ],
)
@pytest.mark.slow
def test_a_bad_start_ends_with_its_cause(arguments, cause):
    command = [*NODE_COMMAND, "--ros-args", *arguments]
    run = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert run.returncode == 1
    assert cause in run.stderr and "Traceback" not in run.stderr
