"""Logistic regression of the right answers on the terms of the weights' table."""

from collections.abc import Collection, Iterable, Sequence

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from mbtrack_ros.bench.weights.examples import Example
from mbtrack_ros.segmentation.grouping.judge import factors
from mbtrack_ros.segmentation.weights import Weights

FOLDS = 5
# Keeps the weight of a term that is seldom above 0 from growing without end.
_RIDGE = 0.02


def folds_of(clips: Iterable[str], seed: int) -> list[set[str]]:
    order = np.random.default_rng(seed).permutation(sorted(set(clips))).tolist()
    return [set(order[fold::FOLDS]) for fold in range(FOLDS)]


class Regression:
    """The `examples` of one `case`, as arrays."""

    def __init__(self, examples: Sequence[Example], case: str) -> None:
        clips, _, measures, answers, stakes = zip(*(e for e in examples if e.case == case))  # noqa: B905
        self._clips, self._measures = np.array(clips), np.array(measures)
        self._signs, self._stakes = np.where(answers, 1.0, -1.0), np.array(stakes)

    def fit(self, terms: Collection[str], held_out: Collection[str] = ()) -> dict[str, float]:
        """The weights of `terms`, from the examples of all clips but those `held_out`."""
        used = ~np.isin(self._clips, list(held_out))
        signed, stakes = self._signed(terms)[used], self._stakes[used]

        def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
            margins = signed @ weights
            total = stakes @ np.logaddexp(0, -margins) + _RIDGE * weights @ weights
            return total, 2 * _RIDGE * weights - (stakes * expit(-margins)) @ signed

        weights = minimize(loss, np.zeros(len(terms)), jac=True, method="L-BFGS-B").x
        return dict(zip(terms, np.round(weights, 2).tolist(), strict=True))

    def held_out_loss(self, terms: Collection[str], folds: list[set[str]]) -> float:
        """The mean logistic loss, each clip's by weights that were fitted without it."""
        signed, total = self._signed(terms), 0.0
        for fold in folds:
            held, weights = np.isin(self._clips, list(fold)), list(self.fit(terms, fold).values())
            total += self._stakes[held] @ np.logaddexp(0, -signed[held] @ weights)
        return float(total / self._stakes.sum())

    def _signed(self, terms: Collection[str]) -> np.ndarray:
        """Each term's value for each example, negated where the answer is one motion."""
        columns = [self._measures[:, factors(term)].prod(axis=1) for term in terms]
        return np.transpose(columns) * self._signs[:, None]


def fitted(examples: Sequence[Example], table: Weights, held_out: Collection[str] = ()) -> Weights:
    """New weights for the terms of `table`."""
    return {case: Regression(examples, case).fit(terms, held_out) for case, terms in table.items()}
