"""Certificates written by hand, each aimed at one step of the checker of a Lagrangian or a root bound.

A forgery must get a bound, and not a refusal. Each comes with an unsound checker that it fools.
"""

import numpy as np
import pytest

import mpec
from mpec.certificates.format import DECISION, RECESSION, InvalidError
from mpec.certificates.roads import test_flows
from mpec.certificates.trees import box_tree, boxes
from mpec.certificates.untrusted import tangent_points
from mpec.certificates.untrusted.roots import PotentialRootWriter
from mpec.certificates.untrusted.route_book import ListedFlow
from mpec.certificates.untrusted.strong_duality import Cuts, StrongDualityWriter
from tests.forging import altered, certified, confirmed, round_to_nearest
from tests.support import budgeted, cndp, link, power, tolls, trip

pytestmark = pytest.mark.usefixtures("cli")  # For its empty folder.


def flow_on(routes):
    """Each route is a trip's index and its links."""
    starts = np.cumsum([0, *(len(links) for _, links in routes)])[:-1]
    links = np.concatenate([links[::-1] for _, links in routes])
    return ListedFlow(np.array([index for index, _ in routes]), np.ones(len(routes)), starts, links)


def by_hand(routes, theta, prices):
    """One step at the root."""
    writer = StrongDualityWriter(len(prices))
    writer.step(np.array(prices, float), theta=theta, test_flow=flow_on(routes))
    return writer.certificate(1e9)


def one_step(prices, multiplier, kind=StrongDualityWriter):
    writer = kind(len(prices))
    writer.step(np.array(prices, float), multiplier)
    return writer.certificate(100.0)


def near_theta_1():
    """One link and one design, so the optimum is d · S(d). Each bound is a rounding error over 1 − θ, and no more."""
    random = np.random.default_rng(0)
    for demand, free, scale in random.uniform(0.5, 2, (20, 3)).tolist():
        instance = cndp([link(1, 2, power(free, scale), capacity=1)], [trip(1, 2, demand)])
        time = free + scale * demand
        theta = 1 - 2.0**-40
        yield instance, by_hand([(0, [0])], theta, [time + (1 - theta) * scale * demand]), demand * time


def proof_for_one_toll():
    """Two of Pigou's networks. Each costs 0.75 with its toll and 1 without, and both may have one."""
    links = [link(*ends, tollable=True) for ends in ["ab", "cd"]]
    links += [link(*ends, power(1, 0), tollable=False) for ends in ["ab", "cd"]]
    instance = tolls(links, [trip("a", "b"), trip("c", "d")], max_tolled=2, max_toll=1)
    yield instance, certified(instance.model_copy(update={"max_tolled": 1}))[1], 1.5


def recession_of_tolls_that_can_be_avoided():
    """The optimum of 1.5 has equal tolls on two links. On the children's faces one toll is 0, which costs 1.75."""
    links = [link(1, 2), link(1, 2), link(1, 2, power(1, 0), tollable=False)]
    instance = tolls(links, [trip(1, 2, 2)], max_toll=1)
    _, proof = certified(instance.model_copy(update={"max_tolled": 1}))
    is_decision = proof.arrays["event_kind"] == DECISION
    kinds = np.where(is_decision, RECESSION, proof.arrays["event_kind"])
    values = np.where(is_decision, 1.0 - proof.arrays["event_link"], proof.arrays["event_value"])
    yield instance, altered(proof, event_kind=kinds, event_value=values), 1.5


def proof_for_a_smaller_budget():
    """The budget of 1 buys a cost of 1/2, and these multipliers are right for a budget of 0.9."""
    instance = budgeted([link(1, 2, capacity=1, price=1, max_added=5)], [trip(1, 2)], 1)
    yield instance, one_step([2 / 1.9], 1 / 1.9**2), 0.5


def leaf_left_as_too_expensive():
    """The same instance. The designs that add more than 0.95 have only the root's bound."""
    instance = budgeted([link(1, 2, capacity=1, price=1)], [trip(1, 2)], 1)
    writer = StrongDualityWriter(1)
    writer.step(np.array([0.9]))
    cheap, _ = writer.branch(0, 0, 0.95)
    writer.step(np.array([2 / 1.95]), node=cheap)
    yield instance, writer.certificate(100.0), 0.5


