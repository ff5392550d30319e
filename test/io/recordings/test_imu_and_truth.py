"""Tables of a gyro's samples and of ground truth."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mbtrack_ros.geometry.rigid import quaternion
from mbtrack_ros.io.recordings.imu import gyro_of_table
from mbtrack_ros.io.recordings.truth import truth_of_file

TIMES = 1_700_000_000 + np.arange(3) * 0.005


def written(tmp_path, text, encoding="utf-8"):
    (tmp_path / "table.csv").write_text(text, encoding)
    return tmp_path / "table.csv"


@pytest.mark.parametrize(
    ("header", "row"),
    [
        (
            "#timestamp [ns],w_RS_S_x [rad s^-1],w_RS_S_y [rad s^-1],w_RS_S_z [rad s^-1],"
            "a_x,a_y,a_z",
            "{ns},0.1,-0.2,0.3,9,0,0",
        ),
        ("", "{s} 0.1 -0.2 0.3"),
        ("Drive 3\n\ntime;x;y;z", "{s};0,1;-0,2;0,3;"),
        ("ax,ay,az,gx,gy,gz,Time (ms)", "9,0,0,0.1,-0.2,0.3,{ms}"),
        ("timestamp,omega_x,omega_y,omega_z,alpha_x,alpha_y,alpha_z", "{ns},0.1,-0.2,0.3,9,0,0"),
        (
            "%time,field.header.stamp,field.header.frame_id,field.angular_velocity.x,"
            "field.angular_velocity.y,field.angular_velocity.z",
            "5,{ns},imu,0.1,-0.2,0.3",
        ),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig"])
def test_a_gyro_is_read_however_it_was_saved(tmp_path, header, row, encoding):
    rows = [row.format(s=f"{t:.3f}", ms=round(t * 1e3), ns=round(t * 1e3) * 10**6) for t in TIMES]
    samples = gyro_of_table(written(tmp_path, "\r\n".join([header, *rows]), encoding)).samples
    np.testing.assert_allclose(samples, np.c_[TIMES, [[0.1, -0.2, 0.3]] * 3], 0, 1e-6)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("0,1,2,3\n5,1,2,3\n10,1,2,3", "read as seconds, and so lie 5 s apart"),
        ("0,1,2,3\n0,1,2,3\n0,1,2,3\n0.1,1,2,3", "most of its stamps repeat"),
    ],
)
def test_doubtful_stamps_of_a_gyro_get_a_warning(tmp_path, caplog, text, warning):
    gyro_of_table(written(tmp_path, text))
    assert warning in caplog.text


def test_a_last_line_that_is_cut_off_is_left_out(tmp_path, caplog):
    assert len(gyro_of_table(written(tmp_path, "1.0,1,2,3\n1.01,1,2,3\n1.02,1")).samples) == 2
    assert "cut off" in caplog.text


@pytest.mark.parametrize(
    ("read", "text", "cause"),
    [
        (gyro_of_table, "", "holds no gyro samples.*it is empty"),
        (gyro_of_table, "# timestamp ax ay az\n1.0 0 9 0\n1.1 0 9 0", "holds no gyro"),
        (gyro_of_table, "1,1,2,3\n2,1\n3,1,2,3", "line 2: the row has 2 cells"),
        (gyro_of_table, "1,1,2,3\n2,1,two,3", "line 2: column 3 must be a plain number, not 'two'"),
        (gyro_of_table, "1.4E+18,1,2,3\n1.4E+18,1,2,3", "all the same"),
        (gyro_of_table, "1700000000000,1,2,3\n1700000000005,1,2,3", "cannot be seconds; state"),
        (truth_of_file, "1 0 0 0\n2 0 0 0", "has 4 columns"),
        (truth_of_file, "1 0 0 0 5 5 5 5", "no unit quaternions"),
        (truth_of_file, "2 0 0 0 0 1 0 0 0 0 1 0", "no pose in KITTI's format"),
    ],
)
def test_an_unusable_table_is_refused_with_its_cause(tmp_path, read, text, cause):
    with pytest.raises(ValueError, match=cause):
        read(written(tmp_path, text))


@pytest.mark.parametrize(
    "text",
    [
        "# timestamp tx ty tz qx qy qz qw\n"
        "0.5 0 0 0 0 0 0 0\n2.5 1 2 3 0 0 0.6 0.8\n1.5 1 2 3 0 0 0.6 0.8",
        "#timestamp, p_x, p_y, p_z, q_RS_w [], q_RS_x [], q_RS_y [], q_RS_z []\n"
        "1403636584763555584,1,2,3,0.8,0,0,0.6",
        "1403636584763555584,1,2,3,0.8,0,0,0.6" + ",0" * 9,
        "# timestamp tx ty tz qx qy qz qw\n1.5,1,2,3,0,0,0.6,0.8",
        "qw;qz;qy;qx;z;y;x;time\n0,8;0,6;0;0;3;2;1;1,5",
        "1500000000,1,2,3,0.8,0,0,0.6" + ",0" * 9,
        "0.28 -0.96 0 1 0.96 0.28 0 2 0 0 1 3",
    ],
)
def test_ground_truth_is_read_in_each_format(tmp_path, text):
    truth = truth_of_file(written(tmp_path, text))
    np.testing.assert_allclose(
        [*truth.poses[0, :3, 3], *quaternion(truth.poses[0])], [1, 2, 3, 0, 0, 0.6, 0.8]
    )
    assert truth.stamps is None or truth.stamps[0] in (1.5, 1403636584.763555584)


CELLS = st.sampled_from(
    ["0", "1", "-1", "0.5", "1e308", "1e999", "nan", "", "x", "1403636584763555584", '"']
)


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@settings(derandomize=True, deadline=None, max_examples=150, database=None)
@given(
    st.sampled_from([4, 8, 12]).flatmap(
        lambda n: st.lists(st.lists(CELLS, min_size=n, max_size=n), max_size=4)
    )
)
def test_any_table_is_read_or_refused_in_our_words(tmp_path_factory, rows):
    path = written(tmp_path_factory.getbasetemp(), "\n".join(map(",".join, rows)))
    with suppress(ValueError):
        assert np.isfinite(gyro_of_table(path).samples[:, 0]).all()
    try:
        assert np.isfinite(truth_of_file(path).poses).all()
    except ValueError as error:
        assert str(path) in str(error)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("", "0.1,0.2,9.8,0.01,0.02,0.03"),
        ("", "0.01,0.02,1.0,0.01,0.02,0.03"),
        ("", "0.1,0.2,9.8"),
        ("t,x,y,z,p,q,r", "0.1,0.2,9.8,0.01,0.02,0.03"),
        ("t,gyro_x,gyro_y,gyro_z,gyro2_x,gyro2_y,gyro2_z", "1,2,3,4,5,6"),
        ("", "1,2,3,4,5,6,7,8,9"),
    ],
)
def test_ambiguous_columns_of_a_gyro_are_refused_with_the_expected_order(tmp_path, header, row):
    with pytest.raises(ValueError, match="expected order is the stamp, the rates"):
        gyro_of_table(written(tmp_path, "\n".join([header, *(f"{t},{row}" for t in TIMES)])))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("", "0,0,1,0,0,9.8"),
        ("t,gyro_bias_x,gyro_bias_y,gyro_bias_z,gyro_x,gyro_y,gyro_z", "5,5,5,0,0,1"),
    ],
)
def test_a_steady_rotation_is_no_gravity_and_a_bias_no_rate(tmp_path, header, row):
    table = written(tmp_path, "\n".join([header, *(f"{t},{row}" for t in TIMES)]))
    assert gyro_of_table(table).samples[0, 1:].tolist() == [0, 0, 1]
