"""What a gyro adds, with no mounting given."""

from dataclasses import replace

import cv2
import numpy as np

from benchmarks.datasets import FullSession
from benchmarks.errors import end_error, lost_share, poses_of
from benchmarks.posed import Posed
from benchmarks.sequences import BUDGETS, Footage, Rendering
from benchmarks.targets import Finding, Target
from mbtrack_ros.bench.findings import Cell, Table
from mbtrack_ros.geometry.paths import span_of, steps_of
from mbtrack_ros.geometry.rigid import sizes
from mbtrack_ros.sim.sensors import INDOORS, gyro_samples

_STRIDE, _SEEDS = 5, 4
# Seconds that are seen before a blackout.
_LEAD_SECONDS = 0.75
# A rendered gyro's bias in rad/s, and its lag in seconds.
_BIAS, _LAG = np.array([0.02, -0.01, 0.03]), 0.012


def run(session: FullSession) -> list[Finding]:
    seeds = range(session.seed, session.seed + (1 if session.quick else _SEEDS))
    real = [] if session.quick else session.scoring(p for p in session.data.posed if p.gyro)
    swings = [
        (Rendering("swinging", seed, 60 if session.quick else None, False),) for seed in seeds
    ]
    results = {"Rendered turns of 360°/s": np.mean(session.workers.map(_swung, swings, "gyro"), 0)}
    thinned = session.workers.map(_thinned, [(posed,) for posed in real], "gyro")
    names = [f"{posed.name}, a fifth of the frames" for posed in real]
    results |= dict(zip(names, thinned, strict=True))
    rows: list[list[Cell]] = [[name, *row, row[1] / row[0]] for name, row in results.items()]
    method = (
        "One camera. Per cent of the tracks that end in a step, of those that the camera's true "
        f"turn leaves in view. Means over {len(seeds)} seeds, or five ways to thin a recording. "
        "The third figure is for the same spans, with every frame and no gyro."
    )
    findings: list[Finding] = [
        Table(
            "Tracks lost, with a gyro",
            method,
            ["", "Without", "With", "At the full rate", "Ratio"],
            rows,
            2,
        ),
        *(Target(f"Losses with a gyro: {n}", row[1] / row[0], 0.5) for n, row in results.items()),
    ]
    return findings + _blackouts(session, [posed for posed in real if posed.partners])


def _alone(footage: Footage) -> Footage:
    return replace(footage, frames=[replace(frame, partner=None) for frame in footage.frames])


def _losses(footage: Footage) -> list[float]:
    alone = _alone(footage)
    return [100 * lost_share(alone.tracked(uses_gyro=uses), alone) for uses in (False, True)]


def _swung(rendering: Rendering) -> list[float]:
    mounting = cv2.Rodrigues(np.random.default_rng(rendering.seed).normal(size=3))[0]
    samples = gyro_samples(rendering.scene(), INDOORS.rate, mounting, _BIAS, _LAG, rendering.seed)
    return [*_losses(replace(rendering.footage(), gyro=samples)), np.nan]


def _thinned(posed: Posed) -> np.ndarray:
    footage = posed.footage()
    whole, parts = _alone(footage).tracked(), [np.s_[n::_STRIDE] for n in range(_STRIDE)]
    floors = [100 * lost_share(whole[part], footage.part(part)) for part in parts]
    return np.mean(np.column_stack(([_losses(footage.part(part)) for part in parts], floors)), 0)


def _blacked_out(posed: Posed) -> np.ndarray:
    """The degrees of the widest turn in a second, and the errors after a blackout there."""
    footage = posed.footage()
    lead, span = (span_of(footage.stamps, seconds) for seconds in (_LEAD_SECONDS, 1.0))
    turns = [sizes(step)[1] for step in steps_of(footage.poses[lead:], span)]
    start = lead + int(np.argmax(turns))
    footage = footage.part(np.s_[: start + span + 1])
    frames = [replace(f, image=f.image * (n <= start)) for n, f in enumerate(footage.frames)]
    dark = replace(footage, frames=frames)
    errors = [
        [end_error(poses_of(dark.tracked(budget, uses)), dark)[1] for uses in (False, True)]
        for budget in BUDGETS
    ]
    return np.append(np.degrees(max(turns)), np.mean(errors, axis=0))


def _blackouts(session: FullSession, real: list[Posed]) -> list[Finding]:
    if not real:
        return []
    results = session.workers.map(_blacked_out, [(posed,) for posed in real], "blackouts")
    rows: list[list[Cell]] = [[p.name, *row] for p, row in zip(real, results, strict=True)]
    method = "The images are black in the second of the widest turn. Degrees off at its end."
    return [
        Table("Blind in a turn", method, ["Sequence", "The turn", "Without", "With"], rows, 2),
        Target("Off after a blind second with a gyro, degrees", max(r[2] for r in results), 1),
    ]
