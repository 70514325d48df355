import networkx as nx
import numpy as np
import pytest

from boundwise.models.routing import Network, adaptive_baseline, route
from tests.models.routing import brute
from tests.models.routing.brute import network_of


@pytest.mark.parametrize("seed", range(25))
def test_the_adaptive_time_is_the_parallel_optimum_with_unlimited_looks(seed):
    network = brute.random_network(seed, acyclic=True, nodes=4, roads=4)
    baseline = adaptive_baseline(network, "0", "t")
    assert (baseline.kind, baseline.interval) == ("adaptive", None)
    assert baseline.time == pytest.approx(brute.optimum(network, "parallel", len(network)))


def test_the_simulated_floor_covers_the_exact_one():
    network = network_of("s a 1 9 0.5, a s 1 2 0.5, a t 1 9 0.3, s t 4 12 0.6, s b 2 3 0.5, b a 0 5 0.5")
    exact = 0
    for chance, clear in brute.days(network, list(range(len(network)))):
        times = np.where(list(clear.values()), network.time_low, network.time_high)
        graph = nx.DiGraph((*network.ends(road), {"weight": time}) for road, time in enumerate(times))
        exact += chance * nx.shortest_path_length(graph, "s", "t", weight="weight")
    floors = [adaptive_baseline(network, "s", "t", samples=100, seed=seed) for seed in range(20)]
    assert {floor.kind for floor in floors} == {"perfect-information"}
    assert sum(floor.interval[0] <= exact <= floor.interval[1] for floor in floors) >= 17
    assert all(floor.interval[1] - floor.interval[0] < 1.5 for floor in floors)


@pytest.mark.parametrize("seed", range(20))
def test_the_spread_agrees_with_the_exact_distribution(seed):
    network = brute.random_network(seed, nodes=5, roads=8)
    policy = ("parallel", "series-forced")[seed % 2]
    result = route(network, "0", "t", policy=policy, adjustments=3, samples=20_000, baseline=False)
    chances, times, _ = map(np.array, zip(*brute.outcomes(network, result), strict=True))
    deviation, spread = np.sqrt(chances @ (times - result.expected_time) ** 2), result.spread
    assert spread.mean == pytest.approx(result.expected_time, abs=1e-9 + 4 * deviation / np.sqrt(20_000))
    assert spread.standard_deviation == pytest.approx(deviation, rel=0.06, abs=1e-9)
    for share, time in ((0.05, spread.percentile_5), (0.95, spread.percentile_95)):
        assert (
            chances[times < time - 1e-9].sum() - 0.01 <= share <= chances[times <= time + 1e-9].sum() + 0.01
        )


def test_the_seed_fixes_the_simulation():
    network = network_of("s a 1 9 0.5, a s 1 2 0.5, a t 1 9 0.3")
    first, again, other = (route(network, "s", "t", seed=seed) for seed in (1, 1, 2))
    assert first == again
    assert first.spread != other.spread and first.baseline != other.baseline


def test_an_exact_baseline_lifts_the_bound_of_a_search_cut_short():
    network = Network.from_roads("ssa", "tat", [1, 3, 3], [20, 3, 3], [0.5, 1, 1])
    result = route(network, "s", "t", adjustments=2, time_limit=0)
    assert result.lower_bound == result.baseline.time == 3.5


@pytest.mark.parametrize("seed", range(3))
def test_the_floor_is_exact_when_one_road_is_uncertain(seed):
    network = network_of("s a 1 1 1, a s 1 1 1, a t 1 100 0.3, s t 20 20 1")
    assert adaptive_baseline(network, "s", "t", seed=seed).time == pytest.approx(0.3 * 2 + 0.7 * 20)
