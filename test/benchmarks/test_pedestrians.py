from types import SimpleNamespace

import cv2
import numpy as np

from benchmarks.datasets import find_datasets
from benchmarks.pedestrians import Box, score


def frame(*columns):
    """Each column is an x and the labels of tracks on a torso there."""
    points = np.array([(x, 30 + k) for x, labels in columns for k in range(len(labels))])
    return SimpleNamespace(points=points, labels=np.concatenate([c[1] for c in columns]))


def test_each_figure_counts_what_its_name_says():
    boxes = [Box(n, np.array([100 * n, 0]), np.array([40, 120]), n < 3) for n in (1, 2, 3)]
    history = [
        frame((120, [1, 1, 1, 0]), (220, [1, 1, 1]), (320, [5]), (500, [0, 0, 4])),
        frame((120, [2, 2, 2, 1]), (220, [1, 1, -1]), (500, [0])),
    ]
    assert score(history, [boxes, boxes]) == ((3, 4), (1, 3), (1, 14), (1, 4), (1, 2))


def test_a_large_sequence_is_halved_and_only_clear_pedestrians_are_walkers(tmp_path):
    for name in ("img1", "gt"):
        (tmp_path / "mall" / name).mkdir(parents=True)
    (tmp_path / "mall/seqinfo.ini").write_text("[Sequence]\nframeRate=30\nimWidth=1920\n")
    rows = ("1,7,101,51,80,300,1,1,0.9", "1,8,1,1,80,300,1,1,0.5", "1,9,1,1,80,300,0,7,1")
    (tmp_path / "mall/gt/gt.txt").write_text("\n".join((*rows, "2,7,1,1,80,300,1,1,1")))
    cv2.imwrite(str(tmp_path / "mall/img1/000001.jpg"), np.zeros((1080, 1920), np.uint8))
    (image,), (boxes,), rate = find_datasets(tmp_path).pedestrians[0].load()
    assert (image.shape, rate) == ((540, 960), 30)
    assert [box.is_walker for box in boxes] == [True, False, False]
    assert [*boxes[0].corner, *boxes[0].size] == [50, 25, 40, 150]
