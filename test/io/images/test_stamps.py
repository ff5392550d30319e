import re
from decimal import Decimal
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from recordings import sliding_images, write_folder

from mbtrack_ros.io.images import stamps as module
from mbtrack_ros.io.images.stamps import listed_stamps
from mbtrack_ros.io.recordings.sources import open_source

NAMES = [f"{n:06}.png" for n in range(4)]
OFFSETS = [0, 103_700_000, 207_500_000, 311_100_000]
START = 1_740_830_400_250_000_000  # 2025-03-01 12:00:00.25 UTC
STAMPS = [START + offset for offset in OFFSETS]


def rows(row, header="", stamps=STAMPS):
    """`row` may use n, name, ns, us, ms, s (with a decimal point), c (a comma), sec and nsec."""
    lines = [header] if header else []
    for n, ns in enumerate(stamps):
        us, ms, s = (Decimal(ns).scaleb(-power).normalize() for power in (3, 6, 9))
        sec, nsec = divmod(ns, 10**9)
        fields = {"us": us, "ms": ms, "s": s, "c": f"{s:f}".replace(".", ",")}
        lines.append(row.format(n=n, name=f"{n:06}.png", ns=ns, sec=sec, nsec=nsec, **fields))
    return "\n".join(lines) + "\n"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lists")

    def save_and_read(text, unit="seconds", images=NAMES, encoding="utf-8"):
        name = "times.txt"
        (folder / name).write_bytes(text.encode(encoding))
        paths = [Path(image) for image in images]
        stamps = listed_stamps(folder / name, paths, paths, unit)
        assert list(stamps) == paths
        return list(stamps.values())

    return save_and_read


FORMS = {
    "seconds": rows("{s:f}"),
    "nanoseconds": rows("{ns}"),
    "microseconds": rows("{us:f}", "time [µs]"),
    "milliseconds": rows("{ms:f}", "stampMs"),
    "KITTI raw": rows("2025-03-01 12:00:00.{nsec:09}"),
    "slashes": rows("2025/03/01 12:00:00,{nsec:09};{name}"),
    "ISO with a zone": rows("2025-03-01T13:00:00.{nsec:09}+01:00,{name}"),
    "TUM": rows("{s:f} rgb/{name}", "# 4 images\n# timestamp filename"),
    "a title like a header": rows("{s:f} {name}", "Camera times"),
    "a comment like a header": rows("{s:f}", "# the timestamp of each frame"),
    "TUM in nanoseconds": rows("{ns} rgb/{name}"),
    "TUM associations": rows("{s:f} rgb/{name} {sec}.{n}1 depth/{name}"),
    "TUM mono with a header": rows("{n:05} {s:f} 1.{n}", "# id timestamp exposure"),
    "EuRoC": rows("{ns},{name}", "#timestamp [ns],filename"),
    "pandas": rows("{n},{ns},{name}", ",#timestamp [ns],filename"),
    "pandas twice": rows("{n},{n},{s:f},{name}", ",Unnamed: 0,t,file"),
    "pandas floats": rows("{n}.0,{ns}.0,{name}", ",time,file"),
    "NumPy": rows("{s:.18e}"),
    "15 digits": rows("{ms:.14E},{name}", "Zeit (ms),Datei"),
    "semicolons": rows("{c};{name}", "Zeit;Datei"),
    "decimal commas alone": rows("{c}"),
    "decimal commas and spaces": rows("{c} {name}"),
    "quoted": rows('"{c}","C:\\my frames\\{name}"', '"Time (s)","File"'),
    "kept as text": rows("'{ns}\t{name}"),
    "title and empty rows": rows("{ns};{name};;\n;;;", "Run 3 of 2025;;;\n;;;\nstamp;file;;"),
    "exposure first": rows("0.0{n}1,{s:f},{name}", "exposure_time,time,file"),
    "rostopic echo": rows("{sec}999999999,{n},{ns}", "%time,field.header.seq,field.header.stamp"),
    "sorted by another column": "".join(reversed(rows("{ns}|{name}").splitlines(True))),
    "names of the originals": rows("{ns},{n}.jpg"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_stamps_in_silence(read, caplog, form):
    assert read(FORMS[form]) == STAMPS
    assert read(FORMS[form].replace("\n", "\r\n"), encoding="utf-8-sig") == STAMPS
    assert not caplog.text


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        (rows("{s:e}", stamps=OFFSETS), "seconds"),
        (rows("{c}", stamps=OFFSETS), "seconds"),
        (rows("{ns}", stamps=OFFSETS), "nanoseconds"),
        (rows("{n},{s:f}", "frame,time", OFFSETS), "seconds"),
        (rows("{ms:f}", "time [ms]", OFFSETS), "seconds"),
        (rows("{n} {us:f}", "frame t_us", OFFSETS), "nanoseconds"),
    ],
)
def test_stamps_may_count_from_zero(read, caplog, text, unit):
    assert read(text, unit) == OFFSETS
    assert not caplog.text