def optimum_cut_off(low, high, price):
    """Adding y costs 1 / (1 + y) + y / 4, which is least at y = 1. All that is kept costs 1 or more."""
    instance = cndp([link(1, 2, capacity=1, price=0.25, max_added=8)], [trip(1, 2)])
    writer = StrongDualityWriter(1)
    writer.step(np.array([1.0]), cuts=Cuts(np.array([0]), np.array([low]), np.array([high])))
    writer.step(np.array([price]))
    yield instance, writer.certificate(100.0), 0.75


def allow_one_toll_too_few(monkeypatch):
    limit_of = boxes.limit_of
    monkeypatch.setattr(boxes, "limit_of", lambda data, key: limit_of(data, key) - (key == "max_tolled"))


def cut_the_budget_by_a_tenth(monkeypatch):
    limit_of = boxes.limit_of
    monkeypatch.setattr(boxes, "limit_of", lambda data, key: limit_of(data, key) * (0.9 if key == "budget" else 1))


def take_any_test_flow_for_a_recession(monkeypatch):
    monkeypatch.setattr(test_flows.ListedRoutes, "is_least_on", lambda *_: True)


def ignore_cut_parts(monkeypatch):
    least_bound = box_tree.BoxTree.least_bound

    def of_leaves_alone(tree, steps):
        return least_bound(tree, [step._replace(cut_off=np.inf) for step in steps])

    monkeypatch.setattr(box_tree.BoxTree, "least_bound", of_leaves_alone)


@pytest.mark.parametrize(
    ("forgeries", "make_unsound"),
    [
        pytest.param(near_theta_1, round_to_nearest, id="rounding"),
        pytest.param(proof_for_one_toll, allow_one_toll_too_few, id="tolls"),
        pytest.param(recession_of_tolls_that_can_be_avoided, take_any_test_flow_for_a_recession, id="recession"),
        pytest.param(proof_for_a_smaller_budget, cut_the_budget_by_a_tenth, id="budget-multiplier"),
        pytest.param(leaf_left_as_too_expensive, cut_the_budget_by_a_tenth, id="budget-leaf"),
        pytest.param(lambda: optimum_cut_off(3, 8, 0.5), ignore_cut_parts, id="cut-below"),
        pytest.param(lambda: optimum_cut_off(0, 0, 2), ignore_cut_parts, id="cut-above"),
    ],
)
def test_a_forgery_gets_a_true_bound_and_fools_an_unsound_checker(forgeries, make_unsound, monkeypatch):
    cases = list(forgeries())
    for instance, proof, optimum in cases:
        assert 0.8 * optimum < confirmed(instance, proof) <= optimum
    make_unsound(monkeypatch)
    assert max(confirmed(instance, proof) / optimum for instance, proof, optimum in cases) > 1 + 1e-5


def test_a_test_flow_on_a_link_that_may_stay_closed_is_refused():
    """It would confirm 1.875 on Braess's network, whose optimum is 1.5."""
    ends = [("s", "a", power()), ("a", "t", power(1, 0)), ("s", "b", power(1, 0)), ("b", "t", power())]
    links = [*(link(*one, capacity=1) for one in ends), link("a", "b", power(0, 0), price=1)]
    data = budgeted(links, [trip("s", "t")], 1)
    with pytest.raises(InvalidError, match="may be closed"):
        confirmed(data, by_hand([(0, [0, 4, 3])], 0.75, [1, 1, 1, 1, 0]))


@pytest.mark.parametrize(
    ("routes", "cause"),
    [
        ([(0, [0, 1]), (1, [0])], "passes a zone"),
        ([(0, [0]), (1, [0])], "does not lead"),
        ([(0, [2])], "every demand"),
        ([(0, [2]), (2, [0])], "does not have"),
    ],
)
def test_a_test_flow_that_is_no_feasible_flow_is_refused(routes, cause):
    links = [link("a", "b", capacity=1), link("b", "c", capacity=1), link("a", "c", power(10), capacity=1)]
    data = cndp(links, [trip("a", "c"), trip("a", "b")], no_through=["b"])
    with pytest.raises(InvalidError, match=cause):
        confirmed(data, by_hand(routes, 0.5, [1, 1, 11]))


def test_a_toll_with_no_cap_needs_a_test_flow_that_avoids_its_link():
    """On Pigou's network the optimum is 0.75. This step confirms 0.975 if there can be no toll."""
    links, proof = [link(1, 2), link(1, 2, power(1, 0), tollable=False)], by_hand([(0, [0])], 0.9, [1, 1])
    assert confirmed(tolls(links, [trip(1, 2)], max_toll=0), proof) == pytest.approx(0.975)
    assert confirmed(tolls(links, [trip(1, 2)]), proof) == 0


