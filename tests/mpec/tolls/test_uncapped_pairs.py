"""Two tolls with no cap, of which some trips must pay one."""

import itertools

import numpy as np
import pytest
from scipy.optimize import minimize

import mpec
from mpec.certificates.format import RECESSION
from mpec.experiments.instances import load
from tests.forging import certified, confirmed
from tests.support import assert_proves, link, power, tolls, trip

pytestmark = pytest.mark.usefixtures("cli")  # For its empty folder.


def two_bridges(seed):
    """All who cross from w take one of two bridges. Those from v may go round, by a ferry that is slow."""
    random = np.random.default_rng(seed)

    def road(tail, head, tollable=False):
        return link(tail, head, power(*random.uniform(0.1, 2, 2), 1 + seed % 2 * 3), tollable=tollable)

    links = [road("w", "a", True), road("w", "b", True), road("a", "e"), road("b", "e"), road("a", "e"), road("v", "w")]
    links.append(link("v", "e", power(random.uniform(4, 12), 0.1), tollable=False))
    return tolls(links, [trip("w", "e"), trip("v", "e")])


def searched(instance):
    traffic = instance.traffic()

    def cost(pair):
        return traffic.solve(tolls=[*np.abs(pair), 0, 0, 0, 0, 0]).total_travel_time

    start = min(itertools.product(np.linspace(0, 24, 25), repeat=2), key=cost)
    return minimize(cost, start, method="Nelder-Mead").fun


@pytest.mark.sweep(quick=1)
@pytest.mark.parametrize("seed", range(10))
def test_the_search_alone_proves_what_a_grid_finds(seed):
    instance = two_bridges(seed)
    result, proof = certified(instance, options={"local_search": False})
    best = searched(instance)
    assert result.status == "optimal"
    assert result.lower_bound <= best * (1 + 1e-9)
    assert result.lower_bound * (1 - 1e-6) <= confirmed(instance, proof) <= best * (1 + 1e-9)
    assert RECESSION in proof.arrays["event_kind"] or result.details["prover"] == "relaxation"


@pytest.mark.slow
def test_nine_nodes_with_a_certificate():
    instance = load("nine-node")
    assert (instance.max_tolled, instance.max_toll) == (2, None)
    result = mpec.solve(instance, certificate="proof.npz")
    assert_proves(result, 2361.1636)
    assert mpec.verify(instance, result, certificate="proof.npz").status == "optimal"