@pytest.mark.parametrize("start", [0, 12 * 10**9, 2000 * 10**9, START])
@pytest.mark.parametrize("written", ["{s:f}", "{ms:f}", "{us:f}", "{ns}"])
@pytest.mark.parametrize("unit", ["seconds", "nanoseconds"])
def test_an_unstated_unit_never_gives_wrong_stamps_in_silence(read, caplog, start, written, unit):
    stamps = [start + offset for offset in OFFSETS]
    try:
        message = "state their unit" if read(rows(written, stamps=stamps), unit) == stamps else ""
    except ValueError as error:
        message = str(error)
    assert "state their unit" in message + caplog.text


def test_round_stamps_with_a_dropped_frame_are_not_called_rounded(read, caplog):
    assert read("0\n0.05\n0.15\n0.2") == [0, 50_000_000, 150_000_000, 200_000_000]
    assert not caplog.text


@pytest.mark.parametrize("uptime", [1_700_000_000, 1_700_000_000_000, 1_700_000_000_000_000])
def test_nanoseconds_since_boot_are_not_taken_for_a_date(read, uptime):
    stamps = [uptime + offset for offset in OFFSETS]
    assert read(rows("{ns}", stamps=stamps), "nanoseconds") == stamps


@pytest.mark.parametrize(
    ("text", "stamps", "warning"),
    [
        ("0\n33.5\n67\n100.5", [0, 33.5e9, 67e9, 100.5e9], "as seconds, and so lie 33.5 s apart"),
        ("0\n0.03\n0.07\n0.1", [0, 3e7, 7e7, 1e8], "rounded to 0.01 s.*off by 33%"),
        (
            rows("{ms:.10E}", "t_ms"),
            [START + n * 5 * 10**7 for n in (-1, 3, 5, 7)],
            "rounded to 0.1 s",
        ),
        ("0\n0.1\n0.2\n0.3\n0.4", [0, 1e8, 2e8, 3e8], "5 stamps for 4 images"),
    ],
)
def test_doubtful_stamps_get_a_warning_that_names_the_list(read, caplog, text, stamps, warning):
    assert read(text) == stamps
    assert len(caplog.messages) == 1
    assert re.search(f"times.txt: .*{warning}", caplog.text)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (rows("{ns:.5E},{name}"), "repeat, as when a spreadsheet has rounded them"),
        (rows("{sec} {nsec} {name}"), "unless a header"),
        (rows("{sec},{nsec},{name}", "stamp.sec,stamp.nanosec,file"), "two columns named"),
        (rows("{n},00:0{n}.4,{name}"), "unless a header"),
        (rows("{n};01.03.2025 12:00"), "unless a header"),
        (rows("{n:05} {s:f} 1.{n}"), "unless a header"),
        (rows("{n},{ns},{name}"), "unless a header"),
        (rows("{name},{ns}"), "is not a stamp|unless a header"),
        (rows('"{n}" {s:f} "{name}"', '"time" "file"'), "unless a header"),
        (rows("{n},{ns}"), "two readings"),
        (rows("{n},{ns}", ",0"), "two readings"),
        (rows("{n},{s:f}"), "unless a header"),
        (rows("{n},{name}"), "may count frames"),
        ("0\n33\n67\n100", "may count frames or milliseconds"),
        (rows('"{ns:,}",{name}'), "line 1: .* is not a stamp"),
        (rows('"1,{n}00",{name}'), "'1,000', which has two readings"),
        (rows("{ns}", "time [s]"), "cannot be seconds"),
        (rows("{s:f}", "time [ns]"), "cannot be nanoseconds"),
        (rows("{n},", "frame,time"), "line 2: '' is not a stamp"),
        (rows("00:0{n}.4,1.{n},{name}", "time,gain,file"), "line 2: '00:00.4' is not a stamp"),
        (rows("{name}"), "is not a stamp"),
        ("0.1\n0.2\nnan\n0.4", "line 3: 'nan' is not a stamp"),
        ("0.1\n#REF!\n0.3\n0.4\n0.5", "line 2: '#REF!' is not a stamp"),
        ("0.4\n0.3\n0.2\n0.1", "run backwards"),
        ("0.1\n0.2\n0.3", "3 stamps for 4 images"),
        ("0.1 000000.png", "names only 1 of the 4 images"),
        ("", "it is empty"),
        ("1" * 200_000, "line 1: it is past the limit"),
    ],
    ids=lambda value: value[:20],
)
def test_an_unusable_list_is_refused_by_name(read, text, cause):
    with pytest.raises(ValueError, match=f"times.txt.*({cause})"):
        read(text)


def test_a_list_past_the_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr(module, "_FORMAT", module._FORMAT._replace(max_rows=3))
    with pytest.raises(ValueError, match=r"times\.txt is past the limit"):
        read(FORMS["seconds"])


