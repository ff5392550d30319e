"""Whether the published covariances describe the errors."""

from itertools import pairwise

import numpy as np

from benchmarks.datasets import FullSession
from benchmarks.targets import Finding, Target
from mbtrack_ros.bench.clips import selection
from mbtrack_ros.bench.clips.cases import Case
from mbtrack_ros.bench.findings import Cell, Table
from mbtrack_ros.bench.trackers.contenders import DEFAULT, front_end
from mbtrack_ros.sim import metrics

_VARIANCES = (0.0, 0.002, 0.02)


def run(session: FullSession) -> list[Finding]:
    cases = selection.scenes(session, 15)
    rows: list[list[Cell]] = []
    targets = []
    for variance in _VARIANCES:
        steps = session.workers.map(_steps, [(c.noisy(variance),) for c in cases], "covariance")
        inside, errors, deviations = np.hstack(steps)
        share = 100 * metrics.mean(inside)
        by_scene = [100 * metrics.mean(part[0]) for part in steps]
        medians = metrics.median(errors), metrics.median(deviations)
        rows.append([f"{variance:g}", share, min(by_scene), max(by_scene), *medians])
        targets.append(Target(f"Inside the 95% ellipse, σ² = {variance:g}, %", share, 99, 90))
    method = (
        f"`admm` with its own features, on the first {cases[0].frames} rendered frames of "
        f"{selection.named(cases)}. Each published step is compared with where the "
        "previous frame's published position truly went. No point is left out."
    )
    columns = ["σ²", "Inside the 95% ellipse, %", "Lowest scene", "Highest scene"]
    columns += ["Median error, px", "Median √trace, px"]
    return [Table("Covariances", method, columns, rows, (0, 1, 1, 1, 3, 3)), *targets]


def _steps(case: Case) -> np.ndarray:
    """Three rows, a column for each step of a track: inside or not, error, and √trace."""
    scene = case.scene()
    steps = []
    for frame, (before, after) in enumerate(pairwise(front_end(DEFAULT, case))):
        _, old, new = np.intersect1d(before.ids, after.ids, return_indices=True)
        truth = scene.trace(before.points[old], frame, [frame + 1]).positions[0]
        errors, covariances = after.points[new] - truth, after.covariances[new]
        deviations = np.sqrt(np.trace(covariances, axis1=1, axis2=2))
        steps.append([metrics.inside_ellipse(errors, covariances), np.hypot(*errors.T), deviations])
    return np.hstack(steps)
