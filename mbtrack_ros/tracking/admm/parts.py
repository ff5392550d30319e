"""The parts of the method, which the benchmark switches off in turn to show what each adds."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Parts:
    """All are on in the product. The prior itself is switched by the `prior_weight` option."""

    anchors: bool = True  # alignment with the patch as first seen
    edges: bool = True  # at a depth edge, the point follows its own surface
    candidates: bool = True  # jumps to the last, the expressed and the neighbours' displacements
    search: bool = True  # exhaustive search for the global shift and for outliers
    coarse_evidence: bool = True  # the level above counts as a measurement, not just a start
    warp: bool = True  # patches follow the neighbours' affine motion
    gain: bool = True  # compensation for a change of exposure
    noise_adaptation: bool = True  # smoothing, window and weights follow the measured noise
    velocity_neighbours: bool = True  # neighbours are near in velocity as well as position
