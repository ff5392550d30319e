import cv2
import numpy as np
import pytest
from scipy.io import savemat

from mbtrack_ros.bench.clips.datasets import find_datasets

FRAMES, HEIGHT, WIDTH = 12, 48, 64
POSITIONS = np.random.default_rng(0).uniform(5, 40, (FRAMES, 6, 2))
LABELS = np.array([1, 1, 1, 2, 2, 3])


def homogeneous(positions):
    return np.concatenate((positions.T, np.ones((1, 6, FRAMES))))


def picture(frame):
    return np.full((HEIGHT, WIDTH), 20 * frame, np.uint8)


def write_images(folder, pattern, count=FRAMES):
    folder.mkdir(parents=True, exist_ok=True)
    for frame in range(count):
        cv2.imwrite(str(folder / pattern.format(frame)), picture(frame))


def write_hopkins(folder):
    folder.mkdir(parents=True)
    y = homogeneous(POSITIONS * [1, -1] + [0, HEIGHT - 1])
    savemat(folder / f"{folder.name}_truth.mat", {"y": y, "s": LABELS[:, None], "height": HEIGHT})


def write_kitti(path):
    path.parent.mkdir(parents=True, exist_ok=True)
    visible = np.ones((6, FRAMES), np.uint8)
    visible[0, 4:], visible[1, 11] = 0, 0
    data = {"ySparse": homogeneous(POSITIONS + 1), "visibleSparse": visible, "GtLabel": LABELS}
    savemat(path, {"Data": data})


def write_flow(folder):
    folder.mkdir(parents=True, exist_ok=True)
    flow = np.tile(np.float32([1.5, -2]), (HEIGHT, WIDTH, 1))
    flow[3, 7] = 1.6e9
    (folder / "flow10.flo").write_bytes(
        b"PIEH" + np.int32([WIDTH, HEIGHT]).tobytes() + flow.tobytes()
    )


def brightness(clip):
    return [round(image.mean() / 20) for image in clip.images()]


def test_hopkins_with_a_video_with_images_and_with_neither(tmp_path):
    for name in ("arm", "cars1", "cars2"):
        write_hopkins(tmp_path / "Hopkins155" / name)
    write_images(tmp_path / "Hopkins155/arm", "preview{}.jpg", count=1)
    write_images(tmp_path / "Hopkins155/cars2", "Frame_{}.jpg")
    codec = cv2.VideoWriter.fourcc(*"MJPG")
    video = cv2.VideoWriter(
        str(tmp_path / "Hopkins155/cars1/cars1.avi"), codec, 10, (WIDTH, HEIGHT)
    )
    for frame in range(FRAMES):
        video.write(cv2.cvtColor(picture(frame), cv2.COLOR_GRAY2BGR))
    video.release()
    arm, cars1, cars2 = find_datasets(tmp_path).hopkins
    np.testing.assert_allclose(arm.positions, POSITIONS)
    assert arm.labels.tolist() == [0, 0, 0, 1, 1, 2]
    assert arm.footage is None
    assert brightness(cars1) == brightness(cars2) == list(range(FRAMES))


@pytest.mark.parametrize("given", [["."], ["Data"], ["Data", "OriginalSequence"]])
def test_kt3dmoseg_as_its_authors_lay_it_out(tmp_path, given):
    write_kitti(tmp_path / "Data/Seq028_clip03_Tracks.mat")
    write_images(tmp_path / "OriginalSequence/Seq028_Clip03", "{:06}.png")
    (clip,) = find_datasets(*(tmp_path / name for name in given)).kitti
    assert brightness(clip) == list(range(FRAMES))
    np.testing.assert_allclose(clip.first(10).positions, POSITIONS[:10, 1:])


@pytest.mark.parametrize("given", [["."], ["other-gt-flow"], ["other-data", "other-gt-flow"]])
def test_middlebury_as_its_authors_lay_it_out(tmp_path, given):
    write_flow(tmp_path / "other-gt-flow/Venus")
    for name in ("Venus", "NoTruth"):
        write_images(tmp_path / "other-data" / name, "frame1{}.png", count=2)
    (pair,) = find_datasets(*(tmp_path / name for name in given)).middlebury
    assert brightness(pair) == [0, 1]
    assert pair.flow()[0, 0].tolist() == [1.5, -2]
    assert np.argwhere(np.isnan(pair.flow()[..., 0])).tolist() == [[3, 7]]


def test_the_droppings_of_a_mac_archive_are_ignored(tmp_path):
    write_hopkins(tmp_path / "arm")
    (tmp_path / "arm/._arm_truth.mat").write_bytes(b"\0\5\26\7")
    assert [clip.name for clip in find_datasets(tmp_path).hopkins] == ["arm"]


def test_folders_without_a_set_are_refused(tmp_path):
    (tmp_path / "notes.txt").touch()
    write_images(tmp_path / "other-data/Venus", "frame1{}.png", count=2)
    (tmp_path / "empty").mkdir()
    for name, reason in (
        ("missing", "no folder"),
        ("notes.txt", "not a folder"),
        ("empty", "found no Hopkins155"),
        ("other-data", "no truth"),
    ):
        with pytest.raises(ValueError, match=reason):
            find_datasets(tmp_path / name)


@pytest.mark.parametrize("name", ["arm_truth.mat", "Seq005_Clip01_Tracks.mat"])
@pytest.mark.parametrize("damage", ["empty", "text", "cut", "other variables"])
def test_a_damaged_truth_file_is_named(tmp_path, name, damage):
    path = tmp_path / name
    savemat(path, {"unrelated": np.zeros(100)})
    contents = {"empty": b"", "text": b"<html>" * 50, "cut": path.read_bytes()[:200]}
    path.write_bytes(contents.get(damage, path.read_bytes()))
    with pytest.raises(ValueError, match=name):
        find_datasets(tmp_path)


def test_missing_and_damaged_images_and_flow_are_named(tmp_path):
    write_kitti(tmp_path / "Seq1_Tracks.mat")
    write_images(tmp_path / "Seq1", "{}.png", count=5)
    write_flow(tmp_path / "Venus")
    with pytest.raises(ValueError, match=r"no frame10\.png"):
        find_datasets(tmp_path)
    write_images(tmp_path / "Venus", "frame1{}.png", count=2)
    found = find_datasets(tmp_path)
    with pytest.raises(ValueError, match="has 5 frames, but needs 12"):
        found.kitti[0].images()
    (tmp_path / "Seq1/2.png").write_bytes(b"")
    with pytest.raises(ValueError, match=r"2\.png"):
        found.kitti[0].images()
    flow = tmp_path / "Venus/flow10.flo"
    flow.write_bytes(flow.read_bytes()[:-8])
    with pytest.raises(ValueError, match="64x48"):
        found.middlebury[0].flow()


def test_the_public_sets_load(data):
    found = find_datasets(data)
    assert (len(found.kitti), len(found.hopkins), len(found.middlebury)) == (11, 80, 4)
    assert [clip.name for clip in found.hopkins if clip.footage] == ["cars4"]
