"""What the launch files make of their arguments, which needs no `ros2 launch`."""

import pytest

from mbtrack_ros.config import OPTIONS
from mbtrack_ros.ros.launch_arguments import check_names, parameters_of, remappings_of, resolved


def test_every_parameter_is_an_argument_of_its_own_type():
    given = {name: str(option.default) or "text" for name, option in OPTIONS.items()}
    check_names(given, ())
    expected = {
        name: "text" if option.default == "" else option.default for name, option in OPTIONS.items()
    }
    parameters = parameters_of(resolved(given), False)
    assert parameters == expected
    assert all(type(parameters[name]) is option.type for name, option in OPTIONS.items())


def test_an_argument_that_is_left_out_leaves_the_parameter_file_in_force():
    assert parameters_of(resolved({}), False) == {} and remappings_of(resolved({})) == []


@pytest.mark.parametrize("name", ["depth", "depth_image"])
def test_a_depth_topic_has_either_name(name):
    values = resolved({name: "/d"})
    assert remappings_of(values) == [("depth/image", "/d")]
    assert parameters_of(values, False) == {"depth_source": "image"}


def test_mistakes_are_refused_with_their_remedy():
    with pytest.raises(ValueError, match="did you mean 'max_features'"):
        check_names(["max_feature"], ["bag"])
    with pytest.raises(ValueError, match="max_features must be a whole number"):
        parameters_of(resolved({"max_features": "many"}), False)
    with pytest.raises(ValueError, match="one argument"):
        resolved({"depth": "/a", "depth_image": "/b"})
