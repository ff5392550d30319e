"""config/robot_localization.yaml against what each version of ekf_node needs."""

from pathlib import Path

import numpy as np
import yaml

FILE = Path(__file__).parents[2] / "config/robot_localization.yaml"


def test_the_process_noise_is_given_whole_and_lets_a_robot_brake():
    parameters = yaml.safe_load(FILE.read_text())["ekf_filter_node"]["ros__parameters"]
    values = parameters["process_noise_covariance"]
    assert {type(value) for value in values} == {float}
    noise = np.reshape(values, (15, 15))
    assert (np.linalg.eigvalsh(noise) > 0).all()
    seconds, braking = 1 / 30, 10.0
    deviations = np.sqrt(noise.diagonal()[6:9] * seconds)
    assert (braking * seconds < parameters["odom0_twist_rejection_threshold"] * deviations).all()


def test_it_is_planar_and_reads_our_own_topic():
    parameters = yaml.safe_load(FILE.read_text())["ekf_filter_node"]["ros__parameters"]
    assert parameters["two_d_mode"] and parameters["odom0"] == "/visual_odom"
    assert np.flatnonzero(parameters["odom0_config"]).tolist() == [6, 7, 11]
