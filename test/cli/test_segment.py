import csv
import io
from pathlib import Path

import numpy as np
import pytest

from mbtrack_ros.labeller import TrajectoryLabeller


def two_motions(frames=12):
    """Positions (frames, 80, 2): a panning background, and 20 points on a body that goes down."""
    random = np.random.default_rng(0)
    start = np.vstack([random.uniform(0, 480, (60, 2)), random.uniform(200, 270, (20, 2))])
    steps = np.repeat([[2.0, 0.0], [-1.0, 5.0]], [60, 20], axis=0)
    return start + np.arange(frames)[:, None, None] * steps + random.normal(0, 0.1, (frames, 80, 2))


def save(positions, name="{}".format, frame_step=1):
    rows = [
        f"{y},{name(point)},0.9,{frame * frame_step},{x}\n"
        for frame, points in enumerate(positions.tolist())
        for point, (x, y) in enumerate(points)
    ]
    shuffled = np.random.default_rng(0).permutation(rows)
    Path("in.csv").write_text("y,id,score,frame,x\n" + "".join(shuffled))
    return "in.csv"


def parse(text):
    return list(csv.DictReader(io.StringIO(text)))


@pytest.mark.parametrize("motions", [0, 2])
def test_labels_are_the_labellers_whatever_the_order_of_rows_and_the_ids(mbtrack, motions):
    positions, labeller = two_motions(), TrajectoryLabeller(motions)
    expected = [labeller.update(np.arange(80), points).labels.tolist() for points in positions]
    assert (expected[-1][0], expected[-1][-1] > 0) == (0, True)
    file = save(positions, "point{}".format, frame_step=5)
    assert mbtrack("segment", file, "-o", "out.csv", "--motions", motions)[0] == 0
    rows = parse(Path("out.csv").read_text())
    assert [int(row["label"]) for row in rows] == np.ravel(expected).tolist()
    assert [float(row["x"]) for row in rows] == positions[..., 0].ravel().tolist()
    assert (rows[-1]["frame"], rows[-1]["id"]) == ("55", "point79")


def test_later_frames_do_not_change_earlier_labels(mbtrack):
    short = mbtrack("segment", save(two_motions()[:7]))[1]
    assert mbtrack("segment", save(two_motions()))[1].startswith(short)
    assert len(parse(short)) == 7 * 80


def test_ids_stay_text(mbtrack):
    Path("in.csv").write_text(
        'frame,id,x,y\n0,=1+2,1,1\n0,"a,é",2,2\n0,-5,3,3\n0,007,4,4\n', "utf-8"
    )
    assert {row["id"] for row in parse(mbtrack("segment", "in.csv")[1])} == {
        *("'=1+2", "a,é", "-5", "007")
    }


def test_only_csv_is_written(mbtrack):
    assert "the result is CSV" in mbtrack("segment", save(two_motions(1)), "-o", "out.mcap")[2]
    assert not Path("out.mcap").exists()


def test_a_failed_run_keeps_the_input_and_the_earlier_output(mbtrack):
    Path("in.csv").write_text("frame,id,x,y\n0,1,2,three\n")
    Path("out.csv").write_text("earlier")
    for output, cause in {"out.csv": "line 2", "./in.csv": "overwrite the input"}.items():
        status, _, messages = mbtrack("segment", "in.csv", "-o", output)
        assert status == 1
        assert cause in messages
    assert Path("out.csv").read_text() == "earlier"
    assert Path("in.csv").read_text().endswith("three\n")