@pytest.mark.parametrize(("route", "is_least"), [([0, 4, 1], False), ([0, 3], True), ([2, 1], True)])
def test_a_recession_needs_routes_with_as_few_of_its_links_as_can_be(route, is_least):
    """The trip must take link 0 or link 1, since the way around both passes a zone. It need not take both."""
    links = [link("s", "a"), link("b", "t"), link("s", "b"), link("a", "t"), link("a", "b")]
    links += [link("s", "zone"), link("zone", "t")]
    instance = tolls(links, [trip("s", "t")], max_toll=0.01, no_through=["zone"])
    writer = StrongDualityWriter(len(links))
    for child in writer.branch_on_recession(0, 0, 1):
        writer.step(np.ones(len(links)), node=child, theta=0.01, test_flow=flow_on([(0, route)]))
    assert (confirmed(instance, writer.certificate(1e9)) > 0) == is_least


@pytest.mark.parametrize(("second", "cause"), [(0, "two links"), (0.5, "no design"), (2, "no design")])
def test_a_recession_of_anything_but_two_tolls_is_refused(second, cause):
    instance = tolls([link(1, 2), link(1, 2), link(1, 2, tollable=False)], [trip(1, 2)])
    writer = StrongDualityWriter(3)
    writer.branch_on_recession(0, 0, second)
    with pytest.raises(InvalidError, match=cause):
        confirmed(instance, writer.certificate(1e9))


def test_a_second_recession_is_refused():
    """It would forget the designs that the first stands for."""
    writer = StrongDualityWriter(3)
    writer.branch_on_recession(writer.branch_on_recession(0, 0, 1)[0], 1, 2)
    with pytest.raises(InvalidError, match="has none yet"):
        confirmed(tolls([link(1, 2)] * 3, [trip(1, 2)]), writer.certificate(1e9))


def test_a_price_above_a_constant_links_cost_gains_nothing():
    instance = cndp([link(1, 2, power(2, 0), capacity=1)], [trip(1, 2, 3)])
    assert confirmed(instance, by_hand([(0, [0])], 0.5, [1000])) == pytest.approx(6)


def test_a_convex_price_that_dips_between_two_points_counts():
    instance = cndp([link(1, 2, capacity=1, price=40, max_added=8)], [trip(1, 2)], price_power=2)
    assert 0.993 < confirmed(instance, by_hand([(0, [0])], 0.0, [1.976])) <= 0.993901


def test_a_price_of_minus_zero_is_a_price_of_zero():
    links = [{"from": 1, "to": 2, "price": -0.0, "max_conductance": 0.5}, {"from": 1, "to": 2, "price": 4.0}]
    data = {"problem": "potential", "links": links, "exponent": 1, "source": 1, "sink": 2, "max_resistance": 1}
    found = [
        confirmed(mpec.from_dict(data), one_step([price] * 2, 0.25, PotentialRootWriter)) for price in (2, 3, 1000)
    ]
    assert max(found) == pytest.approx(2)


def test_a_link_that_a_very_concave_price_barely_opens_counts_as_open():
    links = [link(1, 2, power(5, 0), capacity=1), link(1, 2, power(1, 0), price=1e4)]
    assert confirmed(cndp(links, [trip(1, 2)], price_power=0.001), one_step([5, 5], 1)) == pytest.approx(1)


def test_untrusted_code_cannot_change_what_the_checker_computes_with(monkeypatch):
    around = tangent_points.around_least_congestion

    def meddling(latencies, a, excess, end):
        excess *= 0.5
        for part in latencies.powers:
            part.factor.low[:] = part.factor.high[:] = 7
        return around(latencies, a, excess, end)

    monkeypatch.setattr(tangent_points, "around_least_congestion", meddling)
    assert confirmed(cndp([link(1, 2, capacity=0.5)], [trip(1, 2)]), one_step([3], 1)) <= 2


def test_a_spending_that_underflows_opens_no_link_on_a_budget_of_0():
    links = [link(1, 2, power(10, 0), capacity=1), link(1, 2, power(1, 0), price=1)]
    instance = budgeted(links, [trip(1, 2)], 0, price_power=2)
    assert confirmed(instance, one_step([10, 10], 0)) == pytest.approx(10)
    assert instance.evaluate([0, 1e-170]).objective == pytest.approx(10)
