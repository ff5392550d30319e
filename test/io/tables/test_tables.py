"""The CSV reader, through the two kinds of file that use it."""

import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mbtrack_ros.io.tables import trajectories
from mbtrack_ros.io.tables.points import read_points
from mbtrack_ros.io.tables.trajectories import Trajectories

seeded = settings(derandomize=True, max_examples=150, deadline=None, database=None)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "table.csv"

    def save(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


def rows_of(path):
    return [
        (seen.frame, name, *point)
        for seen in Trajectories(path)
        for name, point in zip(seen.names, seen.points.tolist(), strict=True)
    ]


@pytest.mark.slow
@seeded
@given(
    points=st.dictionaries(
        st.tuples(st.integers(-3, 2000), st.integers(0, 2**70)),
        st.tuples(*[st.floats(-5000, 5000)] * 2),
        min_size=1,
        max_size=8,
    ),
    order=st.permutations(range(5)),
    delimiter=st.sampled_from([",", ", ", ";", "\t", "  ", "|"]),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\n\n", "\r\n \r\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "cp1252"]),
    case=st.sampled_from([str.lower, str.upper, str.title]),
    quote=st.sampled_from(["", '"']),
    top=st.sampled_from(["", "sep=;\n", "# run 4\n", "Café export\n\n", "# "]),
)
def test_any_way_of_saving_reads_the_same(
    saved, points, order, delimiter, newline, encoding, case, quote, top
):
    rows = [(*key, *point, "naïve") for key, point in points.items()]
    lines = [
        delimiter.join(f"{quote}{row[column]}{quote}" for column in order)
        for row in [[case(name) for name in ("frame", "id", "x", "y", "note")], *rows]
    ]
    text = newline.join(lines)
    text = text.replace(".", ",") if delimiter == ";" else text
    expected = [(frame, str(name), x, y) for frame, name, x, y, _ in sorted(rows)]
    assert rows_of(saved((top + text).encode(encoding))) == expected


@pytest.mark.slow
@seeded
@given(st.sampled_from([b"", b"frame,id,x,y\n", b"x;y\n", b"\xff\xfe"]), st.data())
def test_any_content_is_read_or_refused(saved, start, data):
    pieces = st.sampled_from([*(bytes([b]) for b in b'01.,;"\n\r#e- \0\xff'), b"nan", b"1,2,3,4\n"])
    path = saved(start + b"".join(data.draw(st.lists(pieces, max_size=30))))
    with contextlib.suppress(ValueError):
        assert np.isfinite(read_points(path)).all()
    try:
        assert np.isfinite([row[2:] for row in rows_of(path)]).all()
    except ValueError as error:
        assert path.name in str(error)


def test_ids_as_other_trackers_write_them(saved):
    ids = ["7.0", "8.000000000000000000e+00", "007", "car10", "car9", "-4", "1e5", "1.10", "#12"]
    text = "Track ID,Frame_Idx,X [px],Y [px]\n" + "".join(f"{i},1.000,1,2\n" for i in ids)
    names = {row[1] for row in rows_of(saved(text))}
    assert names == {"7", "8", *ids[2:]}


def test_an_id_that_returns_is_a_new_track_but_a_gap_in_frames_ends_none(saved):
    text = "frame,id,x,y\n0,b,0,0\n5,b,0,0\n5,a,0,0\n10,a,0,0\n15,a,0,0\n15,b,0,0\n"
    assert [seen.tracks.tolist() for seen in Trajectories(saved(text))] == [
        [0],
        [1, 0],
        [1],
        [1, 2],
    ]


@pytest.mark.parametrize("heading", ["Total", "TOTAL:", "Grand Total", "sum", "Average"])
def test_a_spreadsheets_row_of_sums_is_no_point(saved, caplog, heading):
    path = saved(f"name,x,y\ndoor,1,2\nsummit,3,4\n{heading},4,6\n")
    assert read_points(path).tolist() == [[1, 2], [3, 4]]
    assert f"line 4: the row {heading!r} is left out" in caplog.text


def test_lost_points_and_repeated_headers_are_left_out(saved, caplog):
    text = "frame,id,x,y\n0,1,nan,nan\n0,2,,\nframe,id,x,y\n,,,\n0,3,4,5\n"
    assert rows_of(saved(text)) == [(0, "3", 4, 5)]
    assert "left out: 2" in caplog.text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "columns frame,id,x,y, but it is empty"),
        ("frame,x,y\n0,1,2\n", "first line is 'frame,x,y'"),
        ("PK\3\4\24\0", "not text"),
        *(("frame,id,x,y\n".encode(name), "Save it as UTF-8") for name in ("utf-16", "utf-16-be")),
        ("frame,id,x,y\n0,é,2,3\n".encode("cp1252"), "line 2: the id .* is not UTF-8"),
        ("frame,id,x,y\n", "holds no points"),
        ("frame,id,x,x,y\n", "two columns named x"),
        ("frame,id,x,y\n0,1,2,3\n0,1,4,5\n", "lines 2 and 3: id 1 is in frame 0 twice"),
        ("frame,id,x,y\n\n0,1,two,3\n", "line 3: x must be a plain number, not 'two'"),
        ("frame,id,x,y\n0,1,2,5,3,5\n", "line 2: the row has 6 cells"),
        ("frame,id,x,y\n0,1,2\n", "line 2: the row has 3 cells"),
        ('frame,id,x,y\n0,1,"1,234",3\n', "two readings"),
        ('frame,id,x,y,note\n0,1,2,3,"open\n0,2,3,4,x\n', "quotation mark"),
        ("frame,id,x,y\n0.5,1,2,3\n", "frame must be a plain whole number"),
        ("frame,id,x,y\n0,1,inf,3\n", "must be within"),
        ("frame,id,x,y\n0,,2,3\n", "id is empty"),
        ("x" * 200_000, "line 1: it is past the limit"),
        ("frame,id,x,y\n" + "".join(f"3,{i},0,0\n" for i in range(20_001)), "3 has 20,001 points"),
    ],
    ids=lambda value: ascii(value[:30]),
)
def test_bad_table_is_refused_with_its_cause(saved, text, cause):
    with pytest.raises(ValueError, match=cause):
        Trajectories(saved(text))


def test_rows_are_limited(saved, monkeypatch):
    monkeypatch.setattr(trajectories, "_FORMAT", trajectories._FORMAT._replace(max_rows=1))
    with pytest.raises(ValueError, match="past the limit of 1 points"):
        Trajectories(saved("frame,id,x,y\n0,1,2,3\n1,1,2,3\n"))


@pytest.mark.parametrize(
    "text", ["x,y\n1.5,2\n3,4", "id,Y,X\n9,2,1.5\n8,4,3", "1.5,2\n3,4", "1.5 2\n3 4", "1,5;2\n3;4"]
)
def test_points_keep_their_order_and_need_no_header(saved, text):
    assert read_points(saved(text)).tolist() == [[1.5, 2], [3, 4]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x,y\n1,2\n3,\n", "line 3: x and y must be pixels"),
        ("1,2\n" * 150 + "3,b\n", "line 151: y must be"),
        ("1,2,3\n", "needs a header"),
        ("row,column\n1,2\n", "its columns are row,column"),
        ("1,b\n3,4\n", "needs a header"),
        ("1,2\n" * 20_001, "limit of 20,000 points"),
    ],
    ids=lambda value: ascii(value[:30]),
)
def test_bad_points_are_refused_with_their_cause(saved, text, cause):
    with pytest.raises(ValueError, match=cause):
        read_points(saved(text))
