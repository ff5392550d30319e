"""What each part of the default tracker adds."""

from collections.abc import Sequence
from dataclasses import fields
from functools import partial

import numpy as np

from benchmarks.datasets import FullSession
from benchmarks.survival import fate, percent
from benchmarks.targets import Finding
from mbtrack_ros.bench.clips import selection
from mbtrack_ros.bench.clips.cases import Case, rendered
from mbtrack_ros.bench.clips.selection import RENDERED
from mbtrack_ros.bench.findings import Cell, Table
from mbtrack_ros.bench.suites.accuracy import pair_errors
from mbtrack_ros.bench.trackers.contenders import DEFAULT, NO_PRIOR, Contender, estimates, follow
from mbtrack_ros.sim import metrics
from mbtrack_ros.tracking.admm import AdmmMethod, Parts

_VARIANCES = (0.0, 0.02)


def run(session: FullSession) -> list[Finding]:
    variants = {"nothing": DEFAULT, "the prior": NO_PRIOR}
    variants |= {f"`{part.name}`": _without(part.name) for part in fields(Parts)}
    contenders = list(variants.values())
    map_jobs = session.workers.map
    columns: dict[str, Sequence[Cell]] = {}
    sets = selection.real(session) | {RENDERED: selection.scenes(session)}
    if session.quick:
        sets = {name: cases[:1] for name, cases in sets.items()}
    for name, cases in sets.items():
        jobs = [(case.noisy(variance), contenders) for variance in _VARIANCES for case in cases]
        drift = np.reshape(map_jobs(_drift, jobs, f"ablation, {name}"), (2, len(cases), -1))
        columns[f"{name} drift"] = [tuple(pair) for pair in drift.mean(axis=1).T.tolist()]
    first, cases = next(iter(sets.items()))
    tallies = np.sum(map_jobs(_trust, [(case, contenders) for case in cases], "ablation"), axis=0)
    columns[f"{first} wrong / kept, %"] = [tuple(map(percent, pair)) for pair in tallies]
    held = map_jobs(_held_when_dimmed, [(case, contenders) for case in cases], "ablation")
    columns[f"{first} held when dimmed, %"] = np.mean(held, axis=0).tolist()
    digits = [0] + [1] * len(columns)
    if pairs := session.scoring(session.data.middlebury[: 1 if session.quick else None]):
        errors = map_jobs(pair_errors, [(pair, contenders) for pair in pairs], "ablation")
        columns["Middlebury, px"] = np.mean(errors, axis=0).tolist()
    long = rendered("long", 10 if session.quick else None, session.seed)
    columns["Long tracks, px"] = map_jobs(_last_error, [(c, long) for c in contenders], "ablation")
    digits += [3] * (len(columns) + 1 - len(digits))
    method = (
        "`admm` with one part switched off at a time, measured as in the tables above. Drift is "
        f"at σ² = {' / '.join(f'{v:g}' for v in _VARIANCES)}, the rendered one over up to "
        f"{sets[RENDERED][0].frames} frames of {selection.named(sets[RENDERED])}. *Held when "
        "dimmed*: points published within 5 px at the fifth frame, when exposure halves at the "
        "third. The parts are the fields of `Parts` in `mbtrack_ros/tracking/admm/parts.py`."
    )
    rows = [[name, *cells] for name, *cells in zip(variants, *columns.values(), strict=True)]
    return [Table("What each part adds", method, ["Without", *columns], rows, digits)]


def _without(part: str) -> Contender:
    return Contender(f"admm, no {part}", method=partial(AdmmMethod, parts=Parts(**{part: False})))


def _drift(case: Case, contenders: Sequence[Contender]) -> list[float]:
    truth = case.truth()
    return [metrics.drift(estimates(c, case), truth.positions, truth.visible) for c in contenders]


def _trust(case: Case, contenders: Sequence[Contender]) -> np.ndarray:
    return np.array([fate(contender, case).wrong_and_kept() for contender in contenders])


def _held_when_dimmed(case: Case, contenders: Sequence[Contender]) -> list[float]:
    images, truth = case.images()[:5], case.truth()
    images = images[:2] + [image // 2 for image in images[2:]]
    last = len(images) - 1
    held = []
    for contender in contenders:
        points = follow(contender, images, truth.positions[0], keep_lost=False)[last]
        errors = metrics.distances(points, truth.positions[last])[truth.visible[last]]
        held.append(100 * metrics.mean(errors <= metrics.DRIFT_LIMIT))
    return held


def _last_error(contender: Contender, case: Case) -> float:
    return fate(contender, case).median_error(-1)
