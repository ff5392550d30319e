import numpy as np
import pytest
from scipy.special import expit

from mbtrack_ros.bench.cases import rendered
from mbtrack_ros.bench.weights.examples import Example, examples_of
from mbtrack_ros.bench.weights.lessons import lessons_of
from mbtrack_ros.bench.weights.regression import Regression, folds_of
from mbtrack_ros.segmentation.grouping.contrast import Measures
from mbtrack_ros.segmentation.weights import WEIGHTS


def test_every_measure_is_in_a_term():
    used = {name for terms in WEIGHTS.values() for term in terms for name in term.split()}
    assert used == set(Measures._fields)


def test_the_regression_recovers_weights_and_tells_an_idle_term():
    rng = np.random.default_rng(0)
    examples = []
    for index in range(4000):
        m = Measures(*rng.random(len(Measures._fields)))
        is_two = rng.random() < expit(6 * m.proof * m.clean - 2)
        examples.append(Example(f"clip {index % 10}", "scene", m, is_two, 1.0))
    regression, folds = Regression(examples, "scene"), folds_of((e.clip for e in examples), 0)
    weights = regression.fit(["", "proof clean", "rest"])
    assert weights == pytest.approx({"": -2, "proof clean": 6, "rest": 0}, abs=0.4)
    assert sorted(clip for fold in folds for clip in fold) == [f"clip {n}" for n in range(10)]
    losses = [regression.held_out_loss(["", term], folds) for term in ("proof clean", "rest")]
    assert losses[0] < 0.85 * losses[1]


@pytest.mark.parametrize(("kind", "answers"), [("parallax", {False}), ("demo", {False, True})])
def test_only_scenes_with_movers_give_examples_of_two_motions(kind, answers):
    examples = examples_of(lessons_of(rendered(kind, 12), WEIGHTS, 0), WEIGHTS)
    assert {example.is_two for example in examples} == answers
