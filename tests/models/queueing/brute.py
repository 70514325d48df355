"""Slow, plain ways to the same answers, and the instances that the tests share."""

from fractions import Fraction

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from boundwise.models.queueing import Queue

PAIRS = [0.8, 1.4, 1, 1.45, 0.77], [0.9, 1.2, 0.78, 0.8, 1.22]
ROBUST = {
    "queue_robust_arrival.dat": Queue(35, 1, [0.6, 0.9, 1.1, 1.7, 2.4], 1, radius=0.3),
    "queue_robust_both.dat": Queue(35, 1, *PAIRS, radius=0.2, service_rate_min=0.5),
    "queue_robust_both_wide.dat": Queue(35, 1, *PAIRS, radius=1, service_rate_min=0.5),
}
ARRIVAL, BOTH, WIDE = ROBUST.values()


def exact_rate(reward, cost, arrival, service, n, objective):
    """In fractions, of the numbers as they are typed."""
    reward, cost, arrival, service = (Fraction(str(x)) for x in (reward, cost, arrival, service))
    odds = [(arrival / service) ** k for k in range(n + 1)]
    earned = [reward * service - cost * (k if objective == "social" else n) for k in range(n + 1)]
    return sum(p * x for p, x in zip(odds[1:], earned[1:], strict=True)) / sum(odds)


def exact_best(reward, cost, arrivals, services, objective):
    """The largest best threshold for equally likely scenarios, looking past the last useful one."""
    pairs = list(zip(arrivals, services, strict=True))

    def total(n):
        return sum(exact_rate(reward, cost, *pair, n, objective) for pair in pairs), n

    return max(range(int(reward * max(services) / cost) + 3), key=total)


def summed_rate(queue, arrival, service, n, objective):
    """State by state, in floating point."""
    arrival, service, k = np.array(arrival)[:, None], np.array(service)[:, None], np.arange(n + 1)
    rho = arrival / service
    odds = rho ** (k - n * (rho > 1))
    earned = (queue.reward * service - queue.cost * (k if objective == "social" else n)) * (k > 0)
    return (odds * earned).sum(axis=1) / odds.sum(axis=1)


def grid_worst_case(queue, n, objective, points):
    """The transport problem onto a grid, as a linear program: never below the true worst case."""
    both = queue.service_rate_min is not None
    arrivals = np.linspace(0, 2 * queue.arrival_rate.max() + 3, points)
    services = np.linspace(queue.service_rate_min, queue.service_rate.max(), 15) if both else []
    arrival, service = (
        axis.ravel()
        for axis in np.meshgrid(
            np.union1d(arrivals, queue.arrival_rate), np.union1d(services, queue.service_rate)
        )
    )
    moved = (arrival - queue.arrival_rate[:, None]) ** 2 + (service - queue.service_rate[:, None]) ** 2
    budget = (queue.radius * (1 if both else queue.service_rate[0])) ** 2
    rates = np.tile(summed_rate(queue, arrival, service, n, objective), len(moved))
    leaving = sparse.kron(sparse.eye(len(moved)), np.ones((1, len(arrival))))
    return linprog(rates, [moved.ravel()], [budget], leaving, queue.probability).fun


def random_robust(seed):
    random = np.random.default_rng(seed)
    size, both = random.integers(1, 5), seed % 2
    service = random.uniform(0.6, 2, size if both else 1)
    return Queue(
        random.uniform(2, 14),
        1,
        random.gamma(1.5, 1, size),
        service,
        probability=random.dirichlet(np.ones(size)),
        radius=10 ** random.uniform(-1.3, 0.2),
        service_rate_min=service.min() * random.uniform(0.3, 1) if both else None,
    )
