import re
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mbtrack_ros.config import TrackerConfig
from mbtrack_ros.io.options.node_sections import Section
from mbtrack_ros.io.options.parameters import read_parameters

EXPECTED = {"max_features": 120, "quality": 0.002, "keep_lost": True}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("parameters") / "robot.yaml"

    def save_and_read(text, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        return read_parameters(path)

    return save_and_read


def section(node, *lines):
    return f"{node}:\n  ros__parameters:\n" + "".join(f"    {line}\n" for line in lines)


LINES = ("max_features: 120", "quality: 2e-3", "keep_lost: true")


@pytest.mark.parametrize(
    "text",
    [
        "\n".join(LINES),
        "# café\r\nMax-Features: 120.0\r\n\r\nQUALITY:\t'0.002'\r\nkeep_lost: Yes",
        section("/**", *LINES, "use_sim_time: true", "qos_overrides./image.depth: 3"),
        section("/**", *LINES).replace("  ", "\t"),
        section("front", *LINES),
        "robot:\n  tracker_node:\n    ros__parameters: {" + ", ".join(LINES) + "}",
        section("/**", "max_features: 9", LINES[2]) + section("tracker", *LINES[:2]),
        section("usb_cam", "quality: 90", "fps: 30") + section("/robot/tracker_node", *LINES),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252"])
def test_every_form_gives_the_same_values(read, text, encoding):
    assert read(text, encoding) == EXPECTED


FOREIGN = (
    "robot_name: r2",
    "wheels: [left, right]",
    "camera:",
    "  max_features: 7",
    "  lens: {quality: 90}",
    "mask:",
    "  radius: 3",
)


def features(node, count):
    return section(node, f"max_features: {count}")


# Files in which a node called /tracker_node finds a max_features of 120.
ROBOTS = {
    "foreign names": section("/**", *FOREIGN, "max_features: 120"),
    "own section last": features("/**", 9) + features("tracker_node", 120),
    "wildcard last": features("tracker_node", 9) + features("/**", 120),
    "repeat joins its first": features("/**", 8)
    + features("/tracker_node", 120)
    + features("/**", 9),
    "repeated name": section("/**", "max_features: 9", "max_features: 120"),
    "joined documents": features("/**", 9) + "---\n" + features("/**", 120),
    "one level": features("/**", 9) + features("/*", 120),
    "any namespace": features("/**/tracker_node", 120) + features("/**/usb_cam", 9),
    "other namespace": features("/**", 120) + features("/arm/**", 9) + features("/*/*", 8),
    "other tracker": features("tracker_node", 120) + features("object_tracker", 9),
    "foreign tracker": features("/**", 120) + section("object_tracker", "model: small"),
    "shared name": features("/**", 120) + section("usb_cam", "quality: 90"),
    "bad but overridden": features("/**", 0) + features("tracker_node", 120),
}


@pytest.mark.parametrize("name", ROBOTS)
def test_a_whole_robots_file_gives_our_entries(read, name):
    assert read(ROBOTS[name]) == {"max_features": 120}


@pytest.mark.slow
@pytest.mark.parametrize("name", ROBOTS)
def test_ros_itself_finds_the_same_entry(name, tmp_path, monkeypatch):
    rclpy = pytest.importorskip("rclpy", reason="needs ROS")
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
    monkeypatch.setenv("ROS_LOCALHOST_ONLY", "1")  # Humble's name for it
    (path := tmp_path / "robot.yaml").write_text(ROBOTS[name])
    context = rclpy.Context()
    context.init(["--ros-args", "--params-file", str(path)], initialize_logging=False)
    try:
        node = rclpy.create_node("tracker_node", context=context, enable_rosout=False)
        assert node.declare_parameter("max_features", 300).value == 120
        node.destroy_node()
    finally:
        context.shutdown()


@pytest.mark.parametrize(
    "text",
    [
        features("/robot/**", 120),
        features("/**", 9) + features("front", 120),
        features("/**/tracker_node", 9) + features("/front/tracker_node", 120),
        features("/front/tracker_node", 9) + features("/front/*", 120) + features("/rear/*", 8),
        features("/left/tracker_node", 120) + features("/right/tracker_node", 120),
        features("/*/tracker_node", 120) + features("/robot/usb_cam", 9),
    ],
)
def test_the_tracker_may_have_another_name_or_a_namespace(read, text):
    assert read(text) == {"max_features": 120}


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (section("/**", "metod: klt", *LINES), "unknown option 'metod'; did you mean 'method'"),
        (ROBOTS["foreign names"], "not the tracker's: robot_name, wheels, camera, mask"),
        (ROBOTS["wildcard last"], "overrides the tracker's own max_features"),
        (ROBOTS["other namespace"], "sections of other nodes: /arm/**, /*/*"),
        (section("front", "max_feature: 3"), "gives the tracker no parameter"),
    ],
)
def test_what_has_no_effect_gets_one_warning(read, caplog, text, warning):
    read(text)
    assert len(caplog.messages) == 1
    assert "robot.yaml: " in caplog.text and warning in caplog.text


def test_a_file_for_the_tracker_alone_gets_no_warning(read, caplog):
    read(section("/**", "use_sim_time: true", "qos_overrides: {a: b}") + features("tracker", 5))
    assert not caplog.text


def test_aliases_cannot_make_a_small_file_endless(read):
    def doubling(brackets, item):
        return "n0: &n0 {}\n" + "".join(
            f"n{n + 1}: &n{n + 1} " + brackets.format(item.format(f"*n{n}")) + "\n"
            for n in range(60)
        )

    with pytest.raises(ValueError, match="past the limit"):
        read(doubling("{{{}}}", "a: {0}, b: {0}"))
    lists = doubling("[{}]", "{0}, {0}")
    with pytest.raises(ValueError, match="takes one value"):
        read(
            lists + section("a_tracker", "mask: *n60") + section("b_tracker", "mask: [*n59, *n59]")
        )


PARTS = st.lists(st.sampled_from(["a", "b", "*", "**"]), min_size=1, max_size=4)


@pytest.mark.slow
@settings(derandomize=True, max_examples=200, deadline=None, database=None)
@given(PARTS, st.lists(st.sampled_from("ab"), min_size=1, max_size=4))
def test_wildcards_mean_what_they_do_to_ros(pattern, node):
    expression = "".join({"*": "/[ab]", "**": "(/[ab])*"}.get(part, f"/{part}") for part in pattern)
    expected = re.fullmatch(expression, "/" + "/".join(node)) is not None
    assert Section(tuple(pattern), []).applies_to(tuple(node)) == expected


def test_the_nodes_own_file_is_read():
    file = Path(__file__).parents[3] / "config" / "tracker.yaml"
    assert read_parameters(file).keys() > {option.name for option in TrackerConfig.options()}


def test_text_stays_text(read):
    assert read("mask: 010\nimage_transport: RAW") == {"mask": "010", "image_transport": "raw"}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("max_feature: 3", "'max_feature'; did you mean 'max_features'"),
        (section("/**", "robot_name: r2", "quality: 90"), "quality must be from"),
        (section("/**", "quality: [1, 2]"), "takes one value"),
        (section("front", "quality: 90"), "quality must be from"),
        (section("/**", *LINES) + "threads: 2", "threads must be indented"),
        (section("/a/**", "threads: 1") + section("/b/**", "threads: 2"), "several nodes"),
        ("".join(section(f"n{n}", "a: 1") for n in range(1001)), "limit of 1,000 nodes"),
        ("/**:\n  ros_parameters:\n    method: klt", "did you mean 'ros__parameters'"),
        ("/**:\n  ros__parameters:\n  method: klt", "method must be indented"),
        ("max_features: 0", "must be from 1"),
        ("max_features: 2.5", "must be a whole number"),
        ("quality: nan", "must be from"),
        ("keep_lost: maybe", "must be true or false"),
        ("quality: [1, 2]", "takes one value"),
        ("quality:0.1", "space after the colon"),
        ("quality: 0.1\nquality: 0.2", "quality is given twice"),
        ("a: 1\n b: 2", "line 2: not valid YAML"),
        ("[" * 5000, "not YAML"),
        ("#" * 2_000_000, "past the limit"),
        (section("left", "threads: 1") + section("right", "threads: 2"), "/left, /right"),
    ],
    ids=lambda value: value[:30],
)
def test_bad_file_is_refused_with_its_cause(read, text, cause):
    with pytest.raises(ValueError, match=f"robot.yaml.*{cause}"):
        read(text)


PIECES = [
    "ros__parameters:",
    "/**:",
    "threads:",
    " 2",
    "\n",
    "\n  ",
    "- ",
    "&a ",
    "*a",
    "{",
    "}",
    "?",
]


@pytest.mark.slow
@settings(derandomize=True, max_examples=200, deadline=None, database=None)
@given(st.lists(st.sampled_from(PIECES), max_size=12))
def test_any_content_is_read_or_refused(read, pieces):
    try:
        assert read("".join(pieces)) in ({}, {"threads": 2})
    except ValueError as error:
        assert "robot.yaml" in str(error)
