import networkx as nx
import numpy as np
import pytest

from boundwise.instances.city import city
from boundwise.instances.trips import random_trips
from boundwise.models.routing import Network


@pytest.mark.parametrize("roads", [8, 50, 300, 5_000])
def test_a_city_is_connected_and_about_the_size_asked_for(roads):
    network = city(roads)
    assert len(network) == pytest.approx(roads, rel=0.3 if roads < 300 else 0.01)
    graph = nx.DiGraph(map(network.ends, range(len(network))))
    assert len(graph) == len(network.nodes) and nx.is_strongly_connected(graph)


def test_a_city_has_three_classes_of_street_and_follows_its_seed():
    network = city(1_000, seed=1)
    classes = zip(network.prob_low, np.round(network.time_high / network.time_low), strict=True)
    assert set(classes) == {(0.6, 3), (0.5, 4), (0.4, 5)}
    assert np.array_equal(network.coordinates, city(1_000, seed=1).coordinates)
    assert not np.array_equal(network.coordinates, city(1_000, seed=2).coordinates)


def test_random_trips_can_be_driven():
    network = Network.from_roads("abcc", "bcdc", 1, 2, 0.5)
    trips = random_trips(network, 7, per_target=2)
    assert len(trips) == 7 and all(source < target for source, target in trips)
