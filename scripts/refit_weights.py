#!/usr/bin/env python3
"""Refit the labeller's or the mask's weights, write them into the source, and print figures."""

import argparse
import re
from pathlib import Path

from mbtrack_ros.bench.datasets import find_datasets
from mbtrack_ros.bench.output import markdown
from mbtrack_ros.bench.session import Session
from mbtrack_ros.bench.weights.mask_fit import refit_mask
from mbtrack_ros.bench.weights.refit import refit
from mbtrack_ros.bench.workers import start_workers
from mbtrack_ros.config import usable_cores
from mbtrack_ros.segmentation.weights import Weights

PACKAGE = Path(__file__).parents[1] / "mbtrack_ros"
# Each part's fit, and the stage whose weights it rewrites.
FITS = {"motion": (refit, "segmentation"), "masking": (refit_mask, "masking")}


def with_weights(source: str, weights: Weights) -> str:
    """`source` with its numbers replaced in order, and its comments kept."""
    values = iter([weight for terms in weights.values() for weight in terms.values()])
    return re.sub(r'(?<=": )-?[\d.]+', lambda _: str(next(values)), source)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=FITS, help="masking rests on motion, so refit it second")
    parser.add_argument("data", nargs="+", type=Path, help="folders, as for `mbtrack bench`")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    try:
        data = find_datasets(*options.data)
    except (OSError, ValueError) as error:
        parser.error(str(error))
    fit, stage = FITS[options.part]
    with start_workers(usable_cores()) as workers:
        weights, tables = fit(Session(data, seed=options.seed, workers=workers))
    table = PACKAGE / stage / "weights.py"
    table.write_text(with_weights(table.read_text(), weights))
    print("\n\n".join(map(markdown.table, tables)))


if __name__ == "__main__":
    main()
