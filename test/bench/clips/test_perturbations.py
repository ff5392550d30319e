import numpy as np

from mbtrack_ros.bench.clips.datasets import Clip
from mbtrack_ros.bench.clips.perturbations import PERTURBATIONS, Perturbation, spread
from mbtrack_ros.bench.findings import Spread, Table
from mbtrack_ros.bench.output import markdown


def test_a_clip_and_its_images_are_perturbed_alike():
    columns = np.arange(12)[:, None] + np.arange(0, 40, 10)
    clip = Clip("", np.dstack((columns, 0 * columns)), columns >= 0, np.arange(4))
    images = [np.isin(np.arange(50), row)[None] for row in columns]
    for run in PERTURBATIONS:
        seen = run.clip(clip, None, 50)
        for image, points in zip(run.frames(images), seen.positions, strict=True):
            assert run.image(image)[0, points[:, 0]].all()
        assert (len(seen), len(run.clip(clip, 5))) == (9 if run.skips else 12, 5)


def test_a_short_run_has_the_same_frames_either_way_and_only_the_points_seen_in_all():
    positions = np.arange(10.0)[:, None, None] * np.ones((1, 2, 2))
    clip = Clip("", positions, positions[..., 0] < (9, 2), np.arange(2))
    seen = Perturbation(is_reversed=True, skips=True).clip(clip, 4)
    assert seen.positions[:, 0, 0].tolist() == [4, 2, 1, 0] and seen.labels.tolist() == [0]


def test_a_figure_is_shown_with_its_deviation():
    figures = [spread([1, np.nan, 3]), spread([np.nan])]
    assert figures[0] == Spread(2, 1)
    assert markdown.table(Table("", "", "ab", [figures])).endswith("| 2.0 ± 1.0 | – |")
