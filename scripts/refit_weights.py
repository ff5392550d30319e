#!/usr/bin/env python3
"""Refit the mask's weights, write them into the source, and print figures."""

import argparse
import re
from pathlib import Path

from benchmarks.datasets import FullSession, find_datasets
from benchmarks.mask_fit import refit_mask
from mbtrack_ros.bench.output import markdown
from mbtrack_ros.bench.workers import start_workers
from mbtrack_ros.config import usable_cores
from mbtrack_ros.masking.weights import Weights

TABLE = Path(__file__).parents[1] / "mbtrack_ros" / "masking" / "weights.py"


def with_weights(source: str, weights: Weights) -> str:
    """`source` with its numbers replaced in order, and its comments kept."""
    values = iter([weight for terms in weights.values() for weight in terms.values()])
    return re.sub(r'(?<=": )-?[\d.]+', lambda _: str(next(values)), source)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["masking"])
    parser.add_argument("data", nargs="+", type=Path, help="folders, as for `mbtrack bench`")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    try:
        data = find_datasets(*options.data)
    except (OSError, ValueError) as error:
        parser.error(str(error))
    with start_workers(usable_cores()) as workers:
        weights, tables = refit_mask(FullSession(data, seed=options.seed, workers=workers))
    TABLE.write_text(with_weights(TABLE.read_text(), weights))
    print("\n\n".join(map(markdown.table, tables)))


if __name__ == "__main__":
    main()
