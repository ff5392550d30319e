"""The speed suite measures what it says. No test depends on how long anything takes."""

import os
from functools import partial

import cv2
import numpy as np
import pytest

from mbtrack_ros.bench.session import Session
from mbtrack_ros.bench.speed.footprint import peak_memory
from mbtrack_ros.bench.speed.peer import FrontEnd, TunedFrontEnd
from mbtrack_ros.bench.speed.process import KEEP_MEMORY, in_fresh_process
from mbtrack_ros.bench.speed.timing import Timings, compare_pairs, compare_tracking, compare_updates
from mbtrack_ros.bench.suites import speed


@pytest.fixture
def clip():
    noise = np.random.default_rng(0).integers(0, 256, (30, 40), np.uint8)
    texture = cv2.resize(noise, None, fx=5, fy=5, interpolation=cv2.INTER_CUBIC)
    threads = cv2.getNumThreads()
    yield [texture[:, 4 * step : 4 * step + 160].copy() for step in range(4)]
    cv2.setNumThreads(threads)


def side(*passes):
    record = Timings(len(passes))
    for ms in np.concatenate(passes):
        record.add(ms / 1e3, 300, {"track": ms / 2e3, "label": ms / 5e3})
    return record


@pytest.mark.parametrize("front_end", [FrontEnd, TunedFrontEnd])
def test_the_peer_tracks_tops_up_and_survives_darkness(clip, front_end):
    peer = front_end(60)
    peer.update(clip[0])
    before = peer.points
    peer.update(clip[3])
    assert 60 > peer.followed > 30
    assert len(peer.points) == (60 if peer.followed < 60 * peer.detects_below else peer.followed)
    gaps = np.linalg.norm(peer.points[: peer.followed, None] - before + (12, 0), axis=2)
    assert np.median(gaps.min(axis=1)) < 0.1
    for image in (0 * clip[0], 0 * clip[0], clip[0]):
        peer.update(image)
    assert (peer.followed, len(peer.points)) == (0, 60)


def test_comparisons_time_every_frame_but_the_first(clip):
    for timing in (compare_updates, compare_tracking, compare_pairs):
        result = timing([clip, clip[:2]], 2, method="klt", max_features=40)
        assert len(result.ours.seconds) == len(result.peer.seconds) == 2 * (3 + 1)
        assert min(result.ours.points, result.peer.points) > 30


def test_the_digest_follows_the_results(clip):
    digests = [compare_updates([clip], 1, method="klt", klt_window=w).digest for w in (21, 21, 19)]
    assert digests[0] == digests[1] != digests[2]


def test_a_disturbed_pass_does_not_move_the_mean():
    record = side([1, 1, 4], [1, 50, 4], [1, 1, 4])
    assert record.ms == pytest.approx(2)
    assert record.stage_ms() == pytest.approx({"track": 1, "label": 0.4})
    assert record.repeatable_tail_ratio < 4 < 40 < record.tail_ratio


def test_a_node_that_fails_is_named_in_its_table(monkeypatch):
    monkeypatch.setattr(speed, "_rendered", lambda *_: [])

    def measure_node(frames, large):
        raise TimeoutError("no tracks came")

    (table,) = speed._node(Session(measure_node=measure_node), [])
    assert "Not measured: no tracks came" in table.method


def test_peak_memory_sees_a_passing_allocation(clip):
    class Greedy:
        def update(self, image):
            np.ones(20_000_000, np.uint8)

    memory = peak_memory(Greedy, clip)
    assert memory.heap == pytest.approx(20, abs=1)
    assert memory.resident > 20


@pytest.mark.slow
def test_a_fresh_process_gets_its_settings_and_reports_failure():
    name = "MALLOC_MMAP_THRESHOLD_"
    assert in_fresh_process(partial(os.getenv, name), KEEP_MEMORY) == KEEP_MEMORY[name]
    with pytest.raises(ChildProcessError, match="invalid literal"):
        in_fresh_process(partial(int, "x"))


@pytest.mark.slow
def test_the_peers_process_is_free_of_our_libraries():
    code = "from mbtrack_ros.bench.speed import footprint, peer, process; import sys; "
    code += "assert not {'numba', 'scipy'} & set(sys.modules)"
    in_fresh_process(partial(exec, code, {}))