def test_a_part_of_a_kitti_sequence_takes_the_lines_of_its_names(read):
    assert read(FORMS["KITTI raw"], images=NAMES[1::2]) == STAMPS[1::2]
    with pytest.raises(ValueError, match="4 stamps for 2 images"):
        read(FORMS["KITTI raw"], images=["frame1.png", "frame3.png"])


def test_a_stamp_that_steps_back_does_not_move_its_frame(read):
    assert read("1.0\n1.1\n0.2\n1.3") == [10 * 10**8, 11 * 10**8, 2 * 10**8, 13 * 10**8]


@pytest.mark.slow
@settings(derandomize=True, max_examples=150, deadline=None, database=None)
@given(
    start=st.sampled_from([0, 12_345_678_000, START]),
    steps=st.lists(st.integers(5_000, 900_000), min_size=2, max_size=8),
    stamp=st.sampled_from(["{ns}", "{s:f}", "{s:.18e}", '"{c}"', "{ns}.0"]),
    others=st.lists(st.sampled_from(["{n}", "{name}", "left", "7"]), unique=True),
    index=st.integers(0, 4),
    delimiter=st.sampled_from(",;\t| "),
)
def test_any_layout_with_a_header_gives_the_right_stamps(
    read, start, steps, stamp, others, index, delimiter
):
    stamps = [start + 1001 * sum(steps[:n]) for n in range(len(steps) + 1)]
    cells = [*others[:index], stamp, *others[index:]]
    heading = "timestamp [ns]" if "ns" in stamp else "timestamp"
    header = delimiter.join(heading if cell == stamp else "other" for cell in cells)
    text = rows(delimiter.join(cells), header, stamps)
    assert read(text, images=[f"{n:06}.png" for n in range(len(stamps))]) == stamps


PIECES = [*NAMES[:2], *'0159.,;e-"# \t\n\n\0', "e999", "time", "[ns]", "2025-03-01 12:00:00"]


@pytest.mark.slow
@settings(derandomize=True, max_examples=300, deadline=None, database=None)
@given(st.lists(st.sampled_from(PIECES), max_size=20))
def test_any_content_gives_stamps_or_a_message(tmp_path_factory, pieces):
    # Not times.txt, which would be found from every folder of the other tests.
    (listing := tmp_path_factory.getbasetemp() / "any.list").write_text("".join(pieces))
    images = [Path(name) for name in NAMES[:2]]
    try:
        stamps = listed_stamps(listing, images, images)
    except ValueError as error:
        assert str(error).startswith(str(listing))
    else:
        assert stamps and all(0 <= stamp < 2**63 for stamp in stamps.values())


def stamps_of(path):
    with open_source(path) as source:
        return [frame.stamp_ns for frame in source]


@pytest.mark.parametrize(
    ("images", "listing", "entries"),
    [
        ("image_0", "times.txt", [".", "image_0"]),
        ("image_2", "times.txt", [".", "image_2"]),
        ("image_00/data", "image_00/timestamps.txt", [".", "image_00", "image_00/data"]),
        ("image_03/data", "timestamps.txt", ["image_03"]),
        ("frames", "frames/times.txt", ["frames"]),
        ("frames", "frames.txt", ["frames"]),
        ("frames", "timestamps.csv", ["frames"]),
    ],
)
def test_a_list_is_found_in_the_folder_or_above_it(tmp_path, caplog, images, listing, entries):
    write_folder(tmp_path / "set" / images, sliding_images(4), NAMES)
    (tmp_path / "set" / listing).write_text(FORMS["seconds"])
    for entry in entries:
        assert stamps_of(tmp_path / "set" / entry) == STAMPS
    assert not caplog.text


def test_a_folder_with_an_unusable_list_is_tracked_without_stamps(tmp_path, caplog):
    write_folder(tmp_path, sliding_images(4), NAMES)
    (tmp_path / "times.txt").write_text(rows("{ns:.5E}"))
    assert stamps_of(tmp_path) == [None] * 4
    assert f"tracking without stamps: {tmp_path / 'times.txt'}: its stamps repeat" in caplog.text


def test_images_that_a_list_leaves_out_are_named_with_it(tmp_path, caplog):
    write_folder(tmp_path, sliding_images(5), [*NAMES, "mask.png"])
    (tmp_path / "times.txt").write_text(FORMS["EuRoC"].replace(str(STAMPS[1]), ""))
    assert stamps_of(tmp_path) == [STAMPS[0], *STAMPS[2:]]
    assert "times.txt: 000001.png, mask.png" in caplog.text


@pytest.mark.parametrize(
    ("name", "count", "second"),
    [("kitti_odometry", 30, 103_700_000), ("kitti_raw_0005", 60, 1_317_042_272_455_323_904)],
)
def test_public_kitti_sequence_has_its_stamps(data, caplog, name, count, second):
    stamps = stamps_of(data / "depth" / name)
    assert (len(stamps), stamps[1], caplog.text) == (count, second, "")
