import numpy as np

from benchmarks.suites.installed import targets_in
from benchmarks.targets import Target, table_of
from mbtrack_ros.bench.output import markdown
from mbtrack_ros.bench.session import Session
from mbtrack_ros.bench.speed.timing import PairedTimes, Timings
from mbtrack_ros.bench.suites import speed


def side(ms):
    record = Timings(1)
    record.add(ms / 1e3, 300, {"track": ms / 2e3, "label": ms / 5e3})
    return record


def targets(table):
    return [(round(target.value, 6), target.met) for target in targets_in(table)]


def test_a_target_is_met_only_within_its_bounds():
    found = [
        Target("Low", 2.0, at_most=1),
        Target("Within", np.float64(95), at_most=99, at_least=90),
        Target("Unmeasured", np.nan, at_most=1),
    ]
    assert [target.met for target in found] == [False, True, False]
    assert "| Low | 2 | ≤ 1 | **no** |" in markdown.table(table_of(found))


def test_speed_targets_are_ratios_to_the_peer(monkeypatch):
    one, two = PairedTimes(side(5), side(20), "a"), PairedTimes(side(4), side(5), "b")
    times = (one, one, two, two, one, two)
    monkeypatch.setattr(speed, "_time", lambda timings: dict(zip(timings, times, strict=True)))
    frames, stages, _ = speed._against_peer({"x": []}, 1)
    met, missed = (0.25, True), (0.8, False)
    assert targets(frames) == [met, met, (0.8, True), missed, met, missed, (1, False)]
    assert targets(stages) == [(20, True)]


def test_the_node_has_targets_only_when_measured(monkeypatch):
    monkeypatch.setattr(speed, "_rendered", lambda *_: [])
    assert targets(*speed._node(Session(), [])) == []
    figures = {"overhead_ratio": 0.4, "start_ratio": 2.0, "drawing_ms": 3, "large_update_ms": 10}
    figures |= {"update_ms": 3, "latency_median_ms": 5, "busy_latency_ms": 6}
    (table,) = speed._node(Session(measure_node=lambda *_: figures), [])
    assert targets(table) == [(0.4, False), (1.2, False), (0.3, True), (2.0, True)]
