import math
from fractions import Fraction

import numpy as np
import pytest

from boundwise.models.queueing import Queue, best_threshold, expected_rates, root_threshold, solve
from tests.models.queueing.brute import exact_best, summed_rate

OBJECTIVES = ("social", "revenue")


@pytest.mark.parametrize("seed", range(60))
def test_thresholds_equal_exact_enumeration(seed):
    random = np.random.default_rng(seed)
    size, reward = random.integers(1, 4), int(random.integers(0, 12))
    arrival = random.choice(
        [0.001, 0.01, 0.02, 0.1] if seed % 3 == 0 else [0.1, 0.5, 1, 2, 3, 1000], size
    ).tolist()
    service = random.choice([0.2, 0.5, 1, 2, 3], size).tolist()
    for objective in OBJECTIVES:
        found = best_threshold(Queue(reward, 1, arrival, service), objective)
        assert found == exact_best(reward, 1, arrival, service, objective)


@pytest.mark.parametrize(
    ("queue", "thresholds"),
    [
        (Queue(28, 1, 1, 1), (28, 7, 4)),  # Social: 6 and 7 tie.
        (Queue(25, 1, 1, 1), (25, 6, 4)),
        (Queue(19, 1, 1, 1), (19, 5, 4)),  # Revenue: 3 and 4 tie.
        (Queue(0.3, 0.1, 1, 1), (3, 2, 1)),  # 0.3 / 0.1 < 3 in binary.
        (Queue(1, 1, 2, 1), (1, 1, 1)),
        (Queue(0.99, 1, 2, 1), (0, 0, 0)),
        (Queue(35, 1, 0, 1), (35, 35, 35)),
        (Queue(35, 1, 1e-20, 1), (35, 34, 1)),  # The 35th breaks even, but delays whoever comes next.
        (Queue(0.3, 0.1, 1e-200, 1), (3, 2, 1)),
        (Queue(1, 1, 1e-20, 1), (1, 1, 1)),
        (Queue(35, 1, 1e6, 1), (35, 1, 1)),
        (Queue(1e6, 1, 0.5, 1), (10**6, 500_001, 18)),
        (Queue(1e9, 1, 1, 1), (10**9, 44_720, 31_622)),
    ],
)
def test_ties_and_extremes(queue, thresholds):
    result = solve(queue)
    assert (result.individual.threshold, result.social.threshold, result.revenue.threshold) == thresholds


def test_a_toll_is_never_above_the_decimal_one():
    revenue = solve(Queue(0.28, 0.07, 2, 1)).revenue
    assert revenue.threshold == 1 and 0 <= Fraction("0.21") - Fraction(repr(revenue.toll)) < 1e-11


def test_the_higher_of_two_peaks_wins():
    queue = Queue(30, 1, [0.4, 9.9], [0.2, 10], probability=[0.02, 0.98])
    rates = expected_rates(queue, "social", range(301))
    assert best_threshold(queue, "social") == rates.argmax()
    for weight in np.linspace(0.05, 0.95, 19):
        queue = Queue(30, 1, [2, 99], [0.2, 100], probability=[weight, 1 - weight])
        assert best_threshold(queue, "social") == expected_rates(queue, "social", range(3001)).argmax()


@pytest.mark.parametrize("seed", range(25))
def test_every_toll_brings_about_its_threshold(seed):
    random = np.random.default_rng(seed)
    reward, cost = random.uniform(1, 30, 2).round(1) * [1, 0.1]
    service = random.uniform(0.1, 4, 1 + seed % 2).round(1)
    result = solve(Queue(reward, cost, 2, service))
    for point in result.social.curve:
        assert math.floor((reward - point.toll) / cost / np.mean(1 / service) + 1e-14) == point.threshold
        assert (point.toll < 0) == (point.threshold > result.individual.threshold)


def test_one_toll_for_all_is_another_objective():
    queue = Queue.independent(35, 1, [1, 1.5, 3], [0.5, 1, 1.5], arrival_probability=[0.2, 0.4, 0.4])
    result = solve(queue)
    free = Queue(1, 1e-9, queue.arrival_rate, queue.service_rate)
    served = [summed_rate(free, queue.arrival_rate, queue.service_rate, n, "social") for n in range(29)]
    income = (35 - np.arange(29) * result.wait) * (served @ queue.probability)
    assert (result.revenue.threshold, result.single_toll.threshold, income.argmax()) == (4, 3, 3)
    assert result.single_toll.rate == pytest.approx(income.max())
    assert root_threshold(queue, "revenue") == 3


@pytest.mark.parametrize("rho", [0, 0.05, 0.5, 1, 2, 40])
def test_the_root_formulas_are_exact_for_known_rates(rho):
    queue = Queue(17, 0.7, rho * 1.3, 1.3)
    for objective in OBJECTIVES:
        assert root_threshold(queue, objective) == best_threshold(queue, objective)
